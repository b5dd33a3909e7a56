"""Reserve offers: blocks for each period, each priced at what holding it is expected to cost."""

from dataclasses import dataclass, replace

import numpy as np

from hptwin.markets.orders import Bids, Outlook, Row, table, whole, with_reasons
from hptwin.markets.trial import Scenario, Trial
from hptwin.plant.bidding import Product, direction_of
from hptwin.plant.curves import Floats
from hptwin.plant.position import Direction, Position, held_column
from hptwin.scheduling.model.position import per_power

#: The most blocks that one pool is offered in.
_BLOCKS = 3


@dataclass(frozen=True)
class Block:
    product: Product
    kw: float
    #: Per MW and hour in the market's currency: its cost, and its mean gain at the recent prices.
    price: float
    gain: float
    units: str


def reserve_bids(outlook: Outlook) -> Bids:
    trial, position = Trial(outlook, outlook.steps.start), outlook.system.position
    assert position is not None and position.periods is not None
    starts = np.flatnonzero(np.diff(position.periods[trial.day], prepend=-1))
    # An expected cost needs fewer scenarios than a curve does.
    scenarios = [trial.scenario(n) for n in range(min(outlook.rules.scenarios // 2, len(outlook.scenarios)))]
    ladders = {way: _ladder(trial, position, way, scenarios, starts) for way in trial.capacity}
    pooled = sum(pool.power_kw for pool in position.pools)
    chosen = [_share([each[n] for each in ladders.values()], pooled) for n in range(len(starts))]
    for margin in (-outlook.rules.demand_margin, outlook.rules.demand_margin):
        chosen = _deliverable(trial, chosen, starts, margin)
    rows: list[Row] = []
    for at, blocks in zip(outlook.system.index[trial.day][starts], chosen, strict=True):
        rows += [(at, block.product, block.price, block.kw) for block in blocks]
    reasons = [f"held by {block.units}" for blocks in chosen for block in blocks]
    none = "No reserve is offered: the pools' units cannot hold the least offer, or no store can cover them."
    return Bids(table(rows), with_reasons(rows, reasons), warnings=() if rows else (none,))


def _levels(trial: Trial, position: Position, way: Direction) -> Floats:
    """Where one block ends and the next begins: at the pools' ends, with the most efficient pool first."""
    products = [each for name, each in trial.outlook.rules.reserves.items() if direction_of(name) == way]
    least, lot = max(each.min_kw for each in products), max(each.lot_kw for each in products)
    units = trial.system.units

    def efficiency(names: tuple[str, ...]) -> float:
        return max(float(np.abs(per_power(units[name], units[name].loads)).mean()) for name in names)

    levels, reached = [0.0], 0.0
    for pool in sorted(position.pools, key=lambda pool: -efficiency(pool.units)):
        count = int(np.clip(pool.power_kw // least, 1, _BLOCKS))
        for level in whole(reached + pool.power_kw * np.arange(1, count + 1) / count, lot, np.floor):
            levels += [level] if level - levels[-1] >= least else []
        reached += pool.power_kw
    return np.append(levels[:-1], whole(reached, lot, np.floor)) if len(levels) > 1 else np.zeros(1)


def _ladder(
    trial: Trial, position: Position, way: Direction, scenarios: list[Scenario], starts: np.ndarray
) -> list[list[Block]]:
    """For each period, the blocks that can be held, cheapest first, each in its best product."""
    ledger, outlook, day, levels = trial.ledger, trial.outlook, trial.day, _levels(trial, position, way)
    apart, shape = trial.apart(), (len(levels), len(trial.bought))
    for offered in ledger.offered.values():
        apart.bound(offered, 0.0, 0.0)
    holders = [ledger.columns[held_column(name, way)][day] for name in position.units]
    costs, lacking, held = np.zeros(shape), np.zeros(shape), np.zeros((len(holders), *shape))
    offered, unheld = ledger.offered[way][day], ledger.unheld[way][day]
    can = trial.capacity[way].mean(axis=0)[day] > 0
    for scenario in scenarios:
        for number, level in enumerate(levels):
            apart.bound(offered, level * can, level * can)
            x = trial.probe(apart, scenario.spot[day], scenario.worth)
            costs[number] += trial.cost(trial.flows(x), scenario.spot[day], scenario.worth) / len(scenarios)
            lacking[number] += ledger.is_flow(unheld.at(x)) | ~can
            held[:, number] += [each.at(x) for each in holders]
    costs, lacking, held = (np.add.reduceat(each, starts, axis=-1) for each in (costs, lacking, held))
    mwh = np.diff(levels)[:, None] * np.diff(starts, append=shape[1]) * ledger.mwh
    prices = np.maximum.accumulate(np.diff(costs, axis=0) / mwh / outlook.rate, axis=0)
    tick, added = outlook.rules.reserve_market.tick, np.diff(held, axis=1)
    # At a price of nothing, an offer would bind the plant also where nothing is bought.
    prices = whole(prices, tick, np.ceil).clip(tick)
    ladder: list[list[Block]] = [[] for _ in starts]
    for number, period in zip(*np.nonzero(np.cumsum(lacking[1:], axis=0) == 0), strict=True):
        price, kw = float(prices[number, period]), added[:, number, period]
        gains = {
            name: float((outlook.capacity[name][:, day][:, starts[period]] - price).clip(0).mean())
            + 1e-6 * outlook.capacity[name].mean()
            for name in outlook.rules.reserves
            if direction_of(name) == way and name in outlook.capacity
        }
        best = max(gains, key=lambda name: gains[name])
        units = " or ".join(
            name for name, more in zip(position.units, kw, strict=True) if more > kw.sum() / 5
        )
        ladder[period].append(Block(best, float(np.diff(levels)[number]), price, gains[best], units))
    return ladder


def _share(ladders: list[list[Block]], pooled_kw: float) -> list[Block]:
    """Both directions draw on the same pools, so the blocks that gain most get them."""
    ladders, chosen = [list(ladder) for ladder in ladders], list[Block]()
    while left := [ladder for ladder in ladders if ladder and ladder[0].kw <= pooled_kw + 1e-6]:
        chosen.append(max(left, key=lambda ladder: ladder[0].gain).pop(0))
        pooled_kw -= chosen[-1].kw
    return chosen


def _deliverable(
    trial: Trial, chosen: list[list[Block]], starts: np.ndarray, margin: float
) -> list[list[Block]]:
    """What can be held if every offer is taken, and the demand is off by a share. The best hours stay."""
    ledger, day, setting = trial.ledger, trial.day, trial.base.copy()
    lengths = np.diff(starts, append=len(trial.bought))
    for bus, more in trial.more_demand.items():
        setting.bound(more[: day.stop], *[margin * trial.system.buses[bus].demand_kw[: day.stop]] * 2)
    for way, offered in ledger.offered.items():
        own = [[block for block in blocks if direction_of(block.product) == way] for blocks in chosen]
        gain = np.array([max((block.gain for block in blocks), default=0.0) for blocks in own])
        # Above any running cost, and below the penalty on leaving what has cleared.
        reward = ledger.prices.dearest * (4 + 3 * gain / max(gain.max(), 1e-9))
        setting.bound(offered, 0.0, 0.0)
        setting.bound(offered[day], 0.0, np.repeat([sum(b.kw for b in blocks) for blocks in own], lengths))
        setting.cost[offered.columns] = 0.0
        setting.pay(offered[day], -np.repeat(reward, lengths) * ledger.mwh)
    x = trial.solve(setting, whole=True)
    held = {way: (kw - ledger.unheld[way])[day].at(x) for way, kw in ledger.offered.items()}
    kept: list[list[Block]] = [[] for _ in chosen]
    for blocks, left, start, length in zip(chosen, kept, starts, lengths, strict=True):
        room = {way: float(kw[start : start + length].min()) + 1e-3 for way, kw in held.items()}
        for block in blocks:
            way, product = direction_of(block.product), trial.outlook.rules.reserves[block.product]
            if (kw := float(whole(min(block.kw, room[way]), product.lot_kw, np.floor))) >= product.min_kw:
                left.append(replace(block, kw=kw))
                room[way] -= kw
    return kept
