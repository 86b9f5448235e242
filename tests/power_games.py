"""Unit commitment and plant location with Cournot competition, at the sizes of industry."""

import json
from itertools import pairwise
from pathlib import Path

import numpy as np
import pyomo.environ as pyo

import pyomo_games as pg

USUAL_PRICE, ELASTICITY = 30, 0.3


def sell_at_cournot_prices(m, intercepts, slopes):
    m.price = pyo.Expression(
        m.T, rule=lambda m, t: float(intercepts[t]) - float(slopes[t]) * sum(f.sales[t] for f in m.firm.values())
    )
    for f in m.firm.values():
        f.profit = pyo.Objective(sense=pyo.maximize, expr=sum(m.price[t] * f.sales[t] for t in m.T) - f.cost)
    return m


def commitment(seed, firms, units, hours):
    """Generators with least outputs, ramps, least up times and start-up costs."""
    rng = np.random.default_rng(seed)
    m = pyo.ConcreteModel()
    m.T = pyo.RangeSet(0, hours - 1)
    m.firm = pg.Player(range(firms))
    U, capacity = range(units), 0
    for f in m.firm.values():
        top = rng.integers(50, 400, units)
        low = (top * rng.uniform(0.3, 0.5, units)).round()
        ramp = (top * rng.uniform(0.5, 0.8, units)).round()
        unit = rng.uniform(15, 60, units).round(2)
        idle = (top * rng.uniform(2, 6, units)).round()
        start = (top * rng.uniform(10, 40, units)).round()
        up = rng.integers(1, 6, units)
        capacity += top.sum()
        f.on = pyo.Var(U, m.T, domain=pyo.Binary)
        f.start = pyo.Var(U, m.T, domain=pyo.Binary)
        f.out = pyo.Var(U, m.T, domain=pyo.NonNegativeReals)
        f.sales = pyo.Var(m.T, domain=pyo.NonNegativeReals)
        f.rules = pyo.ConstraintList()
        for t in m.T:
            f.rules.add(f.sales[t] == sum(f.out[u, t] for u in U))
            for u in U:
                f.rules.add(f.out[u, t] <= float(top[u]) * f.on[u, t])
                f.rules.add(f.out[u, t] >= float(low[u]) * f.on[u, t])
                f.rules.add(f.start[u, t] >= f.on[u, t] - (f.on[u, t - 1] if t else 0))
                f.rules.add(sum(f.start[u, s] for s in range(max(0, t - up[u] + 1), t + 1)) <= f.on[u, t])
                if t:
                    f.rules.add(pyo.inequality(-float(ramp[u]), f.out[u, t] - f.out[u, t - 1], float(ramp[u])))
        f.cost = pyo.Expression(
            expr=sum(
                float(unit[u]) * f.out[u, t] + float(idle[u]) * f.on[u, t] + float(start[u]) * f.start[u, t]
                for u in U
                for t in m.T
            )
        )
    intercepts = (120 + 50 * np.sin(np.arange(hours) * np.pi / 12 - 2) + rng.uniform(-5, 5, hours)).round(1)
    return sell_at_cournot_prices(m, intercepts, np.full(hours, round(130 / capacity, 5)))


def plants(seed, firms, sites, markets):
    """Capacitated plant location, with shipments to markets in a plane."""
    rng = np.random.default_rng(seed)
    m = pyo.ConcreteModel()
    m.T = pyo.RangeSet(0, markets - 1)
    m.firm = pg.Player(range(firms))
    S = range(sites)
    where = rng.uniform(0, 100, (markets, 2))
    intercepts, slopes = rng.uniform(80, 140, markets).round(1), rng.uniform(0.2, 1, markets).round(3)
    for f in m.firm.values():
        haul = (10 + 0.8 * np.linalg.norm(rng.uniform(0, 100, (sites, 1, 2)) - where, axis=2)).round(2)
        room = rng.integers(150, 500, sites)
        fixed = (room * rng.uniform(6, 12, sites)).round()
        f.open = pyo.Var(S, domain=pyo.Binary)
        f.ship = pyo.Var(S, m.T, domain=pyo.NonNegativeReals)
        f.sales = pyo.Var(m.T, domain=pyo.NonNegativeReals)
        f.room = pyo.Constraint(
            S, rule=lambda f, s, room=room: sum(f.ship[s, t] for t in m.T) <= float(room[s]) * f.open[s]
        )
        f.sold = pyo.Constraint(m.T, rule=lambda f, t: f.sales[t] == sum(f.ship[s, t] for s in S))
        f.cost = pyo.Expression(
            expr=sum(float(fixed[s]) * f.open[s] for s in S)
            + sum(float(haul[s, t]) * f.ship[s, t] for s in S for t in m.T)
        )
    return sell_at_cournot_prices(m, intercepts, slopes)


def run_units(firm, units, T):
    U = list(units)
    firm.on = pyo.Var(U, T, domain=pyo.Binary)
    firm.start = pyo.Var(U, T, domain=pyo.Binary)
    firm.stop = pyo.Var(U, T, domain=pyo.Binary)
    firm.extra = pyo.Var(U, T, domain=pyo.NonNegativeReals)
    firm.fuel = pyo.Var(U, T, domain=pyo.NonNegativeReals)
    firm.sales = pyo.Var(T, domain=pyo.NonNegativeReals)
    firm.rules = pyo.ConstraintList()
    for u, unit in units.items():
        low, curve, was_on = unit["power_output_minimum"], unit["piecewise_production"], unit["unit_on_t0"]
        for t in T:
            on, extra = firm.on[u, t], firm.extra[u, t]
            before = firm.extra[u, t - 1] if t else was_on * (unit["power_output_t0"] - low)
            firm.rules.add(on - (firm.on[u, t - 1] if t else was_on) == firm.start[u, t] - firm.stop[u, t])
            firm.rules.add(sum(firm.start[u, s] for s in range(max(0, t + 1 - unit["time_up_minimum"]), t + 1)) <= on)
            firm.rules.add(
                sum(firm.stop[u, s] for s in range(max(0, t + 1 - unit["time_down_minimum"]), t + 1)) <= 1 - on
            )
            firm.rules.add(extra <= (unit["power_output_maximum"] - low) * on)
            firm.rules.add(pyo.inequality(-unit["ramp_down_limit"], extra - before, unit["ramp_up_limit"]))
            for a, b in pairwise(curve):
                slope = (b["cost"] - a["cost"]) / (b["mw"] - a["mw"])
                firm.rules.add(firm.fuel[u, t] >= (a["cost"] - slope * (a["mw"] - low)) * on + slope * extra)
    for t in T:
        firm.rules.add(
            firm.sales[t] == sum(units[u]["power_output_minimum"] * firm.on[u, t] + firm.extra[u, t] for u in U)
        )
    firm.cost = pyo.Expression(
        expr=sum(firm.fuel[u, t] + units[u]["startup"][0]["cost"] * firm.start[u, t] for u in U for t in T)
    )


def fleet(path, firms, hours):
    """The thermal units of a PGLib-UC file, dealt out to firms. Demand is linear, through each hour's load."""
    data = json.loads(Path(path).read_text())
    units = sorted(data["thermal_generators"].items())
    m = pyo.ConcreteModel()
    m.T = pyo.RangeSet(0, hours - 1)
    m.firm = pg.Player(range(firms))
    for n, firm in m.firm.items():
        run_units(firm, dict(units[n::firms]), m.T)
    m.price = pyo.Expression(
        m.T,
        rule=lambda m, t: (
            USUAL_PRICE * (1 + (1 - sum(f.sales[t] for f in m.firm.values()) / data["demand"][t]) / ELASTICITY)
        ),
    )
    for firm in m.firm.values():
        firm.profit = pyo.Objective(sense=pyo.maximize, expr=sum(m.price[t] * firm.sales[t] for t in m.T) - firm.cost)
    return m
