"""The draft, and its plant file."""

import os
import textwrap
from collections.abc import Iterator
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any

from hptwin.pipeline.drafting.exports import Export
from hptwin.pipeline.drafting.guesses import SHOWN, Choice, Guess, listed
from hptwin.pipeline.drafting.logs import Log
from hptwin.pipeline.drafting.prices import PER_EURO
from hptwin.plant.keys import in_toml
from hptwin.plant.schema import SCHEMA_LINE

OTHER_PERIOD = "covers none of the demand's period."
_HEAD = """\
# Drafted by `hptwin init`. Look for three marks:
#   TODO     No plan can be made until this is settled.
#   CHECK    A guess that may be wrong.
#   EXAMPLE  Made up, so that the file runs. Put in your own plant before you trust a figure.
"""
_PRICE_SERVICE = """\
# Prices can also come from a service. Give your bidding zone. ENTSO-E needs a token: see docs/data.md.
# spot_price = { source = "entsoe" }
# [sources.entsoe]
# kind = "entsoe"
# zone = "DK1"
"""


@dataclass
class Draft:
    folder: Path
    timezone: str
    #: Why the zone was guessed, if it was.
    zone_doubt: str
    #: Whether the zone tells the country.
    is_placed: bool
    exports: list[Export]
    signals: dict[str, Choice]
    logs: list[Log]
    #: By demand, its peak and its mean in kW.
    sizes: dict[str, tuple[float, float]] = field(default_factory=dict)
    #: What stops a plan, beside a signal or a zone that is not chosen.
    faults: list[str] = field(default_factory=list)

    @property
    def currency(self) -> str:
        return next((guess.currency for guess in self.signals["spot_price"].tried if guess.currency), "EUR")

    def has(self, signal: str) -> bool:
        return signal in self.signals and bool(self.signals[signal].tried)

    @property
    def needs(self) -> list[str]:
        zones = [_zone_lack(export) for export in self.exports if export.zones]
        return [
            *zones,
            *(f"{name}: {each.lack}." for name, each in self.signals.items() if each.lack),
            *self.faults,
        ]


def plain(text: object) -> str:
    """A name from a file may hold a line break, or what a terminal takes as a command."""
    return "".join(letter if letter.isprintable() else " " for letter in str(text))


def _comment(text: str) -> str:
    return "".join(f"# {line}\n" for line in textwrap.wrap(plain(text), 108, break_long_words=False))


def _keys(**keys: Any) -> str:
    return "".join(f"{key} = {in_toml(value)}\n" for key, value in keys.items())


def _commented_out(text: str) -> str:
    return "".join(f"# {plain(line)}\n" for line in text.splitlines())


def _zone_lack(export: Export) -> str:
    return f"sources.{export.source}: it has prices for {listed(export.zones)}. Choose your bidding zone."


def because(guess: Guess) -> str:
    return f"{guess.columns[0]}: {'; '.join(guess.reasons) or 'it could be a power'}."


def plant_text(draft: Draft, *, on_trial: bool = False) -> str:
    """`on_trial`, it needs no folder, and what is not chosen yet is the first choice."""
    top = _keys(name=draft.folder.resolve().name.strip() or "My plant")
    top += _comment(draft.zone_doubt and f"CHECK: {draft.zone_doubt}") + _keys(timezone=draft.timezone)
    if not draft.is_placed:
        top += _comment('CHECK: give your country, such as "DK", for its public holidays.') + _keys(
            country="none"
        )
    top += _keys(currency=draft.currency)
    top += _comment(
        "EXAMPLE: this marks every result as simulated. Remove it when the equipment is your own."
    )
    parts = [
        SCHEMA_LINE + _HEAD + "".join(_comment(f"TODO: {fault}") for fault in draft.faults),
        top + _keys(simulated=True),
        *(["[market]\n" + _keys(currency=draft.currency)] if draft.currency != "EUR" else []),
        *(_source(export, draft.folder, on_trial) for export in draft.exports),
        "[signals]\n" + "\n".join(_signal(name, choice, on_trial) for name, choice in draft.signals.items()),
        *([] if draft.has("spot_price") else [_PRICE_SERVICE]),
        *(_logged_unit(log) for log in draft.logs),
        *_examples(draft),
    ]
    return "\n".join(parts)


def _source(export: Export, folder: Path, on_trial: bool) -> str:
    """A file near the plant's folder moves with it. One elsewhere stays where it is."""
    path, folder = export.path.resolve(), folder.resolve()
    written = (
        Path(os.path.relpath(path, folder)) if path.is_relative_to(folder.parent) and not on_trial else path
    )
    # In a path, the plant file takes a backslash for a separator, also one that escapes a quote.
    quoted = f"'{written.as_posix()}'" if '"' in str(written) else in_toml(written.as_posix())
    text = f'[sources.{export.source}]\nkind = "file"\npath = {quoted}\n'
    text += "".join(map(_comment, export.remarks))
    if on_trial or not export.zones:
        return text + _keys(**export.settings)
    text += _keys(**{key: value for key, value in export.settings.items() if key != "zone"})
    text += _comment(f"TODO: {_zone_lack(export)} Remove the # before it.")
    return text + _commented_out("".join(_keys(zone=zone) for zone in export.zones))


def _signal(name: str, choice: Choice, on_trial: bool) -> str:
    if on_trial and choice.tried:
        return _keys(**{name: [guess.feed for guess in choice.tried]})
    if choice.chosen:
        first, feeds = choice.chosen[0], [guess.feed for guess in choice.chosen]
        text = _comment(because(first)) + "".join(_comment(f"CHECK: {doubt}.") for doubt in first.doubts)
        rivals = [guess for guess in choice.others if guess.rank == first.rank][:SHOWN]
        text += _keys(**{name: feeds if len(feeds) > 1 else feeds[0]})
        return text + "".join(_commented_out(_keys(**{name: guess.feed})) for guess in rivals)
    if not choice.lack:
        return _comment(f"This {OTHER_PERIOD}") + _commented_out(_keys(**{name: choice.others[0].feed}))
    text = _comment(f"TODO: {choice.lack}." + " Remove the # before its line." * bool(choice.others))
    for guess in choice.others[: 5 * SHOWN]:
        text += _comment(" ".join([because(guess), *(f"CHECK: {doubt}." for doubt in guess.doubts)]))
        text += _commented_out(_keys(**{name: guess.feed}))
    return text + _commented_out(_keys(**{name: {"source": "...", "column": "..."}})) * (not choice.others)


def _round(value: float) -> float:
    return int(value) if (value := float(f"{value:.2g}")) >= 10 else value


def _logged_unit(log: Log) -> str:
    size = _round(log.size_kw) or 1000
    if log.is_chiller:
        text = f"[chillers.{log.name}]\n" + _keys(cool_kw=size, cop=5)
    else:
        text = f"[heat_pumps.{log.name}]\n" + _keys(heat_kw=size, source="ambient")
    text += _keys(log=log.keys)
    if log.fault:
        return _comment(f"CHECK: this log is not used, as {log.fault}") + _commented_out(text)
    return "".join(_comment(f"CHECK: {doubt}.") for doubt in log.doubts) + text


def _examples(draft: Draft) -> Iterator[str]:
    rate = PER_EURO.get(draft.currency, 1)
    logged = {log.is_chiller for log in draft.logs if not log.fault}

    def example(why: str, table: str, **keys: Any) -> str:
        return _comment(f"EXAMPLE: {why}") + f"[{table}]\n" + _keys(**keys)

    if "heat_demand" in draft.signals:
        peak_kw, mean_kw = draft.sizes.get("heat_demand", (10_000, 5000))
        peak = (
            f"{'the' if 'heat_demand' in draft.sizes else 'a made-up'} peak of about {_round(peak_kw):,} kW"
        )
        peak += " in the first suggestion" * (
            draft.has("heat_demand") and not draft.signals["heat_demand"].chosen
        )
        cop: dict[str, Any] = {"cop": 3.2}
        if draft.has("air_temperature"):
            points = [{"source_c": -10, "cop": 2.3}, {"source_c": 15, "cop": 3.6}]
            cop = {"source_temperature": "air_temperature", "cop": points}
        if False not in logged:
            size = _round(0.75 * peak_kw)
            keys = {"heat_kw": size, "source": "ambient", **cop, "min_load": 0}
            yield example(
                f"a heat pump for three quarters of {peak}.", "heat_pumps.example_heat_pump", **keys
            )
        keys = {"heat_kw": _round(1.2 * peak_kw), "fuel": "gas", "efficiency": 0.95}
        yield example(f"a boiler that can meet {peak} alone.", "boilers.example_boiler", **keys)
        yield example(f"in {draft.currency}, with taxes.", "fuels.gas", price_per_mwh=_round(55 * rate))
        keys = {"side": "hot", "capacity_kwh": _round(8 * mean_kw), "reserve": 0.1}
        yield example("a tank for eight hours of the mean demand.", "stores.example_tank", **keys)
    if "cool_demand" in draft.signals:
        peak_kw, mean_kw = draft.sizes.get("cool_demand", (10_000, 5000))
        why = f"a chiller that can meet the peak of about {_round(peak_kw):,} kW alone."
        yield example(why, "chillers.example_chiller", cool_kw=_round(1.2 * peak_kw), cop=5)
        keys = {"side": "cold", "capacity_kwh": _round(4 * mean_kw)}
        yield example("a tank for four hours of the mean demand.", "stores.example_cold_tank", **keys)
    why = "what you pay for power on top of the spot price."
    yield example(why, "[tariffs]", name="grid", per_mwh=_round(15 * rate))
