"""The next-day error of power on real machines: `hptwin validate` against five regressions.

    python -m benchmarks.twin_peers [LOG ...]

All are scored on the last 40 % of each log's running hours, and given those hours' measured heat and
temperatures. Each peer is fitted every midnight on the last 14 days. Boosting needs scikit-learn.
"""

import sys
import time
from collections.abc import Callable
from pathlib import Path

import numpy as np
import pandas as pd

from hptwin.pipeline.validation import validate
from hptwin.reports.validation import validation_summary
from hptwin.twin.scoring import errors_of
from tests.twin.real import LEAST_LOAD, real_plant, scored_hours

MEASURED = Path(__file__).resolve().parents[2] / "shared" / "data" / "measured"
Peer = Callable[[pd.DataFrame, pd.DataFrame], np.ndarray]


def kelvin(rows: pd.DataFrame, name: str) -> np.ndarray:
    return rows[name].to_numpy() + 273.15


def linear(terms: Callable[[pd.DataFrame], list], by_heat: bool = False) -> Peer:
    """Least squares on power, or `by_heat` on the log of power over heat."""

    def peer(past: pd.DataFrame, day: pd.DataFrame) -> np.ndarray:
        target = np.log(past["power_kw"] / past["heat_kw"]) if by_heat else past["power_kw"]
        found = np.column_stack(terms(day)) @ np.linalg.lstsq(np.column_stack(terms(past)), target)[0]
        return day["heat_kw"].to_numpy() * np.exp(found) if by_heat else found

    return peer


def lorenz(rows: pd.DataFrame) -> list:
    sink = (kelvin(rows, "sink_in_c") + kelvin(rows, "sink_out_c")) / 2
    return [rows["heat_kw"] * np.maximum(sink - kelvin(rows, "source_in_c"), 1) / sink]


def gordon_ng(rows: pd.DataFrame) -> list:
    """Carnot's work, a heat leak, internal entropy and the exchangers' resistance, linear in its terms."""
    source, sink, heat = kelvin(rows, "source_in_c"), kelvin(rows, "sink_out_c"), rows["heat_kw"]
    return [heat * (sink - source) / sink, (sink - source) / sink, source, heat**2 / sink]


def biquadratic(rows: pd.DataFrame) -> list:
    source, sink, heat = rows["source_in_c"], rows["sink_out_c"], rows["heat_kw"]
    return [heat**0, source, source**2, sink, sink**2, source * sink, heat, heat**2]


def boosting(past: pd.DataFrame, day: pd.DataFrame) -> np.ndarray:
    from sklearn.ensemble import HistGradientBoostingRegressor

    features = ["heat_kw", "source_in_c", "sink_in_c", "sink_out_c"]
    model = HistGradientBoostingRegressor(max_iter=60, min_samples_leaf=5, random_state=0)
    return day["heat_kw"] * model.fit(past[features], past["power_kw"] / past["heat_kw"]).predict(
        day[features]
    )


PEERS: dict[str, Peer] = {
    "constant COP": linear(lambda rows: [rows["heat_kw"] ** 0], by_heat=True),
    "share of Lorenz": linear(lorenz),
    "Gordon-Ng": linear(gordon_ng),
    "biquadratic": linear(biquadratic),
    "boosting": boosting,
}


def foretold(peer: Peer, hours: pd.DataFrame, first: pd.Timestamp) -> pd.Series:
    """A day with under 24 hours in its two weeks gets the last 24 that there are."""
    days = []
    for midnight, day in hours[first:].groupby(hours[first:].index.floor("D")):
        past = hours[hours.index < midnight]
        recent = max(int((past.index >= midnight - pd.Timedelta(days=14)).sum()), 24)
        days.append(pd.Series(np.asarray(peer(past.iloc[-recent:], day)), day.index))
    return pd.concat(days)


def compare(log: str) -> None:
    hours, first = scored_hours(MEASURED, log)
    began = time.process_time()
    result = validate(real_plant(MEASURED, log), first.date(), hours.index[-1].date())
    seconds, test = time.process_time() - began, hours[first:]
    predictions = {"hptwin": result.hours["predicted_power_kw"].reindex(test.index)}
    predictions |= {name: foretold(peer, hours, first) for name, peer in PEERS.items()}
    unit, frost = validation_summary(result)["units"]["unit"], test["source_in_c"].abs() <= 2
    print(f"\n{log}: {len(test)} hours from {first:%Y-%m-%d}")
    print(f"  alarms on {unit['alarm_nights']} of {unit['nights']} nights, in {seconds:.0f} CPU s")
    errors = {
        name: errors_of(values.to_numpy(), test["power_kw"].to_numpy())
        for name, values in predictions.items()
    }
    for name, (error, bias) in errors.items():
        text = f"  {name:<16} CV-RMSE {error:6.2%} ({error / errors['hptwin'][0]:.2f} of hptwin's)"
        text += f", bias {bias:+.1%}"
        if frost.any():
            cold = errors_of(predictions[name][frost].to_numpy(), test["power_kw"][frost].to_numpy())[1]
            text += f", from -2 to 2 °C {cold:+.1%}"
        print(text)


if __name__ == "__main__":
    for log in sys.argv[1:] or LEAST_LOAD:
        compare(log)
