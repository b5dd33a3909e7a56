"""Which columns are the weather."""

from hptwin.pipeline.drafting.exports import Column
from hptwin.pipeline.drafting.guesses import Guess, other_words
from hptwin.plant.data.units import conversion
from hptwin.sources.columns import convert
from hptwin.sources.screening import likely_unit

_MACHINERY = ("supply", "return", "source", "sink", "heat pump", "chiller", "other unit", "heat", "cool")
_NOT_WEATHER = (*_MACHINERY, "price", "power", "demand", "made", "forecast", "pressure", "flow")
#: For each signal: the word for it, its quantity, and the range of its highest values.
_OTHERS = {
    "humidity": ("humidity", "humidity", 30, 105),
    "wind_speed": ("wind", "speed", 1, 50),
    "solar_radiation": ("sun", "radiation", 20, 1500),
}
SIGNALS = ("air_temperature", *_OTHERS)


def as_weather(signal: str, column: Column, timezone: str) -> Guess | None:
    if column.words.say(*_NOT_WEATHER, "not air"):
        return None
    return _as_air(column, timezone) if signal == "air_temperature" else _as_other(column, *_OTHERS[signal])


def _as_air(column: Column, timezone: str) -> Guess | None:
    words, unit, values = column.words, column.unit("temperature"), column.values.to_numpy()
    if not unit and (
        column.unit() or not words.say("temperature", "air") or words.say("humidity", "wind", "sun")
    ):
        return None
    doubts, guessed = list(other_words(column, "air", "temperature", "extreme")), None
    if not unit and (guessed := likely_unit(values, "temperature", 0, outdoors=True)):
        if not words.say("air"):  # warm water looks just like the air in °F
            return None
        unit = conversion(guessed, "temperature")
        doubts.append(f"it names no unit, and its values look like {guessed}")
    low, high = convert(column.values.quantile([0.01, 0.99]).to_numpy(), unit)
    if low < -60 or high > 50 or not words.say("air") and (low > 18 or high - low < 2):
        return None
    if not unit and (high > 38 or timezone.startswith(("America/", "US/"))):
        doubts.append('it names no unit. If it is in Fahrenheit, add unit = "°F"')
    if not words.say("air"):
        doubts.append("its name does not say that it is the outdoor air")
    if words.say("extreme"):
        doubts.append("it seems to be a highest or lowest value, not a mean")
    says = "its name says outdoor air" if words.say("air") else "it is a temperature"
    reasons = says, f"it is mostly {round(low)} to {round(high)} °C, which fits the weather"
    rank = 2 * words.say("air") - words.say("extreme")
    return Guess((column,), column.feed(unit=guessed), reasons, tuple(doubts), rank)


def _as_other(column: Column, word: str, quantity: str, low: float, high: float) -> Guess | None:
    """These only refine a forecast, so one whose unit is unclear is better left out."""
    unit = column.unit(quantity)
    if not column.words.say(word) or column.words.say("extreme", "temperature"):
        return None
    if not unit and (column.unit() or quantity != "humidity"):
        return None
    if not low <= convert(column.values.quantile([0.99]).to_numpy(), unit)[0] <= high:
        return None
    reasons = (
        f"its name says {word}",
        f"its values fit {unit.name if unit and quantity != 'humidity' else '%'}",
    )
    return Guess((column,), column.feed(), reasons, other_words(column, word, "air"))
