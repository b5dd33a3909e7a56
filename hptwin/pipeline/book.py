"""The bids that stand, the markets' prices, and what the plant is therefore held to."""

from collections.abc import Callable, Iterable
from dataclasses import replace
from typing import Any

import numpy as np
import pandas as pd

from hptwin.errors import HptwinError
from hptwin.markets.clearing import clear, with_awards
from hptwin.markets.orders import COLUMNS, table
from hptwin.markets.settlement import activation_market
from hptwin.plant.bidding import AWARDED, DAY_AHEAD, IMBALANCE, Bidding
from hptwin.plant.grid import DAY, STAMP, local_instant
from hptwin.plant.inputs import Inputs
from hptwin.plant.plant import Plant
from hptwin.sources.awards import read_awards
from hptwin.store.runs import BIDS, Store

FORMAT = 1


def to_document(bids: pd.DataFrame) -> dict[str, Any]:
    """Not a frame of the store, as pruning drops those."""
    return {"format": FORMAT} | bids.assign(time=bids["time"].dt.strftime(STAMP)).to_dict("list")  # type: ignore[return-value]


def from_document(document: dict[str, Any] | None) -> pd.DataFrame:
    if document and document["format"] > FORMAT:
        raise HptwinError(f"Stored bids have format {document['format']}, from a newer hptwin. Upgrade it.")
    return table(zip(*(document[name] for name in COLUMNS), strict=True) if document else [])


def joined(parts: Iterable[pd.DataFrame], since: pd.Timestamp) -> pd.DataFrame:
    bids = pd.concat([table([]), *(part for part in parts if len(part))], ignore_index=True)
    return bids[bids["time"] >= since]


def standing_bids(plant: Plant, store: Store, at: pd.Timestamp) -> pd.DataFrame | None:
    """The last that were stored for each gate that closed before `at`. None for a plant that does not bid."""
    if plant.bidding is None:
        return None
    runs = store.runs(plant.name, BIDS, at - 2 * DAY, at)
    alike = [run for run in runs if run.summary["simulated"] == plant.simulated]
    documents = (store.load(run.id, files=False, frames=False).documents["bids"] for run in alike)
    return joined(map(from_document, documents), at - DAY)


def market_prices(
    plant: Plant, rules: Bidding, spot: pd.Series, read: Callable[[str], pd.Series]
) -> pd.DataFrame:
    """By market, on the steps of `spot`. `read` gives a signal as far as it is known."""
    signals: dict[str, str] = {IMBALANCE: IMBALANCE}
    for name, reserve in rules.reserves.items():
        signals |= {
            name: reserve.capacity_price,
            activation_market(name): reserve.activation_price or IMBALANCE,
        }
    values = {name: read(name) for name in set(signals.values()) & set(plant.signals)}
    columns = {market: values.get(signal, float("nan")) for market, signal in signals.items()}
    return pd.DataFrame({DAY_AHEAD: spot} | columns, spot.index, dtype=float)


def awarded(
    plant: Plant, rules: Bidding, bids: pd.DataFrame, prices: pd.DataFrame, at: pd.Timestamp
) -> tuple[pd.DataFrame, set[str]]:
    """By market, the kW in each step; and the markets that the user's file, as it was known, speaks of."""
    awards = clear(rules, bids, prices)
    if rules.awards is None or not rules.awards.exists():
        return awards, set()
    rows = read_awards(rules.awards, list(awards.columns), plant.timezone)
    days = rows["time"].dt.tz_convert(rules.timezone).dt.date
    out = [
        local_instant(
            day - DAY,
            rules.exchange.gate if name == DAY_AHEAD else rules.reserve_market.results,
            rules.timezone,
        )
        for day, name in zip(days, rows["market"], strict=True)
    ]
    rows = rows[np.array([time < at for time in out]) & (rows["time"] >= prices.index[0] - 2 * DAY)]
    return with_awards(rules, awards, rows, plant.schedule.step), set(rows["market"])


def bound(
    plant: Plant,
    inputs: Inputs,
    bids: pd.DataFrame,
    read: Callable[[str], pd.Series],
    at: pd.Timestamp,
) -> tuple[Inputs, list[str]]:
    """The inputs with what is awarded in each step, and warnings."""
    rules, frame, warnings = plant.bidding, inputs.frame, []
    assert rules is not None
    prices = market_prices(plant, rules, frame["spot_per_mwh"], read)
    awards, told = awarded(plant, rules, bids, prices, at)
    today = rules.day_of(at)
    last = today + DAY * (at > rules.closes(DAY_AHEAD, today + DAY))
    closed = inputs.index <= rules.steps_of(last, inputs.step)[-1]

    def tell(where: pd.Series, text: str) -> None:
        if where.any():
            first = inputs.index[where.to_numpy()][0].tz_convert(plant.timezone)
            warnings.append(text.format(f"{first:%a %d %b %H:%M}"))

    tell(
        awards[DAY_AHEAD].isna() & closed,
        f"No day-ahead bids are stored for {(awards[DAY_AHEAD].isna() & closed).sum() * inputs.hours:g} h "
        "from {}, so power is taken as bought at the spot price. Run `hptwin bid` before each gate.",
    )
    if DAY_AHEAD not in told:
        guessed = awards[DAY_AHEAD].notna() & frame["price_is_forecast"]
        tell(guessed, "The day-ahead price is not known from {}, so the bids are cleared at its forecast.")
    for name in rules.reserves:
        unknown = (awards[name] > 0) & prices[name].isna() & (name not in told)
        tell(unknown, f"The price of {name} is not known from {{}}, so all its offers are held as sold.")
    if rules.awards and not rules.awards.exists():
        warnings.append(f"bidding.awards: there is no file {rules.awards}, so awards come from the prices.")
    return replace(inputs, frame=frame.join(awards.add_prefix(AWARDED))), warnings
