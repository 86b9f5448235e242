"""Each kind of Pyomo component inside a player is honoured, harmless, or refused by name."""

import pyomo.environ as pyo
import pytest
from games import snapshot
from pyomo.contrib.cp import IntervalVar
from pyomo.contrib.piecewise import PiecewiseLinearFunction
from pyomo.core.base.matrix_constraint import MatrixConstraint
from pyomo.dae import ContinuousSet, DerivativeVar
from pyomo.gdp import Disjunct, Disjunction
from pyomo.mpec import Complementarity, complements
from pyomo.network import Arc, Port
from random_components import KINDS, check_line, check_logic_game, check_player

import pyomo_games as pg


def firm():
    """Alone in Cournot's market it would sell 45, and beside its like 30. No variable has an upper bound."""
    m = pyo.ConcreteModel()
    m.q, m.extra = pyo.Var(bounds=(0, None)), pyo.Var(bounds=(0, None))
    m.cost = pyo.Objective(expr=10 * m.q + m.extra)
    return m


def duopoly(m):
    game = pg.compete(m, ["a", "b"])
    game.market = pg.Market(sales="q", inverse_demand=lambda total: 100 - total)
    return game


def sales(m):
    game = duopoly(m)
    assert pg.solve(game, pure=True).status == "solved"
    return sorted(player.q.value for player in game.player.values())


def test_a_least_batch_needs_no_upper_bound():
    m = firm()
    m.batch = Disjunction(expr=[[m.q == 0], [m.q >= 35]])
    assert sales(m) == pytest.approx([35, 35])


def test_decisions_beside_a_choice_without_bounds_are_precise():
    m = firm()
    m.either = Complementarity(expr=complements(m.q >= 0, m.extra >= 0))
    assert sales(m) == pytest.approx([30, 30], abs=1e-7)


def test_a_fixed_cost_at_the_lower_bound_keeps_the_second_firm_out():
    """Beside a rival who sells 30, a firm would earn 900 before its fixed cost."""
    m = firm()
    m.cost.expr += pyo.Expr_if(m.q > 0, 1000, 0)
    assert sales(m) == pytest.approx([0, 45])


def test_whole_trucks_leave_full():
    m = firm()
    m.trucks = pyo.Constraint(expr=m.extra >= 50 * pyo.ceil(m.q / 8))
    first, second = sales(m)
    for own, rival in ((first, second), (second, first)):
        profits = {q / 4: (90 - rival - q / 4) * q / 4 - 50 * -(-q // 32) for q in range(361)}
        assert profits[own] == pytest.approx(max(profits.values()))


def test_booleans_and_indicators_come_back_in_the_users_components():
    m = firm()
    m.permit, m.small, m.large = pyo.BooleanVar(), Disjunct(), Disjunct()
    m.small.limit, m.small.waiver = pyo.Constraint(expr=m.q <= 10), pyo.LogicalConstraint(expr=~m.permit)
    m.large.fee, m.large.needs = pyo.Constraint(expr=m.extra >= 50), pyo.LogicalConstraint(expr=m.permit)
    m.size = Disjunction(expr=[m.small, m.large])
    game = duopoly(m)
    player, before = game.player["a"], snapshot(game)
    equilibrium = pg.solve(game, load_solutions=False).equilibrium
    assert snapshot(game) == before
    assert [equilibrium.value(part) for part in (player.permit, player.small.indicator_var)] == [1, 0]
    equilibrium.load()
    assert [player.permit.value, player.small.indicator_var.value, player.large.indicator_var.value] == [
        True,
        False,
        True,
    ]
    plain = pyo.TransformationFactory("games.best_response").create_using(game, player=player)
    pyo.SolverFactory("scip_direct").solve(plain)
    assert plain.player["a"].q.value == pytest.approx(30, abs=0.05)


def test_passive_components_change_nothing():
    m = firm()
    m.dual, m.port = pyo.Suffix(direction=pyo.Suffix.IMPORT), Port(initialize={"q": m.q})
    m.time, m.unused = ContinuousSet(bounds=(0, 1)), pyo.ExternalFunction(abs)
    m.check = pyo.BuildCheck(rule=lambda m: True)
    assert sales(m) == pytest.approx([30, 30])


def add_arc(m):
    m.inlet, m.outlet = Port(initialize={"q": m.q}), Port(initialize={"q": m.extra})
    return Arc(source=m.outlet, destination=m.inlet)


def add_derivative(m):
    m.time = ContinuousSet(bounds=(0, 1))
    m.level = pyo.Var(m.time)
    return DerivativeVar(m.level)


@pytest.mark.parametrize(
    ("make", "message"),
    [
        (add_arc, "Arc 'firm.part'.*\n.*network.expand_arcs"),
        (add_derivative, "DerivativeVar 'firm.part'.*\n.*Discretise"),
        (lambda m: PiecewiseLinearFunction(points=[0, 1, 2], function=abs), "'firm.part'.*\n.*multiple_choice"),
        (lambda m: MatrixConstraint([1.0], [0], [0, 1], [None], [20.0], [m.q]), "MatrixConstraint 'firm.part'"),
        (lambda m: IntervalVar(length=2), "IntervalVar 'firm.part'"),
        (lambda m: pyo.Var(within=pyo.Set(initialize=[0, 1, 5])), "'firm.part'.*\n.*binary variables"),
    ],
)
def test_what_cannot_be_honoured_is_refused_with_its_remedy(make, message):
    game = pyo.ConcreteModel()
    game.firm = pg.Player()
    game.firm.transfer_attributes_from(firm())
    game.firm.part = make(game.firm)
    with pytest.raises(pg.GameError, match=message):
        pg.solve(game)


@pytest.mark.parametrize("kind", KINDS)
def test_random_players_agree_with_a_grid(kind):
    assert "solved" in [check_player(seed, kind) for seed in range(5)]


def test_a_step_is_on_the_side_on_which_pyomo_evaluates_it():
    assert (check_player(9020, "steps"), check_line(9073)) == ("solved", "solved")


def test_one_decision_with_steps_agrees_with_a_grid():
    assert [check_line(seed) for seed in range(40)].count("solved") > 20


def test_games_with_logic_have_each_equilibrium_of_brute_force_once():
    assert "solved" in [check_logic_game(seed) for seed in range(25)]
