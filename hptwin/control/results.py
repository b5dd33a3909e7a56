"""What a closed-loop run achieved, measured on the simulated process and not on the controller's model."""

from collections import Counter
from collections.abc import Iterator, Mapping
from dataclasses import dataclass

import numpy as np
import pandas as pd

from hptwin.control.closed_loop import Simulation
from hptwin.control.economic import stored_value
from hptwin.control.equipment import SIGN, Side
from hptwin.control.process.exchanger import design_return_c
from hptwin.control.rating import duties_kw
from hptwin.control.study import Mode, Study

#: A settled stream should stay this close to its set point.
BAND_K = 0.5
#: A stream has to settle anew after its flow changes by more than this share.
_FLOW_CHANGE = 0.1
_BALANCE_LIMIT = 0.005
_MENDS = {
    "store_empty": "Its store was empty. Raise min_level, the utility's max_kw or the horizon.",
    "valve_open": "Its valve was wide open, so its exchanger is too small for that flow.",
    "transient": "Its loop was still answering a start, its own or the heat pump's.",
}


@dataclass(frozen=True)
class StreamResult:
    demand_kwh: float
    served_kwh: float
    unserved_kwh: float
    #: Once settled. None if it never ran for that long.
    max_error_k: float | None
    minutes_off_set_point: float
    #: Why it was furthest off: a key of `_MENDS`, or None if it stayed in the band.
    cause: str | None


@dataclass(frozen=True)
class Result:
    mode: Mode
    heat_recovery_share: float | None
    heat_recovered_kwh: float
    heat_recovery_target_kwh: float
    hot_utility_kwh: float
    cold_utility_kwh: float
    peak_utility_kw: float
    power_kwh: float
    heat_pump_heat_kwh: float
    heat_pump_hours: float
    starts: int
    trips: int
    max_stream_error_k: float | None
    unserved_kwh: float
    #: The heat that is not accounted for, as a share of all that passed through.
    energy_balance_error: float
    stores_gained_kwh: Mapping[Side, float]
    #: Root mean square, as a share of capacity.
    plan_level_error: float | None
    cost: float | None
    #: Corrected for what is left in the stores and for what the streams did not get.
    comparable_cost: float | None
    steps: int
    median_step_seconds: float
    max_step_seconds: float
    unproven_steps: int
    fallback_steps: int
    streams: Mapping[str, StreamResult]
    warnings: tuple[str, ...]


def assess(study: Study, run: Simulation) -> Result:
    kwh = run.trace.filter(regex="_kw$").sum() * run.row_s / 3600
    streams = {name: _stream(study, run, name) for name in study.streams}
    target = recovery_target_kwh(study, streams)
    errors = [stream.max_error_k for stream in streams.values() if stream.max_error_k is not None]
    seconds, cost = [advice.seconds for advice in run.advice], _cost(study, run)
    unproven = sum(advice.moves is not None and not advice.moves.proven for advice in run.advice)
    balance = _balance_error(study, run, kwh)
    return Result(
        mode=run.mode,
        heat_recovery_share=float(np.clip(kwh["heat_pump_cool_kw"] / target, 0, 1)) if target else None,
        heat_recovered_kwh=kwh["heat_pump_cool_kw"],
        heat_recovery_target_kwh=target,
        hot_utility_kwh=kwh["hot_utility_kw"],
        cold_utility_kwh=kwh.get("cold_utility_kw", 0.0),
        peak_utility_kw=max(run.trace[f"{side}_utility_kw"].max() for side in study.stores),
        power_kwh=kwh["heat_pump_power_kw"],
        heat_pump_heat_kwh=kwh["heat_pump_heat_kw"],
        heat_pump_hours=run.trace["heat_pump_on"].sum() * run.row_s / 3600,
        starts=run.starts,
        trips=run.trips,
        max_stream_error_k=max(errors, default=None),
        unserved_kwh=sum(stream.unserved_kwh for stream in streams.values()),
        energy_balance_error=balance,
        stores_gained_kwh=run.charged_kwh,
        plan_level_error=_plan_error(study, run.trace),
        cost=cost,
        comparable_cost=None if cost is None else cost + _correction(study, run, streams),
        steps=len(run.advice),
        median_step_seconds=float(np.median(seconds)),
        max_step_seconds=max(seconds),
        unproven_steps=unproven,
        fallback_steps=sum(advice.mode != run.mode for advice in run.advice),
        streams=streams,
        warnings=(*_run_warnings(run, streams, balance, unproven), *design_warnings(study)),
    )


def recovery_target_kwh(study: Study, streams: Mapping[str, StreamResult]) -> float:
    """The most heat that the evaporator could take in with both sides put to use, given ideal stores."""
    duties = duties_kw(study)
    demands = {
        side: sum(result.demand_kwh for name, result in streams.items() if study.streams[name].side == side)
        for side in study.stores
    }
    return duties["cold"] * min(demand / duties[side] for side, demand in demands.items())


def settled(flow_kg_s: pd.Series, rows: int) -> pd.Series:
    """The rows in which a stream flows, and has had `rows` rows since its flow last jumped."""
    jumped = flow_kg_s.diff().fillna(flow_kg_s).abs() > _FLOW_CHANGE * flow_kg_s
    return (flow_kg_s > 0) & (jumped.rolling(max(rows, 1), min_periods=1).sum() == 0)


def _stream(study: Study, run: Simulation, name: str) -> StreamResult:
    stream, hours = study.streams[name], run.row_s / 3600
    flow, served_kw, out_c = (run.trace[f"stream_{name}_{key}"] for key in ("kg_s", "kw", "out_c"))
    error_k = (out_c - stream.out_c)[
        settled(flow, round(study.settling_time.total_seconds() / run.row_s))
    ].abs()
    demand_kw = flow * stream.kj_per_kg
    return StreamResult(
        demand_kw.sum() * hours,
        served_kw.sum() * hours,
        (demand_kw - served_kw).clip(lower=0).sum() * hours,
        error_k.max() if len(error_k) else None,
        (error_k > BAND_K).sum() * hours * 60,
        _cause(run.trace.loc[error_k.index].iloc[int(error_k.argmax())], name, stream.side)
        if error_k.max() > BAND_K
        else None,
    )


def _cause(row: pd.Series, name: str, side: Side) -> str:
    if row[f"{side}_level"] < 0.005:
        return "store_empty"
    return "valve_open" if row[f"stream_{name}_valve"] >= 1 else "transient"


def _balance_error(study: Study, run: Simulation, kwh: pd.Series) -> float:
    """Round the whole process: what crosses its boundary, against the temperatures and pressures inside."""
    gains = [kwh["heat_pump_power_kw"], kwh["heat_pump_cool_kw"] if study.source else 0.0, -run.stored_kwh]
    gains += [SIGN[side] * kwh[f"{side}_utility_kw"] for side in study.stores]
    gains += [-SIGN[stream.side] * kwh[f"stream_{name}_kw"] for name, stream in study.streams.items()]
    return abs(sum(gains)) / max(np.abs(gains).sum() / 2, 1e-6)


def _plan_error(study: Study, trace: pd.DataFrame) -> float | None:
    errors = [
        trace[f"{s}_level"] - trace[f"{s}_plan_level"] for s in study.stores if f"{s}_plan_level" in trace
    ]
    return float(np.sqrt(np.mean(np.square(errors)))) if errors else None


def _cost(study: Study, run: Simulation) -> float | None:
    utilities = {side: study.utility(side) for side in study.stores}
    if "price_per_mwh" not in run.trace or any(
        u.max_kw and u.price_per_mwh is None for u in utilities.values()
    ):
        return None
    rates = run.trace["price_per_mwh"] * run.trace["heat_pump_power_kw"]
    for side, utility in utilities.items():
        rates += (utility.price_per_mwh or 0.0) * run.trace[f"{side}_utility_kw"]
    return rates.sum() * run.row_s / 3600 / 1000 + run.starts * study.heat_pump.start_cost


def _correction(study: Study, run: Simulation, streams: Mapping[str, StreamResult]) -> float:
    """Unserved heat costs what the utility would have, or the heat pump where there is none."""
    duties, correction = duties_kw(study), 0.0
    running = run.trace["price_per_mwh"].mean() * (duties["hot"] - duties["cold"])
    for side in study.stores:
        price = study.utility(side).price_per_mwh
        value = stored_value(running, {side: duties[side] for side in study.stores}, price)
        unserved = sum(
            result.unserved_kwh for name, result in streams.items() if study.streams[name].side == side
        )
        correction += (unserved * (value if price is None else price) - run.charged_kwh[side] * value) / 1000
    return correction


def _run_warnings(
    run: Simulation, streams: Mapping[str, StreamResult], balance: float, unproven: int
) -> Iterator[str]:
    steps = len(run.advice)
    for name, stream in streams.items():
        if stream.cause:
            yield (
                f"Stream {name} was more than {BAND_K} K off its set point for "
                f"{stream.minutes_off_set_point:,.1f} min, by up to {stream.max_error_k:.1f} K. "
                f"{_MENDS[stream.cause]}"
            )
        if not stream.demand_kwh:
            yield f"Stream {name} never flows in the simulated time."
    if run.trips:
        yield (
            f"The heat pump stopped itself {run.trips} time{'s' * (run.trips > 1)} because a store was full. "
            "Lower that store's max_level, or fit more sensors."
        )
    if unproven:
        yield f"In {unproven} of {steps} steps the search hit its limit, so its best answer so far was used."
    if balance > _BALANCE_LIMIT:
        yield f"The energy balance is out by {balance:.1%}. Starts and stops cause this in a very short run."
    for text, count in Counter(text for advice in run.advice for text in advice.warnings).items():
        yield f"In {count} of {steps} steps: {text}"


def design_warnings(study: Study) -> Iterator[str]:
    """Where the study is at odds with what the controller's linear model assumes."""
    duties = duties_kw(study)
    for side, store in study.stores.items():
        share = duties[side] * study.controller.step.total_seconds() / 3600 / store.capacity_kwh
        if share > (store.max_level - store.min_level) / 2:
            yield (
                f"One step of the heat pump fills {share:.0%} of the {side} store, which leaves the "
                "controller little choice. Shorten controller.step."
            )
    for name, stream in study.streams.items():
        store = study.stores[stream.side]
        if abs((return_c := design_return_c(stream, store)) - store.empty_c) > 0.1 * store.span_k:
            yield (
                f"Stream {name} returns water at about {return_c:g} °C, not at the {stream.side} store's "
                f"empty_c of {store.empty_c:g} °C, so the store holds less than the controller counts on."
            )
