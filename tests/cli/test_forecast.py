import io
import json

import pandas as pd
import pytest

from tests.forecasting.town import ZONE, forecast, town


@pytest.fixture
def file(tmp_path):
    town(12).to_csv(tmp_path / "town.csv")
    return tmp_path / "town.csv"


def test_each_origin_gets_72_hours(cli, file):
    times = ("--at", "2025-02-10T22:00Z", "--at", "2025-02-13T23:00")
    done = cli("forecast", file, "--target", "Heat_kW", "--temperature", "air_c", "--timezone", ZONE, *times)
    rows = pd.read_csv(io.StringIO(done.out))
    assert list(rows) == ["origin", "time", "forecast", "p10", "p90"]
    assert rows["origin"].value_counts().to_dict() == {"2025-02-10T22:00:00Z": 72, "2025-02-13T22:00:00Z": 72}
    assert rows["forecast"][72:].to_numpy() == pytest.approx(
        forecast(town(12), country="DK").frame["forecast"]
    )
    assert "A blend of" in done.err and "NRMSE" in done.err


def test_by_default_it_starts_where_the_demand_ends(cli, tmp_path):
    frame = town(5)
    frame.assign(heat_kw=frame["heat_kw"][:-72], air_f=frame["air_c"] * 1.8 + 32).to_csv(tmp_path / "a.csv")
    celsius, fahrenheit = (
        pd.read_csv(
            io.StringIO(
                cli(
                    "forecast",
                    tmp_path / "a.csv",
                    "--target",
                    "heat_kw",
                    "--temperature",
                    name,
                    "--step",
                    "15min",
                ).out
            )
        )
        for name in ("air_c", "air_f")
    )
    assert len(celsius) == 288 and celsius["time"][0] == "2025-02-06T22:00:00Z"
    assert fahrenheit["forecast"].to_numpy() == pytest.approx(celsius["forecast"])


@pytest.mark.parametrize(
    ("command", "more", "words"),
    [
        ("forecast", ["--target", "heat_mw"], 'Did you mean "heat_kw"'),
        ("forecast", ["--method", "arxx"], 'Did you mean "arx"'),
        ("forecast", ["--at", "2024-01-01"], "no demand is measured"),
        ("forecast", ["--at", "tonight"], "not a time"),
        ("forecast", ["--timezone", "Copenhagen"], "Europe/Copenhagen"),
        ("forecast", ["--country", "XX"], "--country"),
        ("forecast", ["--step", "7min"], "divide a day"),
        ("forecast", ["--horizon", "72"], "not a duration"),
        ("forecast", ["--temperature", "heat_kw"], "the target too"),
        ("backtest", ["--from", "2030-01-01"], "no night to test"),
        ("backtest", ["--run-at", "late"], "--run-at"),
    ],
)
def test_a_mistake_is_named(cli, file, command, more, words):
    done = cli(command, file, "--target", "heat_kw", *more)
    assert (done.code, done.out) == (2, "") and words in done.err


def test_backtest_writes_scores_that_its_rows_bear_out(cli, tmp_path):
    town(12).rename(columns={"heat_kw": "<b>heat"}).to_csv(tmp_path / "town.csv")
    nights = ("--from", "2025-02-09", "--to", "2025-02-12", "--out", tmp_path / "out", "--json")
    done = cli("backtest", tmp_path / "town.csv", "--target", "<b>heat", "--temperature", "air_c", *nights)
    summary, rows = (
        json.loads(done.out),
        pd.read_csv(tmp_path / "out/forecasts.csv").query("method == 'auto'"),
    )
    assert (summary["origins"], summary["best"], len(summary["methods"])) == (4, "auto", 5)
    rmse = ((rows["forecast"] - rows["actual"]) ** 2).mean() ** 0.5
    assert summary["methods"]["auto"]["rmse"] == pytest.approx(rmse)
    assert [day["lead_h"] for day in summary["methods"]["cm"]["by_lead"]] == [24, 48, 72]
    assert "<b>heat" not in (tmp_path / "out/report.html").read_text(encoding="utf-8")


@pytest.mark.parametrize("command", ["forecast", "backtest"])
def test_a_demand_whose_unit_changes_is_named(cli, tmp_path, command):
    frame = town(8)
    frame.iloc[-12:, frame.columns.get_loc("heat_kw")] /= 1000
    frame.to_csv(tmp_path / "a.csv")
    done = cli(command, tmp_path / "a.csv", "--target", "heat_kw", "--method", "yesterday")
    assert done.code == 0 and "1,000 times smaller" in done.err


def test_the_reader_s_advice_names_a_flag_that_the_command_has(cli, tmp_path):
    rows = "".join(f"01/02/2026 {hour:02}:00,{900 + hour}\n" for hour in range(24))
    (tmp_path / "a.csv").write_text("time,heat_kw\n" + rows)
    command = "forecast", tmp_path / "a.csv", "--target", "heat_kw"
    assert "(--layout date_order=...)" in cli(*command).err
    assert "2026-02-02T00:00:00Z" in cli(*command, "--layout", "date_order=dmy").out
