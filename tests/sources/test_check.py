from hptwin.sources.check import check_sources
from tests.sources.helpers import AT, DAY, csv_of, plant_with


def test_every_fault_is_found_at_once_and_old_data_is_a_note(write, tmp_path):
    sources = {"scada": write(csv_of(AT - DAY, heat_kw=[3000] * 24)), "market": tmp_path / "absent.csv"}
    signals = {
        "heat_demand": {"source": "scada", "column": "heat_kw"},
        "cool_demand": {"source": "scada", "column": "heat_k"},
        "spot_price": {"source": "market"},
    }
    found = {finding.place: finding for finding in check_sources(plant_with(sources, signals))}
    assert [place for place in found if found[place].ok] == ["sources.scada", "signals.heat_demand"]
    assert (
        "24 rows from 2026-01-13 22:00 UTC to 2026-01-14 21:00 UTC, mostly every 1h"
        in found["sources.scada"].text
    )
    assert "needs --at" in found["signals.heat_demand"].text
    assert 'Did you mean "heat_kw"' in found["signals.cool_demand"].text
    late = check_sources(plant_with(sources, signals), AT + 3 * DAY)
    assert "too old" in next(finding.text for finding in late if finding.place == "signals.heat_demand")


def test_a_spare_or_unused_service_is_tried_too(services):
    services.always = {"dataset": (503, "down"), "v1": (400, '{"error": true, "reason": "Bad latitude"}')}
    sources = {name: source for name, source in services.sources().items() if name != "dmi"}
    found = {
        f.place: f for f in check_sources(plant_with(sources, {"spot_price": {"source": ["entsoe", "eds"]}}))
    }
    assert "mostly every 15min" in found["signals.spot_price, from entsoe"].text
    assert (
        not found["signals.spot_price, from eds"].ok and "503" in found["signals.spot_price, from eds"].text
    )
    assert not found["sources.meteo"].ok and "Bad latitude" in found["sources.meteo"].text
