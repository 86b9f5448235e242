import numpy as np
import pyomo.environ as pyo
import pytest
from pytest import approx
from staged_games import market

import pyomo_games as pg

build = pg.models.stochastic_stackelberg
LINEAR = {"probabilities": [0.25, 0.5, 0.25], "intercepts": [80, 100, 140], "slopes": 1, "unit_costs": [10, 12, 14]}
DROPOUT = {
    **{"probabilities": [0.3, 0.4, 0.3], "intercepts": [60, 100, 140], "slopes": 1, "curvatures": 0.002},
    **{"unit_costs": [8, 10, 12, 30], "cost_slopes": [0.4, 0.5, 0, 1]},
    **{"scarcity_costs": [0, 0, 40, 0], "capacities": [None, None, 30, np.inf]},
}
TWO_PEAKS = {
    **{"probabilities": [0.5, 0.5], "intercepts": [98, 102], "slopes": 1, "unit_costs": [18, 26, 26, 26]},
    **{"scarcity_costs": [0, 1, 1, 1], "capacities": [None, 10, 10, 10]},
}


@pytest.mark.parametrize("method", ["stochastic_stackelberg", "stackelberg"])
@pytest.mark.parametrize(
    ("data", "output", "profit", "first_price"),
    [
        (LINEAR, 50.5, 850.083333333, 18.5),
        (DROPOUT, 30.326188139, 564.312945287, 17.973806483),
        (TWO_PEAKS, 52.399086718, 710.700053419, 31.045906597),
    ],
)
def test_the_reference_instances(data, output, profit, first_price, method):
    m = build(**data)
    results = pg.solve(m, method=method)
    assert results.status == "solved"
    assert [m.leader.output.value, pyo.value(m.leader.profit), pyo.value(m.price[0])] == approx(
        [output, profit, first_price], rel=1e-9
    )


def test_the_linear_instance_by_hand():
    m = market(LINEAR["probabilities"], LINEAR["intercepts"], [10], [12, 14])
    assert pg.solve(m).status == "solved"
    assert [m.leader[0].q.value, m.follower[1, 2].q.value] == approx([50.5, 24.5])


def test_order_repeats_and_units_change_nothing():
    m = build(
        {"c": 0.25, "b": 0.2, "a": 0.25, "d": 0.3},
        {"a": 80, "b": 100, "c": 140, "d": 100},
        1e-4,
        {"x": 12, "y": 10, "z": 14},
        leader="y",
    )
    assert pg.solve(m).method == "stochastic_stackelberg"
    assert [m.leader.output.value, m.follower["x"].output["c"].value] == approx([50.5e4, 26.5e4])


def leader_profits(outputs, data):
    """Followers take turns by ternary search on their profits, for all of the leader's outputs at once."""
    heights, slopes, curves = (np.array(data[name]) for name in ("intercepts", "slopes", "curvatures"))
    a, d, b, cap, least = (data[k] for k in ("unit_costs", "cost_slopes", "scarcity_costs", "capacities", "contracts"))

    def price(total):
        return (heights - slopes * total[..., None] - curves * total[..., None] ** 2).min(axis=-1)

    def cost(f, q):
        return a[f] * q + d[f] * q**2 / 2 - b[f] * np.log(1 - q / cap[f])

    q = np.zeros((len(a), len(outputs), len(heights))) + least[:, None, None]
    q[0] = outputs[:, None]
    for f in [*range(1, len(a))] * 30:
        low, high, others = np.full(q[f].shape, least[f]), np.full(q[f].shape, cap[f] - 1e-9), q.sum(axis=0) - q[f]
        for _ in range(32):
            left, right = 0.52 * low + 0.48 * high, 0.48 * low + 0.52 * high
            rises = left * price(others + left) - cost(f, left) < right * price(others + right) - cost(f, right)
            low, high = np.where(rises, left, low), np.where(rises, high, right)
        q[f] = low
    return outputs * (price(q.sum(axis=0)) @ data["probabilities"]) - cost(0, outputs)


@pytest.mark.parametrize("seed", range(20))
def test_random_kinked_markets_against_a_grid(seed):
    random = np.random.default_rng(seed)
    data = {
        "probabilities": random.dirichlet(np.ones(2)),
        "intercepts": random.uniform(60, 100, (2, 1)) * [1, random.uniform(1, 2.5)],
        "slopes": random.uniform(0.3, 1, (2, 2)) * [1, 4],
        "curvatures": random.uniform(0, 0.02, (2, 2)) * (seed % 2),
        "unit_costs": random.uniform(5, 30, 3),
        "cost_slopes": random.uniform(0, 1, 3) * random.integers(0, 2, 3),
        "scarcity_costs": random.uniform(0, 9, 3) * random.integers(0, 2, 3),
        "capacities": random.uniform(5, 25, 3) * [4, 1, 1],
        "contracts": random.uniform(0, 4, 3) * random.integers(0, 2, 3),
    }
    m = build(**data)
    results = pg.solve(m)
    assert results.status == "solved"
    grid = np.append(m.leader.output.value, np.linspace(data["contracts"][0], data["capacities"][0] - 1e-6, 200))
    profits = leader_profits(grid, data)
    assert profits[0] == approx(results.equilibrium.payoffs[m.leader], rel=1e-5)
    assert profits.max() <= profits[0] + 1e-3


def test_verify_refutes_the_lower_peak_and_an_idle_follower():
    m = build(**TWO_PEAKS)
    m.leader.output.setub(30)
    equilibrium = pg.solve(m).equilibrium
    assert m.leader.output.value == approx(26.978533898)
    m.leader.output.setub(None)
    assert pg.verify(m, equilibrium).regrets[m.leader] == approx(710.700053419 - 686.401003459)
    pg.solve(m)
    m.follower[2].output[1] = 0
    assert pg.verify(m).better_replies[m.follower[2]]["follower[2].output[1]"] == approx(5.840130284)


def test_an_edited_model_goes_to_the_general_method():
    m = build(**LINEAR)
    m.leader.quota = pyo.Constraint(expr=m.leader.output <= 20)
    assert pg.solve(m).method == "stackelberg" and m.leader.output.value == approx(20)


@pytest.mark.parametrize(
    ("change", "message"),
    [
        ({"probabilities": [0.3, 0.3, 0.3]}, "sum to 0.9"),
        ({"probabilities": [1.5, -0.5, 0]}, r"probabilities\[1\]"),
        ({"slopes": [1, -1, 1]}, r"slopes\[1\].*demand rises"),
        ({"slopes": 0}, "flat"),
        ({"curvatures": -1}, "demand rises"),
        ({"scarcity_costs": 1}, "capacities"),
        ({"contracts": 5, "capacities": 4}, "contract"),
        ({"leader": "nobody"}, "nobody"),
    ],
)
def test_bad_data_is_named(change, message):
    with pytest.raises(pg.GameError, match=message):
        build(**LINEAR | change)


@pytest.mark.parametrize(("param", "value", "message"), [("probability", 0.5, "sum to 1.25"), ("slope", -1, "rises")])
def test_a_param_that_is_made_bad_later_is_named(param, value, message):
    m = build(**LINEAR)
    m.component(param)[0] = value
    with pytest.raises(pg.GameError, match=message):
        pg.solve(m)


def test_a_contract_raised_to_a_scarce_capacity_is_named():
    m = pg.models.stochastic_stackelberg([1], 100, 1, [10, 12], capacities=30, scarcity_costs=5)
    m.contract[1] = 30
    with pytest.raises(pg.GameError, match="firm 1 must use its whole capacity"):
        pg.solve(m)
