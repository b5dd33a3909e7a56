"""Which column is the demand, and in which unit."""

from collections.abc import Iterator, Sequence
from dataclasses import replace

import pandas as pd

from hptwin.pipeline.drafting.exports import Column
from hptwin.pipeline.drafting.guesses import SHOWN, Choice, Guess, choose, other_words
from hptwin.pipeline.drafting.words import words_of
from hptwin.plant.data.units import conversion, in_brackets

_NO_LOAD = ("temperature", "air", "pressure", "humidity", "wind", "sun", "price", "flow", "supply", "return")
_NOT_THE_NETWORK = ("heat pump", "chiller", "other unit", "other price", "electric", "source", "sink")
#: With no unit, a peak below the first is taken as MW, and one above the second as W.
_MW_BELOW, _W_ABOVE = 300, 2e6
_USUAL_KW = 100, 1e6
#: Daily means that follow the air's this closely are driven by the weather.
_FOLLOWS, _FEWEST_DAYS = 0.6, 14
_WORDS = {"heat": "heat", "cool": "cooling"}


def choose_demands(columns: Sequence[Column], air: Column | None) -> dict[str, Choice]:
    """A column is chosen only on the word of a name or a unit. Its shape alone makes it a suggestion."""
    loads = [column for column in columns if _may_be_load(column)]
    found = {}
    for side in _WORDS:
        named = [guess for column in loads if (guess := _as_named(side, column, air))]
        named.sort(key=lambda guess: -guess.columns[0].values.mean())
        if guesses := named or list(_from_water(side, columns)):
            found[f"{side}_demand"] = choose(guesses)
    if "heat_demand" in found:
        return found
    rest = [_measured(column, air, "heat") for column in loads if not column.words.say("cool")]
    rest.sort(key=lambda guess: _with_air(guess.columns[0], air) or 0.0)
    likely = [guess for guess in map(_as_unnamed, rest) if guess]
    likely = [guess for guess in likely if guess.rank == max(each.rank for each in likely)]
    if found:
        return found
    if len({guess.columns[0].name for guess in likely}) == 1:
        return {"heat_demand": choose(likely)}
    mend = (
        "Choose the heat that the network takes"
        if rest
        else "Add an export of the heat that the network takes"
    )
    return {"heat_demand": Choice([], rest, f"no column is clearly the heat demand. {mend}")}


def _may_be_load(column: Column) -> bool:
    if column.unit("power", "energy"):
        return not column.words.say("price", "wind", "sun")
    return not (column.unit() or column.words.say(*_NO_LOAD))


def _as_named(side: str, column: Column, air: Column | None) -> Guess | None:
    words = column.words
    if not words.say(side) or words.say(*_NOT_THE_NETWORK, "forecast", "extreme", *_WORDS.keys() - {side}):
        return None
    guess, doubts = _measured(column, air, side), other_words(column, side, "demand", "made", "power")
    if words.say("made") and not words.say("demand"):
        doubts += ("what is produced is the demand only if no tank is charged from it",)
    reason = f"its name says {_WORDS[side]}" + " demand" * words.say("demand")
    rank = 2 * words.say("demand") + (not other_words(column, side, "demand", "made", "power"))
    return replace(guess, reasons=(reason, *guess.reasons), doubts=doubts + guess.doubts, rank=rank)


def _as_unnamed(guess: Guess) -> Guess | None:
    column = guess.columns[0]
    if column.words.say(*_NOT_THE_NETWORK, "forecast", "extreme"):
        return None
    file = words_of(column.export.path.stem)
    if file.say(*_NOT_THE_NETWORK) or file.say("cool", "price") and not file.say("heat"):
        return None
    if len(column.export.columns) > SHOWN:  # among many, there is always one that fits by chance
        return None
    evidence = {
        "its name says demand": column.words.say("demand"),
        "its file's name says heat": file.say("heat"),
        "it is a power or an energy": column.unit("power", "energy"),
    }
    if not (reasons := [text for text, holds in evidence.items() if holds]):
        return None
    doubts = ("its name does not say that it is heat", *guess.doubts)
    return replace(guess, reasons=(*reasons, *guess.reasons), doubts=doubts, rank=len(reasons))


def _is_total(column: Column) -> bool:
    """Whether it only rises, as a meter's register does. A morning's load rises too, but from little."""
    values = column.values[column.values != 0]
    rises = values.diff().dropna()
    if column.unit("power") or (ups := (rises > 0).sum()) < 3 or (rises < 0).sum() > ups / 50:
        return False
    return ups >= 24 or values.min() > 10 * rises.max()


def _amounts(column: Column) -> pd.Series:
    if not _is_total(column):
        return column.values
    return column.values[column.values != 0].diff().dropna().clip(lower=0)


def _with_air(column: Column, air: Column | None) -> float | None:
    if air is None:
        return None
    days = pd.concat(
        [each.resample("1D").mean() for each in (_amounts(column), air.values)], axis=1, sort=True
    )
    days = days.dropna()
    return float(days.corr().to_numpy()[0, 1]) if len(days) >= _FEWEST_DAYS and days.std().all() else None


def _measured(column: Column, air: Column | None, side: str) -> Guess:
    """What its unit and its values tell, if it is a demand."""
    is_total, peak = _is_total(column), float(_amounts(column).abs().quantile(0.99))
    reasons, doubts, written = [], [], None
    unit = column.unit("power", "energy")
    if not unit and column.words.unit:
        unit = conversion(column.words.unit, "power", "energy")
        written = unit.name if unit else None
    is_total = is_total and (not unit or unit.quantity == "energy")
    if unit:
        per_row = unit.quantity == "energy" and not is_total
        reasons.append(f"it is in {unit.name}" + " for each row" * per_row)
        kw = peak * unit.factor / (column.step_h if unit.quantity == "energy" else 1)
        if not _USUAL_KW[0] <= kw <= _USUAL_KW[1]:
            doubts.append(
                f"a peak of {kw:,.1f} kW is unusual for a network. See that {unit.name} is its unit"
            )
    else:
        peak /= column.step_h if is_total else 1
        written = ("MW" if peak < _MW_BELOW else "kW" if peak < _W_ABOVE else "W") + "h" * is_total
        said = column.export.table.units.get(column.name) or in_brackets(column.name)
        states = f'"{said}" is not a known unit' if said else "it names no unit"
        doubts.append(f"{states}. A peak of {peak:,.4g}{' an hour' * is_total} is taken as {written}")
    if is_total:
        reasons.append("it only rises, as a meter's total does")
    elif ((rises := column.values.diff()) > 0).sum() > 4 * (rises < 0).sum() and not column.unit("power"):
        doubts.append("it mostly rises. If it is a total that is reset now and then, add cumulative = true")
    if column.values.median() < 0:
        doubts.append("it is mostly negative, and a demand must be positive")
    follows = (_with_air(column, air) or 0.0) * (-1 if side == "heat" else 1)
    if follows > _FOLLOWS:
        reasons.append(f"it rises as the air gets {'colder' if side == 'heat' else 'warmer'}")
    elif follows < -_FOLLOWS:
        doubts.append(f"it follows the air the wrong way for {_WORDS[side]}")
    return Guess((column,), column.feed(unit=written, cumulative=is_total), tuple(reasons), tuple(doubts))


def _from_water(side: str, columns: Sequence[Column]) -> Iterator[Guess]:
    """From a flow and its two temperatures in one file."""
    water = [column for column in columns if not column.words.say(*_NOT_THE_NETWORK, "pressure", "air")]
    for flow in (each for each in water if each.unit("flow") or each.words.say("flow") and not each.unit()):
        near = [each for each in water if each.export is flow.export and each is not flow]
        near = [
            each for each in near if each.unit("temperature") or not (each.unit() or each.words.say("flow"))
        ]
        supply, back = ([each for each in near if each.words.say(word)] for word in ("supply", "return"))
        if not (supply and back) or (supply[0].values.median() > back[0].values.median()) != (side == "heat"):
            continue
        feed = {"source": flow.export.source, "flow": flow.key}
        feed |= {"supply_temperature": supply[0].key, "return_temperature": back[0].key}
        doubts = ["the three must be measured where the water leaves for the network"]
        if not flow.unit("flow"):
            feed["flow_unit"] = "m3/h"
            doubts.append("the flow names no unit, and is taken as m3/h")
        reason = f'it is a flow, with the temperatures "{supply[0].heading}" and "{back[0].heading}"'
        yield Guess((flow, supply[0], back[0]), feed, (reason,), tuple(doubts))
