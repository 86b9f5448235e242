"""The linear programme of the correlated equilibria, on the profiles and deviations that have been generated.

A profile is a cell: a row that numbers each player's strategy. A rule is a row `(player, told, instead)`. It says
that the player, when told to play one strategy, gains nothing by another. With `told` of `ANYTHING` it is the sum of
these over all that the player may be told.
"""

import math
from collections.abc import Iterator
from typing import Protocol

import numpy as np

from pyomo_games.algebra.clock import Clock
from pyomo_games.algebra.forms import Floats, Ints
from pyomo_games.engines.growing import Entries, GrowingLP
from pyomo_games.game.lottery import Lottery

ANYTHING = -1
_MOST_NEW_CELLS = 300
_HIGHEST_PENALTY = 1e12


class Source(Protocol):
    """Where the profiles and deviations come from. Its numbers are in units near one."""

    def goal(self, cells: Ints) -> Floats:
        """What each cell is worth."""

    def utility(self, player: int, cells: Ints) -> Floats:
        """What a player earns in each cell."""

    def deviations(self, cells: Ints, chances: Floats) -> Iterator[Ints]:
        """Batches of the rules that a lottery breaks, until it is known that there are no more."""

    def prices(self, cells: Ints, rules: Ints, duals: Floats) -> Iterator[tuple[Ints, float]]:
        """Batches of cells that may improve a lottery on `cells`, each with a bound on the `worth` of all cells."""

    def lottery(self, cells: Ints, chances: Floats) -> Lottery:
        """The same in the game's variables."""


def margins(source: Source, rules: Ints, cells: Ints) -> Entries:
    """What obeying earns over deviating, for each rule and each cell to which it applies."""
    rows, columns, values = [], [], []
    for player in range(cells.shape[1]):
        own = np.flatnonzero(rules[:, 0] == player)
        told = rules[own, 1, None]
        row, column = np.nonzero((told == cells[:, player]) | (told == ANYTHING))
        moved = cells[column]
        moved[:, player] = rules[own[row], 2]
        values.append(source.utility(player, cells)[column] - source.utility(player, moved))
        rows.append(own[row])
        columns.append(column)
    return np.concatenate(rows), np.concatenate(columns), np.concatenate(values)


def worth(source: Source, rules: Ints, duals: Floats, cells: Ints) -> Floats:
    """Each cell's goal, plus its margins at these prices. No equilibrium's goal is above the highest of all."""
    row, column, value = margins(source, rules, cells)
    return source.goal(cells) + np.bincount(column, duals[row] * value, len(cells))


class Master:
    """Maximises the expected goal. The rules may be missed at a penalty, which rises until they are not."""

    def __init__(self, source: Source, cells: Ints, clock: Clock) -> None:
        self._source, self._clock, self._penalty = source, clock, 100.0
        self._cells, self._rules = cells[:0], np.zeros((0, 3), dtype=np.int64)
        self._known_cells, self._known_rules = set[bytes](), set[bytes]()
        #: The least bound on the goal that is proved.
        self.bound = math.inf
        self._program = GrowingLP()
        self._program.add_columns(np.array([-self._penalty]), 0.0, np.inf, None)
        self._program.add_rows(np.ones(1), 1.0, (np.zeros(0, dtype=np.int64), np.zeros(0, dtype=np.int64), np.zeros(0)))
        self._add_cells(cells)

    def __str__(self) -> str:
        return f"{len(self._cells):,} profiles and {len(self._rules):,} deviations"

    def lotteries(self) -> Iterator[Lottery | None]:
        """After each round, its lottery if that breaks no rule. It ends when no cell can improve the last."""
        while (vertex := self._program.maximize(self._clock)) is not None:
            miss, chances = vertex.x[0], vertex.x[1:]
            played = chances > 1e-13
            cells, chances = self._cells[played], chances[played] / chances[played].sum()
            if any(map(self._add_rules, self._source.deviations(cells, chances))):
                yield None
                continue
            yield None if miss > 1e-12 else self._source.lottery(cells, chances)
            if self._improve(cells, np.maximum(-vertex.duals[1:], 0), vertex.duals[0]):
                continue
            if miss <= 1e-12 or self._penalty >= _HIGHEST_PENALTY:
                return
            self._penalty *= 10
            self._program.set_costs(np.zeros(1, dtype=np.int64), np.array([-self._penalty]))

    def _improve(self, played: Ints, duals: Floats, level: float) -> bool:
        rules, duals = self._rules[duals > 0], duals[duals > 0]
        for cells, bound in self._source.prices(played, rules, duals):
            self.bound = min(self.bound, bound)
            gains = worth(self._source, rules, duals, cells) - level
            order = np.argsort(-gains, kind="stable")[:_MOST_NEW_CELLS]
            if self._add_cells(cells[order[gains[order] > 1e-9]]):
                return True
        return False

    def _add_cells(self, cells: Ints) -> bool:
        if len(cells := _unknown(cells, self._known_cells)):
            row, column, value = margins(self._source, self._rules, cells)
            every = np.arange(len(cells))
            entries = np.append(row + 1, 0 * every), np.append(column, every), np.append(value, np.ones(len(cells)))
            self._program.add_columns(self._source.goal(cells), 0.0, np.inf, entries)
            self._cells = np.vstack([self._cells, cells])
        return bool(len(cells))

    def _add_rules(self, rules: Ints) -> bool:
        if len(rules := _unknown(rules, self._known_rules)):
            row, column, value = margins(self._source, rules, self._cells)
            every = np.arange(len(rules))
            entries = np.append(row, every), np.append(column + 1, 0 * every), np.append(value, np.ones(len(rules)))
            self._program.add_rows(np.zeros(len(rules)), np.inf, entries)
            self._rules = np.vstack([self._rules, rules])
        return bool(len(rules))


def _unknown(rows: Ints, known: set[bytes]) -> Ints:
    """The distinct rows that are not known. They then are."""
    new = {key: place for place, row in enumerate(rows) if (key := row.tobytes()) not in known}
    known.update(new)
    return rows[list(new.values())]
