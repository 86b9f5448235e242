"""One equilibrium of a pairwise game of listed strategies, by complementary pivoting."""

from collections.abc import Sequence
from fractions import Fraction
from typing import Any

import numpy as np

from pyomo_games.algebra.clock import Clock
from pyomo_games.algebra.forms import Floats
from pyomo_games.traits.indifference import table_regret
from pyomo_games.traits.tables import Tables

_FLOAT_ATTEMPTS = 8
_ACCURATE = 1e-12


def pivot_to_equilibrium(
    tables: Tables, prior: Sequence[Floats], random: np.random.Generator, clock: Clock
) -> list[Floats]:
    """The probabilities of an equilibrium, on Lemke's path from the best replies to `prior`.

    With losses C > 0 and E summing each player's probabilities, the equilibria solve
    `0 <= x _|_ C x - E' v >= 0` and `0 <= v _|_ E x - 1 >= 0`. That matrix is copositive-plus and the
    system is feasible, so Lemke's method ends at a solution (Miller and Zucker 1991). If rounding
    leads it astray it starts from other priors, and at last pivots in exact fractions.
    """
    losses, sums = _losses(tables)
    count = len(sums)
    matrix = np.block([[losses, -sums.T], [sums, np.zeros((count, count))]])
    offset = np.concatenate([np.zeros(len(losses)), -np.ones(count)])
    belief = np.concatenate(prior)
    for attempt in range(_FLOAT_ATTEMPTS + 1):
        noise = random.random(len(belief)) * (1e-6 if attempt == 0 else 1.0)
        cover = np.concatenate([losses @ (belief + noise), np.ones(count)])
        exact = attempt == _FLOAT_ATTEMPTS
        solution = _lemke(matrix, offset, cover, exact, clock)
        if solution is not None:
            parts = np.split(np.maximum(solution[: len(losses)], 0), np.cumsum(tables.sizes)[:-1])
            if all(part.sum() > 0.5 for part in parts):
                weights = [part / part.sum() for part in parts]
                if exact or table_regret(tables, weights) <= _ACCURATE:
                    return weights
    raise AssertionError("Lemke's method ends at a solution in exact arithmetic.")


def _losses(tables: Tables) -> tuple[Floats, Floats]:
    """Each strategy's loss against each other one, made positive without changing any best reply."""
    starts = np.cumsum([0, *tables.sizes])
    losses = np.zeros((starts[-1], starts[-1]))
    for player in range(len(tables.sizes)):
        spread, rows = tables.spread(player) or 1.0, slice(starts[player], starts[player + 1])
        for rivals, table in tables.own_parts(player).items():
            # What depends on no rival is spread over one player's probabilities, which sum to one.
            (other,) = rivals or ((player + 1) % len(tables.sizes),)
            loss = (table.max(axis=0) - table).reshape(len(table), -1) / spread
            losses[rows, starts[other] : starts[other + 1]] += loss
    return losses + 1.0, np.repeat(np.eye(len(tables.sizes)), tables.sizes, axis=1)


def _lemke(matrix: Floats, offset: Floats, cover: Floats, exact: bool, clock: Clock) -> Floats | None:
    """Solve `0 <= z _|_ matrix z + offset >= 0`, with the lexicographic rule against cycling."""
    size = len(offset)
    start = np.hstack([offset[:, None], np.eye(size), -matrix, -cover[:, None]])
    tableau: Any = np.vectorize(Fraction, otypes=[object])(start) if exact else start.copy()
    tiny = 0 if exact else 1e-11
    basis = np.arange(1, size + 1)
    entering = artificial = 2 * size + 1
    row = size - 1 - int(np.argmin((offset / cover)[::-1]))
    for _ in range(10**9 if exact else 200 * size):
        clock.check()
        pivot_row = tableau[row] / tableau[row, entering]
        tableau -= np.outer(tableau[:, entering], pivot_row)
        tableau[row] = pivot_row
        leaving, basis[row] = int(basis[row]), entering
        if leaving == artificial:
            values = np.zeros(artificial + 1)
            # Solving afresh in the final basis sheds the rounding that the pivots have gathered.
            values[basis] = tableau[:, 0] if exact else np.linalg.lstsq(start[:, basis], offset, rcond=None)[0]
            return values[size + 1 : artificial]
        entering = leaving + size if leaving <= size else leaving - size
        column = tableau[:, entering]
        rows = np.flatnonzero(column > tiny)
        if not len(rows):
            return None
        for key in range(size + 1):
            ratios = tableau[rows, key] / column[rows]
            rows = rows[ratios <= ratios.min() + tiny]
            if key == 0 and artificial in basis[rows]:
                rows = rows[basis[rows] == artificial]
            if len(rows) == 1:
                break
        row = int(rows[0])
    return None
