import math
import runpy
from itertools import product
from pathlib import Path

import numpy as np
import pyomo.environ as pyo
import pytest
import wide_games
from games import cournot, maximize, players
from pyomo.mpec import Complementarity, complements

import pyomo_games as pg
from pyomo_games.methods.continuous.ky_fan import Moduli, box_gap, d_gap_descent, gap_descent

MODELS = Path(__file__).parents[2] / "models"
METHODS = ["active_set", "newton", "kkt", "gap", "d_gap"]
FIXED_MARKET = (
    [200, 180, 220, 160, 240],
    [15, 16, 17, 18, 19],
    [40, 35, 45, 30, 50],
    [-1.5, -2, -2.5, -2.5, -3],
    [3, 4, 5, 6, 7],
)
THREE_EQUILIBRIA = ([30, 31], [1, 1.1], 20, [-0.7, -0.77], 12)


def model(name):
    return runpy.run_path(str(MODELS / f"{name}.py"))["model"]


def harker(shared):
    m, (x, y) = players(2, bounds=(0, 10))
    m.p[0].cost = pyo.Objective(expr=x**2 + 8 / 3 * x * y - 34 * x)
    m.p[1].cost = pyo.Objective(expr=y**2 + 5 / 4 * x * y - 24.25 * y)
    for block in [m] if shared else m.p.values():
        block.limit = pyo.Constraint(expr=x + y <= 15)
    return m, x, y


@pytest.mark.parametrize("method", METHODS)
def test_the_river_basin_has_its_variational_equilibrium_and_duals(method):
    m = model("river_basin")
    m.dual = pyo.Suffix(direction=pyo.Suffix.IMPORT)
    assert pg.solve(m, method=method).status == "solved"
    assert [firm.output.value for firm in m.firm.values()] == pytest.approx([21.144796, 16.027853, 2.725963], abs=1e-6)
    assert [m.dual[row] for row in m.limit.values()] == pytest.approx([0.574360, 0], abs=1e-6)


def test_verify_takes_an_equilibrium_that_is_not_variational_and_refuses_an_infeasible_one():
    m = model("river_basin")
    for firm, output in zip(m.firm.values(), (0, 6.47333, (100 - 1.25 * 6.47333) / 4.125), strict=True):
        firm.output = output
    assert pg.verify(m)
    m.firm[1].output = 1
    assert pg.verify(m).violations == ["limit[upstream]"]


@pytest.mark.parametrize("method", ["auto", "gap", "d_gap"])
def test_five_firms_need_no_start_and_no_bounds(method):
    m = model("cournot")
    assert pg.solve(m, method=method).status == "solved"
    expected = [36.932511, 41.818142, 43.706579, 42.659240, 39.178953]
    assert [firm.sales.value for firm in m.firm.values()] == pytest.approx(expected, abs=1e-6)


def test_harkers_game_has_one_variational_equilibrium_and_a_continuum_of_others():
    m, x, y = harker(shared=True)
    results = pg.solve(m, find="all", method="kkt")
    assert (results.status, len(results.equilibria), x.value, y.value) == (
        "solved",
        1,
        pytest.approx(5),
        pytest.approx(9),
    )
    m, x, y = harker(shared=False)
    results = pg.solve(m, find="all")
    assert (results.status, "continuum" in results.message, len(results.continua)) == ("unproven", True, 1)
    m.criterion = pyo.Objective(expr=x, sense=pyo.maximize)
    ends = [pg.solve(m, find=find).equilibrium.value(x) for find in ("best", "worst")]
    assert ends == pytest.approx([10, 5])


@pytest.mark.parametrize("method", METHODS)
def test_the_fixed_market_of_the_paper(method):
    m = pg.models.differentiated_oligopoly(*FIXED_MARKET)
    assert pg.solve(m, method=method, find="one" if method == "newton" else "all").status == "solved"
    expected = [2.767857142857, 0.813492063492, 2.609126984127, 0, 2.261904761905]
    assert [firm.output.value for firm in m.firm.values()] == pytest.approx(expected, abs=1e-10)


def test_moduli_and_step_counts_of_the_fixed_market():
    intercepts, slopes, costs, curves, capacities = map(np.array, FIXED_MARKET)
    own = np.diag(2 * (slopes + curves))
    jacobian = own + slopes[:, None] * (1 - np.eye(5))
    moduli, gap = Moduli.of(jacobian, own), box_gap(jacobian, costs - intercepts, np.zeros(5), capacities)
    assert list(vars(moduli).values()) == pytest.approx([27, -2.9005583930, -18.6566126779, 68.2969790647])
    descents = (
        gap_descent(gap, np.zeros(5), 1, 0.8 * moduli.gap_descent),
        d_gap_descent(gap, np.zeros(5), (1, 100), moduli.largest_mix, 0.2 * moduli.d_gap_descent),
    )
    assert [next(k for k, (x, y) in enumerate(steps) if np.linalg.norm(x - y) < 1e-3) for steps in descents] == [21, 43]


def test_three_equilibria_are_listed_and_the_monotone_methods_refuse():
    m = pg.models.differentiated_oligopoly(*THREE_EQUILIBRIA)
    results = pg.solve(m, find="all")
    found = sorted([e.value(firm.output) for firm in m.firm.values()] for e in results.equilibria)
    assert (results.status, np.round(found, 9).tolist()) == ("solved", [[0, 12], [6.25, 6.25], [12, 0]])
    assert pg.solve(m, find="best").equilibrium.value(m.firm[1].output) == 12
    assert pg.solve(m, find="worst").equilibrium.value(m.firm[1].output) == pytest.approx(6.25)
    for method in ("active_set", "gap", "d_gap"):
        with pytest.raises(pg.GameError, match="not monotone"):
            pg.solve(m, method=method)


def box_equilibria(matrix, offset):
    """Every point of the unit box from which no coordinate's player gains, over all patterns of binding bounds."""
    found = []
    for pattern in map(np.array, product([0.0, 1.0, np.nan], repeat=len(offset))):
        free, x = np.isnan(pattern), np.nan_to_num(pattern)
        x[free] = np.linalg.solve(matrix[np.ix_(free, free)], -(offset + matrix @ x)[free])
        slope, curve = matrix @ x + offset, np.diag(matrix)
        moves = np.array([-x, 1 - x, np.clip(x - slope / curve, 0, 1) - x])
        if np.all((x >= 0) & (x <= 1)) and (moves * slope + curve * moves**2 / 2).min() > -1e-10:
            found.append(x)
    return found


@pytest.mark.parametrize("seed", range(40))
def test_all_pure_equilibria_of_any_quadratic_game_match_brute_force(seed):
    random = np.random.default_rng(seed)
    matrix, offset = random.normal(size=(3, 3)) + np.eye(3) / 2, random.normal(size=3) / 2
    m, variables = players(3)
    units, origins = 10.0 ** (random.integers(-4, 7, 3) * (seed % 2)), [0, 0, 1000 * (seed % 5 == 0)]
    for variable, unit, origin in zip(variables, units.tolist(), origins, strict=True):
        variable.bounds = origin * unit, (origin + 1) * unit
    xs = [variable / unit - origin for variable, unit, origin in zip(variables, units.tolist(), origins, strict=True)]
    for i, x in enumerate(xs):
        loss = x * (float(offset[i]) + sum(float(matrix[i, j] / (1 + (i == j))) * y for j, y in enumerate(xs)))
        m.p[i].cost = pyo.Objective(expr=loss * 10.0 ** (3 * (seed % 3 - 1)))
    expected, results = box_equilibria(matrix, offset), pg.solve(m, find="all", pure=True)
    assert results.status == ("solved" if expected else "no_equilibrium")
    found = sorted([round(e.value(x), 6) for x in xs] for e in results.equilibria)
    assert found == sorted(np.round(expected, 6).tolist())
    assert pg.solve(m, pure=True).status == results.status


@pytest.mark.parametrize("sense", [pyo.maximize, pyo.minimize])
@pytest.mark.parametrize("method", ["newton", "best_response"])
@pytest.mark.parametrize("kind", ["upper", "lower", "equal", "range"])
def test_duals_agree_with_finite_differences(sense, method, kind):
    m, (x, y) = players(2, bounds=(0.1, 80))
    m.side = pyo.Param(initialize=80 if kind == "lower" else 20, mutable=True)
    relations = {
        "upper": 2 * x <= m.side,
        "lower": 2 * x >= m.side,
        "equal": 2 * x == m.side,
        "range": (1, 2 * x, m.side),
    }
    m.p[0].row = pyo.Constraint(expr=relations[kind])
    m.p[0].goal = pyo.Objective(expr=-int(sense) * ((90 - x - y) * x + pyo.log(x)), sense=sense)
    m.p[1].goal = pyo.Objective(expr=(90 - x - y) * y, sense=pyo.maximize)
    dual = pg.solve(m, method=method).equilibrium.dual(m.p[0].row)
    y.fix()
    payoffs = []
    for step in (1e-3, -2e-3):
        m.side.value += step
        payoffs.append(pg.solve(m).equilibrium.payoffs[m.p[0]])
    assert dual == pytest.approx((payoffs[0] - payoffs[1]) / 2e-3, rel=1e-6)


def competitive_market(form):
    """Price takers with constant costs 10 and 20 face demand 100 - price: the dearer one sets the price."""
    m, (cheap, dear) = players(2, within=pyo.NonNegativeReals)
    cheap.setub(30)
    m.price = pyo.Var()
    excess = cheap + dear - (100 - m.price)
    forms = {
        "inequality": lambda: complements(excess >= 0, m.price >= 0),
        "reversed": lambda: complements(m.price >= 0, 100 - m.price <= cheap + dear),
        "equality": lambda: complements(m.price, excess == 0),
        "capped": lambda: complements(pyo.inequality(0, m.price, 15), excess),
    }
    m.clears = Complementarity(expr=forms[form]())
    return maximize(m, (m.price - 10) * cheap, (0.1 * m.price - 2) * dear)


@pytest.mark.parametrize("method", ["auto", "newton", "kkt"])
@pytest.mark.parametrize("form", ["inequality", "reversed", "equality", "capped"])
def test_a_price_clears_its_market_and_players_take_it_as_given(form, method):
    m = competitive_market(form)
    results = pg.solve(m, method=method)
    assert results.status == "solved"
    assert (m.price.value, m.p[0].x.value, m.p[1].x.value) == pytest.approx(
        (15, 30, 0) if form == "capped" else (20, 30, 50)
    )
    assert pg.verify(m) and pg.verify(m.clone(), results.equilibrium)
    m.p[1].x = 70
    assert pg.verify(m).violations == ["clears"]


def test_nodal_prices_differ_by_the_fees_on_a_congested_network():
    m = model("electricity_market")
    equilibrium = pg.solve(m).equilibrium
    value = equilibrium.dual(m.grid.limit["north-south"])
    assert value > 0 and pyo.value(m.grid.limit["north-south"].body) == pytest.approx(120)
    assert [fee.value for fee in m.fee.values()] == pytest.approx([-2 / 3 * value, -1 / 3 * value])
    marginal_revenue = pyo.value(m.price["south"] - 0.05 * m.generator["hydro"].sales["south"])
    assert marginal_revenue == pytest.approx(15 - m.fee["north"].value)


@pytest.mark.parametrize("count", [40, 1500])
@pytest.mark.parametrize("scale", [1e-6, 1e6])
def test_many_firms_with_a_shared_quota(count, scale):
    m = cournot(count, scale=scale)
    m.quota = pyo.Constraint(expr=sum(p.x for p in m.p.values()) <= 50)
    equilibrium = pg.solve(m).equilibrium
    assert (m.p[3].x.value, equilibrium.dual(m.quota)) == pytest.approx(
        (50 / count, scale * (40 - 50 / count)), rel=1e-9
    )


def test_free_variables_redundant_rows_and_a_nonlinear_constraint():
    m, (x, y) = players(2)
    m.p[0].z = z = pyo.Var()
    m.p[0].twice = pyo.Constraint([1, 2], rule={k: k * z == k * x for k in (1, 2)})
    m.disc = pyo.Constraint(expr=x**2 + y**2 <= 2)
    assert pg.solve(maximize(m, z, y)).status == "solved"
    assert (x.value, y.value, z.value) == pytest.approx((1, 1, 1))


@pytest.mark.parametrize("count", [2, 30])
def test_a_contest_whose_shares_are_undefined_at_zero(count):
    m, efforts = players(count, within=pyo.NonNegativeReals)
    m.total = pyo.Expression(expr=sum(efforts))
    assert pg.solve(maximize(m, *(100 * x / m.total - x for x in efforts)), method="newton").status == "solved"
    assert efforts[0].value == pytest.approx(100 * (count - 1) / count**2)


def test_a_stationary_point_of_a_player_that_is_not_concave_is_only_a_candidate():
    m, (x,) = players(1, bounds=(-1, 2))
    m.p[0].cost = pyo.Objective(expr=-(x**2))
    for options in ({}, {"method": "kkt"}, {"find": "all", "pure": True}):
        assert [e.value(x) for e in pg.solve(m, **options).equilibria] == [2]
    with pytest.raises(pg.GameError, match=r"p\[0\] is not convex"):
        pg.solve(m, method="gap")


def test_a_method_that_stalls_returns_nothing_and_a_mixed_equilibrium_is_not_denied():
    m, (x, y) = players(2, bounds=(0, 1))
    maximize(m, (x - y) ** 2, -((x - y) ** 2))
    assert [pg.solve(m, method=method).status for method in ("newton", "kkt")] == ["not_found"] * 2
    assert (x.value, pg.solve(m, pure=True).status) == (None, "no_equilibrium")


def test_a_list_is_not_called_complete_where_a_slope_is_missing():
    m, (x, y) = players(2, bounds=(0, 4))
    results = pg.solve(maximize(m, y * pyo.sqrt(x) - x, x * pyo.sqrt(y) - y), find="all", pure=True)
    assert results.status != "solved"
    assert "no slope" in results.message


def test_faults_of_continuous_games_are_named():
    m = cournot(bounds=(0, 10))
    m.fine, m.impossible = (pyo.Constraint(expr=m.p[0].x + m.p[1].x >= least) for least in (1, 30))
    with pytest.raises(pg.GameError, match=r"infeasible: .* satisfy 'impossible'\."):
        pg.solve(m)
    m, (x, y) = players(2, within=pyo.NonNegativeReals)
    with pytest.raises(pg.GameError, match=r"'p\[0\]' is unbounded"):
        pg.solve(maximize(m, x * (1 + y), math.e * y - y**2))
    m = competitive_market("equality")
    m.price.fix(3)
    with pytest.raises(pg.GameError, match="'clears' is paired with no free variable"):
        pg.solve(m)


@pytest.mark.parametrize("engine", ["auto", "scip", "highs"])
@pytest.mark.parametrize("shared", [True, False])
def test_an_integer_game_with_a_joint_limit_gets_its_pure_equilibria(engine, shared):
    m, (x, y) = players(2, within=pyo.Integers, bounds=(0, 3))
    (m if shared else m.p[0]).limit = pyo.Constraint(expr=x + y <= 4)
    maximize(m, 2 * x, y)
    found = sorted((e.value(x), e.value(y)) for e in pg.solve(m, find="all", pure=True, engine=engine).equilibria)
    assert found == ([(1, 3), (2, 2), (3, 1)] if shared else [(1, 3)])
    pg.solve(m, engine=engine)
    assert (x.value, y.value) in found
    with pytest.raises(pg.GameError, match=r"(?s)limit' couples them.*Ask for pure=True"):
        pg.solve(m, find="all")


@pytest.mark.parametrize("chain", [["games.sos1"], ["games.kkt", "games.sos1"], ["games.kkt", "mpec.simple_nonlinear"]])
@pytest.mark.parametrize("name", ["river_basin", "electricity_market"])
def test_the_written_conditions_give_the_same_equilibrium_and_multipliers(chain, name):
    m = model(name)
    expected = pg.solve(m, load_solutions=False).equilibrium
    copy = m.clone()
    for transformation in chain:
        copy = pyo.TransformationFactory(transformation).create_using(copy)
    pyo.assert_optimal_termination(pyo.SolverFactory("scip_direct").solve(copy))
    assert dict(pg.read_back(copy).payoffs) == pytest.approx(dict(expected.payoffs), rel=1e-4)
    for row, multiplier in copy.games.multiplier.items():
        assert pyo.value(multiplier) == pytest.approx(expected.dual(row), abs=1e-4)


@pytest.mark.parametrize("transformation", ["mpec.simple_disjunction", "mpec.standard_form", "mpec.nl"])
def test_pyomos_other_transformations_take_the_conditions(transformation):
    m = pyo.TransformationFactory("games.kkt").create_using(harker(shared=True)[0])
    pyo.TransformationFactory(transformation).apply_to(m)
    assert not list(m.component_data_objects(Complementarity, active=True))


def test_three_isolated_equilibria_on_a_line_beside_a_far_larger_variable():
    m, (x, y, z) = players(3, bounds=(0, 1))
    z.setub(None)
    results = pg.solve(maximize(m, x * (y - 0.5), y * (x - 0.5), z * (2e6 - z)), find="all")
    assert (results.status, sorted(round(e.value(x), 9) for e in results.equilibria)) == ("solved", [0, 0.5, 1])
    m.criterion = pyo.Objective(expr=1e9 - (x - 0.4) ** 2, sense=pyo.maximize)
    assert pg.solve(m, find="best", pure=True).equilibrium.value(x) == pytest.approx(0.5)


def test_the_worst_is_not_proved_where_a_linear_player_can_harm_by_mixing():
    m, (x, y) = players(2, bounds=(0, 1))
    results = pg.solve(maximize(m, x * (0.5 - y), -((y - x) ** 2)), find="worst")
    assert (results.status, "may mix" in results.message) == ("unproven", True)


def test_a_game_with_nothing_left_to_choose():
    m = cournot()
    for player in m.p.values():
        player.x.fix(10)
    assert [pg.solve(m, find=find).equilibrium.welfare for find in ("one", "all")] == [1400, 1400]


@pytest.mark.parametrize("unit", [1e-4, 1, 1e3, 1e6])
def test_an_exchange_economy_in_any_units(unit):
    """Each consumer owns one good and spends 1/4 or 1/2 of its income on the other, so the prices are 1 to 1/2."""
    m = pyo.ConcreteModel()
    m.p, m.price = pg.Player([0, 1]), pyo.Var()
    for player, income in zip(m.p.values(), (unit, unit * m.price), strict=True):
        player.x = pyo.Var([0, 1], within=pyo.NonNegativeReals)
        player.budget = pyo.Constraint(expr=player.x[0] + m.price * player.x[1] <= income)
    m.clears = Complementarity(expr=complements(m.price >= 0, unit >= m.p[0].x[1] + m.p[1].x[1]))
    maximize(m, *(weight * pyo.log(p.x[0]) + pyo.log(p.x[1]) for weight, p in zip((3, 1), m.p.values(), strict=True)))
    assert (pg.solve(m, method="newton").status, m.price.value) == ("solved", pytest.approx(0.5))


@pytest.mark.parametrize(
    ("name", "seed"),
    [("far_cournot", 101), ("far_cournot", 165), ("isoelastic", 13), ("two_inputs", 28), ("two_inputs", 29)],
)
def test_far_bounds_and_odd_units_neither_block_a_proof_nor_fake_one(name, seed):
    getattr(wide_games, name)(seed, np.random.default_rng([seed, *name.encode()]))
