import io
import json
import zipfile

import pandas as pd
import pytest

from hptwin.errors import InputError
from tests.sources.helpers import DAY, HOUR, plant_with, read

BIDDING = {"reserves": {"afrr_up": {"capacity_price": "afrr"}}, "pools": [{"units": ["b"], "power_kw": 1000}]}


def trader(services, kind, series, signal):
    source = services.sources(series=series)[kind]
    signals = {"afrr": {"source": "other"}} | {signal: {"source": "s"}}
    other = services.sources(series="afrr_up")[kind]
    return plant_with({"s": source, "other": other}, signals, bidding=BIDDING, timezone="Europe/Copenhagen")


def zipped(start, *series):
    """Each series is its own tags, the tag of its amount, and one amount for three days."""
    span = f"<start>{start:%Y-%m-%dT%H:%MZ}</start><end>{start + 3 * DAY:%Y-%m-%dT%H:%MZ}</end>"
    body = "".join(
        f"<TimeSeries>{tags}<currency_Unit.name>EUR</currency_Unit.name><curveType>A03</curveType><Period>"
        f"<timeInterval>{span}</timeInterval><resolution>PT60M</resolution>"
        f"<Point><position>1</position><{tag}>{amount}</{tag}></Point></Period></TimeSeries>"
        for tags, tag, amount in series
    )
    with zipfile.ZipFile(packed := io.BytesIO(), "w") as archive:
        archive.writestr(
            "1.xml", f'<Balancing_MarketDocument xmlns="urn:test">{body}</Balancing_MarketDocument>'
        )
    return packed.getvalue()


@pytest.mark.parametrize(
    ("series", "signal", "dataset", "field"),
    [
        ("imbalance", "imbalance_price", "ImbalancePrice", "ImbalancePriceEUR"),
        ("afrr_up", "afrr", "AfrrReservesNordic", "UpPriceEUR"),
        ("mfrr_down", "afrr", "MfrrCapacityMarket", "DownPriceEUR"),
    ],
)
def test_energinet_gives_each_series_as_far_as_it_is_published(services, series, signal, dataset, field):
    at = services.now.floor("h")
    hours = pd.date_range(at - 2 * DAY, at + 3 * DAY, freq="h")
    others = dict.fromkeys(["UpPriceEUR", "DownPriceEUR", "SpotPriceEUR"], 1.0)
    rows = [{"TimeUTC": f"{t:%Y-%m-%dT%H:%M:%S}", "PriceArea": "DK1"} | others | {field: 7.0} for t in hours]
    rows[30][field] = 3000.0  # such prices do leap
    services.routes["dataset"] = lambda request: (200, json.dumps({"records": rows}))
    values = read(trader(services, "eds", series, signal), signal, at).values.dropna()
    assert set(values) == {7.0, 3000.0} and services.asked("dataset")[0].path.endswith(dataset)
    assert (
        values.index[-1] == at - 2 * HOUR if series == "imbalance" else at < values.index[-1] < at + 2 * DAY
    )


def test_entsoe_gives_one_direction_of_capacity(services):
    ways = [
        (f"<flowDirection.direction>{way}</flowDirection.direction>", "procurement_Price.amount", amount)
        for way, amount in (("A01", 12.5), ("A02", 0.4))
    ]
    services.routes["api"] = lambda request: (200, zipped(services.now.floor("D") - 2 * DAY, *ways))
    assert set(read(trader(services, "entsoe", "afrr_up", "afrr"), "afrr", services.now).values.dropna()) == {
        12.5
    }
    assert {"documentType": "A81", "processType": "A51"}.items() <= services.asked("api")[0].query.items()


def test_entsoes_imbalance_price_must_be_one_for_long_and_short(services):
    def prices(long, short):
        both = [("", "imbalance_Price.amount", amount) for amount in (long, short)]
        services.routes["api"] = lambda request: (200, zipped(services.now.floor("D") - 2 * DAY, *both))
        return read(
            trader(services, "entsoe", "imbalance", "imbalance_price"), "imbalance_price", services.now
        )

    assert set(prices(-40, -40).values.dropna()) == {-40}
    with pytest.raises(InputError, match="several imbalance prices"):
        prices(20, 90)


def test_the_spot_price_is_not_taken_for_another(services):
    with pytest.raises(InputError, match="gives the day_ahead price"):
        trader(services, "eds", "day_ahead", "imbalance_price")


def test_a_ready_set_of_points_is_read_as_the_plants_own_weather_is(services):
    plant = plant_with({"meteo": services.sources()["meteo"]}, forecast={"weather_points": "DK2"})
    assert len(plant.forecast.price_drivers) == 15 and plant.location == (55.73, 9.11)
    assert read(plant, "point_zealand_air", services.now).values.notna().mean() > 0.95
    assert services.asked("v1")[0].query["latitude"] == "55.5"
