"""Progress on stderr: a bar in a terminal, and a line now and then in a log."""

import sys
import time
from collections.abc import Callable, Iterator
from contextlib import contextmanager

#: How often a log hears of work that is still going on.
_LINE_SECONDS = 10.0
#: Takes one line that says what long work is doing.
Progress = Callable[[str], None]


def quiet(_: str) -> None:
    """The progress of work that nobody watches."""


def stamped() -> Progress:
    """For work with no known end: a reporter that stamps each line with the time since now."""
    began = time.monotonic()
    return lambda text: print(f"[{time.monotonic() - began:4.0f} s] {text}", file=sys.stderr, flush=True)


@contextmanager
def counting(total: int, what: str) -> Iterator[Callable[[float], None]]:
    """For work that counts up to `total`, such as 365 "nights". Call what it gives with the count so far."""
    from rich.console import Console
    from rich.progress import MofNCompleteColumn
    from rich.progress import Progress as Bar

    console, say = Console(stderr=True, markup=False, highlight=False, soft_wrap=True), stamped()
    columns, last = (*Bar.get_default_columns(), MofNCompleteColumn()), time.monotonic()
    with Bar(*columns, console=console, disable=not console.is_terminal, redirect_stdout=False) as bar:
        task = bar.add_task(what, total=total)

        def advance(done: float) -> None:
            nonlocal last
            bar.update(task, completed=done)
            if not console.is_terminal and time.monotonic() - last > _LINE_SECONDS:
                last = time.monotonic()
                say(f"{done:.0f}/{total} {what}")

        yield advance
