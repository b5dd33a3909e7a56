import numpy as np
import pytest

from hptwin.errors import InputError
from hptwin.plant.data.signals import LogRef
from hptwin.sources.logs import read_log
from tests.sources.helpers import AT, HOUR, csv_of, plant_with

MINUTE = HOUR / 60


def test_a_log_has_standard_names_and_units_and_ends_when_asked(write):
    path = write(
        csv_of(AT - 3 * MINUTE, "1min", hp1_power_kw=[400, 0, 410, 1e300], PE=6.5, F=100, hp2_power_kw=1)
    )
    columns = {"evaporation_bar": "pe", "sink_flow_m3h": "f"}
    ref = LogRef(
        source="s", prefix="hp1_", columns=columns, units={"pressure": "barg", "sink_flow_m3h": "gpm"}
    )
    table = read_log(plant_with({"s": path}), ref, end=AT)
    # A US gallon is 3.785411784 l. A pressure that never moves is left for the twin to diagnose.
    assert table.frame.to_dict("list") == {
        "sink_flow_m3h": pytest.approx([22.712470704] * 3),
        "power_kw": [400, 0, 410],
        "evaporation_bar": pytest.approx([7.51325] * 3),
    }
    assert table.warnings == ()


def test_tags_logged_at_their_own_times_become_minute_means(write):
    rows = [("00:00", "power_kw", 100), ("00:05", "sink_in_c", 50), ("01:30", "power_kw", 200)]
    path = write("time,tag,value\n" + "".join(f"2026-01-14T21:{t}Z,{tag},{v}\n" for t, tag, v in rows))
    plant = plant_with({"s": {"kind": "file", "path": str(path), "on_change": True}})
    frame = read_log(plant, LogRef(source="s"), end=AT - 57 * MINUTE).frame
    np.testing.assert_allclose(frame[["power_kw", "sink_in_c"]], [[100, 50], [150, 50], [200, 50]])


@pytest.mark.parametrize(
    ("ref", "cause"),
    [
        ({"prefix": "hp_1_x"}, 'no column of the log.*Did you mean "hp1_evaporation_bar"'),
        ({"columns": {"power_kw": "kilowatts"}}, 'no column "kilowatts"'),
        ({"prefix": "hp1_"}, 'looks like kPa.*pressure = "kPa"'),
    ],
)
def test_a_wrong_name_or_unit_is_an_error(write, ref, cause):
    plant = plant_with({"s": write(csv_of(AT, "1min", hp1_evaporation_bar=[750, 751, 749]))})
    with pytest.raises(InputError, match=cause):
        read_log(plant, LogRef(source="s", **ref))
