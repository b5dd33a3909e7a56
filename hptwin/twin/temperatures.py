"""The temperatures at which a unit will run: as logged lately, as named in the plant file, or as forecast."""

from dataclasses import replace

import numpy as np
import pandas as pd

from hptwin.plant.curves import Floats
from hptwin.plant.twin import AIR, Modelled
from hptwin.twin.calibration import Calibration, Conditions, Course, Habits
from hptwin.twin.sweep import TEMPERATURES, Points, across_loads

SOURCE, SINK = TEMPERATURES[:2], TEMPERATURES[2:]
#: No unit runs with its sink this far from the rated temperatures, or with such a glide in its source.
_MOST_SINK_K, _MOST_GLIDE_K = 35.0, 50.0
_FEWEST_HOURS = 72
#: A course that moves the sink by less than this is left out, so that the map stays the same in every step.
_LEAST_SWING_K = 0.3
#: The slope on air temperature is followed this far beyond the logged air.
_BEYOND_K = 5.0


def filled(rows: pd.DataFrame, usual: Conditions) -> pd.DataFrame:
    """With all four temperatures: a missing one from its partner and the usual glide, or else as usual."""
    known = {}
    for pair in (SOURCE, SINK):
        for name, other in (pair, pair[::-1]):
            partner = rows[other] + getattr(usual, name) - getattr(usual, other)
            known[name] = rows[name].fillna(partner).fillna(getattr(usual, name))
    return rows.assign(**known)


def plausible(rows: pd.DataFrame, unit: Modelled) -> pd.Series:
    """Whether each row's temperatures are possible. A dead thermometer must not shape the map."""
    possible = (rows["source_in_c"] - rows["source_out_c"]).between(0, _MOST_GLIDE_K)
    for name in SINK if unit.rated else ():
        possible &= (rows[name] - getattr(unit.rated, name)).abs() < _MOST_SINK_K
    return possible


def conditions_of(spells: pd.DataFrame, unit: Modelled, usual: Conditions) -> Conditions | None:
    """The mean temperatures of the last day of running. `usual` gives those that are not logged."""
    rows = filled(spells, usual)
    rows = rows[plausible(rows, unit) & (rows["sink_out_c"] > rows["sink_in_c"] + 0.1)]
    if rows.empty:
        return None
    day = rows[rows.index > rows.index[-1] - pd.Timedelta(days=1)]
    means = {name: float(np.average(day[name], weights=day["hours"])) for name in TEMPERATURES}
    middle = float(day["intermediate_bar"].mean())
    return Conditions(**means, intermediate_bar=middle if np.isfinite(middle) else None)


def _course(celsius: pd.Series, air_c: pd.Series) -> Course | None:
    """A slope on the air and a daily profile, each shrunk by its own noise, around the last day's level."""
    if len(celsius := celsius.dropna()) < _FEWEST_HOURS:
        return None
    index, air_c = pd.DatetimeIndex(celsius.index), air_c[celsius.index]
    last_day, slope = index > index[-1] - pd.Timedelta(days=1), 0.0
    centre = float(np.nan_to_num(air_c[last_day].mean()))
    warmer_k = (air_c - centre).fillna(0)
    if air_c[last_day].notna().any():
        x, y = (one - one.groupby(index.hour).transform("mean") for one in (warmer_k, celsius))
        # Hours come in runs of like weather, so only each twelfth counts as evidence.
        slope = float((x @ y) / (x @ x + 12 * y.var() / 0.5**2 + 1e-9))
    rest = celsius - slope * warmer_k
    by_hour = (rest - rest.groupby(index.floor("D")).transform("mean")).groupby(index.hour)
    means, noise = by_hour.mean(), by_hour.var().mean() / by_hour.size()
    signal = max(float(np.nan_to_num(means.var() - 2 * noise.mean())), 0.0)
    profile = (means * signal / (signal + noise + 1e-9)).reindex(range(24)).fillna(0).to_numpy()
    profile = profile * (profile.std() > _LEAST_SWING_K)
    slope *= abs(slope) * warmer_k.std() > _LEAST_SWING_K
    if not (slope or profile.any()):
        return None
    level = float((celsius - slope * warmer_k - profile[index.hour])[last_day].mean())
    reach = centre + float(warmer_k.min()) - _BEYOND_K, centre + float(warmer_k.max()) + _BEYOND_K
    return Course((level + profile).round(2).tolist(), round(slope, 4), round(centre, 2), reach)


def _has_fixed_flow(spells: pd.DataFrame, pair: tuple[str, ...]) -> bool:
    """Whether the glide grows in step with the load."""
    glide_k, output_kw = (spells[pair[0]] - spells[pair[1]]).abs(), spells["output_kw"]
    known = glide_k > 0
    if known.sum() < 12 or output_kw[known].std() < 0.05 * output_kw.mean():
        return False
    return bool(np.polyfit(np.log(output_kw[known]), np.log(glide_k[known]), 1)[0] > 0.7)


def habits_of(spells: pd.DataFrame, unit: Modelled) -> Habits | None:
    """From the last weeks' spells."""
    if unit.rated:
        spells = spells[plausible(filled(spells, Conditions.rated(unit)), unit)]
    if spells.empty:
        return None
    hours = spells.groupby(pd.DatetimeIndex(spells.index).floor("h")).mean()
    air_c = hours["source_in_c" if unit.source_temperature == AIR else "air_c"]
    day = spells[spells.index > spells.index[-1] - pd.Timedelta(days=1)]
    return Habits(
        float(np.average(day["output_kw"], weights=day["hours"])),
        _has_fixed_flow(spells, SOURCE),
        _has_fixed_flow(spells, SINK),
        {name: course for name in SINK if (course := _course(hours[name], air_c))},
    )


def _forecast(course: Course, frame: pd.DataFrame) -> Floats:
    if not isinstance(frame.index, pd.DatetimeIndex):
        return np.full(len(frame), np.mean(course.by_hour_c))
    air_c = frame[AIR].to_numpy(float).clip(*course.air_span_c) if AIR in frame else course.air_c
    by_hour = np.array(course.by_hour_c)[frame.index.tz_convert("UTC").hour]
    return by_hour + course.per_air_k * np.nan_to_num(air_c - course.air_c)


def _named(unit: Modelled, frame: pd.DataFrame) -> dict[str, Floats]:
    keys = {"source_in_c": "source", "sink_in_c": "sink_in", "sink_out_c": "sink_out"}
    signals = {name: unit.followed.get(f"{key}_temperature") for name, key in keys.items()}
    named = {name: frame[signal].to_numpy(float) for name, signal in signals.items() if signal in frame}
    if unit.heating_curve and AIR in frame:
        curve = sorted((point.air_c, point.sink_out_c) for point in unit.heating_curve)
        named["sink_out_c"] = np.interp(frame[AIR].to_numpy(float), *np.transpose(curve))
    return named


class Steps:
    """A unit's temperatures in each row of a frame of signals, at any load.

    On each side one temperature is held. With a fixed flow the other moves away from it as the load grows.
    """

    def __init__(self, unit: Modelled, found: Calibration, frame: pd.DataFrame | None) -> None:
        assert found.conditions is not None
        frame = pd.DataFrame(index=[0]) if frame is None or not len(frame) else frame
        self.habits = habits = found.habits or Habits(unit.output_kw)
        usual, named = found.conditions, _named(unit, frame)
        at = usual.points(np.full(len(frame), habits.output_kw))
        at |= {name: _forecast(course, frame) for name, course in habits.courses.items()}
        at |= {name: np.where(np.isfinite(values), values, at[name]) for name, values in named.items()}
        #: By the temperature that moves with the load, the one that is held.
        self._moving: dict[str, str] = {}
        for pair, fixed in ((SOURCE, habits.fixed_source_flow), (SINK, habits.fixed_sink_flow)):
            # A heat pump is given its source and holds its supply; a chiller holds its chilled water.
            order = pair if (pair is SOURCE) != unit.is_chiller else pair[::-1]
            held, other = order[::-1] if order[1] in named and order[0] not in named else order
            if other in named:
                continue
            # A heat pump's return is the network's, and does not rise with a supply that is set higher.
            if fixed or other != "sink_in_c" or (found.sheet and found.sheet.sink == other):
                at[other] = at[held] + getattr(usual, other) - getattr(usual, held)
            if fixed:
                self._moving[other] = held
        least_k = min(usual.sink_out_c - usual.sink_in_c, 1.0)
        at["sink_in_c"] = np.minimum(at["sink_in_c"], at["sink_out_c"] - least_k)
        if unit.frosts and "humidity" in frame and frame["humidity"].notna().any():
            at["humidity"] = frame["humidity"].ffill().bfill().to_numpy(float)
        rows, self.back = np.unique(np.column_stack(list(at.values())).round(3), axis=0, return_inverse=True)
        #: The steps that differ. `back` gives each step's place among them.
        self.distinct: Points = dict(zip(at, rows.T, strict=True))

    def at(self, output_kw: Floats) -> Points:
        """The distinct steps, each at the outputs in its row."""
        return self._loaded(across_loads(self.distinct, output_kw))

    def each(self, output_kw: Floats) -> Points:
        """Every step at its own output."""
        rows = np.broadcast_to(self.back, output_kw.shape)
        points = {name: values[rows] for name, values in self.distinct.items()}
        return self._loaded(points | {"output_kw": output_kw})

    def _loaded(self, points: Points) -> Points:
        share = np.minimum(points["output_kw"] / self.habits.output_kw, 4.0) if self._moving else 1.0
        return points | {
            other: points[held] + share * (points[other] - points[held])
            for other, held in self._moving.items()
        }


def with_temperatures(
    found: Calibration, unit: Modelled, recent: pd.DataFrame | None, previous: Calibration | None
) -> Calibration:
    """With the conditions and habits of the `recent` spells, or failing those of the last run."""
    usual = found.conditions or Conditions.rated(unit)
    if recent is not None and (conditions := conditions_of(recent, unit, usual)):
        return replace(found, conditions=conditions, habits=habits_of(recent, unit))
    if unit.log and previous and previous.conditions and previous.kind != "constant":
        return replace(found, conditions=previous.conditions, habits=previous.habits)
    return replace(found, conditions=usual)
