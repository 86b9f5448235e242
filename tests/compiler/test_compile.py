import math

import numpy as np
import pyomo.environ as pyo
import pytest
from games import cournot, maximize, pennies, players, snapshot
from pyomo.gdp import Disjunction

import pyomo_games as pg
from pyomo_games.algebra.calculus import Differentiator
from pyomo_games.algebra.forms import Point
from pyomo_games.algebra.intervals import Ranges
from pyomo_games.compiler.compile import compile_game


def random_expression(random, leaves, depth):
    if depth == 0:
        return leaves[random.integers(len(leaves))]
    a, b = (random_expression(random, leaves, depth - 1) for _ in range(2))
    rules = [
        *(lambda: a + b, lambda: a - 2 * b, lambda: a * b, lambda: -a, lambda: (a - b) ** 2, lambda: a**3),
        *(
            lambda: a / (2 + b**2),
            lambda: pyo.exp(pyo.sin(a)),
            lambda: pyo.log(1 + a**2),
            lambda: pyo.tanh(a),
        ),
        *(lambda: pyo.sqrt(1 + a**2), lambda: 2 ** pyo.cos(a), lambda: pyo.log10(3 + a**2), lambda: a / 4),
    ]
    return rules[random.integers(len(rules))]()


@pytest.mark.parametrize("seed", range(60))
def test_forms_have_the_values_slopes_and_ranges_of_their_expressions(seed):
    random = np.random.default_rng(seed)
    m, xs = players(3, bounds=(-1, 2))
    m.fixed, m.param = pyo.Var(), pyo.Param(initialize=0.7, mutable=True)
    m.fixed.fix(-0.4)
    m.named = pyo.Expression(expr=xs[0] * xs[1] + m.param)
    expression = random_expression(random, [*xs, *xs, m.fixed, m.param, m.named, 1.5], 3)
    game = compile_game(maximize(m, expression, 0, 0))
    form, tape = game.players[0].utility, game.tape.copy()
    gradient = Differentiator(tape).gradient(form)

    def true_value(x):
        for variable, value in zip(xs, x, strict=True):
            variable.set_value(value)
        return pyo.value(expression)

    x = random.uniform(-0.9, 1.9, 3)
    point = Point(tape, x)
    assert [point.value(form), point.value(tape.expand(form))] == pytest.approx([true_value(x)] * 2)
    least, most = Ranges(tape, game.box.lower, game.box.upper).of(form)
    assert least - 1e-9 <= true_value(x) <= most + 1e-9
    for column, step in enumerate(1e-6 * np.eye(3)):
        slope = point.value(gradient[column]) if column in gradient else 0
        assert slope == pytest.approx((true_value(x + step) - true_value(x - step)) / 2e-6, rel=1e-4, abs=1e-5)


def test_a_shared_expression_is_stored_once():
    game = compile_game(cournot(300))
    stored = [player.utility for player in game.players] + [a for atom in game.tape.atoms for a in atom.arguments]
    assert sum(len(form.terms) for form in stored) < 4 * 300


def test_a_deeply_nested_expression_is_read():
    m, (x,) = players(1, bounds=(0, 1))
    balance = x
    for _ in range(3000):
        balance = (balance + x) * 1.0001
    assert pg.solve(maximize(m, balance)).equilibrium.welfare == pytest.approx(
        1.0001**3000 + 1.0001 * (1.0001**3000 - 1) / 1e-4
    )


def test_params_bounds_and_fixed_variables_are_read_at_every_solve():
    m, (x, y) = players(2)
    m.demand, m.most = pyo.Param(initialize=90, mutable=True), pyo.Param(initialize=math.inf, mutable=True)
    x.setub(m.most)
    maximize(m, (m.demand - x - y) * x, (m.demand - x - y) * y)
    answers = []
    for change in (
        lambda: None,
        lambda: m.demand.set_value(60),
        lambda: m.most.set_value(10),
        lambda: y.fix(50),
    ):
        change()
        pg.solve(m)
        answers += [x.value, y.value]
    assert answers == pytest.approx([30, 30, 20, 20, 10, 25, 5, 50])


def test_players_see_their_effect_on_a_chain_of_defined_variables():
    m, sales = players(2, bounds=(0, 50))
    m.price, m.total = pyo.Var(within=pyo.NonNegativeReals), pyo.Var(within=pyo.NonNegativeReals)
    m.demand = pyo.Constraint(expr=2 * m.price + 2 * m.total == 200)
    m.balance = pyo.Constraint(expr=sum(sales) == m.total)
    pg.solve(maximize(m, *((m.price - 10) * q for q in sales)))
    assert (sales[0].value, m.total.value, m.price.value) == pytest.approx((30, 60, 40))


def test_the_bounds_of_a_defined_variable_are_a_shared_constraint():
    m, sales = players(2, within=pyo.NonNegativeReals)
    m.price = pyo.Var(bounds=(60, None))
    m.demand = pyo.Constraint(expr=m.price == 100 - sum(sales))
    pg.solve(maximize(m, *((m.price - 10) * q for q in sales)))
    assert (sales[0].value, m.price.value) == pytest.approx((20, 60))


def test_a_definition_may_multiply_its_variable_by_decisions():
    m, sales = players(2, bounds=(1, 100))
    m.price = pyo.Var()
    m.spending = pyo.Constraint(expr=m.price * sum(sales) == 100)
    pg.solve(maximize(m, *((m.price - 1) * q for q in sales)))
    assert (sales[0].value, m.price.value) == pytest.approx((25, 2))


def test_deactivated_parts_do_not_count_and_a_transformed_disjunction_does():
    m = cournot(bounds=(0, 80))
    m.p[0].off = pyo.Block()
    m.p[0].off.spare = pyo.Var()
    m.p[0].off.row = pyo.Constraint(expr=m.p[0].x <= 1)
    m.p[0].off.deactivate()
    m.p[0].either = Disjunction(expr=[[m.p[0].x <= 10], [m.p[0].x >= 78]])
    pyo.TransformationFactory("gdp.bigm").apply_to(m.p[0])
    pg.solve(m)
    assert (m.p[0].x.value, m.p[1].x.value, m.p[0].off.spare.value) == (
        pytest.approx(10),
        pytest.approx(40),
        None,
    )


def add(m, where=None, **components):
    for name, component in components.items():
        (m if where is None else m.p[where]).add_component(name, component)


def spoil_payoff(m, **component):
    add(m, **component)
    m.p[0].payoff.expr += m.component(*component) * m.p[0].x


def defined(m, rule, **variable):
    spoil_payoff(m, v=pyo.Var(**variable))
    add(m, rule=pyo.Constraint(expr=rule(m.v, m.p[0].x, m.p[1].x)))


def owned_twice(m):
    m.third = pg.Player(owns=[m.p[0].x], payoff=lambda block: 0)


def logical(m):
    m.flag = pyo.BooleanVar()
    m.p[0].logic = pyo.LogicalConstraint(expr=~m.flag)


def special_set(m):
    m.p[0].y = pyo.Var([1, 2], bounds=(0, 1))
    m.few = pyo.SOSConstraint(var=m.p[0].y, sos=1)


def fixed_without_value(m):
    spoil_payoff(m, v=pyo.Var())
    m.v.fixed = True


class Custom(pyo.Block):
    def __init__(self):
        super().__init__([1], ctype=Custom)


FAULTS = {
    "no active Player": lambda m: m.p.deactivate(),
    r"'p\[1\]' has no active Objective": lambda m: m.p[1].payoff.deactivate(),
    r"'p\[0\]' has 2 active objectives": lambda m: add(m, 0, other=pyo.Objective(expr=1)),
    "Several objectives stand outside": lambda m: add(m, a=pyo.Objective(expr=1), b=pyo.Objective(expr=1)),
    r"(?s)'v' belongs to no player.*payoff of p\[0\].*Move it": lambda m: spoil_payoff(m, v=pyo.Var()),
    r"'p\[0\].x' belongs to both 'p\[0\]' and 'third'": owned_twice,
    "inside Player": lambda m: add(m, 0, inner=pg.Player()),
    "Param 'c' has no value": lambda m: spoil_payoff(m, c=pyo.Param(mutable=True)),
    "Param 'c' is nan": lambda m: spoil_payoff(m, c=pyo.Param(mutable=True, initialize=math.nan)),
    r"'p\[0\].row' holds a number that is NaN": lambda m: add(m, 0, row=pyo.Constraint(expr=math.nan * m.p[0].x <= 1)),
    r"bound of 'p\[0\].x' is NaN": lambda m: m.p[0].x.setub(math.nan),
    "Fixed variable 'v' has no value": fixed_without_value,
    "can take no value": lambda m: m.p[0].x.setlb(2),
    "not an interval": lambda m: add(m, 0, y=pyo.Var(within=pyo.Set(initialize=[1, 2, 7]))),
    r"(?s)Disjunction 'either'.*into a Player": lambda m: add(
        m, either=Disjunction(expr=[[m.p[0].x <= 0], [m.p[0].x >= 1]])
    ),
    r"(?s)SOSConstraint 'few'.*into a Player": special_set,
    r"'flag' belongs to no player": logical,
    "Custom 'odd'": lambda m: add(m, odd=Custom()),
    "stage=3": lambda m: add(m, late=pg.Player(stage=3, payoff=lambda block: 0)),
    "not linear in it": lambda m: defined(m, lambda v, x, y: v**2 == x + y),
    "must be whole": lambda m: defined(m, lambda v, x, y: 2 * v == x + y, within=pyo.Integers),
    r"(?s)'p\[0\]' is infeasible.*satisfy 'p\[0\].c', 'p\[0\].a'\.": lambda m: add(
        m,
        0,
        **{
            name: pyo.Constraint(expr=(low, m.p[0].x, high))
            for name, low, high in (("a", 1, 5), ("b", 0, 5), ("c", 0, 0))
        },
    ),
}


@pytest.mark.parametrize("message", FAULTS)
def test_a_fault_is_named_and_the_model_stays_as_it_was(message):
    m = pennies()
    FAULTS[message](m)
    before = snapshot(m)
    with pytest.raises(pg.GameError, match=message):
        pg.solve(m)
    assert snapshot(m) == before


def test_what_is_not_a_concrete_model_is_refused():
    with pytest.raises(pg.GameError, match="create_instance"):
        pg.solve(pyo.AbstractModel())
    with pytest.raises(pg.GameError, match="not a str"):
        pg.solve("model.py")


def test_reserved_terms_are_refused_by_name():
    with pytest.raises(pg.GameError, match=r"pg\.shadow_price needs a Constraint"):
        pg.shadow_price("limit")
