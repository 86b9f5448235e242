"""Checks that need no oracle: renaming, reordering and rescaling players, variables and rows change no answer."""

import numpy as np
import pyomo.environ as pyo
from fuzzing import pick, solve
from games import knapsack_game
from industrial_games import batteries, breweries, generators, mills
from large_games import many_firms, supply_chains
from pyomo.core.expr import replace_expressions
from staged_games import market

import pyomo_games as pg

NAMES = ("=1+1", "Zürich", "a b", "x[1]", "0", "o'neill", "<b>")


class Disguise:
    """`copy` is the same game. A variable is counted in one of `units`, and a payoff in one of `moneys`."""

    def __init__(self, m, random, units=(1, 1, 1e-3, 1e3), moneys=(1, 1e-4, 1e4)):
        self._m, self._random, self.copy, self._twins, self._money = m, random, pyo.ConcreteModel(), [], {}
        players = self._shuffled(
            b for b in m.component_data_objects(pyo.Block) if isinstance(b.parent_component(), pg.Player)
        )
        self._homes, sign = {}, pick(random, 1, -1)
        for number, player in enumerate(players):
            self._homes[player] = home = pg.Player(stage=player._stage)
            self.copy.add_component(f"agent{number}", home)
            self._money[player] = sign * pick(random, *moneys)
        for block in (*players, m):
            self._copy_variables(block, units)
        self._map = {id(old): unit * new for old, new, unit in self._twins}
        for block in (*players, m):
            home = self._homes.get(block, self.copy)
            home.rows = pyo.ConstraintList()
            for row in self._own(block, pyo.Constraint):
                factor, body = pick(random, 1, 1, 0.01, 300), self._moved(row.body)
                lower, upper = (None if side is None else factor * side for side in (row.lb, row.ub))
                home.rows.add(factor * body == upper if row.equality else (lower, factor * body, upper))
        for player, home in self._homes.items():
            (goal,) = self._own(player, pyo.Objective)
            home.goal = pyo.Objective(expr=self._money[player] * self._moved(goal.expr), sense=int(goal.sense) * sign)

    def _shuffled(self, items):
        items = list(items)
        return [items[k] for k in self._random.permutation(len(items))]

    def _own(self, block, kind):
        return self._shuffled(block.component_data_objects(kind, active=True, descend_into=block is not self._m))

    def _moved(self, expression):
        return replace_expressions(expression, self._map, remove_named_expressions=True)

    def _copy_variables(self, block, units):
        home, variables = self._homes.get(block, self.copy), self._own(block, pyo.Var)
        home.v = pyo.Var([f"{pick(self._random, *NAMES)} {k}" for k in range(len(variables))])
        kinds = {id(old.parent_component()): pick(self._random, *units) for old in variables}
        for old, new in zip(variables, home.v.values(), strict=True):
            unit = kinds[id(old.parent_component())] if old.is_continuous() else 1
            new.domain = pyo.Reals if old.is_continuous() else pyo.Integers
            new.bounds = tuple(None if end is None else end / unit for end in old.bounds)
            if old.fixed:
                new.fix(old.value / unit)
            self._twins.append((old, new, unit))

    def payoffs(self, equilibrium):
        """Those of an equilibrium of the copy, in the order and the money of the original."""
        return [equilibrium.payoffs[self._homes[p]] / self._money[p] for p in sorted(self._homes, key=str)]

    def load(self, equilibrium):
        """Put a pure equilibrium of the copy into the original."""
        for old, new, unit in self._twins:
            old.set_value(unit * equilibrium.value(new), skip_validation=True)


def payoffs_of(equilibrium):
    return [payoff for _, payoff in sorted(equilibrium.payoffs.items(), key=lambda item: str(item[0]))]


def disguised_industry(seed, random):
    """There may be many equilibria, so the copy's must hold in the original."""
    build, size = pick(random, (generators, (3, 3, 6)), (batteries, (3, 8)), (breweries, (3, 2, 4)), (mills, (2, 2, 6)))
    disguise = Disguise(m := build(seed, *size), random, moneys=(1, 1e-2, 1e4))
    if (found := solve(disguise.copy, pure=True).equilibrium) is not None:
        disguise.load(found)
        verdict = pg.verify(m, tolerance=3e-6 + 2e-4 / min(np.abs(disguise.payoffs(found)) + 1))
        assert verdict.is_equilibrium is not False, verdict


def disguised_market(seed, random):
    """These have one equilibrium, or one best for the leader."""
    if seed % 3 == 0:
        m = many_firms(40, pick(random, "linear", "elastic"), pick(random, "linear", "quadratic"), seed=seed)
    elif seed % 3 == 1:
        m = supply_chains(3, 5, 3, rivalry=pick(random, 1.0, 0.6), seed=seed)
    else:
        m = market([0.4, 0.6], random.uniform(60, 120, 2), random.uniform(5, 20, 1), random.uniform(5, 30, 3), 1, 15)
    disguise, wanted = Disguise(m, random), payoffs_of(solve(m).equilibrium)
    found = disguise.payoffs(solve(disguise.copy).equilibrium)
    assert np.allclose(found, wanted, rtol=5e-3, atol=1e-3 * np.abs(wanted).max()), (found, wanted)


def disguised_list(seed, random):
    """Knapsack games with too many strategies for brute force have the same list."""
    values, interactions = random.integers(-100, 101, (2, 2, 14))
    weights = random.integers(1, 101, (2, 14))
    m, pure = knapsack_game(values, interactions, weights, weights.sum(axis=1) * 2 // 5), pick(random, True, False)
    disguise, wanted = Disguise(m, random), solve(m, find="all", pure=pure).equilibria
    found = solve(disguise.copy, find="all", pure=pure).equilibria
    lists = [
        sorted(np.round(read(each), 5).tolist() for each in listed)
        for read, listed in ((disguise.payoffs, found), (payoffs_of, wanted))
    ]
    assert len(found) == len(wanted) and np.allclose(*lists, atol=1e-4), lists


def break_even(seed, random):
    """A constant that brings each payoff at an equilibrium to 0, among terms of 1e4 and more, leaves it proved."""
    m = [
        lambda: generators(seed, 2, 2, 4, pick(random, "linear", "isoelastic"), pick(random, "linear", "power")),
        lambda: generators(seed, 3, 3, 6, fuel=pick(random, "linear", "quadratic")),
        lambda: supply_chains(
            2, 4, 2, pick(random, "quadratic", "power"), pick(random, "linear", "exponential"), seed=seed
        ),
        lambda: many_firms(3, pick(random, "elastic", "exponential"), "cubic", seed=seed),
        lambda: market(
            [0.4, 0.6], random.uniform(60, 120, 2), random.uniform(5, 20, 1), random.uniform(5, 30, 3), 1, 15
        ),
        lambda: mills(seed, 2, 2, 2),
    ][seed % 6]()
    money, found = pick(random, 1, 30, 1e3), solve(m, pure=True).equilibrium
    if found is not None:
        found.load()
        for goal in m.component_data_objects(pyo.Objective, active=True):
            goal.expr = money * (goal.expr - pyo.value(goal))
        assert solve(m, pure=True, warmstart=True).status == "solved"


def gated_stages(seed, random):
    """A leader earns the same whether its own and its follower's gates are tight or huge."""
    worth, cost, fee, use = (
        random.uniform(5, 20, 4),
        random.uniform(1, 4, 4),
        random.uniform(1, 25, 4),
        random.uniform(1, 3, 4),
    )
    is_whole, bend = seed % 3 == 0, float(seed % 3 == 1)

    def best(gate):
        m = pyo.ConcreteModel()
        m.leader, m.follower = lead, follow = pg.Player(), pg.Player(stage=2)
        lead.open, lead.toll = pyo.Var(range(4), within=pyo.Binary), pyo.Var(range(4), bounds=(0, None))
        follow.y = y = pyo.Var(range(4), within=pyo.NonNegativeIntegers if is_whole else pyo.NonNegativeReals)
        lead.gate = pyo.Constraint(range(4), rule=lambda _, j: lead.toll[j] <= (0 if is_whole else gate) * lead.open[j])
        lead.cap = pyo.Constraint(expr=sum(lead.toll.values()) <= 12)
        follow.gate = pyo.Constraint(range(4), rule=lambda _, j: y[j] <= gate * lead.open[j])
        follow.room = pyo.Constraint(expr=sum(use[j] * y[j] for j in y) <= 14)
        tolls = [0 if is_whole else toll for toll in lead.toll.values()]
        follow.goal = pyo.Objective(expr=sum((tolls[j] - worth[j] + bend * y[j]) * y[j] for j in y))
        lead.goal = pyo.Objective(expr=sum(fee[j] * lead.open[j] - (tolls[j] + cost[j]) * y[j] for j in y))
        return solve(m).equilibrium.payoffs[lead]

    tight, huge = best(20), best(pick(random, 1e5, 1e7, 1e9))
    assert abs(tight - huge) <= 1e-4 * max(1, abs(tight)), (tight, huge)


CHECKS = (disguised_industry, disguised_market, disguised_list, break_even, gated_stages)
