"""Profiles and deviations from the payoff tables of listed strategies."""

from collections.abc import Iterator

import numpy as np

from pyomo_games.algebra.forms import Floats, Form, Ints
from pyomo_games.game.lottery import Lottery
from pyomo_games.traits.tables import MOST_PAYOFFS, Tables


def fits(tables: Tables) -> bool:
    """Whether a table for each player, and two more, are within the limit."""
    count = len(tables.sizes)
    return count <= 30 and max((count + 2) * np.prod(tables.sizes, dtype=float), tables.payoff_count) <= MOST_PAYOFFS


class ListedSource:
    """Looks at every cell and every deviation. The goal in the game's terms is `offset + unit * goal`."""

    def __init__(self, tables: Tables, goal: Form) -> None:
        self._tables, self._utilities = tables, []
        for player, resolution in enumerate(tables.resolutions):
            table = tables.dense(player, own_only=True)
            table = resolution.read(table - table.max(axis=player, keepdims=True))
            self._utilities.append(table / _typical(table))
        table = tables.of_form(goal - goal.constant)
        self.is_defined, middle = bool(np.isfinite(table).all()), float(np.median(table))
        with np.errstate(invalid="ignore"):
            self.offset, self.unit = goal.constant + middle, _typical(table - middle, 1e-13 * abs(middle))
            self._goal = (table - middle) / self.unit

    @property
    def first_cells(self) -> Ints:
        """The cell that is worth most."""
        return np.array([np.unravel_index(self._goal.argmax(), self._goal.shape)], dtype=np.int64)

    def goal(self, cells: Ints) -> Floats:
        """What each cell is worth."""
        return self._goal[tuple(cells.T)]

    def utility(self, player: int, cells: Ints) -> Floats:
        """What a player earns in each cell, less the most that it could."""
        return self._utilities[player][tuple(cells.T)]

    def deviations(self, cells: Ints, chances: Floats) -> Iterator[Ints]:
        """For each strategy that is advised, the two best of those that are better."""
        rules = []
        for player, table in enumerate(self._utilities):
            payoffs = np.moveaxis(table, player, -1)[tuple(np.delete(cells, player, axis=1).T)] * chances[:, None]
            for told in np.unique(cells[:, player]).tolist():
                earned = payoffs[cells[:, player] == told].sum(axis=0)
                best = np.argsort(-earned, kind="stable")[:2].tolist()
                rules += [(player, told, other) for other in best if earned[other] > earned[told] + 1e-13]
        yield np.array(rules, dtype=np.int64).reshape(-1, 3)

    def prices(self, cells: Ints, rules: Ints, duals: Floats) -> Iterator[tuple[Ints, float]]:
        """The best cell with each strategy."""
        values = self._goal.copy()
        for player, table in enumerate(self._utilities):
            own, table, totals = rules[:, 0] == player, np.moveaxis(table, player, 0), np.moveaxis(values, player, 0)
            for (_, told, instead), dual in zip(rules[own].tolist(), duals[own].tolist(), strict=True):
                totals[told] += dual * (table[told] - table[instead])
        places, found = np.arange(values.size).reshape(values.shape), []
        for player, size in enumerate(values.shape):
            rows, numbers = (np.moveaxis(each, player, 0).reshape(size, -1) for each in (values, places))
            found.append(numbers[np.arange(size), rows.argmax(axis=1)])
        best = np.unravel_index(np.unique(np.concatenate(found)), values.shape)
        yield np.column_stack(best).astype(np.int64), float(values.max())

    def lottery(self, cells: Ints, chances: Floats) -> Lottery:
        """The same in the game's variables."""
        draws = np.hstack([points[cells[:, p]] for p, points in enumerate(self._tables.points)])
        return Lottery(self._tables.traits.game, draws, chances)


def _typical(table: Floats, noise: float = 0.0) -> float:
    """A size that most entries reach, so that a few huge ones do not hide the rest."""
    sizes = np.abs(table[np.abs(table) > noise])
    return float(np.quantile(sizes, 0.25, method="lower")) if len(sizes) else 1.0
