"""Remove the strategies that are a best reply to no belief."""

from collections.abc import Sequence

import numpy as np

from pyomo_games.algebra.clock import Clock
from pyomo_games.algebra.forms import Flags, Floats
from pyomo_games.engines.warm import WarmLP, own_thread_pool

# A strategy goes only if it is proved to lose this share of the payoffs' size, far above any rounding.
_MARGIN = 1e-9
# Conditions on the belief are soft, at this price, so that the programme is always feasible.
_PENALTY = 1e3
_FIRST_ROWS = 60


def best_somewhere(
    rows: Sequence[Floats],
    hulls: Sequence[Floats | None],
    clock: Clock,
    conditions: Floats | None = None,
    noise: float = 0.0,
) -> Flags:
    """Which strategies may be best, at a belief in the hulls with `conditions @ belief >= 0`.

    `rows` and `hulls` are as in `Payoffs`. A linear programme looks for a mixture of the other
    strategies that is better at all such beliefs. It only suggests that mixture: the proof is the
    check of it against each corner of the hulls. Payoffs within `noise` of each other may tie.
    """
    screen = _Screen(rows, hulls, conditions, noise)
    with own_thread_pool():
        return screen.run(clock)


class _Screen:
    def __init__(
        self, rows: Sequence[Floats], hulls: Sequence[Floats | None], conditions: Floats | None, noise: float
    ) -> None:
        stacked = np.hstack(rows)
        count = len(stacked)
        stacked = np.vstack([stacked, np.zeros((0, stacked.shape[1])) if conditions is None else conditions])
        blocks = np.split(stacked, np.cumsum([part.shape[1] for part in rows])[:-1], axis=1)
        compact = [_compact(block, hull) for block, hull in zip(blocks, hulls, strict=True)]
        self._hulls = [hull for _, hull in compact]
        stacked = np.hstack([block for block, _ in compact])
        sizes = np.hstack(
            [np.abs(block) @ _reach(hull, block)[:, None] for block, hull in zip(blocks, hulls, strict=True)]
        )
        self._edges = np.cumsum([0, *(block.shape[1] for block, _ in compact)])
        payoffs = stacked[:count] - stacked[:count].mean(axis=0)
        unit = np.abs(payoffs).max(initial=0) or 1.0
        self._payoffs, self._size = (
            payoffs / unit,
            1 + (1e-3 * sizes[:count].sum(axis=1).max() + noise / _MARGIN) / unit,
        )
        self._conditions = stacked[count:] / np.maximum(sizes[count:].sum(axis=1), 1e-300)[:, None]

    def _highest(self, functions: Floats) -> Floats:
        """The greatest value of each linear function, along the last axis, on the hulls."""
        total = np.zeros(functions.shape[:-1])
        for hull, first, last in zip(self._hulls, self._edges, self._edges[1:], strict=False):
            block = functions[..., first:last]
            total += (block if hull is None else block @ hull.T).max(axis=-1)
        return total

    def _corner_bound(self, functions: Floats) -> Floats:
        """A quick bound on `_highest`, from the box around each hull."""
        total = np.zeros(len(functions))
        for hull, first, last in zip(self._hulls, self._edges, self._edges[1:], strict=False):
            block = functions[:, first:last]
            total += block.max(axis=1) if hull is None else block[:, 0] + np.maximum(block[:, 1:], 0).sum(axis=1)
        return total

    def run(self, clock: Clock) -> Flags:
        payoffs, conditions = self._payoffs, self._conditions
        count, width = payoffs.shape
        alive = np.ones(count, dtype=bool)
        if count == 1 and not len(conditions):
            return alive
        program, costs, first_row = self._program()
        centre = np.concatenate(
            [
                np.full(b - a, 1 / (b - a)) if h is None else h.mean(axis=0)
                for h, a, b in zip(self._hulls, self._edges, self._edges[1:], strict=False)
            ]
        )
        order = np.argsort(-(payoffs @ centre))
        used = order[:_FIRST_ROWS].tolist()
        program.add_rows(np.column_stack([payoffs[used], -np.ones(len(used))]), -np.inf, 0.0)
        open_, present = alive.copy(), set(used)
        for strategy in order.tolist():
            while open_[strategy]:
                clock.check()
                costs[:width] = payoffs[strategy]
                if (answer := program.maximize(costs)) is None:
                    break
                x, duals = answer
                values = payoffs @ x[:width]
                if costs @ x < -_MARGIN:
                    mixture, prices = (
                        np.maximum(duals[first_row:], 0),
                        np.abs(duals[first_row - len(conditions) : first_row]),
                    )
                    rival = mixture @ payoffs[used] / (mixture.sum() or np.nan) - prices @ conditions
                    margin = _MARGIN * (self._size + 1e-3 * prices.sum())
                    alive[strategy] = not self._highest(payoffs[strategy] - rival) < -margin
                    open_[strategy] = False
                    # The same mixture often beats many others.
                    others = np.flatnonzero(open_)
                    cheap = len(others) * sum(0 if h is None else h.size for h in self._hulls) < 300_000
                    beaten = others[(self._highest if cheap else self._corner_bound)(payoffs[others] - rival) < -margin]
                    alive[beaten] = open_[beaten] = False
                    break
                open_ &= values < values.max() - _MARGIN
                better = [
                    s for s in np.argsort(-values)[:3].tolist() if s not in present and values[s] > x[width] + _MARGIN
                ]
                if not better:
                    break
                program.add_rows(np.column_stack([payoffs[better], -np.ones(len(better))]), -np.inf, 0.0)
                used += better
                present.update(better)
        return alive

    def _program(self) -> tuple[WarmLP, Floats, int]:
        """The variables are the belief, the best payoff, the conditions' misses and the hulls' weights."""
        width, misses = self._payoffs.shape[1], len(self._conditions)
        total = width + 1 + misses + sum(len(hull) for hull in self._hulls if hull is not None)
        lower = np.zeros(total)
        lower[width] = -np.inf
        program, place, count = WarmLP(lower, np.full(total, np.inf)), width + 1 + misses, 0
        for hull, first, last in zip(self._hulls, self._edges, self._edges[1:], strict=False):
            block = np.zeros((1 if hull is None else hull.shape[1] + 1, total))
            if hull is None:
                block[0, first:last] = 1
            else:
                block[0, first] = 1
                block[1:, first:last], block[1:, place : place + len(hull)] = -np.eye(last - first), hull.T
                place += len(hull)
            sides = (np.arange(len(block)) == 0) * 1.0
            program.add_rows(block, sides, sides)
            count += len(block)
        program.add_rows(np.column_stack([self._conditions, np.zeros(misses), np.eye(misses)]), 0.0, np.inf)
        costs = np.concatenate(
            [np.zeros(width), [-1.0], np.full(misses, -_PENALTY), np.zeros(total - width - 1 - misses)]
        )
        return program, costs, count + misses


def _reach(hull: Floats | None, block: Floats) -> Floats:
    return np.ones(block.shape[1]) if hull is None else np.abs(hull).max(axis=0)


def _compact(block: Floats, hull: Floats | None) -> tuple[Floats, Floats | None]:
    """The same functions on a hull in the unit box with a leading one, or as a table if that is smaller."""
    if hull is None:
        return block, None
    least, spans = hull.min(axis=0), np.ptp(hull, axis=0)
    varying = (spans > 0) & block.any(axis=0)
    corners = np.unique((hull[:, varying] - least[varying]) / spans[varying], axis=0)
    corners = np.column_stack([np.ones(len(corners)), corners])
    block = np.column_stack([block @ least, block[:, varying] * spans[varying]])
    return (block @ corners.T, None) if len(corners) <= corners.shape[1] + 4 else (block, corners)
