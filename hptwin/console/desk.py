"""One served plant between nights: what was last seen of it, and the plans that are being made for it."""

import logging
import secrets
import threading
from collections.abc import Callable, Iterable, Sequence
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any, TypeVar

import pandas as pd

from hptwin.errors import HptwinError, InputError
from hptwin.pipeline.catch_up import explain
from hptwin.pipeline.in_force import plan_in_force
from hptwin.pipeline.notify import notify
from hptwin.pipeline.replan import Draft, Overtaken, adopt, replan, why_overtaken
from hptwin.pipeline.stages import Job as Stage
from hptwin.pipeline.stages import directly
from hptwin.pipeline.watch import Seen, causes, look
from hptwin.plant.entries import Entry
from hptwin.plant.plant import Plant, load_plant
from hptwin.sources import clock
from hptwin.store.runs import Store

T = TypeVar("T")
#: The author of what nobody asked for.
ITSELF = "hptwin"
#: The least time between two plans that nobody asked for; and after one that did not come into force.
PAUSE, LONG_PAUSE = pd.Timedelta(minutes=10), pd.Timedelta(hours=1)
_KEPT, _WAITING = 12, 4
_log = logging.getLogger("hptwin")


@dataclass(eq=False)
class Job:
    """A draft, from the click to its end. It is kept in memory only: after a restart, plan again."""

    by: str
    reason: str
    tried: tuple[Entry, ...]
    id: str = field(default_factory=lambda: secrets.token_hex(6))
    stage: str = "Waiting for another plan"
    #: Roughly, from 0 to 1.
    progress: float = 0.0
    draft: Draft | None = None
    error: str = ""
    #: Such as "Adopted by anna."
    outcome: str = ""
    done: threading.Event = field(default_factory=threading.Event)


class Desk:
    def __init__(self, path: Path, plant: Plant, store: Store) -> None:
        self.path, self.plant, self.store = path, plant, store
        self.seen, self.jobs = Seen(), dict[str, Job]()
        #: What is wrong with the plant file, while its last sound version is used.
        self.fault = ""
        self._planning, self._deciding, self._listing = threading.Lock(), threading.Lock(), threading.Lock()
        self._causes: list[str] = []
        self._watched_run: int | None = None
        self._rests_until: pd.Timestamp | None = None

    def reload(self) -> Plant:
        """The cause goes to the log alone, as it may quote the plant file."""
        try:
            if (plant := load_plant(self.path)).name != self.plant.name:
                raise InputError(f'{self.path}: the plant is now called "{plant.name}". Restart the service.')
        except InputError as error:
            if not self.fault:
                _log.warning("%s", error)
            self.fault = (
                "The plant file has a fault, so no new plan can be made. The service's log has the cause."
            )
            raise InputError(self.fault) from None
        self.plant, self.fault = plant, ""
        return plant

    def start(self, by: str, reason: str = "", tried: Sequence[Entry] = ()) -> Job:
        job = Job(by, reason, tuple(tried))
        with self._listing:
            if sum(not each.done.is_set() for each in self.jobs.values()) >= _WAITING:
                raise InputError("Several plans are being made already. Wait for them.")
            self.jobs = dict([*self.jobs.items(), (job.id, job)][-_KEPT:])
        threading.Thread(target=self._work, args=(job,), daemon=True).start()
        return job

    def _work(self, job: Job) -> None:
        steps = len(self.plant.signals) + 2 * len(self.plant.mapped) + len(self.plant.demands) + 8

        def run(
            name: str, work: Callable[[], T], *, after: Iterable[Any] = (), reads: bool = False
        ) -> Stage[T]:
            job.stage, job.progress = name, min(job.progress + 1 / steps, 0.95)
            return directly(name, work)

        try:
            with self._planning:
                job.draft = replan(self.reload(), self.store, clock.now(), run, job.tried)
        except Exception as error:
            job.error = explain(error)
            if not isinstance(error, HptwinError):
                _log.exception("A new plan for %s failed.", self.plant.name)
        finally:
            job.done.set()

    def decide(self, job: Job, by: str, *, adopts: bool) -> None:
        with self._deciding:
            if job.outcome or job.draft is None:
                raise Overtaken(
                    f"That is decided already. {job.outcome}" if job.outcome else "There is no plan."
                )
            if adopts:
                adopt(job.draft, self.store, clock.now(), by, job.reason)
            job.outcome = f"{'Adopted' if adopts else 'Discarded'} by {by}."

    def waiting(self) -> Job | None:
        """The newest draft, if it can still be adopted."""
        job = next((each for each in reversed(self.jobs.values()) if not each.tried), None)
        return (
            job
            if job and job.draft and not job.outcome and not why_overtaken(job.draft, self.store, clock.now())
            else None
        )

    def watch(self, stop: threading.Event) -> None:
        while not stop.is_set():
            try:
                self.look_once()
            except Exception as error:  # the pages show that the measurements grow old
                _log.warning("%s could not be watched: %s", self.plant.name, explain(error))
            stop.wait(self.plant.operations.watch_every.total_seconds())

    def look_once(self) -> None:
        try:
            plant = self.reload()
        except InputError:
            plant = self.plant
        now, before = clock.now(), self.seen
        self.seen = look(plant, now, before)
        if not plant.operations.replan_on or (plan := plan_in_force(self.store, plant.name, now)) is None:
            return
        if plan.info.id != self._watched_run and self._rests_until:
            self._rests_until = min(self._rests_until, now + PAUSE)
        # A stop is seen only once, so it is kept until it is answered, here or by another plan.
        earlier = [
            each for each in self._causes if each.endswith("stopped.") and plan.info.id == self._watched_run
        ]
        found = causes(plant, plan, self.store.logbook.known(plant.name, now), before, self.seen, now)
        self._causes, self._watched_run = list(dict.fromkeys([*earlier, *found])), plan.info.id
        rested = self._rests_until is None or now >= self._rests_until
        left_to_operator = not plant.operations.adopt_replans and self.waiting()
        if self._causes and rested and not left_to_operator:
            reason, self._rests_until = " ".join(self._causes), now + LONG_PAUSE
            job = self.start(ITSELF, reason)
            job.done.wait()
            if job.error:
                notify(plant, "failure", f"{reason} The new plan failed: {job.error}", {"at": now})
                return
            if plant.operations.adopt_replans:
                self._rests_until = now + PAUSE
                self.decide(job, ITSELF, adopts=True)
            self._causes = []
