"""What a game costs beside one optimisation, and how reading a model grows with its size."""

import statistics

import numpy as np
import pyomo.environ as pyo
from common import knapsack_game, peak_megabytes, timed

import pyomo_games as pg


def random_game(seed, items):
    """The generator of Crönert (2022), section 3.3.1, with the budget's share running from 1/11 to 9/11."""
    random = np.random.default_rng(seed)
    values, interactions = random.integers(-100, 101, (2, 2, items))
    weights = random.integers(0, 101, (2, items))
    budgets = (1 + seed % 9) * weights.sum(axis=1) // 11
    return knapsack_game(values, np.stack([interactions] * 2, axis=1), weights, budgets)


def one_knapsack(m):
    """The first player's knapsack as a model of its own, with the rival's picks at zero."""
    for x in m.player[1].x.values():
        x.value = 0
    return pyo.TransformationFactory("games.best_response").create_using(m, player=m.player[0])


def cournot(count):
    """Firms who all use one named Expression for the price."""
    m = pyo.ConcreteModel()
    m.firm = pg.Player(range(count))
    for firm in m.firm.values():
        firm.sales = pyo.Var(bounds=(0, 80), initialize=90 / (count + 1))
    m.price = pyo.Expression(expr=100 - sum(firm.sales for firm in m.firm.values()))
    for firm in m.firm.values():
        firm.profit = pyo.Objective(expr=(m.price - 10) * firm.sales, sense=pyo.maximize)
    return m


def main():
    """Print both comparisons. The first game only warms both sides up."""
    games, singles = [], []
    for seed in range(46):
        results, seconds = timed(pg.solve, random_game(seed, 100), load_solutions=False)
        assert results.status == "solved"
        games.append(seconds)
        singles.append(timed(pyo.SolverFactory("highs").solve, one_knapsack(random_game(seed, 100)))[1])
    game, single = statistics.median(games[1:]), statistics.median(singles[1:])
    print(f"2 x 100 game {1000 * game:.1f} ms, one knapsack by highs {1000 * single:.1f} ms, ratio {game / single:.1f}")
    welfare = pyo.TransformationFactory("games.welfare")
    for name, build in (("knapsack items", lambda size: random_game(0, size)), ("Cournot firms", cournot)):
        for size in (500, 5_000, 50_000):
            seconds = timed(welfare.apply_to, build(size))[1]
            print(f"reading {size:,} {name}: {seconds:.3f} s, {1e6 * seconds / size:.0f} microseconds each")
    print(f"peak memory {peak_megabytes():.0f} MB")


if __name__ == "__main__":
    main()
