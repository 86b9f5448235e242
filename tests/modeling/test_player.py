import pickle

import pyomo.environ as pyo
import pytest
from games import cournot

import pyomo_games as pg


def sales_rule(firm, *index):
    firm.sales = pyo.Var(bounds=(0, 80))


def profit_rule(firm, *index):
    return (90 - sum(other.sales for other in firm.model().firm.values())) * firm.sales


def abstract_duopoly():
    m = pyo.AbstractModel()
    m.names = pyo.Set(initialize=["north", "south"])
    m.firm = pg.Player(m.names, rule=sales_rule, payoff=profit_rule)
    return m


@pytest.mark.parametrize("copy", [lambda m: m, lambda m: m.clone(), lambda m: pickle.loads(pickle.dumps(m))])
def test_players_survive_copies_before_and_after_instantiation(copy):
    m = copy(copy(abstract_duopoly()).create_instance())
    pg.solve(m)
    assert isinstance(m.firm, pg.Player)
    assert [firm.sales.value for firm in m.firm.values()] == pytest.approx([30, 30], abs=1e-9)


def test_decorator_with_two_indices_and_a_minimised_payoff():
    m = pyo.ConcreteModel()

    @m.Player([1, 2], ["a"], payoff=lambda firm, i, j: -profit_rule(firm), sense=pyo.minimize)
    def firm(block, i, j):
        sales_rule(block)

    assert pg.solve(m).equilibrium.payoffs[m.firm[1, "a"]] == pytest.approx(-900)


def test_scalar_players_of_an_abstract_model_with_nested_blocks():
    m = pyo.AbstractModel()
    m.a, m.b = (
        pg.Player(),
        pg.Player(rule=sales_rule, payoff=lambda b: (90 - b.sales - b.model().a.plant.q) * b.sales),
    )
    m.a.plant = pyo.Block()
    m.a.plant.q = pyo.Var(bounds=(0, 10))
    m.a.plant.loss = pyo.Objective(rule=lambda plant: -plant.q)
    instance = m.create_instance()
    pg.solve(instance)
    assert (instance.a.plant.q.value, instance.b.sales.value) == pytest.approx((10, 40))


def flat_model(kind=pyo.ConcreteModel):
    m = kind()
    m.x, m.y = pyo.Var(bounds=(0, 80)), pyo.Var(bounds=(0, 80))
    m.limit = pyo.Constraint(rule=lambda m: m.x <= 10)
    m.cost = pyo.Objective(rule=lambda m: (m.x + m.y - 90) * m.x)
    m.gain = pyo.Objective(rule=lambda m: (90 - m.x - m.y) * m.y, sense=pyo.maximize)
    return m


@pytest.mark.parametrize("kind", [pyo.ConcreteModel, pyo.AbstractModel])
def test_owns_takes_the_components_of_a_flat_model(kind):
    m = flat_model(kind)
    m.a, m.b = pg.Player(owns=[m.x, m.limit, m.cost]), pg.Player(owns=[m.y, m.gain])
    m = m.create_instance()
    equilibrium = pg.solve(m).equilibrium
    assert (m.x.value, m.y.value) == pytest.approx((10, 40))
    assert dict(equilibrium.payoffs) == pytest.approx({"a": -400, "b": 1600})


def test_owns_of_an_indexed_player_takes_slices():
    m = pyo.ConcreteModel()
    m.q = pyo.Var([0, 1], ["am", "pm"], bounds=(0, 80))
    m.gain = pyo.Objective(
        [0, 1],
        rule=lambda m, i: sum((90 - sum(m.q[:, t])) * m.q[i, t] for t in ("am", "pm")),
        sense=pyo.maximize,
    )
    m.firm = pg.Player([0, 1], owns=lambda firm, i: [m.q[i, :], m.gain[i]])
    pg.solve(m)
    assert [q.value for q in m.q.values()] == pytest.approx([30] * 4)


def test_a_reference_to_a_rival_is_not_ownership():
    m = cournot()
    m.p[0].rival = pyo.Reference(m.p[1].x)
    assert pg.solve(m).equilibrium.value(m.p[1].x) == pytest.approx(30)


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"payof": len}, "Did you mean 'payoff'"),
        ({"payoff": 3}, "must be a function"),
        ({"sense": pyo.minimize}, "goes with payoff"),
        ({"payoff": len, "sense": "up"}, "pyo.maximize"),
        ({"payoff": lambda block, i: None}, "returned None"),
        ({"owns": {0: ["x"], 1: []}}, "not a component"),
        ({"owns": []}, "same components"),
        ({"stage": 0}, "Stages"),
    ],
)
def test_bad_arguments_are_named(options, message):
    m = pyo.ConcreteModel()
    with pytest.raises(pg.GameError, match=message):
        m.p = pg.Player([0, 1], **options)
