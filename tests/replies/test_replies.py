import numpy as np
import pyomo.environ as pyo
import pytest
from brute_force import Table
from games import cournot, knapsack_game, maximize, pennies, players, random_integer_game, snapshot

import pyomo_games as pg


def assert_regrets_match_brute_force(m, seed, engine):
    table = Table(m.p.values())
    cell = tuple(np.random.default_rng(seed).integers(table.utilities.shape[1:]))
    table.play(cell)
    before = snapshot(m)
    verdict = pg.verify(m, engine=engine)
    assert snapshot(m) == before
    for p, player in m.p.items():
        options = table.utilities[p][(*cell[:p], slice(None), *cell[p + 1 :])]
        assert verdict.regrets[player] == pytest.approx(options.max() - options[cell[p]], abs=1e-9)
        if (reply := verdict.better_replies[player]) is not None:
            assert options[table.strategies[p].index(tuple(reply.values()))] == pytest.approx(options.max())
    assert verdict.is_equilibrium is (cell in table.pure_equilibria())


@pytest.mark.parametrize("seed", range(30))
def test_the_knapsack_recursion_takes_negative_and_decimal_weights(seed):
    random = np.random.default_rng(seed)
    weights = random.choice([-1, 1], (2, 5)) * random.integers(1, 30, (2, 5)) * [1, 0.1, 1 / 3][seed % 3]
    budgets = (weights * random.integers(0, 2, (2, 5))).sum(axis=1)
    m = knapsack_game(*random.integers(-9, 10, (2, 2, 5)), weights, budgets)
    assert "knapsack recursion" in pg.describe(m)
    assert_regrets_match_brute_force(m, seed, "auto")


@pytest.mark.parametrize("seed", range(8))
@pytest.mark.parametrize(
    ("kind", "engine"),
    [("pairwise", "highs"), ("pairwise", "appsi_highs")]
    + [(kind, engine) for kind in ("pairwise", "quadratic", "cubic", "nonlinear") for engine in ("auto", "scip")],
)
def test_regrets_match_brute_force(seed, kind, engine):
    assert_regrets_match_brute_force(random_integer_game(seed, 2 + seed % 2, 2, 2, kind=kind), seed, engine)


def test_an_integer_player_may_use_any_function():
    m, (x, y) = players(2, within=pyo.Integers, bounds=(0, 6))
    maximize(
        m,
        pyo.Expr_if(x <= y, x, -1) + pyo.Expr_if(x == 2, 0.5, 0),
        pyo.floor(y / 2) - abs(y - 3) - pyo.Expr_if(x < y, 0.1, 0),
    )
    for seed in range(10):
        assert_regrets_match_brute_force(m, seed, "auto")
        assert_regrets_match_brute_force(m, seed, "scip")


def test_verify_names_the_better_reply_of_a_continuous_player():
    m = cournot()
    m.p[0].x, m.p[1].x = 20, 50
    verdict = pg.verify(m)
    assert not verdict
    assert dict(verdict.regrets) == pytest.approx({"p[0]": 0, "p[1]": 225})
    assert verdict.better_replies[m.p[0]] is None
    assert verdict.better_replies[m.p[1]][m.p[1].x] == pytest.approx(35)
    assert "x = 35" in str(verdict)


def test_verify_tells_a_mixed_equilibrium_from_its_loaded_mean():
    m = pennies()
    equilibrium = pg.solve(m).equilibrium
    assert pg.verify(m.clone(), equilibrium).is_equilibrium is True
    assert pg.verify(m).violations == ["p[0].x", "p[1].x"]
    m.p[0].payoff.expr += m.p[0].x
    assert pg.verify(m, equilibrium).regrets[m.p[0]] == pytest.approx(2 / 3)


def test_verify_needs_values_and_a_matching_game():
    with pytest.raises(pg.GameError, match=r"'p\[0\].x' has no value"):
        pg.verify(cournot())
    with pytest.raises(pg.GameError, match=r"'p\[2\]' is in only one"):
        pg.verify(cournot(3), pg.solve(cournot()).equilibrium)


def test_an_undefined_payoff_is_named():
    m, (x, y) = players(2, within=pyo.Binary)
    x.value = y.value = 0
    with pytest.raises(pg.GameError, match=r"'p\[0\].payoff' is undefined"):
        pg.verify(maximize(m, (x + 1) * x / (x + y) ** 2, y))


@pytest.mark.parametrize("seed", range(20))
def test_a_wavy_payoff_in_one_variable_is_maximised_globally(seed):
    a, b, c = np.random.default_rng(seed).uniform(0.5, 4, 3).tolist()
    m, (x,) = players(1, bounds=(0, 12 if seed % 2 else None), initialize=1)
    maximize(m, a * pyo.sin(3 * b * x) + c * pyo.sqrt(x) - 0.1 * x**2 + 1 / (1 + x))
    assert "interval" in pg.describe(m)
    grid = np.linspace(0, 12 if seed % 2 else 40, 2_000_001)
    best = (a * np.sin(3 * b * grid) + c * np.sqrt(grid) - 0.1 * grid**2 + 1 / (1 + grid)).max()
    verdict = pg.verify(m)
    assert verdict.payoffs[0] + verdict.regret == pytest.approx(best, abs=1e-6)


@pytest.mark.parametrize(("domain", "most", "value"), [(pyo.Integers, 10**7, 10**7 + 5), (pyo.Reals, 1e-7, 9e-7)])
def test_a_value_past_its_bound_is_a_violation_at_any_size(domain, most, value):
    m, (x,) = players(1, within=domain, bounds=(0, most))
    x.set_value(value, skip_validation=True)
    assert pg.verify(maximize(m, x)).violations == ["p[0].x"]


def test_a_definition_without_a_solution_is_named():
    m, (x, y) = players(2, bounds=(0, 1))
    m.ratio = pyo.Var()
    m.definition = pyo.Constraint(expr=m.ratio * x == y)
    with pytest.raises(pg.GameError, match="defines 'ratio' has no solution"):
        pg.solve(maximize(m, -x, y))
