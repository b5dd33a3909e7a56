import highspy
import pandas as pd
import pulp
import pytest
from pytest import approx

import hptwin
from hptwin.errors import InputError
from hptwin.scheduling.audit import audit
from hptwin.scheduling.export import write_milp
from hptwin.scheduling.optimise import optimise
from tests.scheduling.brute_force import cheapest, tiny_case
from tests.scheduling.test_optimise import dispatch_case


@pytest.mark.filterwarnings("ignore:PULP_CBC_CMD is deprecated")
def test_plain_pulp_and_cbc_find_the_dispatch_cases_optimum(shared):
    # The figure is from a separate exact model.
    folder = shared / "cases" / "dispatch"
    inputs = pd.read_csv(folder / "inputs.csv", index_col="time", parse_dates=True)
    problem = hptwin.to_pulp(hptwin.load_plant(folder), inputs)
    problem.solve(getattr(pulp, "PULP_CBC_CMD", pulp.COIN_CMD)(msg=False, gapRel=1e-4))
    found = problem.variablesDict()
    assert [problem.objective.value(), found["cost"].value()] == approx([23807.09] * 2, rel=2e-4)
    heat_kw = found["hp1_heat_kw_5"].value() + found["hp2_heat_kw_5"].value()
    assert heat_kw == approx(inputs["heat_demand_kw"].iloc[5])


@pytest.mark.parametrize("seed", range(6))
@pytest.mark.parametrize("name", ["model.mps", "model.LP"])
def test_a_written_model_has_the_optimum_of_brute_force(tmp_path, seed, name):
    plant, inputs = tiny_case(seed, "cbc")
    write_milp(plant.system(inputs), tmp_path / name)
    reader = highspy.Highs()
    reader.setOptionValue("output_flag", False)
    reader.setOptionValue("mip_rel_gap", 0.0)
    reader.readModel(str((tmp_path / name).replace(tmp_path / name.lower())))
    reader.run()
    found = dict(zip(reader.getLp().col_names_, reader.getSolution().col_value, strict=True))
    # Brute force allows nothing to give way, and has no finite answer where something must.
    cost = found["cost"] if found["penalty"] < 1e-6 else float("inf")
    assert cost == approx(cheapest(plant, inputs), abs=1e-3)


def test_a_model_file_needs_a_known_ending(tmp_path):
    plant, inputs = tiny_case(0, "cbc")
    with pytest.raises(InputError, match=r"\.mps or \.lp"):
        write_milp(plant.system(inputs), tmp_path / "model.txt")


def test_a_plan_through_scip(shared):
    plant, inputs = dispatch_case(shared, solver="SCIP")
    plan = optimise(plant.system(inputs))
    assert (plan.solver, plan.status, plan.warnings) == ("scip", "optimal", ())
    assert plan.cost == approx(23807.09, rel=2e-4)
    assert audit(plant.system(inputs), plan) == []
