"""One night of a backfill: bid, plan and settle it, while the next night is forecast on another core."""

import json
from contextlib import suppress
from dataclasses import dataclass, field, replace
from datetime import date

import pandas as pd

from hptwin.errors import HptwinError, InputError, StoreError
from hptwin.markets.orders import table
from hptwin.pipeline.beside import Beside
from hptwin.pipeline.bidding import Past, make_bids, rules_of
from hptwin.pipeline.book import joined
from hptwin.pipeline.fallback import fallback_bids
from hptwin.pipeline.planning import conclude, solve_night
from hptwin.pipeline.preparation import Foreseen, Gathered, Prepared, foresee, gather, prepare_from
from hptwin.pipeline.records import StoredNight, calibrations_of, to_record
from hptwin.pipeline.review import review_plan
from hptwin.pipeline.stages import Job
from hptwin.plant.grid import DAY, local_instant
from hptwin.plant.plant import Plant
from hptwin.reports.backfill.files import night_row
from hptwin.reports.night.summary import summarise
from hptwin.results.night import Review
from hptwin.scheduling.baseline import baseline
from hptwin.scheduling.plan import Plan
from hptwin.scheduling.settlement import Settlement
from hptwin.sources.archive import Archive
from hptwin.sources.secrets import redact
from hptwin.store.encoding import json_text
from hptwin.store.runs import RunInfo, Store

#: A night with less of its demand measured than this is not settled at all.
LEAST_MEASURED = 0.5


def due(plant: Plant, day: date) -> pd.Timestamp:
    return local_instant(day, plant.schedule.run_at, plant.timezone)


@dataclass(eq=False)
class Replayer:
    plant: Plant
    line: str
    last_day: date
    store: Store
    archive: Archive
    beside: Beside
    #: The night that was begun ahead, by its day and the calibrations that it goes on from.
    _ahead: dict[tuple[date, str], tuple[Gathered, Job[Foreseen]]] = field(default_factory=dict)

    def night(self, day: date, last: RunInfo | None) -> RunInfo:
        """`last` is the stored night that it goes on from."""
        plant, store, at = self.plant, self.store, due(self.plant, day)
        documents = store.load(last.id, files=False, frames=False).documents if last else {}
        previous = Settlement.from_dict(documents["settlement"]) if last else None
        bids, told = _bid(plant, day, last, previous, store, self.archive) if plant.bidding else (None, [])
        key = day, json_text(documents.get("calibrations"))
        gathered, foreseen = self._ahead.pop(key) if key in self._ahead else self._begin(*key)
        ready = prepare_from(
            gathered,
            foreseen.result(),
            at,
            settled=previous.plan.end if previous else None,
            sensors=last is None,
            entries=store.logbook.known(plant.name, at),
            bids=bids,
            archive=self.archive,
        )
        rule = self.beside.submit(baseline, replace(ready.system, position=None))
        if self.beside.wanted and day < self.last_day:
            self._look_ahead(day + DAY, ready)
        solved = solve_night(ready)
        review = self._review(day, ready, solved.result(), previous, bids)
        night = conclude(ready, at, solved, review=None, split=False, bids=bids, rule=rule.result())
        night = replace(night, review=review, warnings=(*night.warnings, *told, *review.warnings))
        follows = last.id if last else None
        summary = summarise(night) | {"follows": follows, "night": night_row(night)}
        return store.publish(to_record(night, self.line, summary, {}, follows))

    def _begin(self, day: date, calibrations: str) -> tuple[Gathered, Job[Foreseen]]:
        at, known = due(self.plant, day), self.store.logbook.known
        gathered = gather(
            self.plant,
            at,
            calibrations=json.loads(calibrations),
            entries=known(self.plant.name, at),
            archive=self.archive,
        )
        return gathered, self.beside.submit(foresee, gathered)

    def _look_ahead(self, day: date, ready: Prepared) -> None:
        """If tonight fails, the next night goes on from other calibrations, and begins again."""
        calibrations = json_text(calibrations_of(ready.units))
        with suppress(Exception):  # it fails again in its own turn, as that night's failure
            self._ahead = {(day, calibrations): self._begin(day, calibrations)}

    def _review(
        self, day: date, ready: Prepared, plan: Plan, previous: Settlement | None, bids: pd.DataFrame | None
    ) -> Review:
        inputs = ready.inputs
        known_at = min(inputs.index[-1] + inputs.step + DAY, pd.Timestamp.now("UTC"))
        review = review_plan(
            ready.plant,
            inputs,
            plan.schedule,
            plan.store_values,
            until=due(self.plant, day + DAY).ceil(inputs.step),
            known_at=known_at,
            entries=self.store.logbook.known(self.plant.name, known_at, inputs.index[0]),
            previous=previous,
            bids=bids,
            archive=self.archive,
        )
        if review.measured_share < LEAST_MEASURED:
            raise InputError(
                f"Only {review.measured_share:.0%} of the following day was measured, "
                "too little to settle on."
            )
        return review


def _bid(
    plant: Plant, day: date, last: RunInfo | None, previous: Settlement | None, store: Store, archive: Archive
) -> tuple[pd.DataFrame, list[str]]:
    """The bids that stand on the night of `day`, after each of its gates in turn, and their warnings."""
    rules, at_night, warnings = rules_of(plant), due(plant, day), list[str]()
    past, delivery = Past(table([])), rules.day_of(at_night) + DAY
    if last and previous:
        night = StoredNight.load(store, last.id)
        kept = night if "schedule" in night.record.frames else None  # unless it is pruned
        past = Past(night.bids, kept, previous.plan.end, night.record.documents["calibrations"])
    for gate in rules.gates:
        at = rules.closes(gate, delivery) - rules.margin
        past = replace(past, entries=store.logbook.known(plant.name, at))
        try:
            bids = make_bids(plant, at, past, sensors=last is None, archive=archive).bids
        except (StoreError, OSError):
            raise
        except HptwinError as error:
            if (found := fallback_bids(plant, gate, delivery, at, past)) is None:
                raise
            bids = found[0]
            warnings.append(f"A gate had fallback bids, as its run failed: {redact(str(error))}")
        warnings += bids.warnings
        past = replace(past, bids=joined([past.bids, bids.table], at - DAY))
    return joined([past.bids], at_night - DAY / 24), warnings
