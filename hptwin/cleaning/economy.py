"""The plant and the conditions that fouling is priced in. What the plant file lacks is assumed, and named."""

from collections.abc import Mapping
from dataclasses import dataclass

import pandas as pd

from hptwin.cleaning.costs import Sample
from hptwin.cleaning.samples import PowerPrices, power_prices, sample_weeks
from hptwin.errors import InputError, SourceError
from hptwin.forecasting.prices import forecast_prices
from hptwin.plant.grid import DAY
from hptwin.plant.inputs import column_of
from hptwin.plant.plant import Plant
from hptwin.plant.tables import equipment_tables
from hptwin.plant.water import wet_bulb_c
from hptwin.sources.archive import Archive
from hptwin.sources.signals import read_signal

#: Stand-ins, in euros, for a plant file that has no prices.
ASSUMED_SPOT_PER_MWH, ASSUMED_CLEANING_PER_KW = 100.0, 1.0
_HISTORY = 400 * DAY


@dataclass(frozen=True, eq=False)
class Economy:
    plant: Plant
    samples: list[Sample]
    prices: PowerPrices
    assumptions: tuple[str, ...]


def euro_rate(plant: Plant) -> float | None:
    """What a euro is in the plant's currency, if the plant file tells."""
    if plant.currency == "EUR":
        return 1.0
    return plant.market.exchange_rate if plant.market.currency == "EUR" else None


def read_economy(
    plant: Plant, at: pd.Timestamp, logged_heat: Mapping[str, pd.Series], archive: Archive | None
) -> Economy:
    """`logged_heat` is hourly, by unit. Raises `InputError` where nothing can stand in."""
    notes = list[str]()
    known = _signals(plant, at, archive, notes)
    if not _has_demand(plant, known):
        plant, known["heat_demand"] = _by_logs(plant, logged_heat)
        notes.append("No demand signal can be used, so the heat in the units' logs stands in for the demand.")
    level = plant.cleaning.spot_per_mwh
    if "spot_price" not in known:
        level = _assumed_spot(plant, notes) if level is None else level
        known["spot_price"] = pd.Series(level, pd.DatetimeIndex([at.floor("h")]))
    samples, seasonal = sample_weeks(_conditions(plant, known), at, plant.cleaning.horizon // DAY, level)
    if not seasonal:
        notes.append(
            "Where the history does not reach a year back, the last four weeks stand for the coming months."
        )
    spot = known["spot_price"]
    return Economy(
        plant, samples, power_prices(plant, at, spot, _next_week(plant, at, spot), level), tuple(notes)
    )


def _next_week(plant: Plant, at: pd.Timestamp, spot: pd.Series) -> pd.DataFrame | None:
    if spot.count() < 24 or spot.index[-1] < at - DAY:
        return None
    index = pd.date_range(at.floor("h"), periods=7 * 24, freq="h")
    return forecast_prices(spot, index, timezone=plant.timezone, country=plant.holiday_country).frame


def _signals(
    plant: Plant, at: pd.Timestamp, archive: Archive | None, notes: list[str]
) -> dict[str, pd.Series]:
    """Hourly means of the signals that have a value in the last year."""
    wanted = [*plant.demands, "spot_price", *plant.followed]
    wanted += ["air_temperature", "humidity"] if "wet_bulb" in plant.needs else []
    known, end = {}, at.floor("h")
    for name in (name for name in dict.fromkeys(wanted) if name in plant.signals):
        last = end + 2 * DAY if name == "spot_price" else end
        try:
            values = read_signal(plant, name, at, end - _HISTORY, last, archive, strict=False).values.dropna()
        except (InputError, SourceError) as error:
            notes.append(f"{name} cannot be read, and is done without. {error}")
            continue
        if len(values):
            known[name] = values.resample("h").mean()
        if not len(values) or values.index[-1] < at - 7 * DAY:
            notes.append(f"{name} has no value in the last week; any older ones stand in.")
    return known


def _has_demand(plant: Plant, known: Mapping[str, pd.Series]) -> bool:
    needed = {name for name in plant.demands if name in plant.signals}
    needed |= {"cool_demand" for _ in plant.cooling_units}
    return bool(needed or plant.heat_sales) and needed <= set(known)


def _by_logs(plant: Plant, logged_heat: Mapping[str, pd.Series]) -> tuple[Plant, pd.Series]:
    """Only the logged heat pumps and the boilers, with no cold side, and the heat that the pumps made."""
    logs = {
        name: heat for name, heat in logged_heat.items() if name in plant.heat_pumps and heat.notna().any()
    }
    if not logs:
        raise InputError("There is neither a demand signal nor a log of heat. Add signals.heat_demand.")
    free = {"source": "ambient", "preheat": None, "precool": None, "area": None}
    pumps = {name: plant.heat_pumps[name].model_copy(update=free) for name in logs}
    boilers = {name: unit.model_copy(update={"area": None}) for name, unit in plant.boilers.items()}
    absent: dict[str, object] = {table: {} for table in (*equipment_tables(), "areas", "signals")}
    grid = plant.grid.model_copy(update={"other_load_kw": 0.0})
    kept = {"heat_pumps": pumps, "boilers": boilers, "heat_sales": None, "grid": grid}
    reduced = plant.model_copy(update=absent | kept)
    return reduced, pd.DataFrame(logs).sum(axis=1, min_count=1).clip(lower=0)


def _assumed_spot(plant: Plant, notes: list[str]) -> float:
    mend = "Add signals.spot_price, or set cleaning.spot_per_mwh."
    if (rate := euro_rate(plant)) is None:
        raise InputError(" ".join([*notes, "There is no price of power.", mend]))
    notes.append(
        f"There is no price of power, so a spot price of {ASSUMED_SPOT_PER_MWH:g} EUR/MWh is assumed. {mend}"
    )
    return ASSUMED_SPOT_PER_MWH * rate / (plant.market.exchange_rate or 1.0)


def _conditions(plant: Plant, known: Mapping[str, pd.Series]) -> pd.DataFrame:
    """The columns of `Inputs.frame`. A source temperature that is not known is left to the calibration."""
    frame = pd.DataFrame(known).sort_index()
    if (
        "wet_bulb" in plant.needs
        and "wet_bulb" not in frame
        and {"air_temperature", "humidity"} <= set(frame)
    ):
        frame["wet_bulb"] = wet_bulb_c(frame["air_temperature"], frame["humidity"])
    for name, need in plant.followed.items():
        if need.required and (name not in frame or frame[name].isna().all()):
            raise InputError(
                f"The dispatch follows {name}, which has no value in the last year. Check its source."
            )
    return frame.assign(**{name: 0.0 for name in plant.demands if name not in frame}).rename(
        columns=column_of
    )
