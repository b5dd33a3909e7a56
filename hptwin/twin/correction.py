"""How a unit's logged power departs from its physical model: a Gaussian process on the log of their ratio.

Near logged points the data decides, and far from them the physics does. Part of the departure is taken to
last, and part to fade over months, so that old seasons count where recent weeks have nothing to say.
"""

from dataclasses import dataclass

import numpy as np
import pandas as pd
import scipy

from hptwin.plant.curves import Floats
from hptwin.twin.sweep import Points

#: The distances over which the departure changes: in load, and in kelvin of source, sink and sink glide.
_REACH = np.array([0.3, 15.0, 12.0, 6.0])
#: The spread of its level, and of its slope on the log of load and on each of the three temperatures.
_TREND = np.array([0.3, 0.2, 0.01, 0.003, 0.01])
#: A twin that was fitted over its loads has its slopes this much better.
_FITTED = np.array([1.0, 0.05, 0.1, 0.3, 0.1])
#: The spread of its lasting shape, its passing shape and its passing level, in the log's own scatter.
_LASTING, _PASSING, _LEVEL = 2.0, 1.5, 0.7
_MEMORY_DAYS = 60.0
#: A trend goes on beyond the logged span by this share of it.
_BEYOND = 0.25
#: The latest spells count singly. Older ones are merged into cells of like conditions and age.
_SINGLE, _CELLS = 150, 250
#: A point further off than this many standard deviations counts for less.
_WILD = 3.0
_LEAST_SCATTER = 0.004


def _places(at: Points, size_kw: float) -> Floats:
    glide_k = at["sink_out_c"] - at["sink_in_c"]
    return np.column_stack([at["output_kw"] / size_kw, at["source_in_c"], at["sink_out_c"], glide_k])


def _trend_terms(places: Floats, known: Floats, fitted: bool) -> Floats:
    places, known = (np.column_stack([np.log(rows[:, 0]), rows[:, 1:]]) for rows in (places, known))
    margin = _BEYOND * np.ptp(known, axis=0)
    held = places.clip(known.min(axis=0) - margin, known.max(axis=0) + margin) - known.mean(axis=0)
    return np.insert(held, 0, 1.0, axis=1) * _TREND * (_FITTED if fitted else 1.0)


def _likeness(first: Floats, second: Floats) -> Floats:
    return np.exp(-scipy.spatial.distance.cdist(first / _REACH, second / _REACH))


@dataclass(frozen=True)
class Correction:
    size_kw: float
    #: Load, source inlet, sink outlet and sink glide of each cell of the log.
    places: list[list[float]]
    weights: list[float]
    trend: list[float]
    #: Of running, that it rests on.
    hours: float
    #: Of an hour's power around a plain trend, as a share.
    scatter: float
    #: Whether the physical model was itself fitted to the unit, and so is trusted beyond the log.
    fitted: bool = False

    def span(self, column: int) -> tuple[float, float]:
        values = [place[column] for place in self.places]
        return min(values), max(values)

    def factor(self, at: Points) -> Floats:
        """On power. For an unfitted model, it is never lower beyond the logged loads than at their edge."""
        known, places = np.array(self.places), _places(at, self.size_kw)
        edge = np.column_stack([places[:, 0].clip(*self.span(0)), places[:, 1:]])
        here, there = (
            _trend_terms(rows, known, self.fitted) @ self.trend + _likeness(rows, known) @ self.weights
            for rows in (places, edge)
        )
        return np.exp(here if self.fitted else np.maximum(here, there))

    def proven_kw(self, at: Points) -> Floats:
        """The most that the log shows with a source as cold and a sink about as hot."""
        load, source_c, sink_c, _ = np.transpose(self.places)
        harder = (source_c <= at["source_in_c"][:, None] + 0.5) & (sink_c >= at["sink_out_c"][:, None] - 2)
        return self.size_kw * (load * harder).max(axis=1)


def cells_of(spells: pd.DataFrame, size_kw: float) -> pd.DataFrame:
    """Means of the spells in each cell, with their `hours` summed and their age in `days`."""
    places = _places({str(name): column.to_numpy() for name, column in spells.items()}, size_kw) / _REACH
    rank = np.arange(len(spells))[::-1]
    age = np.where(rank < _SINGLE, -1 - rank, np.log2(1 + rank / _SINGLE) // 1.5)
    for width in 1.25 ** np.arange(40) / 8:
        keys = (np.column_stack([age, places // width]) + 500) @ 1000.0 ** np.arange(5)
        if len(np.unique(keys)) <= _SINGLE + _CELLS:
            break
    spells = spells.assign(days=(spells.index[-1] - spells.index) / pd.Timedelta(days=1))
    hours = spells["hours"]
    sums = spells.mul(hours, axis=0).groupby(keys).sum()
    cells = sums / spells.notna().mul(hours, axis=0).groupby(keys).sum()
    return cells.assign(hours=hours.groupby(keys).sum()).sort_values("days", ascending=False)


def _scatter(terms: Floats, departure: Floats, hours: Floats) -> float:
    ridge = terms.T @ terms + 0.02**2 * np.eye(terms.shape[1])
    errors = np.abs(departure - terms @ np.linalg.solve(ridge, terms.T @ departure))
    errors = (
        errors[hours <= np.quantile(hours, 0.25) + 1e-9] if (hours <= 1).sum() < 10 else errors[hours <= 1]
    )
    # A few hours say little of it, so one more with an error of 3 % is counted in.
    squares = np.sum(np.minimum(errors, 6 * np.median(errors)) ** 2) + 0.03**2
    return max(float(np.sqrt(squares / (len(errors) + 1))), _LEAST_SCATTER)


def fit_correction(cells: Points, model_kw: Floats, size_kw: float, *, fitted: bool) -> Correction:
    """`cells` are those of `cells_of`, and `model_kw` is the physical model's power in each."""
    places, hours, days = _places(cells, size_kw).round(3), cells["hours"], cells["days"]
    departure, terms = np.log(cells["power_kw"] / model_kw), _trend_terms(places, places, fitted)
    scatter = _scatter(terms, departure, hours)
    kept = np.exp(-np.abs(days[:, None] - days) / _MEMORY_DAYS)
    shape = _likeness(places, places) * (_LASTING**2 + _PASSING**2 * kept) + _LEVEL**2 * kept
    covariance = terms @ terms.T + scatter**2 * shape
    noise = scatter**2 / hours * model_kw.mean() / model_kw
    solved = scipy.linalg.cho_solve(scipy.linalg.cho_factor(covariance + np.diag(noise)), departure)
    noise *= np.maximum(np.abs(solved) * np.sqrt(noise) / _WILD, 1) ** 2
    solved = scipy.linalg.cho_solve(scipy.linalg.cho_factor(covariance + np.diag(noise)), departure)

    # The result is for the day after the last spell. Its level makes the energy right, not the logarithm.
    tomorrow, trend = np.exp(-(days + 0.5) / _MEMORY_DAYS), terms.T @ solved
    fitted_kw = model_kw * np.exp(covariance @ solved)
    logged_kw = np.minimum(cells["power_kw"], fitted_kw * (1 + 6 * scatter))
    level = (scatter * _LEVEL) ** 2 * tomorrow @ solved + np.log((hours @ logged_kw) / (hours @ fitted_kw))
    trend[0] += level / _TREND[0]
    weights = scatter**2 * (_LASTING**2 + _PASSING**2 * tomorrow) * solved
    return Correction(
        size_kw,
        places.tolist(),
        weights.round(6).tolist(),
        trend.tolist(),
        float(hours.sum()),
        scatter,
        fitted,
    )
