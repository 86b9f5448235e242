"""A growing sample of each player's strategies, and its equilibria."""

from collections.abc import Sequence

import numpy as np
import pyomo.core as pyo

from pyomo_games.game.algebra import Floats
from pyomo_games.game.compile import compile_problem
from pyomo_games.game.game import columns_of
from pyomo_games.game.indifference import sharpen
from pyomo_games.game.profile import Profile
from pyomo_games.game.tables import Tables
from pyomo_games.methods.finite.lemke import pivot_to_equilibrium
from pyomo_games.methods.run import Run
from pyomo_games.transforms.mip_nash import formulate


class Sample:
    """Distinct pure strategies for each player."""

    def __init__(self, run: Run, profiles: Sequence[Profile]) -> None:
        self._run = run
        self._strategies: list[dict[bytes, Floats]] = [{} for _ in run.game.players]
        self._weights = [np.ones(1) for _ in run.game.players]
        for profile in profiles:
            for player, strategy in enumerate(profile.strategies):
                for x in strategy.points:
                    self.add(player, x)

    def add(self, player: int, x: Floats) -> bool:
        """Add a strategy. Gives whether it is new."""
        key = (x + 0.0).tobytes()
        is_new = key not in self._strategies[player]
        self._strategies[player][key] = x
        return is_new

    def tables(self) -> Tables:
        """The sampled game."""
        return Tables(self._run.traits, [np.array(list(points.values())) for points in self._strategies])

    def equilibrium(self) -> Profile | None:
        """One equilibrium of the sampled game, or None if the engine fails to find one."""
        run, tables = self._run, self.tables()
        if run.traits.is_pairwise:
            prior = [np.pad(mix, (0, size - len(mix))) for mix, size in zip(self._weights, tables.sizes, strict=True)]
            self._weights = pivot_to_equilibrium(tables, prior, run.random, run.clock)
            return tables.profile(self._weights)
        model = pyo.ConcreteModel()
        formulate(model, tables)
        problem, variables = compile_problem(model)
        x = run.maximize(problem, "the sampled game").x
        if x is None:
            return None
        columns = columns_of(variables)
        weights = [
            x[[columns[id(model.probability[p, s])] for s in range(size)]] for p, size in enumerate(tables.sizes)
        ]
        return tables.profile(sharpen(tables, weights))

    def __str__(self) -> str:
        return " x ".join(str(len(points)) for points in self._strategies[:6])
