"""A game through `Market` beside the same game by hand, and convex-hull prices beside a stock solve of the plan."""

import argparse
import gc
import time

import numpy as np
import pyomo.environ as pyo

import pyomo_games as pg


def generator(seed, units, hours):
    """A price taker with least outputs, ramps, least up times and start-up costs."""
    random = np.random.default_rng(seed)
    top = random.integers(50, 400, units)
    low, ramp, idle, start = (
        (top * random.uniform(*span, units)).round().tolist() for span in ((0.3, 0.5), (0.5, 0.8), (2, 6), (10, 40))
    )
    top, fuel, up = top.tolist(), random.uniform(15, 60, units).round(2).tolist(), random.integers(1, 6, units).tolist()
    m = pyo.ConcreteModel()
    m.U, m.T = pyo.RangeSet(0, units - 1), pyo.RangeSet(0, hours - 1)
    m.capacity = pyo.Param(initialize=sum(top))
    m.price = pyo.Param(m.T, initialize=50, mutable=True)
    m.on, m.start = pyo.Var(m.U, m.T, within=pyo.Binary), pyo.Var(m.U, m.T, within=pyo.Binary)
    m.out, m.sales = pyo.Var(m.U, m.T, within=pyo.NonNegativeReals), pyo.Var(m.T, within=pyo.NonNegativeReals)
    m.rules = pyo.ConstraintList()
    for t in m.T:
        m.rules.add(m.sales[t] == sum(m.out[u, t] for u in m.U))
        for u in m.U:
            m.rules.add(m.out[u, t] <= top[u] * m.on[u, t])
            m.rules.add(m.out[u, t] >= low[u] * m.on[u, t])
            m.rules.add(m.start[u, t] >= m.on[u, t] - (m.on[u, t - 1] if t else 0))
            m.rules.add(sum(m.start[u, s] for s in range(max(0, t - up[u] + 1), t + 1)) <= m.on[u, t])
            if t:
                m.rules.add(pyo.inequality(-ramp[u], m.out[u, t] - m.out[u, t - 1], ramp[u]))
    m.cost = pyo.Expression(
        expr=sum(fuel[u] * m.out[u, t] + idle[u] * m.on[u, t] + start[u] * m.start[u, t] for u in m.U for t in m.T)
    )
    m.profit = pyo.Objective(expr=sum(m.price[t] * m.sales[t] for t in m.T) - m.cost, sense=pyo.maximize)
    return m


def storage(seed, periods):
    """A price taker who makes at a rising cost, and can store."""
    random = np.random.default_rng(seed)
    m = pyo.ConcreteModel()
    m.T = pyo.RangeSet(0, periods - 1)
    m.capacity = pyo.Param(initialize=100)
    m.price = pyo.Param(m.T, initialize=50, mutable=True)
    m.make, m.stock, m.sales = (pyo.Var(m.T, bounds=(0, most)) for most in (60, 200, 100))
    m.balance = pyo.ConstraintList()
    for t in m.T:
        m.balance.add((m.stock[t - 1] if t else 0) + m.make[t] == m.sales[t] + m.stock[t])
    unit = round(random.uniform(10, 40), 2)
    m.cost = pyo.Expression(expr=sum(unit * m.make[t] + 0.1 * m.make[t] ** 2 + m.stock[t] for t in m.T))
    m.profit = pyo.Objective(expr=sum(m.price[t] * m.sales[t] for t in m.T) - m.cost, sense=pyo.maximize)
    return m


def season(t):
    """From -1 to 1 over a day."""
    return float(np.sin(t * np.pi / 12 - 2))


def cournot(build, firms, by_hand):
    """The CPU seconds for the whole game and for joining and solving alone, and the first firm's profit."""
    gc.collect()
    start = time.process_time()
    game = pg.compete(build, range(firms))
    periods, slope = list(game.player[0].T), 130 / sum(pyo.value(firm.capacity) for firm in game.player.values())
    tops, copied = {t: 120 + 50 * season(t) for t in periods}, time.process_time()
    if by_hand:
        total = {t: sum(firm.sales[t] for firm in game.player.values()) for t in periods}
        game.price = pyo.Expression(periods, rule=lambda _, t: tops[t] - slope * total[t])
        for firm in game.player.values():
            firm.profit.expr = sum(game.price[t] * firm.sales[t] for t in periods) - firm.cost
    else:
        game.market = pg.Market(
            periods, sales="sales", price="price", inverse_demand=lambda total, t: tops[t] - slope * total
        )
    results = pg.solve(game, threads=1)
    assert results.status == "solved", results
    return time.process_time() - start, time.process_time() - copied, results.equilibrium.payoffs[0]


def overhead(repeats):
    """Print the least times for games of several shapes."""
    games = {
        "storage, 3 firms x 24 periods": (lambda n: storage(n, 24), 3),
        "storage, 2 firms x 1,000 periods": (lambda n: storage(n, 1000), 2),
        "storage, 100 firms x 24 periods": (lambda n: storage(n, 24), 100),
        "commitment, 3 firms x 3 units x 12 hours": (lambda n: generator(n, 3, 12), 3),
    }
    print("| Game, built and solved | `Market`, s | By hand, s | Ratio | Ratio without building and `compete` |")
    print("|---|---|---|---|---|")
    for name, game in games.items():
        market, hand = np.min([(cournot(*game, False), cournot(*game, True)) for _ in range(repeats)], axis=0)
        assert np.isclose(market[2], hand[2], rtol=1e-5)
        print(f"| {name} | {market[0]:.3f} | {hand[0]:.3f} | {market[0] / hand[0]:.2f} | {market[1] / hand[1]:.2f} |")


def power_market(seed, firms, units, hours):
    """Price takers who meet a fixed load of a third to three quarters of their capacity."""
    game = pg.compete(lambda n: generator([seed, n], units, hours), range(firms))
    capacity = sum(pyo.value(firm.capacity) for firm in game.player.values())
    game.market = pg.Market(
        range(hours), sales="sales", price="price", demand=lambda t: round(capacity * (0.55 + 0.2 * season(t)))
    )
    return game


def hull_prices(seeds, with_baseline):
    """Print the times for 5 firms x 10 units x 24 hours at a tolerance of 1e-4."""
    print("\n| Seed | Status | Seconds | CPU seconds | Cost | Lost profit | At least | Stock HiGHS, the plan alone |")
    print("|---|---|---|---|---|---|---|---|")
    for seed in range(seeds):
        game, start = power_market(seed, 5, 10, 24), time.process_time()
        results = pg.solve(game, find="closest", tolerance=1e-4, time_limit=60)
        seconds, answer, stock = time.process_time() - start, results.equilibrium or results.closest, "not run"
        cost = sum(answer.value(firm.cost) for firm in game.player.values())
        if seed < with_baseline:
            plan, start = pyo.TransformationFactory("games.welfare").create_using(game), time.process_time()
            options = {"mip_rel_gap": 1e-4, "threads": 1, "time_limit": 60}
            pyo.SolverFactory("highs").solve(plan, options=options)
            least = sum(pyo.value(firm.cost) for firm in plan.player.values())
            stock = f"{least:,.0f} in {time.process_time() - start:.1f} s"
        print(
            f"| {seed} | {results.status} | {results.seconds:.1f} | {seconds:.1f} | {cost:,.0f} | "
            f"{sum(answer.regrets.values()):,.0f} | {results.bound:,.0f} | {stock} |"
        )


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--full", action="store_true", help="eight seeds, each beside its baseline")
    is_full = parser.parse_args().full
    overhead(repeats=7)
    hull_prices(*((8, 8) if is_full else (3, 2)))
