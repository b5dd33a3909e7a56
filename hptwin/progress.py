"""A backfill's progress on stderr: a bar in a terminal, and a line now and then in a log."""

from collections.abc import Callable, Iterator
from contextlib import contextmanager
from datetime import date

from rich.console import Console
from rich.progress import MofNCompleteColumn, Progress


@contextmanager
def night_bar(nights: int) -> Iterator[Callable[[date, str | None], None]]:
    console = Console(stderr=True, markup=False, highlight=False, soft_wrap=True)
    columns = (*Progress.get_default_columns(), MofNCompleteColumn())
    with Progress(*columns, console=console, disable=not console.is_terminal, redirect_stdout=False) as bar:
        task = bar.add_task("Nights", total=nights)

        def advance(day: date, failure: str | None) -> None:
            bar.update(task, advance=1, description=str(day))
            done = int(bar.tasks[0].completed)
            if failure:
                console.print(f"The night of {day} failed: {failure}")
            elif not console.is_terminal and (done % max(1, nights // 20) == 0 or done == nights):
                console.print(f"{day}: {done}/{nights} nights")

        yield advance
