"""Every equilibrium of a small table of three or more players, by subdivision on each support.

On a support the equilibria are the zeros of multilinear equations. A box of probabilities is dropped
when a combination of the equations, or an inequality, cannot hold in it. It is closed when a Newton
map contracts on it, so that it holds at most one zero, and that zero is found. A continuum, or a zero
at which the equations are singular, can never be closed: the answer then says that it is incomplete.
"""

import math
from collections.abc import Iterator
from itertools import combinations, product

import numpy as np

from pyomo_games.algebra.forms import Floats
from pyomo_games.methods.finite.exhaustive.answer import Answer, Sink
from pyomo_games.methods.run import Run
from pyomo_games.traits.tables import Tables

_MOST_SUPPORTS = 100_000
_MOST_BOXES = 40_000
_MOST_OPEN_SUPPORTS = 200
# Payoffs are scaled to a spread of one, so this is far above the rounding of any step here.
_MARGIN = 1e-11


def polynomial_equilibria(run: Run, points: list[Floats], sink: Sink) -> Answer:
    """Hand each equilibrium to `sink`, and say whether they are proved to be all."""
    tables = Tables(run.traits, points)
    if math.prod(2**size - 1 for size in tables.sizes) > _MOST_SUPPORTS:
        shape = " x ".join(map(str, tables.sizes))
        return Answer(f"the {shape} strategies left are too many to prove the list complete")
    utilities = [np.moveaxis(tables.dense(p), p, 0) / (tables.spread(p) or 1.0) for p in range(len(points))]
    utilities = [np.moveaxis(table - table[0], 0, p) for p, table in enumerate(utilities)]
    subsets = [[list(c) for k in range(size) for c in combinations(range(size), k + 1)] for size in tables.sizes]
    unclosed = 0
    for number, support in enumerate(sorted(product(*subsets), key=lambda parts: sum(map(len, parts)))):
        run.clock.check()
        if _is_dominated(utilities, support):
            continue
        run.note(f"enumeration: support {number:,}")
        system = _System(utilities, support)
        zeros, is_closed = system.zeros(run, _MOST_BOXES if not unclosed else _MOST_BOXES // 20)
        for zero in zeros:
            sink(system.weights(zero))
        unclosed += not is_closed
        if unclosed > _MOST_OPEN_SUPPORTS:
            break
    return Answer("the game is degenerate, so there may be more equilibria, or a continuum" if unclosed else "")


def _within(table: Floats, support: tuple[list[int], ...], player: int) -> Floats:
    """A utility on the rivals' supports, with the player's own axis first."""
    kept = np.ix_(*(range(table.shape[q]) if q == player else part for q, part in enumerate(support)))
    return np.moveaxis(table[kept], player, 0)


def _is_dominated(utilities: list[Floats], support: tuple[list[int], ...]) -> bool:
    """Whether some strategy in it loses to another, once the rivals play all of theirs."""
    for player, table in enumerate(utilities):
        rows = _within(table, support, player).reshape(table.shape[player], -1)
        leads = rows[:, None, :] - rows[support[player]]
        if np.any((leads.min(axis=2) >= -1e-15) & (leads.max(axis=2) > _MARGIN)):
            return True
    return False


class _System:
    """The conditions on one support, in each player's probabilities but the first.

    `tensor[f]` has an axis for each player: entry 0 is the constant, and entry k the slope in its k-th
    probability. The first `size` functions must be zero, and the others at least zero.
    """

    def __init__(self, utilities: list[Floats], support: tuple[list[int], ...]) -> None:
        self._support, self._sizes = support, utilities[0].shape
        self._shape = shape = [len(part) for part in support]
        equations, inequalities = [], []
        for p, table in enumerate(utilities):
            rows = _within(table, support, p)
            leads = np.moveaxis(np.repeat((rows[support[p][0]] - rows)[:, None], shape[p], axis=1), 1, p + 1)
            equations += [leads[s] for s in support[p][1:]]
            inequalities += [leads[s] for s in range(len(rows)) if s not in support[p]]
            inequalities.append((np.indices(shape)[p] == 0) * 1.0)
        self._size, self._tensor = len(equations), np.array(equations + inequalities)
        for axis in range(1, len(shape) + 1):
            moved = np.moveaxis(self._tensor, axis, 0)
            moved[1:] -= moved[0]
        self._degrees = (np.indices(shape) > 0).sum(axis=0).ravel()
        strides = [math.prod(shape[p + 1 :]) for p in range(len(shape))]
        self._linear = [k * stride for size, stride in zip(shape, strides, strict=True) for k in range(1, size)]
        self._starts = np.cumsum([0, *(size - 1 for size in shape)])
        places = np.indices(shape).reshape(len(shape), -1)
        self._holds = np.array([places[p] == k for p, size in enumerate(shape) for k in range(1, size)], dtype=float)

    def weights(self, zero: Floats) -> list[Floats]:
        """The probabilities of all listed strategies."""
        mixes = [np.zeros(size) for size in self._sizes]
        for mix, part, rest in zip(mixes, self._support, np.split(zero, self._starts[1:-1]), strict=True):
            mix[part] = [1 - rest.sum(), *rest]
        return mixes

    def _expansions(self, centres: Floats, radii: Floats) -> Floats:
        """For each box, the functions' coefficients in variables that run from -1 to 1."""
        tensor = np.repeat(self._tensor[None], len(centres), axis=0)
        for p, (first, last) in enumerate(zip(self._starts, self._starts[1:], strict=False)):
            moved, spare = np.moveaxis(tensor, p + 2, 0), (1,) * len(self._shape)
            for k, column in enumerate(range(first, last), 1):
                moved[0] += moved[k] * centres[:, column].reshape(-1, *spare)
                moved[k] *= radii[:, column].reshape(-1, *spare)
        return tensor.reshape(len(centres), len(self._tensor), -1)

    def _newton(self, x: Floats) -> Floats:
        for _ in range(40):
            terms = self._expansions(x[None], np.ones((1, self._size)))[0, : self._size]
            step = np.linalg.lstsq(terms[:, self._linear], -terms[:, 0], rcond=None)[0]
            x = x + step
            if not 1e-15 < np.abs(step).max() < 10:
                break
        return x

    def _standing(self, x: Floats) -> tuple[bool, bool]:
        """Whether the equations hold at `x`, and whether it is an equilibrium with exactly this support."""
        values = self._expansions(x[None], np.ones((1, self._size)))[0, :, 0]
        solves = bool(np.all(np.abs(values[: self._size]) <= 1e-13))
        plays_all = all(mix[part].min() > 1e-9 for mix, part in zip(self.weights(x), self._support, strict=True))
        return solves, solves and plays_all and bool(np.all(values[self._size :] >= -_MARGIN))

    def zeros(self, run: Run, most: int) -> tuple[list[Floats], bool]:
        """The equilibria with exactly this support, and whether they are proved to be all."""
        if not self._size:
            return [np.zeros(0)] * self._standing(np.zeros(0))[1], True
        found: list[Floats] = []
        centres = radii = np.full((1, self._size), 0.5)
        while len(centres) and (most := most - len(centres)) > 0 and radii.max(axis=1).min() > 1e-9:
            run.clock.check()
            parts = [
                self._step(centres[k : k + 2000], radii[k : k + 2000], found) for k in range(0, len(centres), 2000)
            ]
            centres, radii = (np.vstack(side) for side in zip(*parts, strict=True))
        equilibria = [x for x in found if self._standing(x)[1]]
        return equilibria or list(self._one_of(centres)), not len(centres)

    def _one_of(self, centres: Floats) -> Iterator[Floats]:
        """One equilibrium from the boxes that are left open, if Newton's method finds any well inside the support."""
        for centre in centres[:: max(1, len(centres) // 10)]:
            x = self._newton(centre)
            if self._standing(x)[1] and all(mix[mix != 0].min() > 1e-4 for mix in self.weights(x)):
                yield x
                return

    def _step(self, centres: Floats, radii: Floats, found: list[Floats]) -> tuple[Floats, Floats]:
        """Drop, close or shrink each box, and halve what is left of it."""
        size = self._size
        # Each box is widened, so that a zero on its edge is inside.
        wide = 1.15 * radii
        terms = self._expansions(centres, wide)
        left, singular, right = np.linalg.svd(terms[:, :size, self._linear])
        turned = left.transpose(0, 2, 1) @ terms[:, :size]
        equations = np.hstack([terms[:, :size], turned])
        alive = np.all(np.abs(equations[:, :, 0]) <= np.abs(equations[:, :, 1:]).sum(axis=2) + _MARGIN, axis=1)
        alive &= np.all(terms[:, size:, 0] + np.abs(terms[:, size:, 1:]).sum(axis=2) >= -_MARGIN, axis=1)
        inverse = np.where(singular > 1e-7 * singular[:, :1] + 1e-14, 1 / np.maximum(singular, 1e-14), 0.0)
        # Every zero is a fixed point of x - Y f(x), for Y near the inverse of the slope.
        mapped = -right.transpose(0, 2, 1) @ (turned * inverse[:, :, None])
        mapped[:, np.arange(size), self._linear] += 1
        reach = np.abs(mapped[:, :, 1:]).sum(axis=2) + 1e-14 * inverse.max(axis=1, keepdims=True)
        lower = np.maximum(centres - radii, centres + wide * (mapped[:, :, 0] - reach))
        upper = np.minimum(centres + radii, centres + wide * (mapped[:, :, 0] + reach))
        alive &= np.all(lower <= upper, axis=1)
        for box in np.flatnonzero(alive & ((np.abs(mapped) @ self._degrees).max(axis=1) < 0.9)):
            inside = [x for x in found if np.all(np.abs(x - centres[box]) <= wide[box])]
            if not inside:
                x = self._newton(centres[box])
                inside = [x] if self._standing(x)[0] and np.all(np.abs(x - centres[box]) <= wide[box]) else []
                found += [x for x in inside if not any(np.abs(x - other).max() < 1e-10 for other in found)]
            alive[box] = not inside
        centres, radii = ((lower + upper) / 2)[alive], np.maximum((upper - lower) / 2, 0.05 * radii)[alive]
        effects = (np.abs(terms[alive, :size]).sum(axis=1) @ self._holds.T + 1e-6 * wide[alive]) * radii / wide[alive]
        shift = radii / 2 * (np.arange(size) == effects.argmax(axis=1)[:, None])
        return np.vstack([centres - shift, centres + shift]), np.vstack([radii - shift] * 2)
