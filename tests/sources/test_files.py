import gzip
import io
import zipfile
from datetime import timedelta

import numpy as np
import pandas as pd
import pytest

from hptwin.errors import InputError
from hptwin.sources import limits
from hptwin.sources.files import find_column, read_file, read_table
from hptwin.sources.tables import delimited
from tests.sources.helpers import utc

CLEAN = (
    "time,heat_kw,air_c\n2026-01-12T23:00Z,1200.5,-1.25\n2026-01-13T00:00Z,980,0\n2026-01-13T01:00Z,0,3.5\n"
)
HEAD, *ROWS = CLEAN.splitlines()
RIGHT = pd.DataFrame(
    {"heat_kw": [1200.5, 980, 0], "air_c": [-1.25, 0, 3.5]},
    pd.date_range("2026-01-12T23:00Z", periods=3, freq="h", name="time"),
)


def lines(*rows):
    return "\n".join(rows) + "\n"


def zipped(**members):
    buffer = io.BytesIO()
    with zipfile.ZipFile(buffer, "w", zipfile.ZIP_DEFLATED) as archive:
        for name, text in members.items():
            archive.writestr(name, text)
    return buffer.getvalue()


SEMICOLONS = CLEAN.replace(",", ";").replace(".", ",")
SAVED = {
    "clean": CLEAN,
    "byte-order mark": CLEAN.encode("utf-8-sig"),
    "UTF-16 with tabs": CLEAN.replace(",", "\t").encode("utf-16"),
    "UTF-16 with no mark": CLEAN.encode("utf-16-le"),
    "Windows line ends": CLEAN.replace("\n", "\r\n") + "\x1a",
    "old Mac line ends": CLEAN.replace("\n", "\r"),
    "decimal commas": SEMICOLONS,
    "thousands": SEMICOLONS.replace("1200,5", "1.200,5"),
    "thousands spaces": SEMICOLONS.replace("1200,5", "1\u00a0200,5"),
    "quoted thousands": CLEAN.replace("1200.5", '"1,200.5"'),
    "quoted decimal commas": CLEAN.replace("1200.5", '"1200,5"')
    .replace("-1.25", '"-1,25"')
    .replace("3.5", '"3,5"'),
    "pipes": CLEAN.replace(",", "|"),
    "sep line": "sep=;\n" + SEMICOLONS,
    "each line in one cell": lines(*(f'"{row}"' for row in CLEAN.splitlines())),
    "spaces and quotes": lines(
        *(", ".join(f'"{cell}"' for cell in row.split(",")) for row in CLEAN.splitlines())
    ),
    "capitals": lines("TIME, Heat kW ,AIR_C", *ROWS),
    "titles": lines("Plant export", "Created,2026-02-01,by SCADA", "", HEAD, *ROWS),
    "comments": lines("# export 7", HEAD, ROWS[0], "# restart", *ROWS[1:]),
    "group names": lines(",Plant,Weather", HEAD, *ROWS),
    "units row": lines(HEAD, ",kW,°C", *ROWS),
    "blank rows": lines(HEAD, "", ROWS[0], ",,", "  ", *ROWS[1:], ",,", ""),
    "totals": lines(HEAD, *ROWS, "Total,2180.5,2.25"),
    "empty last column": CLEAN.replace("\n", ",\n"),
    "newest first": lines(HEAD, *ROWS[::-1]),
    "pasted twice": CLEAN + CLEAN,
    "minus signs": CLEAN.replace("-1.25", "−1.25"),
    "accountant's minus": CLEAN.replace("-1.25", "(1.25)"),
    "units in cells": CLEAN.replace("1200.5", "1200.5 kW").replace("980", "980 kW"),
    "gzip": gzip.compress(CLEAN.encode()),
    "zip": zipped(export=CLEAN),
    "zip with metadata": zipped(Metadata_station="id;height\n7;50\n", export=CLEAN),
    "zip of parts": zipped(a=lines(HEAD, *ROWS[:2]), b=lines(HEAD, *ROWS[1:])),
    "no last line end": CLEAN.rstrip(),
    "JSON records": RIGHT.reset_index().to_json(orient="records", date_format="iso"),
    "JSON lines": RIGHT.reset_index().to_json(orient="records", date_format="iso", lines=True),
    "Parquet": RIGHT.tz_convert("Asia/Kolkata").to_parquet(),
}


@pytest.mark.parametrize("form", SAVED)
def test_a_file_reads_like_a_clean_one_however_it_was_saved(write, form):
    table = read_file(write(SAVED[form]))
    pd.testing.assert_frame_equal(table.frame, RIGHT, check_freq=False)
    assert table.warnings == ()


@pytest.mark.parametrize(
    ("content", "cause"),
    [
        ("", "is empty"),
        (lines(HEAD), "no rows of data"),
        ("a,b\n1,2\n3,4\n", "time_column"),
        (lines(HEAD, *(row.replace(".", ",") + ",1" for row in ROWS)), "more cells than the 3 column names"),
        (lines(HEAD, ROWS[0], '2026-01-13T00:00Z,"980,0', ROWS[2]), "line 3 opens a quote"),
        ("time;heat\n2026-01-13T00:00Z;1.234\n2026-01-13T01:00Z;987\n", r"line 2.*1234 or 1\.234.*decimal"),
        ("<html><body>Log in</body></html>", "web page"),
        (bytes(range(256)) * 4, "is not text"),
        (gzip.compress(CLEAN.encode())[:-12] + b"\0" * 4, "cut off"),
        (RIGHT.to_parquet()[:200], "damaged Parquet"),
        (b"\xd0\xcf\x11\xe0" + bytes(600), "damaged workbook"),
        ('[{"time": "2026-01-13T00:00Z", "v": 1}, {"ti', "cut off"),
    ],
)
def test_a_file_that_cannot_be_read_is_refused_with_its_cause(write, content, cause):
    with pytest.raises(InputError, match=f"data.csv.*{cause}"):
        read_file(write(content))


@pytest.mark.parametrize(("mark", "value"), [(",", 1234), (".", 1.234)])
def test_the_decimal_setting_settles_an_ambiguous_number(write, mark, value):
    assert read_file(write("time;heat\n2026-01-13T00:00Z;1.234\n"), decimal=mark).frame.iloc[0, 0] == value


def test_another_column_settles_an_ambiguous_number(write):
    assert read_file(write("time;a;b\n2026-01-13T00:00Z;1.234;0,5\n")).frame.iloc[0].tolist() == [1234, 0.5]


@pytest.mark.parametrize("cell", ["Bad Input", "#DIV/0!", "inf", "1e999", "5 MW", "1.2.3"])
def test_text_is_missing_and_named_never_zero(write, cell):
    table = read_file(write(CLEAN.replace("980", cell)))
    np.testing.assert_equal(table.frame["heat_kw"].to_numpy(), [1200.5, np.nan, 0])
    assert '"heat_kw" is left out (at 2026-01-13 00:00 UTC)' in table.warnings[0]


@pytest.mark.parametrize("last", ["2026-01-13T02:00Z,1,234,5\n", "2026-01-13T02:00Z,12"])
def test_a_row_that_is_too_long_or_cut_off_gives_no_values(write, last):
    table = read_file(write(CLEAN + last))
    assert table.frame.iloc[3].isna().all() and table.frame.iloc[:3].equals(RIGHT)
    assert "02:00 UTC" in table.warnings[0]


def test_a_row_with_a_damaged_time_is_named_by_its_line(write):
    table = read_file(write(lines("Title", "", HEAD, ROWS[0], "2026-01-1?,5,5", *ROWS[1:])))
    assert table.frame.equals(RIGHT)
    assert 'line 5: "2026-01-1?"' in table.warnings[0]


@pytest.mark.parametrize(
    ("rule", "value"), [("missing", np.nan), ("first", 980), ("last", 990), ("mean", 985)]
)
def test_rows_that_disagree_follow_the_setting(write, rule, value):
    table = read_file(write(CLEAN + "2026-01-13T00:00Z,990,0\n"), duplicates=rule)
    np.testing.assert_equal(table.frame.iloc[1].to_numpy(), [value, 0])
    assert bool(table.warnings) == (rule == "missing")


@pytest.mark.parametrize(("name", "encoding"), [("fremløb_°c", "cp1252"), ("температура_подачи", "cp1251")])
def test_a_code_page_is_guessed_aloud_or_set(write, name, encoding):
    path = write(CLEAN.replace("air_c", name).encode(encoding))
    assert "set encoding" in read_file(path).warnings[0]
    assert list(read_file(path, encoding=encoding).frame) == ["heat_kw", name]


def test_a_dead_sensor_s_code_is_flagged_but_a_real_frost_is_not(write):
    def air(*values):
        return read_file(write(lines("time,t", *(f"2026-01-13T0{k}:00Z,{v}" for k, v in enumerate(values)))))

    dead = air(4.5, -39.9, -39.9, 4.1)
    assert dead.frame["t"].isna().tolist() == [False, True, True, False] and "dead sensor" in dead.warnings[0]
    assert air(-38.2, -39.9, -40.4).frame["t"].notna().all()


def test_a_row_of_zeros_is_dead_only_if_temperatures_are_among_them(write):
    body = "\n2026-01-13T00:00Z,5,6,7\n2026-01-13T01:00Z,0,0,0\n"
    assert read_file(write("time,t_in,t_out,t_air" + body)).frame.iloc[1].isna().all()
    assert read_file(write("time,heat,flow,power" + body)).frame.iloc[1].eq(0).all()


def test_a_folder_of_overlapping_files_of_any_format_is_one_table(write, tmp_path):
    write(lines(HEAD, *ROWS[:2]), "logs/a.csv")
    write(RIGHT[1:].to_parquet(), "logs/b.parquet")
    write("", "logs/today.csv"), write("lock", "logs/~$a.xlsx")
    assert read_file(tmp_path / "logs").frame.equals(RIGHT)
    assert len(read_file(tmp_path / "logs/*.csv").frame) == 2


def test_values_logged_on_change_are_weighted_by_time_and_silence_is_a_gap(write):
    path = write("time,t\n2026-01-13T00:00Z,10\n2026-01-13T00:45Z,30\n2026-01-13T09:00Z,5\n")
    means = read_file(path, step=timedelta(hours=1), on_change=True, max_hold="2h").frame["t"]
    # 45 min of 10 and 15 min of 30 make 15. The 30 is held until 02:45.
    np.testing.assert_equal(means.to_numpy()[:10], [15, 30, 30, *[np.nan] * 6, 5])


def test_stamps_at_the_end_move_to_the_start(write):
    assert read_file(write(CLEAN), stamp="end").frame.index[0] == utc("2026-01-12 22:00")


@pytest.mark.parametrize("tail", ["", "2026-01-13T09:00Z,Bad,2,3,4\n", "Exported by the BMS\n"])
def test_a_large_file_reads_as_a_small_one_does(write, monkeypatch, tail):
    path = write(
        lines("time,a,b,c,d", *(f"2026-01-13T0{k}:00Z,1.5,{k}.25,,-0.5" for k in range(9))).replace(
            ",,", ",0.75,", 3
        )
        + tail
    )
    small = read_file(path)
    monkeypatch.setattr(delimited, "_SAMPLE_BYTES", 200)
    large = read_file(path)
    assert (
        large.frame.equals(small.frame)
        and large.warnings == small.warnings
        and large.frame["b"].sum() >= 38.25
    )


def test_a_missing_file_gets_a_suggestion(write):
    with pytest.raises(InputError, match='no such file. Did you mean "data.csv"'):
        read_file(write(CLEAN).with_name("date.csv"))


def test_too_large_a_file_is_refused_before_it_is_read(write):
    path = write("")
    with path.open("wb") as file:
        file.truncate(limits.MAX_FILE_BYTES + 1)  # sparse, so it takes no room
    with pytest.raises(InputError, match="over the limit of 2,000 MB"):
        read_file(path)


@pytest.mark.parametrize("pack", [lambda text: gzip.compress(text.encode()), lambda text: zipped(a=text)])
def test_the_limit_holds_after_unpacking(write, monkeypatch, pack):
    monkeypatch.setattr(limits, "MAX_FILE_BYTES", 10_000)
    with pytest.raises(InputError, match="over the limit"):
        read_file(write(pack(CLEAN * 500)))


def test_a_table_without_time_keeps_its_words_and_lines(write):
    table = read_table(write("Datasheet\n\nModel;Heat kW;COP\nA 1;600;4,1\n\nB;1.200,5;3,9\nTotal;1800,5;\n"))
    assert table.to_dict("index") == {
        4: {"model": "A 1", "heat_kw": 600, "cop": 4.1},
        6: {"model": "B", "heat_kw": 1200.5, "cop": 3.9},
    }
    with pytest.raises(InputError, match='line 3: "four" in "cop" is not a number'):
        read_table(write("heat_kw,cop\n1,4\n2,four\n3,4\n"))
    with pytest.raises(InputError, match="no row of column names"):
        read_table(write("1,4\n2,4\n"))


def test_columns_are_found_by_any_spelling_or_suggested():
    frame = pd.DataFrame(columns=["heat_demand_kw", "flow (m3/h)", "mean air | 9f7/temp | 406464"])
    assert [find_column(frame, name, "f") for name in ("Heat Demand kW", "FLOW", "406464")] == list(frame)
    with pytest.raises(InputError, match='f has no column "heat_kw". Did you mean "heat_demand_kw"'):
        find_column(frame, "heat_kw", "f")
