import numpy as np
import pyomo.environ as pyo
import pytest
from brute_force import Table
from games import cournot, pennies, random_integer_game, snapshot

import pyomo_games as pg

pytestmark = pytest.mark.filterwarnings("ignore:This is not an equilibrium")
OPTIONS = {"best_response": {"player": "p[1]"}, "welfare": {}, "mip_nash": {}}


def solved(m, name, solver="scip_direct", **options):
    transformed = pyo.TransformationFactory(f"games.{name}").create_using(m, **options)
    pyo.assert_optimal_termination(pyo.SolverFactory(solver).solve(transformed))
    return pg.read_back(transformed)


@pytest.mark.parametrize("name", OPTIONS)
def test_each_leaves_an_ordinary_model_and_the_original_alone(name, tmp_path):
    m = pennies()
    m.p[0].x.value = 1
    m.criterion = pyo.Objective(expr=m.p[0].x)
    before, transformation = snapshot(m), pyo.TransformationFactory(f"games.{name}")
    copy = transformation.create_using(m, **OPTIONS[name])
    with pytest.raises(pg.GameError, match="no option 'bogus'"):
        transformation.apply_to(m, bogus=1)
    assert snapshot(m) == before
    transformation.apply_to(m, **OPTIONS[name])
    assert snapshot(m)[0] == snapshot(copy)[0]
    assert len(list(m.component_data_objects(pyo.Objective, active=True))) == 1
    m.write(str(tmp_path / "model.lp"))
    m = m.clone()
    pyo.SolverFactory("scip_direct").solve(m)
    after = snapshot(m)
    pg.read_back(m)
    assert snapshot(m) == after
    with pytest.raises(pg.GameError, match="transformed before"):
        transformation.apply_to(m, **OPTIONS[name])


def test_best_response_replies_to_the_current_values():
    m = cournot()
    with pytest.raises(pg.GameError, match=r"'p\[0\].x' has no value"):
        solved(m, "best_response", player=m.p[1])
    m.p[0].x = 50
    with pytest.warns(UserWarning, match=r"not an equilibrium: p\[0\] gains 225"):
        outcome = solved(m, "best_response", "highs", player=m.p[1])
    assert outcome.payoffs[m.p[1]] == pytest.approx(400)


@pytest.mark.parametrize("seed", range(6))
def test_welfare_matches_brute_force(seed):
    m = random_integer_game(seed, 3, 2, 2, kind="cubic")
    assert solved(m, "welfare").welfare == pytest.approx(Table(m.p.values()).utilities.sum(axis=0).max())


@pytest.mark.parametrize("seed", range(9))
@pytest.mark.parametrize(
    ("count", "kind", "solver"),
    [(2, "nonlinear", "highs"), (3, "pairwise", "highs"), (3, "cubic", "scip_direct")],
)
def test_mip_nash_gives_an_equilibrium(seed, count, kind, solver):
    m = random_integer_game(seed, count, 5 - count, kind=kind, scale=10.0 ** (6 * (seed % 3 - 1)))
    Table(m.p.values()).check(solved(m, "mip_nash", solver))


def test_mip_nash_of_a_sample_reports_the_regret_in_the_whole_game():
    m = cournot()
    with pytest.raises(pg.GameError, match="sample="):
        solved(m, "mip_nash")
    outcome = solved(m, "mip_nash", sample={p: [{"x": 5}, {p.x.name: 20}] for p in m.p.values()})
    assert np.allclose([*outcome.payoffs.values(), outcome.regret], [1000, 1000, 225])
    with pytest.raises(pg.GameError, match=r"violates 'p\[0\].x'"):
        solved(m, "mip_nash", sample={m.p[0]: [{"x": -1}]})


def test_read_back_needs_a_transformed_and_solved_model():
    with pytest.raises(pg.GameError, match="transformed model"):
        pg.read_back(pennies())
    with pytest.raises(pg.GameError, match="no solution"):
        pg.read_back(pyo.TransformationFactory("games.mip_nash").create_using(pennies()))
