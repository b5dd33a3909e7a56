"""A night as the store keeps it, and back."""

from collections.abc import Mapping
from dataclasses import dataclass
from functools import cached_property
from pathlib import Path
from typing import Any

import pandas as pd

from hptwin.errors import HptwinError, InputError
from hptwin.pipeline.book import from_document, to_document
from hptwin.pipeline.preparation import known_frame
from hptwin.plant.curves import CopCurves
from hptwin.plant.entries import Entry
from hptwin.plant.inputs import Inputs, State
from hptwin.plant.plant import Plant
from hptwin.plant.tomlfile import validate
from hptwin.results.night import Night, UnitResult
from hptwin.scheduling.settlement import FIRST_RULE, Settlement
from hptwin.store.runs import Record, Store

FORMAT = 3


def calibrations_of(units: Mapping[str, UnitResult]) -> dict[str, Any]:
    return {name: unit.calibration.to_dict() for name, unit in units.items() if unit.calibration}


def to_record(
    night: Night, line: str, summary: dict[str, Any], files: Mapping[str, bytes], follows: int | None
) -> Record:
    """`follows` is the stored run that this one went on from."""
    decision, inputs = night.decision, night.inputs
    run = {"format": FORMAT, "follows": follows, "state": inputs.state.to_dict()}
    documents: dict[str, Any] = {
        "run": run | {"store_values": dict(decision.plan.store_values)},
        "entries": [entry.to_dict() for entry in inputs.entries],
        "calibrations": calibrations_of(night.units),
    }
    frames = {
        "inputs": inputs.frame,
        "schedule": decision.plan.schedule,
        "baseline": decision.baseline.schedule,
    }
    frames |= {f"forecast/{name}": forecast.frame for name, forecast in night.demands.items()}
    for name, curves in inputs.curves.items():
        frames[f"curves/{name}"] = pd.DataFrame(
            {"heat_kw": curves.heat_kw.ravel(), "cop": curves.cop.ravel()}
        )
    documents["run"]["curve_rows"] = {name: len(curves.heat_kw) for name, curves in inputs.curves.items()}
    # By month, so that the store keeps one copy of the history that most nights have in common.
    known = known_frame(night.readings, inputs.index)
    times = pd.DatetimeIndex(known.index)
    for month, rows in known.groupby(times.year * 100 + times.month):
        frames[f"known/{month}"] = rows
    if night.bids is not None:
        documents["bids"] = to_document(night.bids)
    if night.review:
        documents["settlement"], frames["settled"] = night.review.to_dict(), night.review.schedule
    settings = night.plant.model_dump(mode="json", exclude_unset=False)
    return Record(night.plant.name, line, night.at, settings, summary, documents, frames, dict(files))


def is_not_history(frame: str) -> bool:
    return not frame.startswith("known/")


@dataclass(frozen=True, eq=False)
class StoredNight:
    record: Record

    def __post_init__(self) -> None:
        if "run" not in self.record.documents:
            raise InputError(
                "That run is no single night's plan. Choose one that `hptwin history` lists as a night. "
                "To repeat a backfill, run it again with --fresh."
            )
        if (found := self.record.documents["run"]["format"]) > FORMAT:
            raise HptwinError(
                f"A stored run has format {found}, from a newer hptwin. Upgrade hptwin to use it."
            )

    @classmethod
    def load(cls, store: Store, id: int) -> "StoredNight":
        """Without its files and its signals' history, which are most of it."""
        return cls(store.load(id, files=False, frames=is_not_history))

    @cached_property
    def plant(self) -> Plant:
        settings = self.record.settings
        settings = settings | {"schedule": {"baseline": FIRST_RULE} | settings.get("schedule", {})}
        return validate(settings, Plant, folder=Path(), label="the stored settings")

    @property
    def inputs(self) -> Inputs:
        run, frames = self.record.documents["run"], self.record.frames
        curves = {
            name: CopCurves(
                *(frames[f"curves/{name}"][key].to_numpy().reshape(rows, -1) for key in ("heat_kw", "cop"))
            )
            for name, rows in run["curve_rows"].items()
        }
        step, state = pd.Timedelta(self.plant.schedule.step), State.from_dict(run["state"])
        return Inputs(frames["inputs"], step, curves, state, self.entries)

    @property
    def entries(self) -> tuple[Entry, ...]:
        """Those that it was planned with."""
        return tuple(map(Entry.from_dict, self.record.documents.get("entries", ())))

    def with_data_of(self, now: Plant) -> Plant:
        """The equipment and demands that were planned for, with their data read from where it is today."""
        then = self.plant
        signals = then.signals | {
            name: signal for name, signal in now.signals.items() if name in (*then.signals, "power_meter")
        }
        return then.model_copy(update={"sources": then.sources | now.sources, "signals": signals})

    @property
    def schedule(self) -> pd.DataFrame:
        return self.record.frames["schedule"]

    @property
    def bids(self) -> pd.DataFrame:
        return from_document(self.record.documents.get("bids"))

    @property
    def known(self) -> pd.DataFrame:
        return pd.concat(
            [frame for name, frame in sorted(self.record.frames.items()) if name.startswith("known/")]
        )

    @property
    def settlement(self) -> Settlement | None:
        document = self.record.documents.get("settlement")
        return Settlement.from_dict(document) if document else None
