"""Checks on values: codes from dead sensors, range, spikes, stuck sensors and a likely wrong unit."""

from dataclasses import dataclass
from datetime import timedelta

import numpy as np
import pandas as pd

from hptwin.plant.base import format_duration
from hptwin.plant.intervals import Intervals, moment, runs, us
from hptwin.sources.table import gather, rejections, utc_index, when

#: What transmitters and loggers write in place of a reading: range ends, and the limits of 16-bit integers.
_CODES = np.array([
    -39.9, -99.9, -127, -999, -999.9, -9999, -99999, -3276.7, -3276.8, -32767, -32768,
    999.9, 9999, 99999, 3276.7, 6553.5, 32767, 65535,
])  # fmt: skip
DEAD = "{:g} is what a dead sensor writes, and is far from every real reading"
#: Well beyond the limit of the European day-ahead market, which is raised as prices near it.
MAX_EURO_PRICE = 20_000
#: A sensor that normally changes is named in a warning once it has been flat this long.
_SUSPECT = timedelta(hours=12)


@dataclass(frozen=True)
class Rules:
    """In hptwin's units."""

    low: float
    high: float
    #: Values this far outside the range are noise, and are moved to its edge.
    slack: float = 0.0
    spike: float = 0.0
    #: Whether a lone low value is a spike too. For a demand it is a stop.
    dips: bool = True
    stuck_after: timedelta | None = None
    #: What it means that values stand still.
    stuck_means: str = "the sensor is stuck"


def dead_codes(values: np.ndarray) -> np.ndarray:
    """Where a value is a known fault code that lies well beyond all the others."""
    coded = (values <= _CODES[_CODES < 0].max()) | (values >= _CODES[_CODES > 0].min())
    coded[coded] = np.isin(values[coded], _CODES)
    if not coded.any():
        return coded
    real = values[~coded & ~np.isnan(values)]
    if not len(real):
        return coded & (values < 0)
    margin = np.maximum(10, 0.25 * np.abs(values))
    return coded & ((values < real.min() - margin) | (values > real.max() + margin))


def screen(found: Intervals, rules: Rules, name: str) -> tuple[Intervals, pd.DataFrame]:
    """The values that pass, and the causes of those that do not."""
    outside = (found.value < rules.low - rules.slack) | (found.value > rules.high + rules.slack)
    span = (
        f"{rules.low:,.6g} to {rules.high:,.6g}" if np.isfinite(rules.high) else f"from {rules.low:,.6g} up"
    )
    rejected = [_rejections(found, outside, name, f"of the possible range, {span}")]
    found = found[~outside]
    found = found.valued(np.clip(found.value, rules.low, rules.high))
    spiked = _spikes(found, rules)
    rejected.append(
        _rejections(found, spiked, name, f"of a lone spike of over {float(f'{rules.spike:.3g}'):,.12g}")
    )
    found = found[~spiked]
    if rules.stuck_after is not None:
        stuck = _flat(found, rules.stuck_after)
        cause = f"{rules.stuck_means}: no change for {format_duration(rules.stuck_after)} or more"
        rejected.append(_rejections(found, stuck, name, cause))
        found = found[~stuck]
    return found, gather([part for part in rejected if part is not None])


def _rejections(found: Intervals, rows: np.ndarray, name: str, cause: str) -> pd.DataFrame | None:
    return rejections(utc_index(found.start[rows]), name, cause) if rows.any() else None


def _spikes(found: Intervals, rules: Rules) -> np.ndarray:
    """One or two values that are far from the median of the five around them."""
    values, spiked = found.value, np.zeros(len(found), dtype=bool)
    if not rules.spike or len(values) < 5:
        return spiked
    # A spike is within two rows of a jump, and few rows are. Across a gap, a jump is no sign of one.
    joined = found.start[1:] - found.end[:-1] <= 2 * (found.end - found.start)[1:]
    jumps = np.flatnonzero((np.abs(np.diff(values)) > rules.spike / 2) & joined)
    rows = np.unique(np.clip(jumps[:, None] + np.arange(-1, 3), 0, len(values) - 1))
    first = np.clip(rows - 2, 0, len(values) - 5)
    excess = values[rows] - np.median(values[first[:, None] + np.arange(5)], axis=1)
    spiked[rows] = (np.abs(excess) if rules.dips else excess) > rules.spike
    return spiked


def _flat(found: Intervals, least: timedelta) -> np.ndarray:
    flat = np.zeros(len(found), dtype=bool)
    first, last = runs(np.diff(found.value) == 0)
    long = found.end[last] - found.start[first] >= us(least)
    for row, end in zip(first[long], last[long], strict=True):
        flat[row : end + 1] = True
    return flat


def usually_changes(found: Intervals, share: float = 0.5) -> bool:
    """Whether over `share` of the readings outside the long flat stretches differ from the one before."""
    moving = found.value[~_flat(found, _SUSPECT)]
    return len(moving) >= 24 and bool(np.mean(np.diff(moving) != 0) > share)


def frozen_lately(found: Intervals, where: str) -> list[str]:
    """A warning if a lively sensor has been flat to the end. It may be true, so the values stay."""
    if len(found) < 2 or found.value[-1] != found.value[-2] or not (flat := _flat(found, _SUSPECT))[-1]:
        return []
    since = np.flatnonzero(~flat | (found.value != found.value[-1])).max(initial=-1) + 1
    earlier = found[:since]
    if not usually_changes(earlier) or (earlier.value[_flat(earlier, _SUSPECT)] == found.value[-1]).any():
        return []
    return [
        f"{where} has been exactly {found.value[-1]:,.6g} since {when(moment(found.start[since]))}, "
        "though it "
        "usually changes. It is used as it is. If the sensor is stuck, set stuck_after."
    ]


def likely_unit(
    values: np.ndarray, quantity: str, scale: float, *, outdoors: bool = False, fewest_prices: int = 72
) -> str | None:
    """The unit that values seem to be in, if not hptwin's. `scale` is a plant's kW, or a usual price."""
    values = values[values != 0]
    if len(values) < 3:
        return None
    typical, top = np.quantile(np.abs(values), [0.5, 0.98])
    is_whole = bool((values % 1 == 0).all())
    signs = {
        "power": {"MW": top < scale / 500, "W": 0 < 50 * scale < typical < 2000 * scale},
        "price": {"per kWh": len(values) >= fewest_prices and top < scale / 50},
        "temperature": {
            "0.1 °C": is_whole
            and (125 <= top < 600 and values.min() < 200 if outdoors else 480 <= typical < 2000),
            "K": 220 < typical < 480,
            "°F": outdoors and 50 < top < 125 and typical > 30,
        },
        "humidity": {"share": top <= 1.05},
        "level": {"%": 1.5 < typical <= 110, "kWh": typical > 110},
        "pressure": {"kPa": 150 < typical < 15_000, "Pa": typical >= 15_000},
    }
    return next((unit for unit, fits in signs.get(quantity, {}).items() if fits), None)
