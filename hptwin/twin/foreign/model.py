"""A user's FMU as a model. It runs in a child process, so a crash or a hang costs only that process."""

import subprocess
import sys
import tempfile
from collections.abc import Iterator, Mapping
from contextlib import contextmanager
from dataclasses import dataclass, field, replace
from pathlib import Path
from typing import Any, Self

import numpy as np

from hptwin import children
from hptwin.plant.base import format_duration
from hptwin.plant.curves import Floats
from hptwin.plant.model_files import Fmu
from hptwin.twin.foreign.binding import Binding, bind
from hptwin.twin.model import FOULING, Columns, SimulationError


class _Child:
    def __init__(self, settings: Fmu, fmi_type: str, folder: Path) -> None:
        self.settings, self.printed, self.late = settings, folder / "printed.txt", False
        command = [sys.executable, "-P", Path(__file__).with_name("child.py")]
        command += [settings.path.resolve(), folder / "fmu", fmi_type]
        with self.printed.open("wb") as printed:
            self.process = children.start(
                list(map(str, command)),
                stdin=subprocess.PIPE,
                stdout=subprocess.PIPE,
                stderr=printed,
                cwd=folder,
            )
        self.timer = children.after(settings.time_limit.total_seconds(), self._time_out)

    def _time_out(self) -> None:
        self.late = True
        children.end(self.process)

    def last_words(self) -> str:
        with self.printed.open("rb") as printed:
            printed.seek(max(self.printed.stat().st_size - 2000, 0))
            lines = printed.read().decode(errors="replace").strip().splitlines()
        lines = [line for line in lines if not line.startswith("Warning: missing input")]  # FMPy's own
        return f' (it last printed "{lines[-1].strip()[:200]}")' if lines else ""

    def ask(self, *request: Any) -> Any:
        try:
            return children.ask(self.process, request)
        except EOFError:
            code = self.process.wait()
        if self.late:
            raise SimulationError(
                f"did not finish within its time_limit of {format_duration(self.settings.time_limit)}"
            )
        raise SimulationError(f"crashed: {children.cause_of_death(code)}{self.last_words()}")

    def close(self) -> None:
        self.timer.cancel()
        children.end(self.process)
        children.close_pipes(self.process)


@dataclass(frozen=True)
class ForeignModel:
    settings: Fmu
    binding: Binding
    child: _Child
    parameters: Mapping[str, float] = field(default_factory=dict)
    settles_quickly = False

    @classmethod
    @contextmanager
    def open(cls, settings: Fmu, name: str) -> Iterator[Self]:
        """Raises `InputError` if the plant file and the FMU do not match."""
        binding = bind(settings, name)
        with tempfile.TemporaryDirectory(prefix="hptwin-", ignore_cleanup_errors=True) as folder:
            child = _Child(settings, binding.fmi_type, Path(folder))
            try:
                yield cls(settings, binding, child)
            finally:
                child.close()

    def having(self, parameters: Mapping[str, float]) -> Self:
        return replace(self, parameters={**self.parameters, **parameters})

    def run(self, inputs: Columns, seconds: Floats) -> Columns:
        """A stretch that the FMU refuses is NaN. It is an error if it refuses them all."""
        links = self.binding.outputs
        values = np.full((len(links), len(seconds)), np.nan)
        starts, refusal = np.union1d([0], np.flatnonzero(seconds == 0)), "it gives no numbers"
        for first, end in zip(starts, [*starts[1:], len(seconds)], strict=True):
            answer = self._stretch(
                {name: series[first:end] for name, series in inputs.items()}, seconds[first:end]
            )
            if isinstance(answer, str):
                refusal = answer.rstrip(".")
            else:
                values[:, first:end] = np.where(np.isfinite(answer), answer, np.nan)
        if np.isnan(values).any(axis=0).all():
            raise SimulationError(f"failed: {refusal}{self.child.last_words()}")
        return {
            ours: (row - link.offset) / link.factor
            for (ours, link), row in zip(links.items(), values, strict=True)
        }

    def _stretch(self, inputs: Columns, seconds: Floats) -> Floats | str:
        """Start the FMU, let it settle on the first row, and play the rest."""
        step = min(
            self.settings.step.total_seconds(), float(np.median(seconds[1:])) if len(seconds) > 1 else np.inf
        )
        settled = step * np.ceil(self.settings.settle.total_seconds() / step)
        ends = settled + np.concatenate([[0.0], np.cumsum(seconds[1:])])
        # Each row is written at both ends of its interval, so that the inputs are steps and not ramps.
        series = {"time": np.repeat(np.concatenate([[0.0], ends]), 2)[1:-1]}
        for ours, link in self.binding.inputs.items():
            known = np.isfinite(inputs[ours]) & ((inputs[ours] > 0) | (ours != "intermediate_set_bar"))
            if known.any():  # otherwise the FMU's own start value holds
                filled = np.interp(ends, ends[known], inputs[ours][known])
                series[link.name] = np.repeat(filled * link.factor + link.offset, 2)
        table = np.rec.fromarrays(list(series.values()), dtype=[(name, float) for name in series])
        starts = {**self.settings.parameters, **self.parameters}
        fouling = starts.pop(FOULING, None)
        fouling = inputs[FOULING][0] if FOULING in inputs else fouling
        if self.binding.fouling and fouling is not None:
            starts[self.binding.fouling.name] = float(fouling) * self.binding.fouling.factor
        answer = self.child.ask(
            starts, np.asarray(table), [link.name for link in self.binding.outputs.values()], step
        )
        return answer if isinstance(answer, str) else answer[:, 1::2]
