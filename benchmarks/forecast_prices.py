"""The price forecast against repeating the last published day.

    python benchmarks/forecast_prices.py

Each night at 23:00 after the first 90 days, prices are known to the end of tomorrow. The rest of the
72 hours is forecast at the market's own step, and scored with equal weight for each hour.
"""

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


if __name__ == "__main__":
    measure("prices-dk1-2024-2026.csv")
    measure("prices-dk2-2022.csv")
