"""Marginal costs with kinks and jumps in the stochastic Stackelberg market, against closed forms and a fine grid."""

import pickle

import numpy as np
import pytest
from pytest import approx

import pyomo_games as pg

build = pg.models.stochastic_stackelberg


@pytest.mark.parametrize(
    "kinks, outputs, profit",
    [
        # The follower makes (90 - x) / 2 but at most 10, so the leader earns (80 - x) x.
        ({1: [{"at": 10, "jump": 100}]}, [40, 10], 1600),
        # The leader's marginal revenue 45 - x lies within the jump from 0 to 20.
        ({0: {"at": 30, "jump": 20}}, [30, 30], 900),
        # Past 20 it meets the marginal cost x - 20.
        ({0: [{"at": 20, "cost_slope": 1}]}, [32.5, 28.75], 28.75 * 32.5 - 12.5**2 / 2),
    ],
)
def test_closed_forms(kinks, outputs, profit):
    m = pickle.loads(pickle.dumps(build([1], 100, 1, [10, 10], cost_kinks=kinks)))
    results = pg.solve(m)
    assert (results.status, results.method) == ("solved", "stochastic_stackelberg")
    assert [m.leader.output.value, m.follower[1].output[0].value, m.leader.profit()] == approx([*outputs, profit])


def marginal_costs(grid, unit, pieces):
    """Each piece goes on from where the last one has ended."""
    marginal, level = np.zeros(len(grid)), unit + pieces[0]["scarcity_cost"] / pieces[0]["capacity"]
    for piece, stop in zip(pieces, [*(piece["at"] for piece in pieces[1:]), grid[-1]], strict=True):
        q = np.append(piece["at"], np.clip(np.append(grid, stop), piece["at"], stop))
        rise = piece["cost_slope"] * q + piece["scarcity_cost"] / (piece["capacity"] - q)
        values = level + piece["jump"] + rise[1:] - rise[0]
        marginal, level = np.where(grid >= piece["at"], values[:-1], marginal), values[-1]
    return marginal


@pytest.mark.parametrize("seed", range(10))
def test_random_markets_against_a_grid(seed):
    random, chances, pieces = np.random.default_rng(seed), np.array([0.3, 0.7]), []
    heights, slope, units = random.uniform(70, 140, 2), random.uniform(0.5, 1.5), random.uniform(5, 25, 3)
    for _ in units:
        starts = np.append(0, random.uniform(3, 14, random.integers(0, 3)).cumsum())
        pieces.append([])
        for at, stop in zip(starts, [*starts[1:], 45], strict=True):
            jump, rise, scarcity = random.uniform(0, [12, 2, 40]) * random.integers(0, 2, 3)
            piece = {"jump": jump * (at > 0), "cost_slope": rise, "scarcity_cost": scarcity}
            pieces[-1].append({"at": at, **piece, "capacity": stop + random.uniform(1, 9)})
    first = {
        name: [own[0][key] for own in pieces]
        for name, key in (
            ("cost_slopes", "cost_slope"),
            ("scarcity_costs", "scarcity_cost"),
            ("capacities", "capacity"),
        )
    }
    m = build(chances, heights, slope, units, **first, cost_kinks=[own[1:] for own in pieces])
    results = pg.solve(m)
    assert (results.status, results.method) == ("solved", "stochastic_stackelberg")
    grids = [np.linspace(0, own[-1]["capacity"] * (1 - 1e-7), 200_001) for own in pieces]
    marginals = [marginal_costs(*data) for data in zip(grids, units, pieces, strict=True)]
    outputs, prices = np.append(m.leader.output.value, grids[0][:-1:100]), np.linspace(-300, 150, 400_001)
    supply = sum(np.interp(prices, marginals[f] + slope * grids[f], grids[f]) for f in (1, 2))
    expected = chances @ np.interp(heights[:, None] - slope * outputs, prices + slope * supply, prices)
    profits = expected * outputs - np.interp(outputs, grids[0], np.append(0, marginals[0][:-1].cumsum()) * grids[0][1])
    assert [m.leader.profit(), results.equilibrium.payoffs[m.leader]] == approx([profits[0]] * 2, abs=0.03)
    assert profits.max() <= profits[0] + 0.02


@pytest.mark.parametrize(
    "kinks, fault",
    [
        ({7: []}, "unknown firm 7"),
        ({1: [20]}, "must be a dict"),
        ({1: [{"at": 20, "jmup": 1}]}, "Did you mean 'jump'"),
        ({1: [{"at": 20, "jump": -1}]}, "at least 0"),
        ({1: [{"at": 20}, {"at": 10}]}, "above 20"),
        ({1: [{"at": 20, "scarcity_cost": 1}]}, "finite 'capacity'"),
    ],
)
def test_a_faulty_kink_is_named(kinks, fault):
    with pytest.raises(pg.GameError, match=fault):
        build([1], 100, 1, [10, 10], cost_kinks=kinks)


def test_a_kink_is_a_param():
    m = build([1], 100, 1, [10, 10], cost_kinks={1: [{"at": 10, "jump": 100}]})
    m.kink_at[1, 0] = 4
    assert pg.solve(m).equilibrium.value(m.leader.output) == approx(43)
    m.kink_jump[1, 0] = -1
    with pytest.raises(pg.GameError, match="marginal cost falls"):
        pg.solve(m)
