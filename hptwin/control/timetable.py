"""What happens when, in seconds from the study's start: production, prices and the nightly plan."""

from collections.abc import Iterable, Mapping
from dataclasses import dataclass, field
from datetime import timedelta
from math import ceil, floor
from zoneinfo import ZoneInfo

import numpy as np
from numpy.typing import ArrayLike

from hptwin.control.equipment import Side, Stream
from hptwin.control.study import Study
from hptwin.plant.grid import DAY
from hptwin.plant.stratification import Floats

#: A start, an end, and a value that holds between them.
Block = tuple[float, float, float]


@dataclass(frozen=True, eq=False)
class Steps:
    """`values[i]` holds from `edges[i]` to `edges[i + 1]`. The first and the last also hold beyond."""

    edges: Floats
    values: Floats

    def at(self, seconds: ArrayLike) -> Floats:
        return self.values[np.searchsorted(self.edges[1:-1], seconds, side="right")]

    def means(self, edges: Floats) -> Floats:
        """The mean between each of `edges` and the next."""
        cuts = np.union1d(edges, self.edges[(self.edges > edges[0]) & (self.edges < edges[-1])])
        areas = self.at(cuts[:-1]) * np.diff(cuts)
        return np.add.reduceat(areas, np.searchsorted(cuts, edges[:-1])) / np.diff(edges)


@dataclass(frozen=True, eq=False)
class Outlook:
    """What the controller knows ahead from files and price lists."""

    #: Power, with tariffs.
    price_per_mwh: Steps | None = None
    #: The nightly plan's levels, as times and shares of capacity.
    levels: Mapping[Side, tuple[Floats, Floats]] = field(default_factory=dict)
    #: For the streams that have a `plan_column`.
    loads_kw: Mapping[str, Steps] = field(default_factory=dict)
    warnings: tuple[str, ...] = ()


def summed(blocks: Iterable[Block], first: float, last: float) -> Steps:
    """Blocks laid on top of each other, from `first` to `last`."""
    table = np.array(list(blocks), dtype=float).reshape(-1, 3)
    spans = table[:, :2].clip(first, last)
    edges = np.union1d(spans, [first, last])
    changes = np.zeros(len(edges))
    np.add.at(changes, np.searchsorted(edges, spans), table[:, 2:] * [1, -1])
    return Steps(edges, np.cumsum(changes)[:-1].round(9).clip(0))


def planned_runs(study: Study, stream: Stream, first: float, last: float) -> list[Block]:
    """A stream's runs that touch a span, with their flow in kg/s."""
    if not stream.runs:
        return [(first, last, stream.flow_kg_s)]
    cycle, starts = study.production.cycle, [timedelta(0)]
    if cycle:
        length, reach = cycle.total_seconds(), max(run.end for run in stream.runs).total_seconds()
        starts = [
            n * cycle for n in range(max(0, floor((first - reach) / length) - 1), ceil(last / length) + 2)
        ]
    runs = [
        (_elapsed(study, start + run.start), _elapsed(study, start + run.end), run.share * stream.flow_kg_s)
        for start in starts
        for run in stream.runs
    ]
    return sorted(run for run in runs if run[1] > first and run[0] < last)


def _elapsed(study: Study, on_the_clock: timedelta) -> float:
    """A cycle of whole days keeps to the local clock when summer time begins or ends."""
    if study.start is None or study.production.cycle is None or study.production.cycle % DAY:
        return on_the_clock.total_seconds()
    return (
        study.start.astimezone(ZoneInfo(study.timezone)) + on_the_clock
    ).timestamp() - study.start.timestamp()


def flow_blocks(
    study: Study, outlook: Outlook, name: str, first: float, last: float, delay: float
) -> list[Block]:
    """A stream's flow in kg/s, if it runs `delay` seconds behind its plan."""
    stream = study.streams[name]
    if load := outlook.loads_kw.get(name):
        edges = [min(first, load.edges[0]), *load.edges[1:-1], max(last, load.edges[-1])]
        return list(zip(edges[:-1], edges[1:], load.values / stream.kj_per_kg, strict=True))
    runs = planned_runs(study, stream, first - delay, last - delay)
    return [(start + delay, end + delay, flow) for start, end, flow in runs]


def expected_load_kw(
    study: Study, outlook: Outlook, side: Side, edges: Floats, delays: Mapping[str, float]
) -> Floats:
    """The known disturbance of Eq. 20: what the streams will draw from a store in each step."""
    blocks = [
        (start, end, flow * stream.kj_per_kg)
        for name, stream in study.streams.items()
        if stream.side == side
        for start, end, flow in flow_blocks(study, outlook, name, edges[0], edges[-1], delays.get(name, 0.0))
    ]
    return summed(blocks, edges[0], edges[-1]).means(edges)


def real_flow(study: Study, outlook: Outlook, name: str, *, disturbed: bool = True) -> Steps:
    """What flows in the simulated process, in kg/s."""
    own = study.streams[name].delay_s
    delay = (study.production.delay_s or 0.0) if own is None else own
    blocks = flow_blocks(study, outlook, name, 0.0, study.duration_s, delay)
    for extra in study.disturbances:
        if disturbed and extra.stream == name:
            blocks.append((extra.start.total_seconds(), extra.end.total_seconds(), extra.flow_kg_s))
    return summed(blocks, 0.0, study.duration_s)


def observed_delay(study: Study, stream: Stream, now: float, running: bool, before: float) -> float:
    """How late a stream is: as `before` while that fits what is seen, else the least shift that does."""
    reach = abs(before) + (study.production.cycle or DAY).total_seconds()
    runs = planned_runs(study, stream, now - reach, now + reach)
    edges = [edge for start, end, _ in runs for edge in (start, end)]
    shifts = sorted((now - edge + nudge for edge in edges for nudge in (0.0, 1e-3)), key=abs)

    def fits(delay: float) -> bool:
        return running == any(start <= now - delay < end for start, end, _ in runs)

    return next(filter(fits, [before, 0.0, *shifts]), 0.0) if stream.runs else 0.0
