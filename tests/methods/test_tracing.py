"""The tracing procedure, against risk dominance and against the path pieced together from every support."""

from itertools import combinations, product

import numpy as np
import pyomo.environ as pyo
import pytest
from brute_force import Table
from games import cournot, knapsack_game, maximize, players, table_game
from known_games import GAMES
from pytest import approx
from scipy.optimize import linprog

import pyomo_games as pg

STAG = {"stag": {"stag": 4, "hare": 0}, "hare": {"stag": 3, "hare": 2}}


def traced(m, prior=None):
    return pg.solve(m, find="traced", prior=prior, load_solutions=False)


def mixes(m, results):
    return [results.equilibrium.value(x) for player in m.p.values() for x in player.x.values()]


def end_of_the_path(first, second, prior):
    """Each pair of supports holds a segment of (t x, t y, payoffs, t). Those that share an end are joined."""
    rows, columns = first.shape
    starts = np.concatenate([first @ prior[1], prior[0] @ second])
    owners, size = np.repeat(np.eye(2), first.shape, axis=0), rows + columns
    table = np.block([[np.zeros((rows, rows)), first], [second.T, np.zeros((columns, columns))]])
    leads = np.column_stack([table, -owners, -starts])
    sums = np.column_stack([owners.T, np.zeros((2, 2)), -np.ones(2)])
    costs, segments = np.random.default_rng(0).normal(size=size + 3), []
    subsets = [[c for k in range(n) for c in combinations(range(n), k + 1)] for n in first.shape]
    for own, theirs in product(*subsets):
        played = [*own, *(rows + j for j in theirs)]
        bounds = [*((0, None if s in played else 0) for s in range(size)), (None, None), (None, None), (0, 1)]
        equalities = np.vstack([leads[played], sums]), np.append(-starts[played], [0, 0])
        if (
            abs(len(own) - len(theirs)) <= 1
            and (end := linprog(costs, leads, -starts, *equalities, bounds).x) is not None
        ):
            segments.append([end, linprog(-costs, leads, -starts, *equalities, bounds).x])
    reached = [end for segment in segments for end in segment if end[-1] < 1e-9]
    for _, segment in product(segments, segments):
        known = [any(np.allclose(end, other, atol=1e-7) for other in reached) for end in segment]
        reached += [end for end, flag in zip(segment, known, strict=True) if any(known) and not flag]
    (end,) = (end for end in reached if end[-1] > 1 - 1e-9)
    return end[:size]


@pytest.mark.parametrize("seed", range(20))
def test_a_coordination_game_ends_at_its_risk_dominant_equilibrium(seed):
    random = np.random.default_rng(seed)
    losses, extra = random.uniform(0.1, 5, (2, 2)), random.uniform(-9, 9, (2, 2))
    m = table_game((np.diag(losses[0]) + extra[0]) * 10.0 ** (seed - 10), np.diag(losses[1]) + extra[1][:, None])
    results = traced(m)
    assert (results.status, results.message) == ("solved", "")
    assert mixes(m, results) == 2 * np.eye(2)[losses.prod(axis=0).argmax()].tolist()


@pytest.mark.parametrize("seed", range(6))
def test_the_end_is_that_of_the_path_through_all_supports(seed):
    random = np.random.default_rng(seed)
    first = random.normal(size=(3, 3 + seed % 2))
    second = random.normal(size=first.shape) + first * (seed % 3 - 1)
    m, prior = table_game(first, second), [random.dirichlet(np.ones(size)) for size in first.shape]
    assert mixes(m, traced(m, prior)) == approx(end_of_the_path(first, second, prior), abs=1e-7)


@pytest.mark.parametrize("seed", range(6))
def test_a_curved_path_ends_where_the_straight_one_beside_it_does(seed):
    random = np.random.default_rng(seed)
    shapes = [(3, 3, 1), (3, 1, 3), (1, 3, 3)]
    pairs = [[random.normal(size=shape) for shape in shapes] for _ in range(3)]
    m, x = players(3, within=pyo.Integers, bounds=(0, 2))
    tables = [sum(pair) for pair in pairs]
    plays = [[(1 - v) * (2 - v) / 2, v * (2 - v), v * (v - 1) / 2] for v in x]
    maximize(
        m,
        *(
            sum(
                float(table[cell]) * pyo.prod(plays[q][s] for q, s in enumerate(cell) if table.shape[q] > 1)
                for table in pair
                for cell in np.ndindex(table.shape)
            )
            for pair in pairs
        ),
    )
    straight, curved = traced(m).equilibrium, table_game(*tables)
    expected = [straight.value(play) for own in plays for play in own]
    assert mixes(curved, traced(curved)) == approx(expected, abs=1e-7)


@pytest.mark.parametrize("belief, hunts", [(0.69, 0), (0.71, 1)])
def test_three_hunters_go_for_the_stag_if_both_others_are_likely_enough_to(belief, hunts):
    m, x = players(3, within=pyo.Binary)
    maximize(m, *(100 * x[0] * x[1] * x[2] - 49 * own for own in x))
    assert mixes(m, traced(m, [[1 - belief, belief]] * 3)) == [hunts] * 3


@pytest.mark.parametrize("seed", range(12))
def test_games_with_many_ties_end_at_an_equilibrium(seed):
    random = np.random.default_rng(seed)
    if seed % 2:
        m = knapsack_game(*random.integers(-3, 4, (3, 2, 5)), [4, 4])
    else:
        shape = random.integers(2, 4, 2 + seed // 2 % 2)
        m = table_game(*random.integers(0, 3, (len(shape), *shape)))
    results = traced(m)
    assert results.status == "solved"
    Table(m.p.values()).check(results.equilibrium)


def test_a_tie_that_decides_the_end_is_reported():
    assert "branch" in traced(table_game([[2, 0], [0, 1]], [[1, 0], [0, 2]])).message
    assert "branch" in traced(table_game([[0.1 + 0.2, 0], [0, 0.3]], np.eye(2))).message


def stag_hunt():
    return pg.models.normal_form(STAG, {row: {column: STAG[column][row] for column in STAG} for row in STAG})


@pytest.mark.parametrize(
    "hopeful",
    [
        [0.9, 0.1],
        np.array([0.9, 0.1]),
        {"hare": 0.1, "stag": 0.9},
        {"plays[stag]": 1},
        {"plays[stag]": 0.9, "plays[hare]": 0.1},
        [(0.9, {"plays[stag]": 1}), (0.1, {"plays[hare]": 1})],
    ],
)
def test_a_prior_may_be_written_in_several_ways(hopeful):
    m = stag_hunt()
    assert traced(m).equilibrium.welfare == 4
    for prior in ([hopeful] * 2, {m.player[0]: hopeful, "player[1]": hopeful}):
        assert traced(m, prior).equilibrium.welfare == 8


def test_an_equilibrium_as_the_prior_leads_to_itself():
    m = stag_hunt()
    for equilibrium in pg.solve(m, find="all", pure=True).equilibria:
        assert traced(m, equilibrium).equilibrium.welfare == equilibrium.welfare


@pytest.mark.parametrize(
    "prior, fault",
    [
        ({0: [0.5, 0.6]}, "player.0., its probabilities sum to 1.1"),
        ({0: [1.5, -0.5]}, "at least 0"),
        ({0: [float("nan"), 1]}, "sum to nan"),
        ({0: [1]}, "has 2 strategies"),
        ({0: {"stog": 1}}, "Did you mean 'stag'"),
        ({0: {"plays[stag]": 1, "plays[hare]": 1}}, "not a feasible strategy"),
        ({7: [1, 0]}, "no player '7'"),
        ([0.5, 0.5], "not understood"),
        (3, "dict by player"),
    ],
)
def test_a_faulty_prior_is_named(prior, fault):
    with pytest.raises(pg.GameError, match=fault):
        traced(stag_hunt(), prior)


@pytest.mark.parametrize(
    "build, reason",
    [
        (cournot, "is continuous"),
        (GAMES["leader"].build, "at once"),
        (lambda: cournot(within=pyo.Integers, bounds=(0, 10**7)), "cannot be listed"),
    ],
)
def test_a_game_that_does_not_fit_is_told_why(build, reason):
    with pytest.raises(pg.GameError, match=reason):
        traced(build())


def test_a_prior_leaves_out_what_the_constraints_settle():
    """Adopting pays against a rival who is believed to sell more than 2.4, and selling needs the switch."""
    m, x = players(2, within=pyo.Integers, bounds=(0, 3))
    for player in m.p.values():
        player.on = pyo.Var(within=pyo.Binary)
        player.needs = pyo.Constraint(expr=player.x <= 3 * player.on)
    maximize(m, *(x[p] * (10 * x[1 - p] - 24) - m.p[p].on for p in (0, 1)))
    assert pg.solve(m, find="traced").equilibrium.welfare == 0
    assert pg.solve(m, find="traced", prior=[{"x": 3}, {"x": 3}]).equilibrium.welfare == 2 * (3 * 6 - 1)


def test_what_all_strategies_earn_does_not_move_a_curved_path():
    """A stag hunt of three, each of whom gets a million whenever the next one hunts the hare."""
    plays = np.indices((2, 2, 2))
    tables = [np.where(plays[p], 1, 5 * (plays.sum(axis=0) == 0)) + 1e6 * plays[p - 1] for p in range(3)]
    results = pg.solve(pg.models.normal_form(*tables), find="traced")
    assert (results.status, results.equilibrium.welfare) == ("solved", 15)
