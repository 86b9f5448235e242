import runpy
from importlib.metadata import version
from pathlib import Path

import numpy as np
import pyomo.environ as pyo
import pytest
from games import maximize, players
from large_games import (
    COSTS,
    DEMANDS,
    STEEP,
    exchange,
    fleets,
    many_firms,
    network,
    power_grid,
    steep_costs,
    supply_chains,
)
from pyomo.mpec import Complementarity, complements
from scipy.optimize import brentq, linprog, minimize_scalar
from smooth_games import lies_below_its_tangent, random_game

import pyomo_games as pg
from pyomo_games.algebra import factors
from pyomo_games.algebra.clock import Clock
from pyomo_games.algebra.definite import least_curvatures
from pyomo_games.algebra.forms import Point
from pyomo_games.compiler.compile import compile_game
from pyomo_games.game.profile import Profile
from pyomo_games.methods.continuous import complementarity
from pyomo_games.methods.continuous.program import NoProgramError, solve_as_program
from pyomo_games.optimality.conditions import duals_of
from pyomo_games.replies.at_once import proved_at_once
from pyomo_games.replies.lagrangian import gain_bound
from pyomo_games.replies.replier import Replier
from pyomo_games.traits.traits import Traits


@pytest.fixture
def no_replies(monkeypatch):
    monkeypatch.setattr(Replier, "problem", lambda *_: pytest.fail("a player's own problem was set up"))


def conditions(m):
    return complementarity.Complementarity(Traits(compile_game(m)), Clock())


def values(components):
    return np.array([pyo.value(component) for component in components])


def zero_sum(size):
    """Two players mix over the rows and the columns of a banded table."""
    random, m = np.random.default_rng(0), pyo.ConcreteModel()
    table = random.normal(size=(size, size)) * (np.abs(np.subtract.outer(range(size), range(size))) < 3)
    m.p = pg.Player([0, 1])
    for p in m.p.values():
        p.x = pyo.Var(range(size), bounds=(0, 1))
        p.one = pyo.Constraint(expr=sum(p.x.values()) == 1)
    won = sum(float(table[i, j]) * m.p[0].x[i] * m.p[1].x[j] for i, j in np.argwhere(table).tolist())
    m.p[0].won, m.p[1].lost = pyo.Objective(expr=won, sense=pyo.maximize), pyo.Objective(expr=won)
    return m, table


@pytest.mark.parametrize(
    "build",
    [
        lambda: supply_chains(14, 5, 2, "log", "elastic", rivalry=0.5),
        lambda: many_firms(20, "exponential", "entropy", quota=9),
        lambda: power_grid(6, 14, 0.2),
        lambda: exchange(14, 14),
        lambda: fleets(13, 3),
        *(lambda seed=seed: random_game(np.random.default_rng(seed))[0] for seed in range(10)),
    ],
)
def test_the_conditions_on_arrays_are_those_on_forms(build):
    traits = Traits(compile_game(build()))
    forms, arrays = traits.conditions, traits.lagrangians
    assert np.array_equal([forms.lower, forms.upper], [arrays.lower, arrays.upper])
    z = np.random.default_rng(0).uniform(0.1, 0.9, len(forms.lower))
    point = Point(forms.tape, z)
    assert arrays.system.values(z) == pytest.approx([point.value(form) for form in forms.functions], rel=1e-9, abs=1e-9)


def test_a_lagrangian_that_is_proved_lies_below_its_tangent_plane():
    assert 80 < sum(lies_below_its_tangent(seed, np.random.default_rng(seed)) for seed in range(160)) < 280


@pytest.mark.parametrize("exponent", [0.5, 0.3, -0.6, 0])
@pytest.mark.usefixtures("no_replies")
def test_households_with_ces_and_cobb_douglas_utilities_need_no_reply(exponent):
    m, prices, tastes = players(5)[0], np.array([1, 2, 4]), np.array([0.1, 0.2, 0.7])
    utilities = []
    for i, p in m.p.items():
        p.x.fix(0)
        p.goods = pyo.Var(range(3), within=pyo.NonNegativeReals)
        p.budget = pyo.Constraint(expr=sum(int(prices[g]) * x for g, x in p.goods.items()) <= 1 + i)
        pairs = list(zip(tastes.tolist(), p.goods.values(), strict=True))
        power_mean = sum(a * x**exponent for a, x in pairs) ** (1 / (exponent or 1))
        utilities.append(power_mean if exponent else pyo.prod(x**a for a, x in pairs))
    assert pg.solve(maximize(m, *utilities)).status == "solved"
    bought = (tastes / prices) ** (1 / (1 - exponent))
    assert values(m.p[4].goods.values()) == pytest.approx(5 * bought / (bought @ prices))


@pytest.mark.parametrize("size", [3, 40, 700])
@pytest.mark.parametrize("shift", [1e-6, -1e-6])
def test_a_matrix_is_semidefinite_when_its_eigenvalues_say_so(size, shift):
    """Squared second differences are semidefinite, singular and not diagonally dominant."""
    differences = np.diff(np.eye(size), 2, axis=0)
    units = 10 ** np.random.default_rng(0).uniform(-4, 4, size)
    matrix = (differences.T @ differences + shift * np.eye(size)) * np.outer(units, units)
    rows, columns = np.nonzero(matrix)
    least = least_curvatures(rows, columns, matrix[rows, columns] / 2, size + 1)
    assert least[size] == 0
    if shift > 0:
        assert np.linalg.eigvalsh((matrix - np.diag(least[:size])) / np.outer(units, units))[0] >= -1e-13
    else:
        assert np.isnan(least[:size]).all()


def is_proved_by_multipliers(m, x, multipliers=()):
    """By either of the bounds that spare a reply."""
    traits = Traits(compile_game(m))
    profile = Profile.pure(traits.game, np.array(x, dtype=float))
    profile.multipliers = np.array(multipliers, dtype=float)
    problem = Replier(traits, 0, "auto", Clock()).problem(profile)
    bound = gain_bound(problem, profile.strategies[0].points[0], duals_of(traits.game, profile.multipliers))
    return 0 in proved_at_once(traits, profile, 1e-6) or bound <= 1e-6 * max(1, abs(problem.value(profile.mean)))


@pytest.mark.parametrize(("slope", "top"), [(1e-9, 1e6), (5e-11, 1e12), (5e-13, 1e12), (5e-13, None)])
@pytest.mark.parametrize("multipliers", [(0, 0), (1e15, 1e15), (1e5, 1e5), (-1e-9, 0)])
def test_no_multipliers_hide_a_slight_slope_over_a_long_way(slope, top, multipliers):
    m, (x,) = players(1, bounds=(0, top))
    m.p[0].y = y = pyo.Var()
    m.p[0].tie = pyo.Constraint([0, 1], rule={0: x - y <= 0, 1: x - y >= 0})
    assert is_proved_by_multipliers(maximize(m, x - y), [0, 0], [1, 0])
    m.p[0].payoff.expr = x - (1 - slope) * y
    assert not is_proved_by_multipliers(m, [0, 0], np.add(multipliers, (1, 0)))


@pytest.mark.parametrize(
    ("payoff", "at", "multiplier"),
    [
        (lambda x, y: 1e-5 * x - (x - y) ** 2, 1e9, 0),
        (lambda x, y: 1e-13 * x**2 - (x - y) ** 2, 0, 0),
        (lambda x, y: pyo.log(x) + x - y, 1e13, 1),
    ],
)
def test_a_payoff_that_grows_without_limit_is_not_lost_in_the_rounding_of_its_terms(payoff, at, multiplier):
    m, (x,) = players(1, within=pyo.NonNegativeReals)
    m.p[0].y = y = pyo.Var()
    m.p[0].needs = pyo.Constraint(expr=x - y <= 0)
    assert not is_proved_by_multipliers(maximize(m, payoff(x, y)), [at, at], [multiplier])


@pytest.mark.parametrize(("hair", "unit"), [(1e-9, 1e6), (1e-12, 1e3), (1e-15, 10)])
def test_a_cost_that_vanishes_within_a_hair_of_zero_is_escaped(hair, unit):
    """Selling one unit earns 5, which pays neither a smoothed fee of 8 nor the second half of a shared cost of 20."""
    m, (x,) = players(1, bounds=(0, 2 * unit))
    results = pg.solve(maximize(m, 10 * x / unit - 5 * (x / unit) ** 2 - 8 * x / (x + hair)))
    assert (results.status, x.value) == ("solved", 0)
    m, (x, y) = players(2, bounds=(hair, 2 * unit))
    results = pg.solve(maximize(m, 10 * x / unit - 5 * (x / unit) ** 2 - 20 * x / (x + y), -y))
    assert results.equilibrium.payoffs[m.p[0]] == pytest.approx(-10)


@pytest.mark.usefixtures("no_replies")
def test_monopolies_with_a_constant_elasticity_need_no_reply():
    m, sales = players(3, within=pyo.NonNegativeReals)
    assert pg.solve(maximize(m, *(x * (x / 3) ** -0.5 - x / k for k, x in enumerate(sales, 1)))).status == "solved"
    assert values(sales) == pytest.approx([3 * k**2 / 4 for k in (1, 2, 3)])


def test_contradictory_rows_are_not_lost_in_the_rounding_of_a_far_point():
    m, (x,) = players(1, within=pyo.NonNegativeReals)
    m.p[0].y = y = pyo.Var(within=pyo.NonNegativeReals)
    m.p[0].rows = pyo.Constraint([0, 1], rule={0: x - y <= 1, 1: x - y >= 1.001})
    problem = conditions(maximize(m, x))
    assert problem.error(np.array([1e15, 1e15, 1e15, 1e15])) > 1e-12
    assert problem.solve() is None


@pytest.mark.parametrize("demand", DEMANDS)
@pytest.mark.usefixtures("no_replies")
def test_many_firms_sell_what_one_equation_in_the_total_says(demand):
    m = many_firms(400, demand, "quadratic")
    assert pg.solve(m).status == "solved"
    random = np.random.default_rng(0)
    most, costs = random.uniform(20, 150, 400) / 400, random.uniform(10, 40, 400)

    def sales(total):
        price, above, below = (DEMANDS[demand](total + step, 100, 1) for step in (0, 1e-4, -1e-4))
        return np.clip((price - costs) / (40 - (above - below) / 2e-4), 0, most)

    total = brentq(lambda total: sales(total).sum() - total, 1, 90, xtol=1e-13)
    assert values(f.sales for f in m.firm.values()) == pytest.approx(sales(total), abs=1e-8)


@pytest.mark.parametrize("weight", [1, 1e-3])
@pytest.mark.parametrize("count", [6, 300])
@pytest.mark.parametrize("kind", STEEP)
@pytest.mark.usefixtures("no_replies")
def test_costs_that_bend_sharply_at_a_bound(kind, count, weight):
    m = steep_costs(count, kind, weight)
    assert pg.solve(m, method="newton").status == "solved"
    for f in list(m.firm.values())[:6]:
        margin = pyo.value(m.price) + 100 / count * f.x.value - f.unit_cost
        best = minimize_scalar(
            lambda x, margin=margin: STEEP[kind](x, weight) - (margin - 100 / count * x) * x,
            bounds=(0, 1),
            options={"xatol": 1e-12},
        )
        assert f.x.value == pytest.approx(best.x, abs=1e-6)


@pytest.mark.parametrize("rivalry", [1, 0.5])
def test_supply_chains_pass_exact_replies_and_are_the_same_in_any_units(rivalry):
    m = supply_chains(3, 8, 3, rivalry=rivalry)
    assert pg.solve(m).status == "solved"
    # The oldest HiGHS fails on these QPs.
    assert pg.verify(m, engine="scip" if version("highspy").startswith("1.11.") else "highs")
    for units in ((1e6, 1e3), (1e-4, 1e6), (1e3, 1e-5)):
        other = supply_chains(3, 8, 3, rivalry=rivalry, units=units)
        assert pg.solve(other).status == "solved"
        assert values(other.total.values()) / units[0] == pytest.approx(values(m.total.values()), rel=1e-8)


@pytest.mark.parametrize(("cost", "demand"), [*((cost, "linear") for cost in COSTS), *(("log", d) for d in DEMANDS)])
@pytest.mark.usefixtures("no_replies")
def test_in_a_supply_chain_marginal_revenue_is_the_dual_of_the_balance(cost, demand):
    m = supply_chains(3, 8, 3, cost, demand)
    equilibrium, f = pg.solve(m).equilibrium, m.firm[0]
    key = max(f.sell, key=lambda key: f.sell[key].value)
    profits = []
    for step in (1e-4, -2e-4):
        f.sell[key].value += step
        profits.append(pyo.value(f.profit))
    assert abs(equilibrium.dual(f.balance[key])) == pytest.approx((profits[0] - profits[1]) / 2e-4, rel=1e-6)


@pytest.mark.parametrize(
    "build",
    [
        lambda: supply_chains(3, 8, 3),
        lambda: supply_chains(30, 5, 1),
        lambda: many_firms(400),
        lambda: many_firms(400, quota=30),
        lambda: power_grid(10, 6, 0.2),
        lambda: power_grid(10, 6, 0.1, cap=35),
    ],
)
def test_the_one_convex_program_solves_the_conditions(build):
    problem = conditions(build())
    z = solve_as_program(problem)
    assert z == pytest.approx(np.clip(z - problem.system.values(z), problem.lower, problem.upper), abs=1e-3)


def test_a_game_without_a_potential_is_no_program():
    with pytest.raises(NoProgramError):
        solve_as_program(conditions(supply_chains(3, 8, 3, rivalry=0.5)))


@pytest.mark.usefixtures("no_replies")
def test_a_zero_sum_game_has_the_value_of_its_linear_program():
    m, table = zero_sum(150)
    rows, one = np.column_stack([-table.T, np.ones(150)]), [[1] * 150 + [0]]
    best = linprog(-np.eye(151)[150], rows, np.zeros(150), one, [1], [(0, 1)] * 150 + [(None, None)])
    assert pg.solve(m).equilibrium.payoffs[m.p[0]] == pytest.approx(-best.fun, abs=1e-9)


@pytest.mark.usefixtures("no_replies")
def test_price_takers_on_a_grid_meet_the_demand_at_least_cost():
    m = power_grid(12, 8)
    assert pg.solve(m).status == "solved"
    planner = m.clone()
    for part in (planner.clears, planner.grid.rent, *(p.profit for p in planner.plant.values())):
        part.deactivate()
    planner.met = pyo.ConstraintList()
    for n, t in planner.price:
        net = sum(x * ((b == n) - (a == n)) for (a, b, s), x in planner.grid.flow.items() if s == t)
        planner.met.add(planner.plant[n].output[t] + net == m.loads[n][t])
    planner.cost = pyo.Objective(expr=sum(p.cost * x for p in planner.plant.values() for x in p.output.values()))
    pyo.SolverFactory("highs").solve(planner)
    spent = sum(p.cost * x.value for p in m.plant.values() for x in p.output.values())
    assert spent == pytest.approx(pyo.value(planner.cost), rel=1e-9)


@pytest.mark.usefixtures("no_replies")
def test_an_exchange_economy_has_the_prices_of_an_eigenvector():
    m = exchange(40, 8)
    assert pg.solve(m).status == "solved"
    spending = m.tastes.T @ m.wealth - np.diag(m.wealth.sum(axis=0))
    assert values(m.price.values())[1:] == pytest.approx(np.linalg.solve(spending[1:, 1:], -spending[1:, 0]))


@pytest.mark.parametrize(("count", "strength"), [(100, 10), (1000, 1), (1000, 3)])
def test_a_network_that_is_not_monotone(count, strength):
    m = network(count, strength)
    assert pg.solve(m, method="newton").status == "solved"
    for p in m.player.values():
        x, costs = p.x.value, []
        for p.x.value in (0, 1):
            costs.append(pyo.value(p.cost))
        p.x.value = x
        assert x == pytest.approx(np.clip(0.5 - costs[1] + costs[0], 0, 1), abs=1e-9)


@pytest.mark.parametrize("kind", [{}, {"rivalry": 0.5}, {"cost": "log", "demand": "elastic"}])
def test_a_warm_start_skips_the_solve_and_gives_the_same_answer(kind, monkeypatch):
    m, cold, count = supply_chains(3, 10, 4, **kind), supply_chains(3, 10, 4, **kind), []
    pg.solve(m)
    m.level = cold.level = 1.001
    pg.solve(cold)
    monkeypatch.setattr(complementarity, "solve_as_program", None)
    monkeypatch.setattr(complementarity, "Path", None)
    monkeypatch.setattr(factors, "_factors", lambda *given, real=factors._factors: count.append(1) or real(*given))
    assert pg.solve(m, warmstart=True).status == "solved"
    assert values(m.total.values()) == pytest.approx(values(cold.total.values()), rel=1e-9)
    assert 0 < len(count) <= 6


@pytest.mark.parametrize("change", ["large", "copy", "row", "nonsense"])
def test_a_warm_start_that_is_of_no_use_does_no_harm(change):
    m = supply_chains(3, 10, 4, rivalry=0.5)
    pg.solve(m, warmstart=True)
    m = m.clone() if change == "copy" else m
    m.level = 3 if change == "large" else 1.05
    if change == "row":
        m.quota = pyo.Constraint(expr=m.total[0, 0] <= 1)
    for x in m.firm[0].ship.values() if change == "nonsense" else ():
        x.set_value(-1e30, skip_validation=True)
    assert pg.solve(m, warmstart=True).status == "solved"
    warm = values(m.total.values())
    pg.solve(m)
    assert warm == pytest.approx(values(m.total.values()), rel=1e-9)


def test_a_large_answer_is_verified_without_replies_and_only_in_its_own_market(monkeypatch):
    m = supply_chains(3, 10, 4)
    results = pg.solve(m)
    with monkeypatch.context() as patched:
        patched.setattr(Replier, "problem", None)
        assert pg.verify(m) and pg.verify(m.clone()) and pg.verify(m, results)
    m.level = 1.02
    assert pg.verify(m).is_equilibrium is False


@pytest.mark.parametrize("far", [1e9, 1e15])
@pytest.mark.parametrize("build", [lambda: supply_chains(3, 10, 3, rivalry=0.5), lambda: power_grid(10, 6, 0.2)])
def test_limits_that_stand_for_infinity_change_neither_the_answer_nor_the_work(build, far, monkeypatch):
    m, count = build(), []
    monkeypatch.setattr(factors, "_factors", lambda *given, real=factors._factors: count.append(1) or real(*given))
    welfare, steps = pg.solve(m).equilibrium.welfare, len(count)
    free = [x for x in m.component_data_objects(pyo.Var) if x.ub is None and x.parent_block() is not m]
    for x in free:
        x.setub(far)
    m.far = pyo.Constraint(expr=sum(free[:5]) <= far)
    assert pg.solve(m).equilibrium.welfare == pytest.approx(welfare, rel=1e-9)
    assert len(count) <= 2 * steps + 3


def test_a_far_limit_that_binds_is_kept():
    m = supply_chains(3, 10, 3, rivalry=0.5)
    f = m.firm[0]
    f.hoard = pyo.Var(bounds=(0, 1e9))
    f.profit.expr += 1e-3 * f.hoard - 1e-13 * f.hoard**2
    assert (pg.solve(m).status, f.hoard.value) == ("solved", 1e9)


def test_a_warm_start_picks_the_equilibrium_near_it():
    m = pg.models.differentiated_oligopoly([30, 31], [1, 1.1], 20, [-0.7, -0.77], 12)
    for start, end in (((1, 11), (0, 12)), ((11, 1), (12, 0)), ((6, 6), (6.25, 6.25))):
        for firm, output in zip(m.firm.values(), start, strict=True):
            firm.output = output
        pg.solve(m, warmstart=True)
        assert values(firm.output for firm in m.firm.values()) == pytest.approx(end)


def test_a_market_that_cannot_clear_names_the_conflict():
    m = power_grid(10, 6)
    m.plant[3].outage = pyo.Constraint(expr=m.plant[3].output[2] <= 0)
    for a, b, t in m.grid.flow:
        if t == 2 and 3 in (a, b):
            m.grid.flow[a, b, t].bounds = (-1, 1)
    with pytest.raises(pg.GameError, match=r"cannot clear.*'clears\[3,2\]'.*'plant\[3\].outage'.*bounds of 'grid.flow"):
        pg.solve(m)


def test_a_floor_above_the_cost_of_an_unlimited_producer_is_named():
    m, (x,) = players(1, within=pyo.NonNegativeReals)
    m.price = pyo.Var()
    m.clears = Complementarity(expr=complements(m.price >= 30, x >= 100))
    with pytest.raises(pg.GameError, match=r"cannot clear.*bounds of 'price'.*without limit through 'p\[0\].x'"):
        pg.solve(maximize(m, (m.price - 20) * x))


def test_in_the_gas_market_only_what_is_full_has_a_fee_and_stored_gas_earns_its_keep():
    names = runpy.run_path(str(Path(__file__).parents[2] / "models" / "gas_market.py"))
    m, producers = names["model"], names["producers"]
    assert pg.solve(m).status == "solved"
    for (a, b, t), fee in m.pipe_fee.items():
        room = names["PIPES"][a, b][1] - sum(f.flow[a, b, t].value for f in producers)
        assert min(room, fee.value) == pytest.approx(0, abs=1e-9)
    f, t = max(((f, t) for f in producers for t in range(1, 12)), key=lambda at: at[0].stock["city", at[1]].value)
    now, then = (pyo.value(m.price["city", s] - 0.5 * f.sales["city", s]) for s in (t, t + 1))
    assert then - now == pytest.approx(0.3 + m.store_fee["city", t].value)


@pytest.mark.parametrize("seed", range(12))
def test_long_sums_are_read_as_pyomo_evaluates_them(seed):
    random, m = np.random.default_rng(seed), pyo.ConcreteModel()
    m.p, m.k = pg.Player(), pyo.Param(initialize=3, mutable=True)
    m.p.x = x = pyo.Var(range(90), initialize=lambda *_: random.normal())
    x[5].fixed = seed in (1, 6, 7)

    def long_sum():
        picks = random.integers(90, size=100).tolist() if seed % 2 else range(90)
        return sum(int(random.integers(-3, 4)) * x[j] for j in picks) + [0, 2.5, m.k * x[1]][seed % 3]

    rest = [0, 1, x[0] ** 3, pyo.exp(x[1]), x[2] * x[3], m.k][seed % 6]
    pairs = sum((i - 2 * j) * (m.k if i == 7 else 1) * x[i] * x[j] for i in range(45) for j in range(50))
    rows = sum(x[j] * long_sum() for j in range(8)) + long_sum() * x[9]
    m.p.cost = pyo.Objective(expr=[rows + rest, rest - 0.5 * rows, pairs + rows + rest, 2 * (rest - pairs)][seed % 4])
    m.p.row = pyo.Constraint(expr=long_sum() <= 1)
    game = compile_game(m)
    point, (player,) = Point(game.tape, values(game.variables)), game.players
    for form, expected in ((player.utility, -m.p.cost), (player.rows[0].form, m.p.row.body)):
        assert [point.value(form), point.value(form + 0.0)] == pytest.approx([pyo.value(expected)] * 2)
