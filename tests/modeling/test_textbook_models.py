"""Each model becomes a game in two statements, and a stock solver confirms the answer on the single firm's model."""

import pyomo.environ as pyo
import pytest
from games import snapshot
from pyomo.core.expr import replace_expressions
from textbook_models import CASES, economies_of_scale

import pyomo_games as pg


def game_of(case, model, conduct):
    game = pg.compete(model, ["a", "b"], data={"b": case.data})
    game.market = pg.Market(
        *map(model.component, case.index),
        sales=case.sales,
        price=case.price,
        inverse_demand=case.inverse_demand,
        conduct=conduct,
    )
    return game


def best_alone(case, data, price_at):
    """The most that a firm can earn in a fresh copy of its own model, where `price_at(sales, good)` is paid."""
    m = case.build()
    if m.is_constructed():
        for name, value in data.items():
            m.component(name).set_value(value)
    else:
        m = m.create_instance({None: {name: {None: value} for name, value in data.items()}})
    sales, goods = m.find_component(case.sales), list(m.component(case.index[0])) if case.index else [None]
    (objective,) = m.component_data_objects(pyo.Objective)
    if case.price:
        swap = {id(m.component(case.price)[good]): price_at(sales[good], good) for good in goods}
        objective.expr = replace_expressions(objective.expr, swap)
    else:
        m.sold = pyo.Var(goods, within=pyo.NonNegativeReals)
        for row in m.component_data_objects(pyo.Constraint):
            row.set_value(replace_expressions(row.expr, {id(sales[good]): m.sold[good] for good in goods}))
        objective.expr -= sum(price_at(m.sold[good], good) * m.sold[good] for good in goods)
    for name in [case.needs, "gdp.bigm"] if case.needs else []:
        pyo.TransformationFactory(name).apply_to(m)
    pyo.assert_optimal_termination(pyo.SolverFactory("scip_direct").solve(m))
    return pyo.value(objective)


def confirm(case, conduct):
    model = case.build()
    # Older releases of Pyomo cannot print an abstract model.
    look = snapshot if model.is_constructed() else lambda m: list(m.component_map())
    before, game = look(model), game_of(case, model, conduct)
    results = pg.solve(game, pure=True)
    assert (results.status, look(model)) == ("solved", before)
    for name, data in (("a", {}), ("b", case.data)):

        def price_at(sold, good, name=name):
            index = () if good is None else (good,)
            total, own = pyo.value(game.market.total[good]), pyo.value(game.market.sales[(name, *index)])
            return case.inverse_demand(total - own + sold if conduct == "cournot" else total, *index)

        firm = game.player[name]
        best = best_alone(case, data, price_at)
        assert results.equilibrium.payoffs[firm] == pytest.approx(best, rel=1e-5, abs=1e-3)
        for row in firm.component_data_objects(pyo.Constraint, active=True):
            assert min(row.lslack(), row.uslack()) >= -1e-5


@pytest.mark.parametrize("conduct", ["cournot", "price_taker"])
@pytest.mark.parametrize("name", CASES)
def test_a_stock_solver_finds_no_better_plan_for_either_firm(name, conduct):
    if name == "units":
        pytest.importorskip("pint")
    confirm(CASES[name], conduct)


@pytest.mark.parametrize("representation", ["BIGM_BIN", "BIGM_SOS1", "CC", "DCC", "DLOG", "LOG", "MC", "INC"])
def test_every_representation_of_a_piecewise_cost_gives_the_same_game(representation):
    """On the last piece marginal costs are 10 and 16. The first firm is at its capacity, and the second replies."""
    game = game_of(
        CASES["piecewise"]._replace(inverse_demand=lambda q: 100 - 0.75 * q),
        economies_of_scale(representation),
        "cournot",
    )
    pg.solve(game, pure=True)
    assert [firm.output.value for firm in game.player.values()] == pytest.approx([40, 36])
