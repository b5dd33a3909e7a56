"""Print select-library.csv: datasheets of 15 heat pumps that do not exist.

    python examples/design/select_library.py > examples/design/select-library.csv

Each unit reaches a share of Carnot's COP between its evaporating and condensing temperatures, and its
cooling grows with the density of the gas that it draws. Prices follow Table 1 of Sporleder et al. (2020).
"""

import math

#: Each series' sizes in kW at 10 to 55 °C, share of Carnot, hottest sink, minimum load and price factor.
SERIES = {
    "scroll": ((60, 80, 110, 150, 190), 0.56, 65, 0.5, 1.0),
    "piston": ((70, 100, 140, 200, 260), 0.62, 75, 0.3, 1.35),
    "screw": ((180, 240, 320, 420, 550), 0.58, 75, 0.4, 1.45),
}
SOURCES_C, SINKS_C = (0, 10, 25), (45, 55, 65, 75)


def cop(carnot_share: float, source_c: float, sink_c: float) -> float:
    evaporation_k, condensation_k = source_c + 273.15 - 7, sink_c + 273.15 + 3
    return carnot_share * condensation_k / (condensation_k - evaporation_k)


def rows() -> list[str]:
    lines = ["model,source_in_c,sink_out_c,heat_kw,power_kw,min_load,price"]
    for series, (sizes, share, hottest_c, min_load, dearer) in SERIES.items():
        for size_kw in sizes:
            own_share = share * (size_kw / 200) ** 0.02
            rated_cooling_kw = size_kw * (1 - 1 / cop(own_share, 10, 55))
            price = round(dearer * 23791 * (size_kw / 100) ** 0.442, -1)
            for source_c, sink_c in ((a, b) for a in SOURCES_C for b in SINKS_C if b <= hottest_c):
                cooling_kw = rated_cooling_kw * math.exp(0.033 * (source_c - 10) - 0.012 * (sink_c - 55))
                power_kw = cooling_kw / (cop(own_share, source_c, sink_c) - 1)
                point = f"{source_c},{sink_c},{cooling_kw + power_kw:.1f},{power_kw:.1f}"
                lines.append(f"Generated {series} {size_kw},{point},{min_load},{price:.0f}")
    return lines


if __name__ == "__main__":
    print("\n".join(rows()))
