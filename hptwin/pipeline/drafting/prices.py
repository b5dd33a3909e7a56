"""Which column is the spot price, and in which money."""

from collections.abc import Sequence

from hptwin.pipeline.drafting.exports import Column
from hptwin.pipeline.drafting.guesses import Choice, Guess, choose, listed, other_words
from hptwin.pipeline.drafting.words import words_of
from hptwin.plant.data.zones import zone_name

#: Roughly what a euro buys. It only judges a price's size, and scales the example's costs.
PER_EURO = {
    "EUR": 1, "DKK": 7.5, "SEK": 11, "NOK": 11.5, "GBP": 0.85, "CHF": 0.95, "PLN": 4.3, "CZK": 25,
    "HUF": 400, "RON": 5, "BGN": 2, "USD": 1.1, "CAD": 1.5, "AUD": 1.7,
}  # fmt: skip
_NATIONAL = {
    "DK": "DKK", "SE": "SEK", "NO": "NOK", "GB": "GBP", "CH": "CHF", "PL": "PLN", "CZ": "CZK", "HU": "HUF",
    "RO": "RON", "US": "USD", "CA": "CAD", "AU": "AUD",
}  # fmt: skip
#: A day-ahead market's typical price lies within these, in EUR/MWh.
_LOW, _HIGH = 8, 400


def choose_price(columns: Sequence[Column], country: str | None) -> Choice:
    """Which zone a plant lies in is never guessed: its neighbour's prices look just as right."""
    guesses = [guess for column in columns if (guess := _as_price(column, country))]
    wanted = [each for each in guesses if _is_wanted_zone(each.columns[0])]
    choice = choose(sorted(wanted or guesses, key=lambda each: each.currency != "EUR"))
    if not choice.chosen:
        return choice
    best = choice.chosen[0]
    rivals = [best, *(each for each in choice.others if each.rank == best.rank)]
    if len({(each.columns[0].words.zone, each.columns[0].words.unknown) for each in rivals}) > 1:
        names = listed(f'"{each.columns[0].heading}"' for each in rivals)
        return Choice([], rivals, f"there are several prices: {names}. Choose that of your bidding zone")
    return choice


def _is_wanted_zone(column: Column) -> bool:
    return "zone" in column.export.settings and column.words.zone == zone_name(column.export.settings["zone"])


def _as_price(column: Column, country: str | None) -> Guess | None:
    words, unit = column.words, column.unit("price")
    only_zone = words.zone and not (words.meanings or words.unknown)
    in_price_file = len(column.export.columns) == 1 and words_of(column.export.path.stem).say("price")
    evidence = {
        "its name says price": words.say("price"),
        "its unit is that of a price": unit,
        f"it is named after the bidding zone {words.zone}": only_zone,
        "its file's name says price": in_price_file and not (words.meanings or unit),
    }
    reasons = [text for text, holds in evidence.items() if holds]
    if not reasons or words.say("other price", "other unit", "heat", "cool", "forecast", "extreme"):
        return None
    if not unit and column.unit():
        return None
    doubts = list(other_words(column, "price", "electric", "power"))
    hourly = column.values.resample("1h").first().dropna()
    if lively := column.step_h <= 1 and (hourly.diff().dropna() != 0).mean() > 0.5:
        reasons.append("it changes from hour to hour")
    else:
        doubts.append("it does not change from hour to hour, as a spot price does")
    national = _NATIONAL.get((words.zone or country or "")[:2], "EUR")
    typical = float(column.values.abs().quantile(0.6))
    stated = unit.currencies if unit else ()
    factor = unit.factor if unit and not unit.partial else 1000 if typical < 6 else 1
    if stated:
        currency = national if national in stated else stated[0]
    else:  # exchanges quote euros per MWh, and retailers their own money per kWh
        currency = national if factor > 1 or typical > _HIGH / 2 else "EUR"
    written = None
    if not unit or unit.partial or not stated:
        per = {1: f"{currency}/MWh", 1000: f"{currency}/kWh"}
        written = per.get(int(factor))
        if not (stated and factor == 1):
            doubts.append(f"it does not state its whole unit. A typical {typical:.3g} is taken as {written}")
    if len(stated) > 1 and national not in stated and currency != "EUR":
        doubts.append(f"{unit.name if unit else ''} may be {' or '.join(stated)}, and is taken as {currency}")
    if not _LOW <= typical * factor / PER_EURO.get(currency, 1) <= _HIGH:
        doubts.append(f"a typical {typical * factor:,.4g} {currency}/MWh is unusual for a spot price")
    reasons.append(f"it is typically {typical * factor:,.4g} {currency}/MWh")
    if words.zone and country and words.zone[:2] != country:
        doubts.append(f"it is the price of {words.zone}, but the plant's time zone is of {country}")
    if factor > 1:
        doubts.append("a price per kWh may include VAT or tariffs, and the spot price must not")
    rank = 2 * lively + bool(words.say("price") or words.zone)
    return Guess((column,), column.feed(unit=written), tuple(reasons), tuple(doubts), rank, currency)
