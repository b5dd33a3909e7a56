"""A unit that changes within a series, as when a tag is rescaled from kW to MW."""

import numpy as np

from hptwin.plant.intervals import HOUR_US, Intervals

SLIPPED = (
    "they go on as before but {factor}, so their unit seems to have changed, as between kW and MW. "
    "Export all in one unit, or set spike = 0 if they are true"
)
#: Prices may lie near zero for a whole day, but then they are often zero or below.
_PRICE_HOURS = 20


def unit_slips(found: Intervals, scale: float, *, is_price: bool) -> dict[str, np.ndarray]:
    """The rows that are a factor of 1,000 off the rest, by cause. `scale` is a likely size, or 0.

    A stop also drops by orders of magnitude, but not by just that factor, and not with the same small moves.
    """
    rows = np.flatnonzero(found.value)
    size = np.log10(np.abs(found.value[rows]))
    jumps = np.diff(size)
    if not (cuts := np.flatnonzero(np.abs(jumps) > 2) + 1).size:
        return {}
    edges = np.r_[0, cuts, len(rows)]
    levels = np.array([np.median(part) for part in np.split(size, cuts)])
    sound = levels[np.argmax(np.diff(edges))]
    if scale and abs(sound - np.log10(scale)) > 2:
        sound = levels[np.argmin(np.abs(levels - np.log10(scale)))]
    slips: dict[str, np.ndarray] = {}
    for k in np.flatnonzero(np.abs(np.abs(levels - sound) - 3) < 1):
        first, last = edges[k], edges[k + 1]
        borders = [abs(jumps[edge - 1]) for edge in (first, last) if 0 < edge < len(rows)]
        moves = np.abs(jumps[first : last - 1])
        hours = (found.end[rows[last - 1]] - found.start[rows[first]]) / HOUR_US
        positive = np.mean(found.value[rows[first] : rows[last - 1] + 1] > 0)
        if (
            all(abs(border - 3) < (0.5 if is_price else 0.2) for border in borders)
            and len(moves) >= 2
            and moves.any()
            and (hours >= _PRICE_HOURS and positive > 0.75 if is_price else np.median(moves) < 0.1)
        ):
            factor = "1,000 times larger" if levels[k] > sound else "1,000 times smaller"
            mask = slips.setdefault(SLIPPED.format(factor=factor), np.zeros(len(found), dtype=bool))
            mask[rows[first:last]] = True
    return slips
