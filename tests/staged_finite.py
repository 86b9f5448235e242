"""Random finite games in two stages, with their equilibria by exhaustion in plain Python."""

from itertools import product
from unittest.mock import patch

import numpy as np
import pyomo.environ as pyo
from fuzzing import proved
from staged_brute_force import dot

import pyomo_games as pg
from pyomo_games.methods.staged import table


class FiniteStages:
    """Each player has `size` variables from 0 to `most`, and one row. Small coefficients give many ties."""

    def __init__(self, seed, leaders, followers, size=1, most=2, relation=None, is_linear=False, scale=1):
        random, count = np.random.default_rng(seed), leaders + followers
        self.leaders, self.followers, self.relation = range(leaders), range(leaders, count), relation
        self.strategies, width = list(product(range(most + 1), repeat=size)), size * count
        self.linear = random.integers(-2, 3, (count, width))
        self.crossed = random.integers(-2, 3, (count, width, width)) * (
            random.random((count, width, width)) < 0.4 * (not is_linear)
        )
        self.rows, self.sides = random.integers(-1, 3, (count, width)), random.integers(1, 2 * width, count)
        for p in range(count):
            self.rows[p, p * size] += self.rows[p, p * size] == 0
            if p < leaders and (relation == "continues" or seed % 3):
                self.rows[p, leaders * size :] = 0
        self.owner = {p: (p - leaders) % leaders for p in self.followers if relation and (p < 2 * leaders or seed % 2)}
        m = self.model = pyo.ConcreteModel()
        m.leader = pg.Player(self.leaders)
        related = {relation: {p: m.leader[q] for p, q in self.owner.items()}} if relation else {}
        m.follower = pg.Player(self.followers, stage=2, **related)
        self.players = [*m.leader.values(), *m.follower.values()]
        for player in self.players:
            player.x = pyo.Var(range(size), within=pyo.Integers, bounds=(0, most))
        z = [x for player in self.players for x in player.x.values()]
        for p, player in enumerate(self.players):
            utility = dot(self.linear[p], z) + sum(
                x * dot(c, z) for x, c in zip(z, self.crossed[p], strict=True) if c.any()
            )
            sign = int(random.choice([-1, 1]))
            player.goal = pyo.Objective(expr=sign * scale * utility, sense=-sign)
            player.row = pyo.Constraint(expr=dot(self.rows[p], z) <= int(self.sides[p]))

    def own_utility(self, p, profile):
        z = np.concatenate(profile)
        return int(self.linear[p] @ z + z @ self.crossed[p] @ z)

    def utility(self, p, profile):
        agent = self.owner if self.relation == "continues" else {}
        return sum(self.own_utility(q, profile) for q in range(len(profile)) if agent.get(q, q) == agent.get(p, p))

    def keeps(self, p, profile):
        return self.rows[p] @ np.concatenate(profile) <= self.sides[p]

    def variants(self, profile, players):
        choices = [self.strategies if p in players else [strategy] for p, strategy in enumerate(profile)]
        return list(product(*choices))

    def reactions(self, profile, followers):
        def rests(p, at):
            others = (other for other in self.variants(at, [p]) if self.keeps(p, other))
            return self.keeps(p, at) and all(self.utility(p, other) <= self.utility(p, at) for other in others)

        return [at for at in self.variants(profile, followers) if all(rests(p, at) for p in followers)]

    def worth(self, leader, profile, is_pessimistic):
        """What the leader's decision in a profile is worth to it, once its followers have reacted."""
        followers = [p for p in self.followers if self.relation != "follows" or self.owner.get(p, leader) == leader]
        values = [
            self.utility(leader, at) if self.keeps(leader, at) else -np.inf for at in self.reactions(profile, followers)
        ]
        return (min if is_pessimistic else max)(values, default=-np.inf)

    def equilibria(self, is_pessimistic=False):
        found, has_threats = [], self.relation == "continues"
        for first in self.variants([self.strategies[0]] * len(self.players), self.leaders):
            reactions = self.reactions(first, self.followers)
            is_playable = any(
                all(self.keeps(p, at) for p in range(len(at))) for at in self.variants(first, self.followers)
            )
            if has_threats and is_playable and not reactions:
                return []
            for at in (at for at in reactions if all(self.keeps(p, at) for p in self.leaders)):
                if is_pessimistic and any(self.worth(p, at, True) < self.utility(p, at) for p in self.leaders):
                    continue
                deviations = ((p, other) for p in self.leaders for other in self.variants(at, [p]))
                if all(
                    self.worth(p, other, is_pessimistic or has_threats) <= self.utility(p, at)
                    for p, other in deviations
                ):
                    found.append(at)
        return found

    def welfare(self, profile):
        return sum(self.own_utility(p, profile) for p in range(len(profile)))

    def played(self, equilibrium):
        return tuple(tuple(round(equilibrium.value(x)) for x in player.x.values()) for player in self.players)

    def check(self, find, ties="optimistic", **options):
        """Assert that a solve gives what exhaustion does."""
        expected = self.equilibria(ties == "pessimistic")
        try:
            results = pg.solve(self.model, find=find, ties=ties, pure=True, load_solutions=False, **options)
        except pg.GameError as error:
            assert not expected and "infeasible" in str(error), (expected, error)
            return
        found = [self.played(each) for each in results.equilibria]
        assert set(found) <= set(expected), (expected, found)
        assert proved(results).status == ("solved" if expected else "no_equilibrium"), (expected, results)
        if find == "all":
            assert sorted(found) == sorted(expected)
        if find in ("best", "worst") and expected:
            assert self.welfare(found[0]) == (max if find == "best" else min)(map(self.welfare, expected))


def finite_stages(seed, random):
    """One random question about one random game."""
    relation = [None, "follows", "continues"][random.integers(3)]
    leaders, followers = int(random.integers(1, 3)), int(random.integers(1, 3))
    size = 2 if leaders + followers == 2 else 1
    game = FiniteStages(
        seed, leaders, followers, size, 2, relation, random.random() < 0.4, random.choice([1, 1e-4, 1e8])
    )
    ties = "pessimistic" if relation != "continues" and random.random() < 0.4 else "optimistic"
    game.check(str(random.choice(["one", "all", "best", "worst"])), ties, time_limit=20)


def finite_searches(seed, random):
    """The same without the table of all profiles, as a large game is solved."""
    with patch.object(table, "MOST_CELLS", 0):
        finite_stages(seed, random)


CHECKS = (finite_stages, finite_searches)
