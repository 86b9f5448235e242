"""A growing sample of each player's strategies, and its equilibria."""

from collections.abc import Sequence

import numpy as np

from pyomo_games.algebra.forms import Floats
from pyomo_games.game.profile import Profile
from pyomo_games.methods.finite.lemke import pivot_to_equilibrium
from pyomo_games.methods.finite.master import NashMaster
from pyomo_games.methods.run import Run
from pyomo_games.traits.tables import Tables


class Sample:
    """Distinct pure strategies for each player."""

    def __init__(self, run: Run, profiles: Sequence[Profile]) -> None:
        self._run = run
        self._strategies: list[dict[bytes, Floats]] = [{} for _ in run.game.players]
        self._weights = [np.ones(1) for _ in run.game.players]
        for profile in profiles:
            self.extend([strategy.points for strategy in profile.strategies])

    def add(self, player: int, x: Floats) -> bool:
        """Add a strategy. Gives whether it is new."""
        key = (x + 0.0).tobytes()
        is_new = key not in self._strategies[player]
        self._strategies[player][key] = x
        return is_new

    def extend(self, points: Sequence[Floats]) -> None:
        """Add a list of strategies for each player."""
        for player, rows in enumerate(points):
            for x in rows:
                self.add(player, x)

    def of(self, player: int) -> list[Floats]:
        """One player's strategies."""
        return list(self._strategies[player].values())

    def holds(self, points: Sequence[Floats]) -> bool:
        """Whether all of these lists are in the sample."""
        return all((x + 0.0).tobytes() in own for own, rows in zip(self._strategies, points, strict=True) for x in rows)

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
        master = NashMaster(run, tables)
        return None if master.solve().x is None else tables.profile(master.weights())

    def __str__(self) -> str:
        return " x ".join(str(len(points)) for points in self._strategies[:6])
