"""Single firms' models as their authors write them, each on another feature of Pyomo's, and the games made of them.

The forms are the textbooks'. But for Dantzig's distances the figures are made up.
"""

from typing import Any, NamedTuple

import pyomo.environ as pyo
from pyomo.dae import ContinuousSet, DerivativeVar
from pyomo.environ import units as u
from pyomo.gdp import Disjunct, Disjunction
from pyomo.mpec import Complementarity, complements
from pyomo.network import Arc, Port


def transport():
    """Dantzig's, as an AbstractModel that meets a demand at least cost."""
    m = pyo.AbstractModel()
    m.cities = pyo.Set(initialize=["New York", "Chicago", "Topeka"])
    m.capacity = pyo.Param(default=350)
    m.miles = pyo.Param(m.cities, initialize={"New York": 2.5, "Chicago": 1.7, "Topeka": 1.8})
    m.demand = pyo.Param(m.cities, initialize=100, mutable=True)
    m.ship = pyo.Var(m.cities, within=pyo.NonNegativeReals)
    m.supply = pyo.Constraint(rule=lambda m: pyo.summation(m.ship) <= m.capacity)
    m.meet = pyo.Constraint(m.cities, rule=lambda m, j: m.ship[j] >= m.demand[j])
    m.cost = pyo.Objective(rule=lambda m: 90 * pyo.summation(m.miles, m.ship))
    return m


def economies_of_scale(representation="SOS2"):
    """A concave cost curve, by Piecewise."""
    m = pyo.ConcreteModel()
    m.price, m.wage = pyo.Param(initialize=30, mutable=True), pyo.Param(initialize=2, mutable=True)
    m.output, m.cost = pyo.Var(bounds=(0, 40)), pyo.Var()
    curve = {"pw_pts": [0, 10, 20, 30, 40], "f_rule": [0, 300, 500, 620, 700], "pw_constr_type": "EQ"}
    m.curve = pyo.Piecewise(m.cost, m.output, pw_repn=representation, **curve)
    m.profit = pyo.Objective(expr=(m.price - m.wage) * m.output - m.cost, sense=pyo.maximize)
    return m


def one_crop():
    """A field takes one crop only, by an SOSConstraint. Land alone bounds the acres."""
    m = pyo.ConcreteModel()
    m.crops = pyo.Set(initialize=["wheat", "corn", "beets"])
    m.price, m.land = pyo.Param(m.crops, initialize=100, mutable=True), pyo.Param(initialize=50, mutable=True)
    yields, planting = {"wheat": 2.5, "corn": 3, "beets": 4}, {"wheat": 150, "corn": 230, "beets": 260}
    m.acres = pyo.Var(m.crops, within=pyo.NonNegativeReals)
    m.harvest = pyo.Expression(m.crops, rule=lambda m, c: yields[c] * m.acres[c])
    m.field = pyo.Constraint(expr=sum(m.acres.values()) <= m.land)
    m.single = pyo.SOSConstraint(var=m.acres, sos=1)
    m.profit = pyo.Objective(
        expr=sum(m.price[c] * m.harvest[c] - planting[c] * m.acres[c] for c in m.crops), sense=pyo.maximize
    )
    return m


def process_selection():
    """One of two reactors, and for the second one of two separators, by nested Disjunctions."""
    m = pyo.ConcreteModel()
    m.price, m.feed_cost = pyo.Param(initialize=10, mutable=True), pyo.Param(initialize=2, mutable=True)
    m.feed, m.product, m.capital = pyo.Var(bounds=(0, 30)), pyo.Var(bounds=(0, 30)), pyo.Var(bounds=(0, 100))
    m.simple, m.recycling = Disjunct(), Disjunct()
    m.simple.conversion = pyo.Constraint(expr=m.product == 0.5 * m.feed)
    m.simple.charge = pyo.Constraint(expr=m.capital == 5)
    m.recycling.separator = Disjunction(
        expr=[[m.product == 0.8 * m.feed, m.capital == 25], [m.product == 0.95 * m.feed, m.capital == 45]]
    )
    m.reactor = Disjunction(expr=[m.simple, m.recycling])
    m.profit = pyo.Objective(expr=m.price * m.product - m.feed_cost * m.feed - m.capital, sense=pyo.maximize)
    return m


def mines():
    """Which mines to work, under rules in BooleanVars and LogicalConstraints."""
    m = pyo.ConcreteModel()
    m.mines = pyo.RangeSet(4)
    m.price, m.royalty = pyo.Param(initialize=10, mutable=True), pyo.Param(initialize=10, mutable=True)
    most, digging = {1: 8, 2: 10, 3: 5, 4: 12}, {1: 3, 2: 2, 3: 1, 4: 4}
    m.works, m.open = pyo.BooleanVar(m.mines), pyo.Var(m.mines, within=pyo.Binary)
    m.has_railway = pyo.BooleanVar()
    for i in m.mines:
        m.works[i].associate_binary_var(m.open[i])
    m.ore = pyo.Var(m.mines, within=pyo.NonNegativeReals)
    m.limit = pyo.Constraint(m.mines, rule=lambda m, i: m.ore[i] <= most[i] * m.open[i])
    m.crews = pyo.LogicalConstraint(expr=pyo.atmost(3, m.works))
    m.access = pyo.LogicalConstraint(expr=pyo.lor(m.works[2], m.works[3]).implies(m.has_railway))
    m.junction = pyo.LogicalConstraint(expr=m.has_railway.implies(m.works[1] & ~m.works[4]))
    m.blend = pyo.Expression(expr=sum(m.ore.values()))
    m.profit = pyo.Objective(
        expr=m.price * m.blend - sum(digging[i] * m.ore[i] + m.royalty * m.open[i] for i in m.mines),
        sense=pyo.maximize,
    )
    return m


def battery():
    """Wind with a battery that cannot charge and discharge at once, by Complementarity."""
    m = pyo.ConcreteModel()
    m.hours = pyo.RangeSet(3)
    m.price, m.size = pyo.Param(m.hours, initialize=30, mutable=True), pyo.Param(initialize=10, mutable=True)
    wind = {1: 20, 2: 10, 3: 2}
    m.charge, m.discharge = pyo.Var(m.hours, bounds=(0, 8)), pyo.Var(m.hours, bounds=(0, 8))
    m.level = pyo.Var(m.hours, bounds=(0, m.size))
    m.balance = pyo.Constraint(
        m.hours, rule=lambda m, t: m.level[t] == (m.level[t - 1] if t > 1 else 0) + 0.8 * m.charge[t] - m.discharge[t]
    )
    m.one_way = Complementarity(m.hours, rule=lambda m, t: complements(m.charge[t] >= 0, m.discharge[t] >= 0))
    m.export = pyo.Expression(m.hours, rule=lambda m, t: wind[t] + m.discharge[t] - m.charge[t])
    m.revenue = pyo.Objective(expr=pyo.summation(m.price, m.export), sense=pyo.maximize)
    return m


def refinery():
    """A blend of two crudes, with units."""
    m = pyo.ConcreteModel()
    m.crudes = pyo.Set(initialize=["light", "heavy"])
    m.price = pyo.Param(initialize=60, mutable=True, units=u.kJ / u.t)
    m.light = pyo.Param(initialize=20, mutable=True, units=u.t)
    m.buy, m.fuel = pyo.Var(m.crudes, bounds=(0, None), units=u.kg), pyo.Var(bounds=(0, None), units=u.t)
    m.made = pyo.Constraint(expr=m.fuel == u.convert(0.9 * m.buy["light"] + 0.6 * m.buy["heavy"], u.t))
    m.sulphur = pyo.Constraint(expr=m.buy["heavy"] <= 2 * m.buy["light"])
    m.supply = pyo.Constraint(expr=u.convert(m.buy["light"], u.t) <= m.light)
    bill = u.convert((30 * m.buy["light"] + 12 * m.buy["heavy"]) * u.J / u.kg, u.kJ)
    m.profit = pyo.Objective(expr=m.price * m.fuel - bill, sense=pyo.maximize)
    return m


def lot_sizes():
    """Wagner and Whitin's, with a Block for each period and References across them."""
    m = pyo.ConcreteModel()
    m.T, m.setup_cost = pyo.RangeSet(3), pyo.Param(initialize=40, mutable=True)

    @m.Block(m.T)
    def period(b, t):
        b.demand = pyo.Param(initialize=10, mutable=True)
        b.make, b.stock, b.setup = pyo.Var(bounds=(0, None)), pyo.Var(bounds=(0, None)), pyo.Var(within=pyo.Binary)
        b.limit = pyo.Constraint(expr=b.make <= 20 * b.setup)

    m.demand, m.stock = pyo.Reference(m.period[:].demand), pyo.Reference(m.period[:].stock)
    m.balance = pyo.Constraint(
        m.T, rule=lambda m, t: m.stock[t] == (m.stock[t - 1] if t > 1 else 0) + m.period[t].make - m.demand[t]
    )
    m.cost = pyo.Objective(expr=sum(m.setup_cost * b.setup + 4 * b.make + 2 * b.stock for b in m.period.values()))
    return m


def flowsheet():
    """A well, a treatment plant and a terminal, joined by Ports and Arcs."""
    m = pyo.ConcreteModel()
    m.price, m.lifting = pyo.Param(initialize=20, mutable=True), pyo.Param(initialize=3, mutable=True)
    m.well, m.plant, m.terminal = pyo.Block(), pyo.Block(), pyo.Block()
    m.well.flow, m.terminal.flow = pyo.Var(bounds=(0, 50)), pyo.Var(bounds=(0, None))
    m.plant.raw, m.plant.clean = pyo.Var(bounds=(0, 40)), pyo.Var()
    m.plant.loss = pyo.Constraint(expr=m.plant.clean == 0.9 * m.plant.raw)
    m.well.outlet, m.terminal.inlet = Port(initialize={"gas": m.well.flow}), Port(initialize={"gas": m.terminal.flow})
    m.plant.inlet, m.plant.outlet = Port(initialize={"gas": m.plant.raw}), Port(initialize={"gas": m.plant.clean})
    m.gathering = Arc(source=m.well.outlet, destination=m.plant.inlet)
    m.pipeline = Arc(source=m.plant.outlet, destination=m.terminal.inlet)
    m.profit = pyo.Objective(expr=m.price * m.terminal.flow - m.lifting * m.well.flow, sense=pyo.maximize)
    pyo.TransformationFactory("network.expand_arcs").apply_to(m)
    return m


def extraction():
    """Hotelling's exhaustible deposit, in continuous time."""
    m = pyo.ConcreteModel()
    m.t, m.deposit = ContinuousSet(bounds=(0, 8)), pyo.Param(initialize=60, mutable=True)
    m.price = pyo.Param(m.t, default=30, mutable=True)
    m.left, m.rate = pyo.Var(m.t, bounds=(0, None)), pyo.Var(m.t, bounds=(0, 30))
    m.change = DerivativeVar(m.left)
    m.depletion = pyo.Constraint(m.t, rule=lambda m, t: m.change[t] == -m.rate[t])
    m.start, m.idle = pyo.Constraint(expr=m.left[0] == m.deposit), pyo.Constraint(expr=m.rate[0] == 0)
    pyo.TransformationFactory("dae.finite_difference").apply_to(m, nfe=4)
    m.worth = pyo.Objective(expr=sum(2 * 0.9**t * (m.price[t] - 5) * m.rate[t] for t in m.t), sense=pyo.maximize)
    return m


class Case(NamedTuple):
    """A model, the second firm's data, the market's index and arguments, and what a stock solver needs applied."""

    build: Any
    data: dict
    index: tuple
    sales: str
    price: str | None
    inverse_demand: Any
    needs: str | None = None


CITIES, CROPS = {"New York": 325, "Chicago": 300, "Topeka": 275}, {"wheat": 240, "corn": 230, "beets": 200}
CASES = {
    "abstract": Case(transport, {"capacity": 200}, ("cities",), "demand", None, lambda q, j: 750 - 500 * q / CITIES[j]),
    "piecewise": Case(economies_of_scale, {"wage": 8}, (), "output", "price", lambda q: 90 - 0.75 * q),
    "sos": Case(one_crop, {"land": 30}, ("crops",), "harvest", "price", lambda q, c: CROPS[c] - 0.05 * q),
    "gdp": Case(process_selection, {"feed_cost": 4}, (), "product", "price", lambda q: 20 - 0.2 * q, "gdp.bigm"),
    "logic": Case(mines, {"royalty": 14}, (), "blend", "price", lambda q: 24 - q / 4, "contrib.logical_to_disjunctive"),
    "mpec": Case(
        battery, {"size": 4}, ("hours",), "export", "price", lambda q, t: 20 * t - q, "mpec.simple_disjunction"
    ),
    "units": Case(refinery, {"light": 8}, (), "fuel", "price", lambda q: 90 - q),
    "reference": Case(lot_sizes, {"setup_cost": 60}, ("T",), "demand", None, lambda q, t: 50 + 5 * t - q),
    "network": Case(flowsheet, {"lifting": 9}, (), "terminal.flow", "price", lambda q: 50 - 0.6 * q),
    "dae": Case(extraction, {"deposit": 30}, ("t",), "rate", "price", lambda q, t: 60 - 2 * q),
}
