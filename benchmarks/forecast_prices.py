"""The price forecast against repeating the last published day.

    python benchmarks/forecast_prices.py [--drivers [EVERY_NTH_NIGHT]]

Each night at 23:00 after the first 90 days, prices are known to the end of tomorrow. The rest of the
72 hours is forecast at the market's own step, and scored with equal weight for each hour.
"""

import sys
import time
from datetime import time as clock
from pathlib import Path

import numpy as np
import pandas as pd

from hptwin.forecasting.backtest import nightly_origins
from hptwin.forecasting.prices import forecast_prices
from hptwin.plant.grid import DAY, local_instant, plan_grid

DATA = Path(__file__).resolve().parents[2] / "shared" / "data"
ZONE, STEP = "Europe/Copenhagen", pd.Timedelta(minutes=15)


def measure(file: str) -> None:
    prices = pd.read_csv(DATA / file, index_col="time", parse_dates=True)["price_eur_mwh"]
    quarters = prices.resample(STEP).ffill(limit=3)
    errors, began = {}, time.process_time()
    for origin in nightly_origins(prices, ZONE):
        end = local_instant(origin.tz_convert(ZONE).date() + 2 * DAY, clock(0), ZONE)
        index = plan_grid(origin, 3 * DAY, STEP)
        frame = forecast_prices(prices[prices.index < end], index, timezone=ZONE, country="DK").frame
        guess = frame.loc[frame["price_is_forecast"], "spot_per_mwh"]
        actual = quarters.reindex(guess.index)
        repeated = np.resize(quarters[quarters.index < end].to_numpy()[-96:], len(actual))
        errors[origin] = {
            "forecast": (guess - actual).abs().mean(),
            "repeated": (repeated - actual).abs().mean(),
        }
    table = pd.DataFrame(errors).T
    print(f"{file}: {len(table)} nights, {(time.process_time() - began) / len(table):.3f} CPU-s each")
    for name, rows in (("all", table), *table.groupby(pd.DatetimeIndex(table.index).year)):
        ours, plain = rows.mean()
        print(f"  {name}: MAE {ours:.2f} against {plain:.2f} EUR/MWh, {1 - ours / plain:.1%} lower")


def with_drivers(every: int) -> None:
    """DK1 by the hour, from May 2025 to April 2026. The regression's settings were fixed before any run."""

    def read(file: str) -> pd.DataFrame:
        return pd.read_csv(DATA / file, index_col="time", parse_dates=True)

    prices = read("prices-dk1-2024-2026.csv")["price_eur_mwh"].resample("h").mean()
    weather, german = read("markets/weather-observed-dk1.csv"), read("markets/forecast-dayahead-de.csv")
    rows = []
    for day in pd.date_range("2025-05-01", "2026-04-30", freq=f"{every}D").date:
        origin, end = local_instant(day, clock(23), ZONE), local_instant(day + 2 * DAY, clock(0), ZONE)
        index, both = plan_grid(origin, 3 * DAY, DAY / 24), weather.join(german)
        cases = {
            "prices only": None,
            "drivers as published": weather[weather.index < origin].join(
                german[german.index < end], how="outer"
            ),
            "Danish weather, looking ahead": weather,
            "all drivers, looking ahead": both,
        }
        for name, drivers in cases.items():
            found = forecast_prices(
                prices[prices.index < end], index, timezone=ZONE, country="DK", drivers=drivers
            )
            came, band = prices[index[index >= end]], found.quantiles[index >= end]
            first_day = np.flatnonzero(index >= end)[:24]
            low, high = np.quantile(found.scenarios[:, first_day].mean(axis=1), [0.1, 0.9], method="weibull")
            row = {"case": name, "MAE": (found.frame["spot_per_mwh"] - came).abs().mean()}
            row |= {f"% below {edge}": 100 * (came < band[edge]).mean() for edge in band}
            rows.append(row | {"% of days' means in band": 100 * (low <= came.iloc[:24].mean() <= high)})
    table = pd.DataFrame(rows).groupby("case", sort=False).mean().round(1)
    print(f"{len(rows) // len(table)} nights\n{table.to_string()}")


if __name__ == "__main__" and sys.argv[1:2] == ["--drivers"]:
    with_drivers(int(sys.argv[2]) if sys.argv[2:] else 1)
elif __name__ == "__main__":
    measure("prices-dk1-2024-2026.csv")
    measure("prices-dk2-2022.csv")
