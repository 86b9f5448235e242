"""The models behind the files in released/, which release 0.1.0 (commit 22b1dd6) wrote. Never rewrite them."""

import pyomo.environ as pyo
from pyomo.mpec import Complementarity, complements

import pyomo_games as pg


def duopoly(cost=10):
    """Each firm sells (100 - cost) / 3."""
    m = pyo.ConcreteModel()
    m.firm = pg.Player(["north", "south"])
    for firm in m.firm.values():
        firm.sales = pyo.Var(bounds=(0, 80))
    m.price = pyo.Expression(expr=100 - sum(firm.sales for firm in m.firm.values()))
    for firm in m.firm.values():
        firm.profit = pyo.Objective(expr=(m.price - cost) * firm.sales, sense=pyo.maximize)
    return m


def battle():
    return pg.models.normal_form([[1, 0], [0, 10]], [[10, 0], [0, 1]])


def price_taker():
    """The firm supplies the price, which is 15."""
    m = pyo.ConcreteModel()
    m.firm, m.price = pg.Player(), pyo.Var()
    m.firm.sales = pyo.Var(bounds=(0, 50))
    m.firm.profit = pyo.Objective(expr=m.price * m.firm.sales - m.firm.sales**2 / 2, sense=pyo.maximize)
    m.clears = Complementarity(expr=complements(m.price >= 0, m.firm.sales >= 30 - m.price))
    return m
