"""Follow a unit with a simulation model: the initial calibration once, then the fouling every night."""

import hashlib
from collections.abc import Callable, Iterator
from dataclasses import replace
from typing import Any

import pandas as pd

from hptwin import __version__
from hptwin.plant.twin import Modelled
from hptwin.twin.calibration import Calibration, Initial, Measurement, day_of
from hptwin.twin.diagnosis import Trust, Verdict, assess_day
from hptwin.twin.model import Model
from hptwin.twin.recording import is_running

DAY = pd.Timedelta(days=1)
#: After a sensor has drifted, an earlier day must be this far from suspicion to be trusted.
_CLEAR_OF_DRIFT = 0.3
_KNOWN: dict[str, Initial] = {}


def key_of(identity: Any, content: bytes = b"") -> str:
    return hashlib.sha256(repr((__version__, identity)).encode() + content).hexdigest()[:16]


def initial_once(
    test: pd.DataFrame | None,
    identity: Any,
    previous: Calibration | None,
    run: Callable[[pd.DataFrame], Initial],
) -> Initial | None:
    """The stored result while the test and the model's `identity` are unchanged, and else a new one."""
    if test is None:
        return None
    key = key_of((identity, list(test.columns)), pd.util.hash_pandas_object(test).to_numpy().tobytes())
    if previous and previous.initial and previous.initial.key == key:
        return previous.initial
    if key not in _KNOWN:  # units of one type share a test
        _KNOWN[key] = replace(run(test), key=key)
    return _KNOWN[key]


def last_running_day(log: pd.DataFrame, unit: Modelled, days: int = 1) -> pd.DataFrame:
    running = log.index[is_running(log, unit)]
    return (
        log[(log.index > running[-1] - days * DAY) & (log.index <= running[-1])] if len(running) else log[:0]
    )


def _measurement(verdict: Verdict) -> Measurement:
    fit = verdict.fit
    assert fit is not None
    return Measurement(
        fit.pressure.index[-1].isoformat(), fit.fouling_k_per_kw, fit.interval, fit.nrmse, verdict.cop_ratio
    )


def _earlier_ends(
    log: pd.DataFrame, at: pd.Timestamp, previous: Calibration | None
) -> Iterator[pd.Timestamp]:
    """The days before the last one that no earlier run has tried, newest first."""
    tried = pd.Timestamp(previous.at) + DAY / 2 if previous else at - 365 * DAY
    end = at - DAY
    while len(log) and end > max(tried, log.index[0]):
        yield end
        end -= DAY


def _last_good(
    assess: Callable[[pd.Timestamp], Verdict], ends: Iterator[pd.Timestamp], drifts: bool
) -> Verdict | None:
    doubtful = None
    for end in ends:
        verdict = assess(end)
        drifts |= verdict.cause == "drift"
        if verdict.cause is None:
            if not drifts or verdict.suspicion < _CLEAR_OF_DRIFT:
                return verdict
            doubtful = min(doubtful or verdict, verdict, key=lambda one: one.suspicion)
    return doubtful


def with_fouling(
    found: Calibration, model: Model, unit: Modelled, log: pd.DataFrame, previous: Calibration | None
) -> Calibration:
    """Add tonight's fouling, or the last good one and the reason. `log` is a completed log."""
    at, good = pd.Timestamp(found.at), previous.last_good if previous else None
    # A value from another model is a fair start, but no yardstick for this one's sensor.
    same_model = previous is not None and (previous.kind, previous.initial) == (found.kind, found.initial)
    last = good if same_model or good is None else replace(good, cop_ratio=None)

    def assess(end: pd.Timestamp) -> Verdict:
        return assess_day(model, unit, log, end, last, Trust.of(found.initial))

    today = assess(at)
    found = replace(found, cause=today.cause, pressure=today.fit.pressure if today.fit else None)
    if today.cause is None:
        found = with_measurement(replace(found, status="calibrated"), _measurement(today))
        return found.warned(f"{today.text}.") if today.text else found
    if earlier := _last_good(assess, _earlier_ends(log, at, previous), today.cause == "drift"):
        good = _measurement(earlier)
    if good is None and unit.fouling_k_per_kw is not None:
        return found
    if good is None:
        return replace(found, status="uncalibrated").warned(f"{today.text}. The fouling is not known.")
    kept = f"The last good fouling value, from {day_of(good.at)}, is kept."
    return with_measurement(replace(found, status="kept"), good).warned(f"{today.text}. {kept}")


def with_measurement(found: Calibration, good: Measurement) -> Calibration:
    fouling = max(good.fitted_k_per_kw, 0.0)
    return replace(
        found, last_good=good, fouling_k_per_kw=fouling, fouling_interval=good.interval, nrmse=good.nrmse
    )


def with_fixed_fouling(found: Calibration, unit: Modelled) -> Calibration:
    if unit.condenser_fouling_k_per_kw is not None and found.kind == "twin":
        found = replace(found, condenser_fouling_k_per_kw=unit.condenser_fouling_k_per_kw)
    if unit.fouling_k_per_kw is None:
        return found
    return replace(found, status="fixed", fouling_k_per_kw=unit.fouling_k_per_kw, fouling_interval=None)
