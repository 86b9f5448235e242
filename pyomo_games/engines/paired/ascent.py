"""Good points at once: the blocks' answer to the parameters, the best point on its piece, and its neighbours."""

from collections.abc import Iterator
from functools import cached_property

import numpy as np

from pyomo_games.algebra.clock import Clock
from pyomo_games.algebra.forms import Floats, Form
from pyomo_games.algebra.problem import Problem, is_concave
from pyomo_games.engines.optimizer import Optimizer
from pyomo_games.engines.paired.branching import branch_on_pairs
from pyomo_games.engines.paired.sheet import Sheet, Standing
from pyomo_games.engines.repeated import RepeatedLP

_MOST_PIECES, _MOST_IDLE = 300, 4


class _Responder:
    """Solves one block's pairs for given parameters. Their gap is 0 at a solution, and convex if it is monotone."""

    def __init__(self, block: Sheet) -> None:
        self._block, self._lp = block, RepeatedLP(block.rows)
        self._last: Floats | None = None

    @cached_property
    def _gap_solver(self) -> RepeatedLP | None:
        inner = self._block.gap.where(self._block.is_inner)
        if not len(inner.values):
            return self._lp
        if not is_concave(inner.form * -1.0):
            return None
        solver = RepeatedLP(self._block.rows)
        solver.add_products(inner.first, inner.second, -inner.values)
        return solver

    def answer(self, x: Floats, clock: Clock) -> Floats | None:
        """A solution with the parameters of `x`, or None."""
        block = self._block
        lower, upper = np.where(block.is_parameter, x, block.lower), np.where(block.is_parameter, x, block.upper)
        z = self._on_piece(self._last, lower, upper, clock) if block.is_inner.any() else None
        if z is None and self._gap_solver is not None:
            rough = self._gap_solver.maximize(-block.gap.gradient(x * block.is_parameter), lower, upper, clock)
            if self._gap_solver.is_infeasible:
                return None
            z = self._on_piece(rough, lower, upper, clock)
        if z is None:
            anywhere = Standing(block.tilted(np.zeros(block.size), lower, upper).without_goal())
            branch_on_pairs(anywhere, 200, clock)
            z = anywhere.z
        self._last = self._last if z is None else z
        return z

    def _on_piece(self, near: Floats | None, lower: Floats, upper: Floats, clock: Clock) -> Floats | None:
        return None if near is None else self._lp.maximize(0 * near, lower, self._block.held(near, upper), clock)


class Ascent:
    """Local search on one part. Everything that it finds is offered to the standing."""

    def __init__(self, standing: Standing) -> None:
        self._standing, self._sheet = standing, standing.sheet
        self._responders = [_Responder(block) for block in self._sheet.blocks]
        self._lp, self._head = RepeatedLP(self._sheet.rows), self._sheet.head

    def starts(self, count: int, clock: Clock) -> Iterator[Floats]:
        """Parameters between those that are all as low as they can be, and all as high."""
        head = self._head
        lower, upper = _trusted(np.clip(0.0, *head.reach), head.reach[0], head.reach[1], 2.0)
        lower, upper = np.maximum(lower, head.lower), np.minimum(upper, head.upper)
        ends = [lower, upper]
        if len(head.rows.lower):
            region = head.problem.region
            search = Optimizer(region, "auto", "the leader's constraints", most_nodes=100)
            goals = (Problem(region, region.tape, Form.dot(sign / (upper - lower + 1e-9))) for sign in (-1, 1))
            ends = [x for goal in goals if (x := search.maximize(goal, clock, (lower, upper)).x) is not None]
        for share in np.linspace(0, 1, count) if ends else ():
            yield ends[0] + share * (ends[-1] - ends[0])

    def answer(self, x: Floats, clock: Clock) -> Floats | None:
        """The blocks' answer to some parameters, once those are whole where they must be."""
        head, z = self._head, np.zeros(self._sheet.size)
        z[head.columns] = x = np.clip(np.where(head.integer, np.round(x), x), head.lower, head.upper)
        if head.problem.region.violated_rows(x, 1e-9):
            return None
        for block, responder in zip(self._sheet.blocks, self._responders, strict=True):
            if (own := responder.answer(z[block.columns], clock)) is None:
                return None
            z[block.columns] = own
        self._standing.offer(z)
        return z

    def climb(self, z: Floats, clock: Clock) -> Floats:
        """From a solution, go on to better pieces for as long as there are some. Gives the last point."""
        sheet, idle = self._sheet, 0
        upper = sheet.held(z, sheet.upper)
        for number in range(_MOST_PIECES):
            before, (z, rates) = z, self._on_piece(z, upper, clock)
            gain = sheet.goal.value(z) - sheet.goal.value(before)
            idle = 0 if gain > 1e-9 * abs(sheet.goal.value(z)) else idle + 1
            if (
                not idle
                and not sheet.goal.is_linear
                and number % 8 == 0
                and (far := self._beyond(before, z, clock)) is not z
            ):
                z, upper = far, sheet.held(far, sheet.upper)
                continue
            # Where both of a pair are 0 the point is on two pieces. The other may be better if the held one would rise.
            flips = sheet.pairs[
                (z[sheet.pairs] <= 1e-9).all(axis=1) & ((rates > 1e-7) & (upper == 0))[sheet.pairs].any(axis=1)
            ]
            if idle > _MOST_IDLE or not len(flips):
                break
            upper[flips] = np.where(upper[flips] == 0, sheet.upper[flips], 0.0)
        return z

    def _on_piece(self, z: Floats, upper: Floats, clock: Clock) -> tuple[Floats, Floats]:
        """Frank and Wolfe's method, which is exact for a linear goal or one parameter. Also gives reduced costs."""
        sheet, goal, rates = self._sheet, self._sheet.goal, np.zeros(len(z))
        least, most = _trusted(z, sheet.lower, sheet.upper, 10.0)
        lower, upper = np.where(sheet.is_parameter, least, sheet.lower), np.where(sheet.is_parameter, most, upper)
        lower, upper = np.where(sheet.integer, np.round(z), lower), np.where(sheet.integer, np.round(z), upper)
        for _ in range(1 if goal.is_linear else 10):
            slopes = goal.gradient(z)
            if (vertex := self._lp.maximize(slopes, lower, upper, clock)) is None:
                break
            rates, rise = self._lp.prices()[0], float(slopes @ (vertex - z))
            bend = goal.value(vertex) - goal.value(z) - rise
            if rise <= 1e-10 * abs(goal.value(z)):
                break
            z = vertex if rise + 2 * bend >= 0 else z + (vertex - z) * (rise / (-2 * bend))
            self._standing.offer(z)
        return z, rates

    def _beyond(self, before: Floats, z: Floats, clock: Clock) -> Floats:
        """Go on in the direction of the last move, with steps that grow for as long as they pay."""
        goal, step = self._sheet.goal, (z - before)[self._head.columns]
        for _ in range(12):
            step = 4 * step
            if (far := self.answer(z[self._head.columns] + step, clock)) is None or goal.value(far) <= goal.value(z):
                break
            z = far
        return z


def _trusted(x: Floats, lower: Floats, upper: Floats, radius: float) -> tuple[Floats, Floats]:
    """Finite bounds around a point, in the place of those that are missing or far."""
    reach = radius * np.maximum(1.0, np.abs(x))
    return np.where(lower < x - 100 * reach, x - reach, lower), np.where(upper > x + 100 * reach, x + reach, upper)
