"""Few parameters, and blocks whose goal is a function of them: chart each block's pieces, then search the parameters.

On a piece one variable of each pair is 0, and the block's equations make its goal a quadratic in the parameters. So the
work grows with the sum of the blocks' pieces, and not with their product.
"""

import heapq
import math
from dataclasses import dataclass, replace
from itertools import count, product

import numpy as np

from pyomo_games.algebra.clock import Clock
from pyomo_games.algebra.forms import Floats, Form, Ints
from pyomo_games.algebra.problem import Problem, Row
from pyomo_games.engines.base import Ending
from pyomo_games.engines.optimizer import Optimizer
from pyomo_games.engines.paired.pieces import Piece, pieces_of, symmetric
from pyomo_games.engines.paired.sheet import Standing
from pyomo_games.engines.repeated import RepeatedLP

MOST_PARAMETERS = 4
_MOST_NODES, _FEW_CELLS, _NEAR = 50_000, 2, 1e-9


def search_charts(standing: Standing, clock: Clock) -> None:
    """Does nothing if some block has too many pieces, or a piece on which the parameters do not settle its goal."""
    sheet, charts = standing.sheet, list[list[Piece]]()
    for block in sheet.blocks:
        if (pieces := pieces_of(block, sheet.head.columns, clock)) is None:
            return
        charts.append(pieces)
    if all(charts):
        _Atlas(standing, charts).search(clock)


@dataclass(frozen=True)
class _Box:
    lower: Floats
    upper: Floats
    pieces: Ints


class _Atlas:
    def __init__(self, standing: Standing, charts: list[list[Piece]]) -> None:
        self._standing, self._head, self._count = standing, standing.sheet.head, len(charts)
        self._pieces = pieces = [piece for chart in charts for piece in chart]
        self._owners = np.repeat(np.arange(len(charts)), list(map(len, charts)))
        self._goals, self._hulls = (
            np.array([piece.goal for piece in pieces]),
            np.array([piece.hull for piece in pieces]),
        )
        most = max(len(piece.limits) for piece in pieces)
        self._limits = np.array([np.pad(piece.limits, ((0, most - len(piece.limits)), (0, 0))) for piece in pieces])
        self._own = symmetric(self._head.goal, np.eye(self._head.size + 1))
        self._lp, self._cells = RepeatedLP(standing.sheet.rows), dict[tuple[int, ...], float]()
        self._head_lp = RepeatedLP(self._head.rows)

    def search(self, clock: Clock) -> None:
        standing, numbers, left = self._standing, count(), -math.inf
        pending = [(-math.inf, next(numbers), _Box(*self._head.reach, np.arange(len(self._pieces))))]
        try:
            for _ in range(_MOST_NODES):
                clock.check()
                if not pending or -pending[0][0] <= standing.floor:
                    break
                bound, box = -pending[0][0], pending[0][2]
                groups = np.split(box.pieces, np.flatnonzero(np.diff(self._owners[box.pieces])) + 1)
                cells, halves = math.prod(map(len, groups)), self._halves(box)
                if cells <= _FEW_CELLS or (not halves and cells <= 256):
                    bound, halves = min(bound, max(self._cell(cell, clock) for cell in product(*groups))), []
                elif not halves:
                    self._cell(tuple(group[0] for group in groups), clock)
                children = [(min(bound, self._bound(half, clock)), half) for half in map(self._narrowed, halves)]
                heapq.heappop(pending)
                left = left if halves else max(left, bound)
                for bound, half in children:
                    heapq.heappush(pending, (-bound, next(numbers), half))
        finally:
            standing.limit(max(left, -pending[0][0] if pending else -math.inf))

    def _halves(self, box: _Box) -> list[_Box]:
        """Cut across the widest side. One without an end is cut past the pieces that end within it."""
        for j in np.argsort(box.lower - box.upper, kind="stable"):
            least, most, ends = box.lower[j], box.upper[j], self._hulls[box.pieces, :, j]
            ends, middle = ends[(least < ends) & (ends < most)], 0.0
            if math.isfinite(most - least) and most - least > 10 * _NEAR * (1 + abs(most)):
                middle = least + 0.487 * (most - least)
            elif len(ends) and not math.isfinite(most - least):
                middle = ends.max() + 1 if math.isinf(most) else ends.min() - 1
            else:
                continue
            below, above = (math.floor(middle), math.floor(middle) + 1) if self._head.integer[j] else (middle, middle)
            is_here = np.arange(len(box.lower)) == j
            return [
                _Box(box.lower, np.where(is_here, below, box.upper), box.pieces),
                _Box(np.where(is_here, above, box.lower), box.upper, box.pieces),
            ]
        return []

    def _narrowed(self, box: _Box) -> _Box:
        """Without the pieces that do not reach into it."""
        hulls = self._hulls[box.pieces]
        pieces = box.pieces[np.all((hulls[:, 0] <= box.upper + _NEAR) & (hulls[:, 1] >= box.lower - _NEAR), axis=1)]
        slopes, levels = self._limits[pieces, :, :-1], self._limits[pieces, :, -1]
        most = levels + (slopes * np.where(slopes > 0, box.upper, np.where(slopes < 0, box.lower, 0.0))).sum(axis=2)
        return _Box(box.lower, box.upper, pieces[np.all(most >= -1e-8, axis=1)])

    def _bound(self, box: _Box, clock: Clock) -> float:
        """Each block has one piece's goal throughout, plus the most by which another exceeds it where that holds."""
        owners = self._owners[box.pieces]
        firsts = np.flatnonzero(np.diff(owners, prepend=-1))
        if len(firsts) < self._count:
            return -math.inf
        if len(self._head.rows.lower):
            self._head_lp.maximize(0 * box.lower.clip(-1, 1), box.lower, box.upper, clock)
            if self._head_lp.is_infeasible:
                return -math.inf
        if not np.isfinite(box.upper - box.lower).all():
            return math.inf
        lower, upper = (np.clip(self._hulls[box.pieces, side], box.lower, box.upper) for side in (0, 1))
        middles = box.pieces[np.lexsort((-(upper - lower).sum(axis=1), owners))[firsts]]
        excess = _most(self._goals[box.pieces] - self._goals[middles][owners], lower, upper)
        total = self._own + self._goals[middles].sum(axis=0)
        return float(
            _most(total[None], box.lower[None], box.upper[None])[0] + np.maximum.reduceat(excess, firsts).sum()
        )

    def _cell(self, cell: tuple[int, ...], clock: Clock) -> float:
        """A bound on the points that have these pieces, the best of which is offered."""
        if cell not in self._cells:
            head, sheet, chosen = self._head, self._standing.sheet, list(cell)
            lower = np.maximum(head.lower, self._hulls[chosen, 0].max(axis=0) - _NEAR)
            upper = np.minimum(head.upper, self._hulls[chosen, 1].min(axis=0) + _NEAR)
            lower, upper = np.where(head.integer, np.ceil(lower), lower), np.where(head.integer, np.floor(upper), upper)
            if np.any(lower > upper):
                return -math.inf
            limits = self._limits[chosen].reshape(-1, head.size + 1)
            limits = limits[(limits[:, :-1] != 0).sum(axis=1) > 1]
            region = head.problem.region.with_rows([Row(Form.dot(row[:-1]), -row[-1], math.inf) for row in limits])
            total, symbols = (
                self._own + self._goals[chosen].sum(axis=0),
                [*map(Form.symbol, range(head.size)), Form.number(1)],
            )
            goal = Form.total((a * b for a in symbols for b in symbols), total.ravel().tolist())
            region = replace(region, lower=lower, upper=upper)
            best = Optimizer(region, "auto", "a piece").maximize(Problem(region, region.tape, goal), clock)
            self._cells[cell] = -math.inf if best.ending is Ending.INFEASIBLE else best.bound
            if best.x is not None and best.value > self._standing.value:
                least, most = sheet.lower.copy(), sheet.upper.copy()
                most[np.concatenate([self._pieces[p].zeros for p in cell])] = 0.0
                least[head.columns] = most[head.columns] = best.x
                self._standing.offer(self._lp.maximize(np.zeros(sheet.size), least, most, clock))
        return self._cells[cell]


def _most(goals: Floats, lower: Floats, upper: Floats) -> Floats:
    """A bound on each quadratic within its box, from its value and slopes at the middle."""
    middle, radius = np.column_stack([(lower + upper) / 2, np.ones(len(lower))]), (upper - lower) / 2
    slopes, bends = np.einsum("pij,pj->pi", goals, middle), np.abs(goals[:, :-1, :-1])
    diagonal = np.arange(radius.shape[1])
    bends[:, diagonal, diagonal] = np.maximum(goals[:, diagonal, diagonal], 0.0)
    rise = 2 * (np.abs(slopes[:, :-1]) * radius).sum(axis=1) + np.einsum("pi,pij,pj->p", radius, bends, radius)
    return (slopes * middle).sum(axis=1) + rise
