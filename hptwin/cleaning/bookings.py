"""The cleanings that the plant file names, as outages."""

from datetime import date

from hptwin.plant.cleaning import USUAL_DURATION, Booking, UnitCleaning
from hptwin.plant.equipment.unit import Outage
from hptwin.plant.grid import local_instant
from hptwin.plant.plant import Plant


def cleaning_outages(plant: Plant, rules: UnitCleaning, bookings: tuple[Booking, ...]) -> list[Outage]:
    """The periods that some of a unit's cleanings take, in the order of time."""
    usual, outages = rules.duration or USUAL_DURATION, []
    for booking in bookings:
        start = booking.at or local_instant(
            booking.day or date.min, plant.cleaning.start_time, plant.timezone
        )
        outages.append(Outage(start=start, end=start + (booking.duration or usual), reason="cleaning"))
    return sorted(outages, key=lambda outage: outage.start)


def with_cleaning_outages(plant: Plant) -> Plant:
    """The plant with each confirmed cleaning as an outage. Applying it again changes nothing."""
    for name, unit in plant.mapped.items():
        for rules in (unit.cleaning, unit.condenser_cleaning):
            for outage in cleaning_outages(plant, rules, rules.confirmed):
                if outage not in plant.mapped[name].outages:
                    plant = plant.with_outage(name, outage)
    return plant
