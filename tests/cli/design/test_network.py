import json
import shutil

import numpy as np
import pandas as pd
import pytest

from hptwin.cli.design.network import read_cop, read_node_demand
from hptwin.design.network.study import HeatPump
from hptwin.errors import InputError
from tests.design.studies import EXAMPLES, hourly, network_study


@pytest.mark.parametrize(
    "settings",
    [
        'typical_days = 1\ngap = 0.02\n[demand]\nlength = "2d"',
        pytest.param("", marks=pytest.mark.slow, id="year"),
    ],
)
def test_the_example_s_output_closes_every_balance(cli, tmp_path, settings):
    shutil.copy(EXAMPLES / "network-heat-pumps.csv", tmp_path)
    text = (EXAMPLES / "network.toml").read_text("utf-8").replace("rows_west", "rows_<i>west")
    text = text.replace("[nodes.rows_<i>west]", '[nodes."rows_<i>west"]')
    (tmp_path / "study.toml").write_text(f"{text}\n[search]\nfront_prices_per_t = []\n{settings}\n", "utf-8")
    assert cli("design", "network", tmp_path / "study.toml", "--out", tmp_path).code == 0
    assert "rows_<i>" not in (tmp_path / "report.html").read_text("utf-8")
    summary = json.loads((tmp_path / "summary.json").read_text("utf-8"))
    assert summary["bound"] <= summary["total_cost"] < summary["reference"]["total_cost"]
    assert summary["gap"] < 0.05
    steps = pd.read_csv(tmp_path / "operation.csv")
    arriving = {"backbone": steps.backbone_kw}
    for name, node in summary["nodes"].items():
        column = lambda end, name=name: steps[f"{name}_{end}"]  # noqa: E731
        for side, backup, store, spread_k in (("heat", "boiler", "hot", 20), ("cool", "chiller", "cold", 6)):
            loss_kw = node[f"{store}_store_m3"] * 998 * 4.18 / 3600 * spread_k * 0.01 / 24
            surplus = column(f"heat_pump_{side}_kw") + column(f"{backup}_kw") - column(f"{side}_kw") - loss_kw
            assert np.abs(surplus - column(f"{store}_store_kwh").diff()).max() < 1e-3
        delivered = column("heat_pump_heat_kw") - column("heat_pump_cool_kw")
        assert np.abs(column("network_kw") + column("compressor_kw") - delivered).max() < 1e-3
        arriving[name] = -column("network_kw")
    for pipe in summary["pipes"]:
        entering, leaving = (steps[f"pipe_to_{pipe['end']}_{end}_kw"] for end in ("in", "out"))
        assert np.abs(entering - leaving - pipe["loss_kw"]).max() < 1e-3
        assert entering.abs().max() <= pipe["capacity_kw"] + 1e-3
        arriving[pipe["start"]] = arriving[pipe["start"]] - entering
        arriving[pipe["end"]] = arriving[pipe["end"]] + leaving
    assert np.abs(list(arriving.values())).max() < 1e-3


def read(tmp_path, nodes, **columns):
    hourly(**{name: [kw] * 24 for name, kw in columns.items()}).frame.to_csv(tmp_path / "site.csv")
    return read_node_demand(network_study(nodes=nodes), tmp_path / "site.csv")


def test_nodes_take_their_own_columns_and_a_stray_one_is_reported(tmp_path):
    nodes = {"shop": {"cool_column": "Freezers MW"}, "homes": {}}
    demand = read(tmp_path, nodes, freezers_mw=0.1, homes_heat_kw=300, shopp_heat_kw=5)
    assert demand.frame.iloc[0].tolist() == [0, 100, 300, 0]
    assert "no node uses the columns shopp_heat_kw" in demand.warnings[-1]


def test_a_site_s_totals_are_shared_out_by_yearly_energy(tmp_path):
    nodes = {"shop": {"generated": {"heat_mwh": 1, "cool_mwh": 1}}, "homes": {"generated": {"heat_mwh": 3}}}
    demand = read(tmp_path, nodes, heat_demand_kw=400, cool_demand_kw=50)
    assert demand.frame.iloc[0].to_dict() == {
        "shop_heat_kw": 100,
        "homes_heat_kw": 300,
        "shop_cool_kw": 50,
        "homes_cool_kw": 0,
    }
    with pytest.raises(InputError, match='no column "shop_heat_kw".*nodes.shop.heat_column'):
        read(tmp_path, nodes, homes_heat_kw=300)


def test_a_faulty_datasheet_line_is_named(tmp_path):
    (tmp_path / "sheet.csv").write_text("source_in_c,sink_out_c,heat_kw,power_kw\n10,35,100,20\n10,55,90,0\n")
    with pytest.raises(InputError, match="sheet.csv: line 3 .*power_kw = 0"):
        read_cop(HeatPump(datasheet=tmp_path / "sheet.csv", cost_per_kw=1))


def test_the_vitocal_datasheet_gives_numpy_s_own_line(shared):
    path = shared / "data" / "machines" / "table_Vitocal_300G.csv"
    fit, table = read_cop(HeatPump(datasheet=path, cost_per_kw=1)), pd.read_csv(path)
    line = np.polyfit(table.sink_out_c - table.source_in_c, table.heat_kw / table.power_kw, 1)
    assert (fit.line.per_k, fit.line.intercept) == pytest.approx(tuple(line))
    # The size term is weak: it explains under a hundredth more of the variance.
    assert 0 < fit.with_size.r2 - fit.without_size.r2 < 0.01
