"""What a guess is, and how the best of several is chosen."""

from collections.abc import Iterable, Sequence
from dataclasses import dataclass, field, replace
from typing import Any

from hptwin.pipeline.drafting.exports import Column

#: A list of names is cut to this many.
SHOWN = 6


@dataclass(frozen=True, eq=False)
class Guess:
    """One way to get a signal. With no doubts, its name, unit and values all agree."""

    columns: tuple[Column, ...]
    feed: dict[str, Any]
    reasons: tuple[str, ...]
    doubts: tuple[str, ...] = ()
    #: How directly its name says what it is. The highest is chosen.
    rank: int = 0
    #: That of a price.
    currency: str | None = None


@dataclass
class Choice:
    """What the draft says of one signal."""

    chosen: list[Guess] = field(default_factory=list)
    others: list[Guess] = field(default_factory=list)
    #: Why nothing is chosen, if a plan cannot do without it.
    lack: str = ""

    @property
    def tried(self) -> list[Guess]:
        """Until the user has chosen, the first suggestion stands in, so that the rest can be drafted."""
        return self.chosen or self.others[: bool(self.lack)]

    @property
    def column(self) -> Column | None:
        return self.chosen[0].columns[0] if self.chosen else None


def listed(items: Iterable[object]) -> str:
    texts = list(map(str, items))
    return ", ".join(texts[:SHOWN]) + f" and {len(texts) - SHOWN} more" * (len(texts) > SHOWN)


def other_words(column: Column, *expected: str) -> tuple[str, ...]:
    """A doubt about all in a name that does not have one of the `expected` meanings."""
    known = [stem for meaning, stem in column.words.meanings.items() if meaning not in expected]
    words = listed(f'"{word}"' for word in dict.fromkeys([*column.words.unknown, *known]))
    return (f"its name also has {words}, which may change its meaning",) if words else ()


def _series(guess: Guess) -> tuple[object, ...]:
    """All of a guess but its file, and the way in which that spells its headings."""
    names = {column.key: column.name for column in guess.columns}
    return {
        key: names.get(value, value) for key, value in guess.feed.items() if key != "source"
    }, guess.currency


def choose(guesses: Sequence[Guess]) -> Choice:
    """The best, with the same column of other periods' files behind it. A rival as good is a doubt."""
    if not guesses:
        return Choice()
    ranked = sorted(guesses, key=lambda each: (-each.rank, len(each.doubts)))
    best, chosen = ranked[0], [ranked[0]]
    for each in ranked[1:]:
        same = _series(each) == _series(best)
        if same and all(each.columns[0].overlap(known.columns[0]) < 0.5 for known in chosen):
            chosen.append(each)
    others = [each for each in ranked if each not in chosen]
    chosen.sort(key=lambda each: each.columns[0].values.index[-1], reverse=True)
    doubts = [f"{len(chosen)} files are taken as periods of one series"] * (len(chosen) > 1)
    if rivals := [each.columns[0] for each in others if each.rank == best.rank]:
        doubts.append(f"it could also be {listed(rivals)}")
    return Choice([replace(chosen[0], doubts=(*chosen[0].doubts, *doubts)), *chosen[1:]], others)
