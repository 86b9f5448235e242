"""Random players with Pyomo's discrete components, each with a plain Python account of what it allows and earns."""

import math
from fractions import Fraction
from itertools import product

import numpy as np
import pyomo.environ as pyo
import pytest
from pyomo.gdp import Disjunct, Disjunction
from pyomo.mpec import Complementarity, complements

import pyomo_games as pg

KINDS = ("disjunction", "nested", "sos", "complementarity", "steps")
SLACK = 1e-6


def _line(random):
    weights, constant = random.integers(-2, 3, 3).tolist(), int(random.integers(-4, 5))
    weights[random.integers(3)] = int(random.choice([-1, 1, 2]))
    return lambda x: sum(w * v for w, v in zip(weights, x, strict=True) if w) + constant


def _fill(random, disjunct, x):
    lines = [(_line(random), random.random() < 0.25) for _ in range(random.integers(1, 3))]
    disjunct.rows = pyo.ConstraintList()
    for line, is_equal in lines:
        disjunct.rows.add(line(x) == 0 if is_equal else line(x) <= 0)
    return lambda v: all((abs(line(v)) if is_equal else line(v)) <= SLACK for line, is_equal in lines)


def _disjunction(random, block, x, depth):
    block.case = Disjunct(range(random.integers(2, 4)))
    tests = [[_fill(random, case, x)] for case in block.case.values()]
    if depth:
        tests[0].append(_disjunction(random, block.case[0], x, depth - 1))
    block.either = Disjunction(expr=list(block.case.values()), xor=bool(random.random() < 0.7))
    return lambda v: any(all(test(v) for test in case) for case in tests)


def _ordered_set(random, block):
    level, weights = int(random.integers(1, 3)), random.permutation(3).tolist()
    block.few = pyo.SOSConstraint(var=block.x, sos=level, weights=dict(enumerate(weights)))
    return lambda v: np.ptp([w for w, value in zip(weights, v, strict=True) if abs(value) > SLACK] or [0]) < level


def _pair(random, block, x):
    level, excess, shape = _line(random), _line(random), random.integers(3)
    low, high = [(0, math.inf), (-math.inf, 0), (-1, 2)][shape]
    sides = [
        (level(x) >= 0, excess(x) >= 0),
        (level(x) <= 0, excess(x) <= 0),
        (pyo.inequality(-1, level(x), 2), excess(x)),
    ]
    block.pair = Complementarity(expr=complements(*sides[shape]))
    return lambda v: abs(min(max(level(v) - excess(v), low), high) - level(v)) <= SLACK


def _steps(random):
    """A sum of steps, as a function of values and of the functions to use."""
    lines = [_line(random) for _ in range(5)]
    weights, size, shape = random.integers(-4, 5, 3).tolist(), int(random.integers(1, 4)), random.integers(4)

    def total(x, choose, floor, ceil):
        test = [lambda a: a >= 0, lambda a: a > 0, lambda a: a == 0, lambda a: a <= 0][shape](lines[0](x))
        choice = choose(test, lines[1](x) if shape % 2 else 3, lines[2](x) if size > 1 else 0)
        return weights[0] * choice + weights[1] * floor(lines[3](x) / size) + weights[2] * ceil(lines[4](x) / 2)

    return total


def random_player(seed, kind):
    """A one-player game, its predicate and its payoff. The last two take values in the units that `unit` undoes."""
    random = np.random.default_rng([seed, KINDS.index(kind)])
    is_whole, reach = random.random() < 0.3, random.choice(["stated", "implied", "huge", "missing"])
    unit = 1 if is_whole or kind == "steps" else float(random.choice([1, 1, 2.0**-10, 2.0**12]))
    low = int(random.choice([0, -3]))
    m = pyo.ConcreteModel()
    m.firm = firm = pg.Player()
    top = {"stated": 4, "implied": None, "huge": 1e9, "missing": None}[reach]
    firm.x = pyo.Var(range(3), within=pyo.Integers if is_whole else pyo.Reals, bounds=(low * unit, top and top * unit))
    x = [variable / unit for variable in firm.x.values()]
    if reach == "implied":
        firm.room = pyo.Constraint(expr=sum(x) <= 6)
    inside = {"stated": lambda v: max(v) <= 4 + SLACK, "implied": lambda v: sum(v) <= 6 + SLACK}.get(reach, bool)
    steps = _steps(random) if kind == "steps" else lambda *arguments: 0
    rule = {
        "disjunction": lambda: _disjunction(random, firm, x, 0),
        "nested": lambda: _disjunction(random, firm, x, 1),
        "sos": lambda: _ordered_set(random, firm),
        "complementarity": lambda: _pair(random, firm, x),
        "steps": lambda: bool,
    }[kind]()
    gains, bend = random.integers(-6, 9, 3).tolist(), 1 if top != 4 and reach != "implied" else int(random.integers(2))

    def smooth(v):
        return sum(gain * value - bend * value**2 for gain, value in zip(gains, v, strict=True))

    firm.profit = pyo.Objective(expr=smooth(x) + steps(x, pyo.Expr_if, pyo.floor, pyo.ceil), sense=pyo.maximize)

    def payoff(v):
        exact = [Fraction(value).limit_denominator(10**4) for value in v]
        v = exact if np.allclose(np.array(exact, dtype=float), v, rtol=1e-13, atol=1e-13) else v
        return float(smooth(v) + steps(v, lambda test, yes, no: yes if test else no, math.floor, math.ceil))

    return m, lambda v: min(v) >= low - SLACK and inside(v) and rule(v), payoff, unit, is_whole


def check_player(seed, kind):
    """The answer is allowed, earns what it says, and is no worse than any point of a grid. Gives the status."""
    m, allows, payoff, unit, is_whole = random_player(seed, kind)
    axis = [Fraction(k, 1 if is_whole else 2) for k in (range(-3, 9) if is_whole else range(-6, 11))]
    points = [v for v in product(map(float, axis), repeat=3) if allows(v)]
    try:
        results = pg.solve(m, time_limit=20)
    except pg.GameError as error:
        assert "infeasible" in str(error), error
        assert not points
        return "infeasible"
    if results.status != "solved":
        assert results.status != "no_equilibrium" or kind == "steps"
        return str(results.status)
    found, claimed = [x.value / unit for x in m.firm.x.values()], results.equilibrium.payoffs[m.firm]
    assert allows(found), found
    assert payoff(found) == pytest.approx(claimed, abs=1e-6)
    sample = sorted(points, key=lambda v: sum((a - b) ** 2 for a, b in zip(v, found, strict=True)))
    assert all(payoff(v) <= claimed + 1e-5 * max(1, abs(claimed)) for v in (sample[::7] if kind == "steps" else points))
    assert pg.verify(m).is_equilibrium is not False
    random = np.random.default_rng(seed)
    for v in random.integers(-1, 4, (3, 3)).tolist() if kind in ("sos", "complementarity") else ():
        m.firm.x.set_values(dict(enumerate(value * unit for value in v)), skip_validation=True)
        assert bool(pg.verify(m).violations) != bool(allows(v)), v
    return "solved"


def check_line(seed):
    """One continuous decision with steps, also at its bounds, earns no less than any point of a grid."""
    random = np.random.default_rng(seed)
    low, top = int(random.integers(-2, 1)), int(random.integers(1, 4))
    steps, gain, bend = _steps(random), int(random.integers(-6, 9)), int(random.integers(2))
    is_endless = bend and random.random() < 0.3
    m = pyo.ConcreteModel()
    m.firm = pg.Player()
    m.firm.x = x = pyo.Var(bounds=(low, None if is_endless else top))
    # Mutable, so that a test without the variable is still an expression.
    m.zero = pyo.Param(initialize=0, mutable=True)
    stepped = steps([x + m.zero] * 3, pyo.Expr_if, pyo.floor, pyo.ceil)
    m.firm.profit = pyo.Objective(expr=gain * x - bend * x**2 + stepped, sense=pyo.maximize)
    results = pg.solve(m)
    if results.status == "solved":
        claimed = results.equilibrium.payoffs[m.firm]
        assert pyo.value(m.firm.profit) == pytest.approx(claimed, abs=1e-6)
        for k in range(8 * low, 8 * top + 1):
            x.value = k / 8
            assert pyo.value(m.firm.profit) <= claimed + 1e-5, x.value
    return str(results.status)


def _proposition(random, depth):
    """A random proposition in three Booleans: how to write it in Pyomo, and how to evaluate it."""
    if not depth or random.random() < 0.2:
        k = int(random.integers(3))
        return (lambda y: y[k],) * 2
    (first, holds), (second, also) = (_proposition(random, depth - 1) for _ in range(2))
    count = int(random.integers(3))
    write, test = [
        (lambda a, b: pyo.land(a, b), lambda a, b: a and b),
        (lambda a, b: pyo.lor(a, ~b), lambda a, b: a or not b),
        (pyo.xor, lambda a, b: a != b),
        (pyo.implies, lambda a, b: b or not a),
        (pyo.equivalent, lambda a, b: a == b),
        (lambda a, b: pyo.exactly(count, a, b), lambda a, b: a + b == count),
        (lambda a, b: pyo.atmost(count, a, b), lambda a, b: a + b <= count),
        (lambda a, b: pyo.atleast(count, a, b), lambda a, b: a + b >= count),
    ][random.integers(8)]
    return lambda y: write(first(y), second(y)), lambda y: test(bool(holds(y)), bool(also(y)))


def check_logic_game(seed):
    """Two Cournot firms whose plants obey logic and an SOS have exactly the pure equilibria of brute force."""
    random = np.random.default_rng(seed)
    m, menus = pyo.ConcreteModel(), []
    m.firm = pg.Player(range(2))
    for firm in m.firm.values():
        sizes, costs = random.integers(1, 5, 3).tolist(), random.integers(0, 25, 3).tolist()
        (write, holds), is_single = _proposition(random, 3), random.random() < 0.3
        firm.on, firm.runs = pyo.Var(range(3), within=pyo.Binary), pyo.BooleanVar(range(3))
        for k in range(3):
            firm.runs[k].associate_binary_var(firm.on[k])
        firm.rule = pyo.LogicalConstraint(expr=write(firm.runs))
        if is_single:
            firm.near = pyo.SOSConstraint(var=firm.on, sos=2)
        firm.sales = pyo.Expression(expr=sum(size * firm.on[k] for k, size in enumerate(sizes)))
        firm.cost = pyo.Objective(expr=sum(cost * firm.on[k] for k, cost in enumerate(costs)))
        plans = (y for y in product((0, 1), repeat=3) if holds(y) and not (is_single and y[0] and y[2]))
        menus.append({y: (np.dot(sizes, y), np.dot(costs, y)) for y in plans})
    m.market = pg.Market(sales="sales", inverse_demand=lambda total: 16 - total)
    if not all(menus):
        with pytest.raises(pg.GameError, match="infeasible"):
            pg.solve(m, find="all", pure=True)
        return "infeasible"

    def is_best(n, plans):
        profits = {y: (16 - q - menus[1 - n][plans[1 - n]][0]) * q - cost for y, (q, cost) in menus[n].items()}
        return profits[plans[n]] == max(profits.values())

    results = pg.solve(m, find="all", pure=True)
    found = [
        tuple(tuple(round(each.value(y)) for y in firm.runs.values()) for firm in m.firm.values())
        for each in results.equilibria
    ]
    assert sorted(found) == [plans for plans in product(*menus) if is_best(0, plans) and is_best(1, plans)]
    return str(results.status)
