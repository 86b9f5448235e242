"""Games with leaders and followers, written by hand."""

import pyomo.environ as pyo

import pyomo_games as pg


def bilevel(x=None, y=None, ys=None):
    """A leader with `m.leader.x`, and a follower with `m.follower.y`, indexed by `ys` if given."""
    m = pyo.ConcreteModel()
    m.leader, m.follower = pg.Player(), pg.Player(stage=2)
    m.leader.x = pyo.Var(**(x or {}))
    m.follower.y = pyo.Var(*([ys] if ys else []), **(y or {}))
    return m, m.leader.x, m.follower.y


def goals(m, upper, lower, rows=(), leader_rows=(), flip=False, scale=1):
    """Both minimise; or, flipped, both maximise the negative."""
    for player, cost, own in ((m.leader, upper, leader_rows), (m.follower, lower, rows)):
        player.goal = pyo.Objective(
            expr=scale * (-cost if flip else cost), sense=pyo.maximize if flip else pyo.minimize
        )
        player.rows = pyo.ConstraintList()
        for row in own:
            player.rows.add(row)
    return m


def market(chances, intercepts, leader_costs, follower_costs, slope=1, capacity=None):
    """Leaders sell before demand is known, and a set of followers in each scenario."""
    m = pyo.ConcreteModel()
    m.leader = pg.Player(range(len(leader_costs)))
    m.follower = pg.Player(range(len(follower_costs)), range(len(chances)), stage=2)
    for player in m.leader.values():
        player.q = pyo.Var(within=pyo.NonNegativeReals)
    for player in m.follower.values():
        player.q = pyo.Var(bounds=(0, capacity))
    first = sum(player.q for player in m.leader.values())
    m.price = pyo.Expression(
        range(len(chances)),
        rule=lambda m, s: float(intercepts[s]) - slope * (first + sum(player.q for player in m.follower[:, s])),
    )
    for i, player in m.leader.items():
        expected = sum(float(chance) * m.price[s] for s, chance in enumerate(chances))
        player.profit = pyo.Objective(expr=(expected - float(leader_costs[i])) * player.q, sense=pyo.maximize)
    for (i, s), player in m.follower.items():
        player.profit = pyo.Objective(expr=(m.price[s] - float(follower_costs[i])) * player.q, sense=pyo.maximize)
    return m


def peak_load_by_hand(intercepts, slope, costs, nodes, bases, rises):
    m = pyo.ConcreteModel()
    firms, days = range(len(costs)), range(len(intercepts))
    m.firm, m.seller = pg.Player(firms), pg.Player(firms, days, stage=2)
    for firm in m.firm.values():
        firm.capacity = pyo.Var(within=pyo.NonNegativeReals)
    for (n, _), seller in m.seller.items():
        seller.q = pyo.Var(within=pyo.NonNegativeReals)
        seller.limit = pyo.Constraint(expr=seller.q <= m.firm[n].capacity)
    for (n, t), seller in m.seller.items():
        price = intercepts[t] - slope * sum(m.seller[k, t].q for k in firms)
        seller.profit = pyo.Objective(expr=(price - costs[n]) * seller.q, sense=pyo.maximize)
    for n, firm in m.firm.items():
        fee = bases[nodes[n]] + rises[nodes[n]] * sum(m.firm[k].capacity for k in firms if nodes[k] == nodes[n])
        firm.profit = pyo.Objective(
            expr=sum(m.seller[n, t].profit.expr for t in days) - fee * firm.capacity, sense=pyo.maximize
        )
    return m


def capacities(costs, intercept=24, whole=False):
    """Firms build capacity at these unit costs, and then sell within it at the price `intercept` less their sales."""
    m, firms = pyo.ConcreteModel(), range(len(costs))
    m.firm = pg.Player(firms)
    m.seller = pg.Player(firms, stage=2, continues=m.firm)
    for n, firm in m.firm.items():
        firm.capacity = pyo.Var(bounds=(0, intercept), within=pyo.Integers if whole else pyo.Reals)
        firm.cost = pyo.Objective(expr=costs[n] * firm.capacity)
        m.seller[n].sales = pyo.Var(within=pyo.NonNegativeReals)
    for n, seller in m.seller.items():
        seller.limit = pyo.Constraint(expr=seller.sales <= m.firm[n].capacity)
        seller.revenue = pyo.Objective(expr=(intercept - sum(m.seller[:].sales)) * seller.sales, sense=pyo.maximize)
    return m


def chains(costs):
    """Each maker sets a wholesale price for a retailer of its own. The retailers compete in quantities."""
    m, names = pyo.ConcreteModel(), range(len(costs))
    m.maker = pg.Player(names)
    m.retailer = pg.Player(names, stage=2, follows=m.maker)
    for n in names:
        m.maker[n].price, m.retailer[n].sales = pyo.Var(bounds=(0, 30)), pyo.Var(within=pyo.NonNegativeReals)
    for n, retailer in m.retailer.items():
        margin = 30 - sum(m.retailer[:].sales) - m.maker[n].price
        retailer.profit = pyo.Objective(expr=margin * retailer.sales, sense=pyo.maximize)
        m.maker[n].profit = pyo.Objective(expr=(m.maker[n].price - costs[n]) * retailer.sales, sense=pyo.maximize)
    return m
