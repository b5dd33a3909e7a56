"""Demand forecasts on the public series: daily origins at 23:00, 72 hours ahead, after the first 90 days.

    python benchmarks/forecast_demand.py [--every N] [--peers] [SERIES...]

Observed temperature stands in for its forecast. `--peers` adds ridge regression and gradient boosting.
"""

import argparse
import time
from pathlib import Path

import numpy as np
import pandas as pd

from hptwin.forecasting.backtest import Backtest, backtest, nightly_origins
from hptwin.plant.forecast import ForecastSettings
from hptwin.plant.holidays import country_of, is_holiday

DATA = Path(__file__).resolve().parents[2] / "shared" / "data"
#: File, column, time zone, and the days at its start that the defaults were chosen on.
SERIES = {
    "billund": ("billund-heat-weather", "heat_mw", "Europe/Copenhagen", 374),
    "stanford-heat": ("stanford-heat-cool", "heat_demand_kw", "America/Los_Angeles", 374),
    "stanford-cool": ("stanford-heat-cool", "cool_demand_kw", "America/Los_Angeles", 374),
    "campus-heat": ("campus-year", "heat_demand_kw", "Europe/Berlin", 365),
    "campus-cool": ("campus-year", "cool_demand_kw", "Europe/Berlin", 0),
}
METHODS = {name: ForecastSettings(method=name) for name in ("auto", "cm", "lm", "arx", "yesterday")}
REFIT_DAYS = 14


def peer_rows(frame: pd.DataFrame, column: str, zone: str, origin: pd.Timestamp) -> pd.DataFrame:
    """One origin's 72 hours: calendar, weather, and what was measured before it."""
    ahead = pd.date_range(origin, periods=72, freq="h")
    local, lead = ahead.tz_convert(zone), np.arange(72)
    past = frame.reindex(pd.date_range(end=origin, periods=169, freq="h")[:-1]).interpolate(
        limit_direction="both"
    )
    y = past[column].to_numpy()
    rows = {"actual": frame[column].reindex(ahead), "origin": origin, "lead": lead, "hour": local.hour}
    rows |= {"day": np.where(is_holiday(local, country_of(zone)), 6, local.day_of_week), "last": y[-1]}
    rows |= {"level": y[-24:].mean(), "week": y.mean(), "yesterday": y[-24:][lead % 24], "last_week": y[:72]}
    if "air_c" in frame:
        for name in ("air_c", "air_6", "air_24", "air_72"):
            rows |= {name: frame[name].reindex(ahead), f"{name}_then": past[name].to_numpy()[-24:][lead % 24]}
    return pd.DataFrame(rows, ahead)


def peers(frame: pd.DataFrame, column: str, zone: str, origins: list[pd.Timestamp]) -> dict[str, float]:
    """The NRMSE of two scikit-learn models, refitted every two weeks on all outcomes known by then."""
    from sklearn.ensemble import HistGradientBoostingRegressor
    from sklearn.linear_model import Ridge

    frame = frame.asfreq("h")
    if "air_c" in frame:
        air = frame["air_c"].interpolate()
        frame = frame.assign(air_c=air, **{f"air_{h}": air.ewm(alpha=1 / h).mean() for h in (6, 24, 72)})
    nights = nightly_origins(frame[column], zone, start=frame.index[168])
    rows = pd.concat([peer_rows(frame, column, zone, origin) for origin in nights]).dropna()
    plain, change = rows.drop(columns=["actual", "origin"]), rows["actual"] - rows["level"]
    wide = pd.get_dummies(plain, columns=["hour", "day"], dtype=float)
    models = {
        "ridge": (Ridge(), wide),
        "boosting": (HistGradientBoostingRegressor(early_stopping=False), plain),
    }
    scores = {}
    for name, (model, x) in models.items():
        errors = []
        for start in pd.date_range(origins[0], origins[-1], freq=f"{REFIT_DAYS}D"):
            due = rows["origin"].isin([o for o in origins if 0 <= (o - start).days < REFIT_DAYS]).to_numpy()
            if due.any():
                model.fit(x[rows.index < start], change[rows.index < start])
                errors.append(model.predict(x[due]) - change[due])
        scores[name] = (
            np.sqrt((pd.concat(errors) ** 2).mean()) / rows["actual"][rows["origin"].isin(origins)].mean()
        )
    return scores


def measure(name: str, every: int, with_peers: bool) -> None:
    file, column, zone, tuned_days = SERIES[name]
    frame = pd.read_csv(DATA / f"{file}.csv", index_col="time", parse_dates=True)
    origins = nightly_origins(frame[column], zone)[::every]
    given = {"temperature": frame.get("air_c"), "timezone": zone, "country": country_of(zone)}
    results, seconds = [], {}
    for method, settings in METHODS.items():
        began = time.process_time()
        results.append(backtest(frame[column], origins, {method: settings}, **given))
        seconds[method] = (time.process_time() - began) / len(origins)
    rows = pd.concat([result.rows for result in results], ignore_index=True)
    held_out = rows[rows["origin"] >= frame.index[0] + pd.Timedelta(days=tuned_days)]
    table = 100 * Backtest(rows, ()).scores()[["nrmse", "coverage"]]
    if len(held_out):
        table = table.join(
            100 * Backtest(held_out, ()).scores()[["nrmse", "coverage"]].add_prefix("held_out_")
        )
    table["lowest"] = rows.groupby("method")["p10"].min()
    table["highest_over_peak"] = rows.groupby("method")["p90"].max() / frame[column].max()
    table["cpu_s"] = pd.Series(seconds)
    print(f"\n{name}: {len(origins)} origins\n{table.round(2).to_string()}")
    print(
        f"auto is {1 - table.nrmse['auto'] / table.nrmse[['cm', 'lm']].min():.1%} below the better of CM, LM"
    )
    print(*(text for result in results for text in result.warnings), sep="\n", flush=True)
    if with_peers:
        print(
            {peer: f"{nrmse:.2%}" for peer, nrmse in peers(frame, column, zone, origins).items()}, flush=True
        )


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("series", nargs="*", default=list(SERIES))
    parser.add_argument("--every", type=int, default=1)
    parser.add_argument("--peers", action="store_true")
    arguments = parser.parse_args()
    for one in arguments.series:
        measure(one, arguments.every, arguments.peers)
