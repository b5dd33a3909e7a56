import numpy as np
import pytest

from hptwin.errors import InputError
from hptwin.sources.archive import MemoryArchive
from hptwin.sources.services import weather
from tests.sources.helpers import AT, DAY, HOUR, plant_with, read
from tests.sources.servers import TOKEN, air_c


def air(services, *names, at=AT, archive=None, back=2 * DAY, **dmi):
    sources = services.sources()
    plant = plant_with(sources | {"dmi": sources["dmi"] | dmi}, {"air_temperature": {"source": list(names)}})
    return read(plant, "air_temperature", at, back, archive=archive)


def error_of(values):
    """Against the true mean of each hour. Observations are right, and forecasts 1 K too warm."""
    return values - air_c(values.index + HOUR / 2)


def test_dmi_gives_the_past_and_its_sixty_hours_and_open_meteo_the_rest(services, monkeypatch):
    monkeypatch.setattr(weather, "_DMI_PAGE", 100)
    alone = air(services, "dmi")
    # The model run began at 18:00, four hours before AT.
    assert alone.values.last_valid_index() == AT + 55 * HOUR and "no values from" in alone.warnings[0]
    both = air(services, "dmi", "meteo")
    assert (both.source, both.warnings) == ("dmi, meteo", ())
    assert both.provenance.tolist() == ["measured"] * 48 + ["forecast"] * 72
    np.testing.assert_allclose(error_of(both.values)[:48], 0, atol=0.3)
    np.testing.assert_allclose(error_of(both.values)[49:], 1, atol=0.05)


def test_a_replay_uses_the_forecast_of_its_time_or_says_that_it_has_none(services):
    archive = MemoryArchive()
    live = air(services, "dmi", "meteo", archive=archive)
    services.now, services.forecast_error = AT + DAY, 5
    air(services, "dmi", "meteo", at=services.now, archive=archive)
    services.now = AT + 10 * DAY
    replay = air(services, "dmi", "meteo", archive=archive)
    assert replay.values[AT:].equals(live.values[AT:]) and replay.warnings == ()
    blind = air(services, "dmi", "meteo")
    assert "observations stand in" in blind.warnings[0] and error_of(blind.values).abs().max() < 0.3


def test_yesterday_s_forecast_serves_in_an_outage(services):
    archive = MemoryArchive()
    air(services, "meteo", archive=archive)
    services.now, services.always["v1"] = AT + DAY, (429, "Server is busy")
    reading = air(services, "meteo", at=services.now, archive=archive)
    assert reading.values.notna().all() and "Server is busy" in reading.warnings[0]


def test_weather_that_is_down_with_nothing_kept_only_warns(services):
    services.always = dict.fromkeys(["v1", "v2"], (503, ""))
    reading = air(services, "dmi")
    assert reading.values.isna().all() and any("503" in text for text in reading.warnings)


def test_open_meteo_s_history_comes_from_its_archive(services):
    reading = air(services, "meteo", back=30 * DAY)
    assert reading.values.notna().all()
    assert [request.path for request in services.requests] == ["/v1/archive", "/v1/forecast", "/v1/forecast"]
    assert services.requests[0].query["apikey"] == TOKEN


def test_a_place_outside_dmi_s_model_is_refused(services):
    with pytest.raises(InputError, match="outside DMI's model: its nearest point is 1,[0-9]+ km away"):
        air(services, "dmi", latitude=40.0, station=None)
