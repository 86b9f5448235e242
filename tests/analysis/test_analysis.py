import numpy as np
import pyomo.environ as pyo
import pytest
from games import knapsack_game, pennies, table_game

import pyomo_games as pg


def test_the_worked_example_of_the_thesis():
    """Appendix 3.B, with its probabilities recomputed."""
    results = pg.solve(table_game(np.diag([1, 10]), np.diag([10, 1])), find="likeliest")
    assert [e.probability for e in results.equilibria] == pytest.approx(
        [10201 / 49284, 605 / 24642, 605 / 24642], rel=1e-12
    )
    assert (results.equilibrium.probability_error, results.ties) == (0, [results.equilibria[1:]])
    assert str(results).splitlines()[2].split() == ["1", "mixed", "20.7%", "0.909", "0.909", "0"]


def test_sampled_incentives_are_proportional_to_the_payoffs_of_a_unanimity_game():
    """There the incentive of a strategy is P(a_i / E_i is largest) = a_i / sum(a), for exponential E_i."""
    payoffs = np.array([1.0, 2.0, 5.0])
    m = table_game(np.diag(payoffs), np.diag(payoffs))
    results = pg.solve(m, find="likeliest", seed=3)
    incentives = np.array([[e.value(x) for x in m.p[0].x.values()] for e in results.equilibria]) @ payoffs
    for equilibrium, expected in zip(results.equilibria, (incentives / incentives.sum()) ** 2, strict=True):
        assert 0 < equilibrium.probability_error < 1e-3
        assert equilibrium.probability == pytest.approx(expected, abs=4 * equilibrium.probability_error)
    assert "+-" in str(results)
    assert results.to_frame().equals(pg.solve(m, find="likeliest", seed=3).to_frame())


def test_a_symmetric_game_is_reported_as_a_tie():
    results = pg.solve(table_game(np.eye(3), np.eye(3)), find="likeliest")
    assert [len(group) for group in results.ties] == [7]
    assert "tied for likeliest, within the sampling error" in results.message


def test_efficiency_of_two_firms_who_want_the_same_site():
    """Alone both take site 0 and get 2 each. The equilibria give (10, 6), (6, 10) and, mixing 2/3, 14/3 each."""
    m = knapsack_game([[10, 6]] * 2, [[-8, -4]] * 2, np.ones((2, 2)), [1, 1])
    results = pg.solve(m, find="all")
    measures = pg.efficiency(m, results)
    mixed = 10 - 8 * 2 / 3
    assert measures.optimal_welfare == 16
    assert (measures.price_of_stability, measures.price_of_anarchy) == pytest.approx((1, 2 * mixed / 16))
    assert measures.price_of_equilibria == pytest.approx((32 + 2 * mixed) / 48)
    assert measures.value_of_competitive_solution == pytest.approx(2 * (1 - 2 / 6) / 6)
    assert (measures.competitiveness, measures.notes) == (pytest.approx(1 - 2 / 10), {})


def test_efficiency_says_what_is_unproven_or_undefined():
    m = table_game(np.diag([1, 2]), np.diag([1, 2]))
    notes = pg.efficiency(m, pg.solve(m, find="best")).notes
    assert "unproven" in notes["price_of_anarchy"] and "price_of_stability" not in notes
    m = table_game([[1, -1], [-1, 1]], [[-1, 1], [1, -1]])
    measures = pg.efficiency(m, pg.solve(m, find="all"))
    assert measures.price_of_anarchy is None
    assert "undefined: the optimal welfare is 0" in str(measures)
    m = pennies()
    assert "no equilibrium" in pg.efficiency(m, pg.solve(m, pure=True)).notes["value_of_competitive_solution"]


def test_costs_give_a_ratio_above_one_and_a_changed_model_is_refused():
    m = table_game([[1, 3], [0, 2]], [[1, 0], [3, 2]])
    for player in m.p.values():
        player.payoff.sense = pyo.minimize
    results = pg.solve(m, find="all")
    assert pg.efficiency(m, results).price_of_anarchy == 2
    m.p[0].payoff.expr += 1
    with pytest.raises(pg.GameError, match="has changed"):
        pg.efficiency(m, results)
