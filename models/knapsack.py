"""Investors pick technologies within a budget, and gain or lose where a rival picks the same.

pyomo-games solve models/knapsack.py models/knapsack.dat
pyomo solve --solver=nash models/knapsack.py models/knapsack.dat
"""

import pyomo.environ as pyo

import pyomo_games as pg

model = pyo.AbstractModel()
model.investors = pyo.Set()
model.technologies = pyo.Set()
model.budget = pyo.Param(model.investors)
model.cost = pyo.Param(model.investors, model.technologies)
model.profit = pyo.Param(model.investors, model.technologies)
model.overlap = pyo.Param(model.investors, model.technologies, doc="gain for each rival who picks it too")


def decisions(investor, name):
    """An investor's choices and its budget."""
    m = investor.model()
    investor.picks = pyo.Var(m.technologies, within=pyo.Binary)
    spent = sum(m.cost[name, t] * investor.picks[t] for t in m.technologies)
    investor.within_budget = pyo.Constraint(expr=spent <= m.budget[name])


def payoff(investor, name):
    """An investor's profit, which depends on what the others pick."""
    m = investor.model()
    rivals = {t: sum(m.investor[other].picks[t] for other in m.investors if other != name) for t in m.technologies}
    return sum((m.profit[name, t] + m.overlap[name, t] * rivals[t]) * investor.picks[t] for t in m.technologies)


model.investor = pg.Player(model.investors, rule=decisions, payoff=payoff, sense=pyo.maximize)
