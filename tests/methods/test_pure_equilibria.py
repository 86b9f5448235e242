import numpy as np
import pyomo.environ as pyo
import pytest
from brute_force import Table
from games import cournot, knapsack_game, pennies, random_integer_game

import pyomo_games as pg

WAYS = [("no_regret_cuts", engine) for engine in ("auto", "scip", "highs")]
WAYS += [(method, "auto") for method in ("enumeration", "mip_nash", "esgm")]


def assert_pure_answers(m, finds, **options):
    table = Table(m.p.values())
    cells = table.pure_equilibria()
    utilities = {cell: table.utilities[(..., *cell)] for cell in cells}
    for find in finds:
        results = pg.solve(m, find=find, pure=True, **options)
        assert results.status == ("solved" if cells else "no_equilibrium")
        found = [table.cell(equilibrium) for equilibrium in results.equilibria]
        assert len(set(found)) == len(found) and set(found) <= cells
        if find == "all":
            assert set(found) == cells
        elif find == "pareto":
            beaten = {
                c
                for c, u in utilities.items()
                for v in utilities.values()
                if all(v >= u - 1e-13) and any(v > u + 1e-13)
            }
            assert set(found) == cells - beaten
        elif cells and find != "one":
            expected = (max if find == "best" else min)(u.sum() for u in utilities.values())
            assert results.equilibrium.welfare == pytest.approx(expected, rel=1e-9, abs=1e-13)


@pytest.mark.parametrize(("method", "engine"), WAYS)
@pytest.mark.parametrize("seed", range(12))
def test_pure_equilibria_match_brute_force(seed, method, engine):
    kind = ["pairwise", "quadratic", "cubic", "nonlinear"][0 if engine == "highs" else seed % 4]
    count, size, most = [(2, 3, 1), (2, 2, 2), (3, 2, 1)][seed // 4]
    m = random_integer_game(seed, count, size, most, [1, 9][seed % 5 > 1], kind, [1, 1e-6, 1e6][seed % 3])
    assert_pure_answers(m, ["one", "all", "best", "worst", "pareto"], method=method, engine=engine)


@pytest.mark.parametrize("engine", ["scip", "highs"])
@pytest.mark.parametrize("seed", range(24))
def test_local_move_cuts_lose_no_equilibrium(seed, engine):
    random = np.random.default_rng(seed)
    shape, spread = [(2, 5), (3, 3)][seed % 2], [2, 30][seed % 3 > 0]
    weights = random.choice([-1, 1, 1, 1], shape) * random.integers(1, [4, 60][seed % 4 > 0], shape)
    m = knapsack_game(
        random.integers(-1, spread + 1, shape),
        random.integers(-spread, spread + 1, shape),
        weights,
        np.abs(weights).sum(axis=1) // 3,
    )
    assert_pure_answers(m, ["all", "best", "worst"], engine=engine)


def test_the_proof_that_none_is_pure():
    results = pg.solve(pennies(), pure=True)
    assert (results.status, pyo.check_optimal_termination(results)) == ("no_equilibrium", False)
    assert str(results).startswith("No pure equilibrium exists, proved")


@pytest.mark.parametrize(("method", "engine"), WAYS)
def test_the_users_own_criterion_ranks_equilibria(method, engine):
    m = knapsack_game(np.zeros((2, 3)), [[1, 2, 3]] * 2, np.ones((2, 3)), [1, 1])
    m.criterion = pyo.Objective(expr=5 * m.p[0].x[0] - m.p[1].x[1] + m.p[0].x[2] * m.p[1].x[0], sense=pyo.minimize)
    ranked = [pg.solve(m, find=find, pure=True, method=method, engine=engine) for find in ("best", "worst")]
    assert [results.equilibrium.value(m.criterion) for results in ranked] == [-1, 5]


def test_the_best_entry_game_with_continuous_output():
    """Two entrants would each earn 900 before the charge, so only one enters: the cheaper is best."""
    m = cournot(bounds=(0, 80))
    for player, charge in zip(m.p.values(), (1000, 950), strict=True):
        player.enters = pyo.Var(within=pyo.Binary)
        player.needs = pyo.Constraint(expr=player.x <= 80 * player.enters)
        player.payoff.expr -= charge * player.enters
    results = pg.solve(m, find="best", pure=True)
    assert (results.status, results.equilibrium.welfare) == ("solved", pytest.approx(2025 - 950))
