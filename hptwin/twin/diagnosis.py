"""Fit the fouling on one day of a log, and say why the answer cannot be trusted if it cannot."""

from dataclasses import dataclass, replace

import numpy as np
import pandas as pd

from hptwin.plant.curves import Floats
from hptwin.plant.twin import Modelled
from hptwin.twin.approach import impossible_approach
from hptwin.twin.calibration import Initial, Measurement
from hptwin.twin.fouling import FoulingFit, Window, fit_window
from hptwin.twin.initial import ATMOSPHERE_BAR
from hptwin.twin.model import Model
from hptwin.twin.recording import DRIVERS, Flags, Recording, absent, is_running, record

LEAST_HOURS, LEAST_ROWS = 3.0, 3
#: The paper's fits have 2.2 to 4.1 %.
WORST_NRMSE = 0.05
#: The offset of the pressure, as a share, that errors of the model may cause, by what it was fitted to.
OFFSET_SHARE = {"test": 0.015, "log": 0.04, "rating": 0.08}
#: The share by which a model that was fitted to nothing is taken to miss the pressure's course over a day.
_UNFITTED_MISFIT = 0.005
#: An interval wider than this, in kelvin at the day's cooling, says nothing.
_WIDEST_K = 20.0
#: Fouling does not move the pressure by this share within a day.
TREND_SHARE = 0.025
#: A change of fouling that costs this share of COP must show in the power.
VISIBLE_COP_SHARE = 0.02
_OPERATING_POINT = ("source_out_set_c", "sink_in_c")
_SENSOR = "the evaporation pressure sensor"
_GAUGE = 'units = { pressure = "barg" }'


@dataclass(frozen=True)
class Trust:
    """What the clean model was fitted to, and the share by which it missed the pressures there."""

    basis: str = "rating"
    misfit: float = _UNFITTED_MISFIT

    @classmethod
    def of(cls, initial: Initial | None) -> "Trust":
        if initial is None or not initial.fixes_evaporator:
            return cls()
        return cls("log" if initial.clean_at else "test", initial.misfit)


@dataclass(frozen=True)
class Verdict:
    fit: FoulingFit | None = None
    #: Why the fit is not to be used: "off", "too_little_data", "stuck", "gauge", "drift", "sensor_fault" or
    #: "poor_fit".
    cause: str | None = None
    #: The cause in words, or a remark on a fit that is used.
    text: str = ""
    #: The measured COP over the model's.
    cop_ratio: float | None = None
    #: How near the day came to being taken for drift, from 0 to 1.
    suspicion: float = 0.0


def _stuck_rows(window: Window, fouling: float) -> Flags:
    """Rows that repeat a value for an hour or more, longer than chance allows, while the load moves."""
    changes = np.diff(window.measured)
    if not changes.any():
        return np.ones(len(window.measured), bool)
    resolution = min(float(np.abs(changes[changes != 0]).min()), 0.1)
    run = np.cumsum(np.concatenate([[False], changes != 0]))
    lengths = np.bincount(run)
    repeats = max(1 - 1 / np.sort(lengths)[:-1].mean(), 0.35)  # the chance that a sound sensor repeats itself
    least = max(3600 / window.recording.step_s, np.log(1e-6) / np.log(repeats))
    expected = pd.Series(window.simulated(fouling)).groupby(run)
    return ((lengths >= least) & (expected.max() - expected.min() > 2 * resolution).to_numpy())[run]


def _without_spikes(recording: Recording) -> Recording:
    pressure = recording.rows["evaporation_bar"]
    usual = pressure.rolling(9, center=True, min_periods=1).median()
    return recording.without(~((pressure - usual).abs() <= 0.15 * usual.abs()).to_numpy())


def _after_cleaning(window: Window, fit: FoulingFit) -> Recording | None:
    """The rest of the day, if the pressure rose for good across a stop."""
    residual = np.full(len(window.scored), np.nan)
    residual[window.scored] = window.measured / window.simulated(fit.fouling_k_per_kw) - 1
    rises = {}
    for row in np.flatnonzero(window.recording.seconds == 0).tolist():
        if window.scored[:row].any() and window.scored[row:].any():
            rises[row] = np.nanmean(residual[row:]) - np.nanmean(residual[:row])
    if max(rises.values(), default=0.0) > TREND_SHARE / 2:
        return window.recording.since(max(rises, key=rises.__getitem__))
    return None


def _beyond_doubt(terms: Floats, residual: Floats, column: int, misfit_bar: float) -> float:
    """A term's coefficient, or zero unless what it alone explains is well above noise and misfit."""
    inverse = np.linalg.pinv(terms)
    found, count = inverse @ residual, len(residual)
    noise = np.sqrt(np.sum((residual - terms @ found) ** 2) / (count - terms.shape[1]))
    error = max(4 * noise, 2 * misfit_bar * np.sqrt(count)) * np.linalg.norm(inverse[column])
    return float(found[column]) if abs(found[column]) > error else 0.0


def _offset_and_trend(window: Window, fouling: float, misfit_bar: float) -> tuple[float, float, float]:
    """The pressure's offset and its change over the window in bar, and the fouling that goes with them.

    Fouling lowers the pressure in proportion to the load, and a sensor's error at any load alike, so a load
    that varies tells them apart. What the data does not show beyond doubt is returned as zero: that is, what
    noise or the model's own known error could cause, and a trend that the operating point explains as well.
    """
    span = max(1800.0, 6 * window.recording.step_s if len(window.measured) >= 72 else 0.0)
    time = window.blocks(np.linspace(-0.5, 0.5, len(window.measured)), span)
    if len(time) < 6:
        return 0.0, 0.0, fouling
    # Below zero fouling the pressure flattens out, and any offset would seem to fit.
    fouling = max(fouling, 0.0)
    load = window.blocks(window.sensitivity(fouling), span)
    varies = np.std(load - np.polyval(np.polyfit(time, load, 1), time)) > 0.02 * abs(load.mean())
    for _ in range(3):
        slope = window.blocks(window.sensitivity(fouling), span) / window.cooling_kw
        terms = np.column_stack([slope, np.full(len(time), float(varies)), time])
        residual = window.blocks(window.measured - window.simulated(fouling), span)
        found = np.linalg.lstsq(terms, residual)[0]
        fouling = min(max(fouling + found[0] / window.cooling_kw, 0.0), window.most)
    offset = _beyond_doubt(terms, residual, 1, misfit_bar)
    drivers = [window.blocks(window.inputs[name][window.scored], span) for name in _OPERATING_POINT]
    others = [one - one.mean() for one in (load**2, *drivers)][: max(len(time) - 8, 0)]
    trend = _beyond_doubt(np.column_stack([terms, *others]), residual, 2, misfit_bar)
    return float(offset), float(trend), fouling


def _cop(window: Window, fouling: float | None) -> float:
    """The window's COP: the model's at a fouling, or for None as measured."""
    rows = window.recording.rows
    known = window.scored & np.isfinite(rows["power_kw"].to_numpy())
    series = rows if fouling is None else window.outputs(fouling)
    heat, power = (float(np.asarray(series[name])[known].sum()) for name in ("heat_kw", "power_kw"))
    return heat / power if power > 0 else np.nan


def _is_gauge(offset_bar: float) -> bool:
    return abs(offset_bar + ATMOSPHERE_BAR) < 0.2


def _misreads(offset_bar: float, evidence: str) -> Verdict:
    if _is_gauge(offset_bar):
        text = f"the evaporation pressure is {-offset_bar:.1f} bar too low {evidence}, so it looks like gauge"
        return Verdict(cause="gauge", text=f"{text} pressure, not absolute. If so, give the log {_GAUGE}")
    way = "high" if offset_bar > 0 else "low"
    text = f"{_SENSOR} seems to have drifted: it reads {abs(offset_bar):.2f} bar too {way} {evidence}"
    return Verdict(cause="drift", text=f"{text}. Have it checked")


def _unconfirmed_jump(window: Window, fouling: float, last: Measurement | None) -> float:
    """The jump in pressure since the last good day, if the power shows that it is not real."""
    if (
        last is None
        or last.cop_ratio is None
        or window.index[-1] - pd.Timestamp(last.at) > pd.Timedelta(days=7)
    ):
        return 0.0
    before = _cop(window, last.fitted_k_per_kw)
    expected, seen = _cop(window, fouling) / before - 1, _cop(window, None) / last.cop_ratio / before - 1
    if abs(expected) > VISIBLE_COP_SHARE and abs(seen) < 0.4 * abs(expected):
        return float(np.mean(window.measured - window.simulated(last.fitted_k_per_kw)))
    return 0.0


def _judge(window: Window, fit: FoulingFit, last: Measurement | None, trust: Trust) -> Verdict:
    level, clean = float(window.measured.mean()), float(window.simulated(0.0).mean())
    offset, trend, fouling = _offset_and_trend(window, fit.fouling_k_per_kw, trust.misfit * level)
    allowed = (OFFSET_SHARE[trust.basis] + trust.misfit) * clean
    allowed += 0.05 * max(clean - float(window.simulated(fouling).mean()), 0.0)
    if abs(trend) > max(TREND_SHARE * level, abs(offset) / 2):
        text = (
            f"{_SENSOR} seems to drift: within a day it moved by {trend:+.2f} bar more than the load explains"
        )
        return Verdict(
            cause="drift", text=f"{text}. Unless the unit was cleaned while running, have it checked"
        )
    # An evaporator that was never seen clean may simply be larger or smaller than assumed.
    known = trust.basis != "rating"
    if abs(offset) > allowed and (known or _is_gauge(offset)):
        return _misreads(offset, "at every load" + ("" if known else " for the assumed evaporator"))
    if level - clean > allowed and known:
        return _misreads(level - clean, "even for a clean evaporator")
    if jump := _unconfirmed_jump(window, fit.fouling_k_per_kw, last):
        return _misreads(jump, "for the power that the unit draws")
    if not fit.nrmse <= WORST_NRMSE:
        text = f"the fit is poor: the model misses the evaporation pressure by {fit.nrmse:.1%} (NRMSE)"
        return Verdict(cause="poor_fit", text=f"{text}. Check the flow, temperature and pressure signals")
    if fit.error_k_per_kw * window.cooling_kw > _WIDEST_K / 4:
        text = "the fit is poor: the evaporation pressure says almost nothing of the fouling"
        return Verdict(cause="poor_fit", text=f"{text}. Check the flow, temperature and pressure signals")
    ratio = _cop(window, None) / _cop(window, fit.fouling_k_per_kw)
    suspicion = max(abs(offset) / allowed, abs(trend) / level / TREND_SHARE)
    return Verdict(cop_ratio=ratio if np.isfinite(ratio) else None, suspicion=suspicion)


def _shortage(recording: Recording, since: str = "") -> Verdict | None:
    if recording.hours >= LEAST_HOURS and recording.scored.sum() >= LEAST_ROWS:
        return None
    text = f"there is too little data: {recording.hours:.1f} h of running with all sensors logged{since}"
    return Verdict(cause="too_little_data", text=f"{text}, where {LEAST_HOURS:g} h are needed")


def _implausible(window: Window) -> Verdict | None:
    level, clean = float(np.median(window.measured)), float(np.median(window.simulated(0.0)))
    if np.isnan(clean):
        return Verdict(
            cause="poor_fit", text="the fit is poor: the model gives no result for the logged inputs"
        )
    if 0.2 * clean < level + ATMOSPHERE_BAR and 0.15 * clean < level < 2 * clean:
        return None
    text = (
        f"the fit is poor: the evaporation pressure reads {level:.3g} where about {clean:.3g} bar is expected"
    )
    return Verdict(cause="poor_fit", text=f"{text}. Check the sensor, its unit and the refrigerant")


def _assess(model: Model, recording: Recording, last: Measurement | None, trust: Trust) -> Verdict:
    start, remark = last.fitted_k_per_kw if last else 0.0, ""
    window = Window(model, recording)
    stuck = _stuck_rows(window, start)
    hours = stuck.sum() * recording.step_s / 3600
    if stuck.any():
        remark = f"{_SENSOR} was stuck at {window.measured[stuck][-1]:.2f} bar for {hours:.1f} h"
        recording = recording.without(recording.rows.index.isin(window.index[stuck]))
        if stuck.mean() > 0.25 or _shortage(recording):
            return Verdict(cause="stuck", text=f"{remark}. Have it checked")
        window, remark = Window(model, recording), f"{remark}, which the fit leaves out"
    if verdict := _implausible(window):
        return verdict
    fit = fit_window(window, start, basis=trust.basis)
    if rest := _after_cleaning(window, fit):
        if verdict := _shortage(rest, " since a stop in which the unit seems to have been cleaned"):
            return verdict
        window = Window(model, rest)
        fit = fit_window(window, start, basis=trust.basis)
    verdict = _judge(window, fit, last, trust)
    return replace(verdict, fit=fit, text=verdict.text or remark)


def assess_day(
    model: Model,
    unit: Modelled,
    log: pd.DataFrame,
    end: pd.Timestamp,
    last: Measurement | None,
    trust: Trust,
) -> Verdict:
    """Fit the last 24 hours of running in a completed log, if they end within the day before `end`."""
    log, day = log[log.index < end], pd.Timedelta(days=1)
    today = log[log.index >= end - day]
    running = today.index[is_running(today, unit)]
    if running.empty:
        if today["output_kw"].notna().any() or today["power_kw"].eq(0).any():
            return Verdict(cause="off", text="the unit was off in the last 24 h")
        return Verdict(cause="too_little_data", text="there is too little data: none in the last 24 h")
    if missing := absent(today, (*DRIVERS, "evaporation_bar")):
        text = f"there is too little data: the log has no {' or '.join(missing)} in the last 24 h"
        return Verdict(cause="too_little_data", text=text)
    recording = _without_spikes(
        record(log[(log.index > running[-1] - day) & (log.index <= running[-1])], unit)
    )
    if verdict := _shortage(recording):
        return verdict
    verdict = _assess(model, recording, last, trust)
    if verdict.cause != "stuck" and (fault := impossible_approach(recording.rows, unit, "evaporator")):
        return Verdict(cause="sensor_fault", text=fault)
    return verdict
