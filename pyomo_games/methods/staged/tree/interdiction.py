"""Interdiction, recognised from a follower's algebra (Fischetti, Ljubić, Monaci and Sinnl, 2019).

A gate is a row by which one binary of somebody else's forces some of the follower's decisions to 0. If those can always
be dropped, a strategy is never lost to a gate. It only earns less, and that is linear in the binaries.
"""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from pyomo_games.algebra.forms import Flags, Floats, Form
from pyomo_games.methods.staged.tree.follower import Follower

_MOST_ITEMS = 1_000


@dataclass(frozen=True)
class Gates:
    """`closers @ [x, 1]` counts the closed gates on each decision. Dropping one unit of it costs at most `losses`.

    `rows` are the gates among the follower's rows, and `open_limits` are all rows' limits with the gates open.
    """

    rows: Flags
    closers: Floats
    losses: Floats
    open_limits: Floats

    @staticmethod
    def of(follower: Follower, binary: Flags) -> Gates:
        """The follower's gates, if it has any."""
        mine, theirs, limits = follower.mine, follower.theirs, follower.limits.copy()
        rows, closers = np.zeros(len(limits), dtype=bool), np.zeros((mine.shape[1], len(binary) + 1))
        losses = _losses(follower)
        for i in np.flatnonzero((theirs != 0).sum(axis=1) == 1).tolist():
            column, used = int(np.flatnonzero(theirs[i])[0]), mine[i] != 0
            weight = theirs[i, column]
            is_shut = abs(limits[i] - max(weight, 0.0)) <= 1e-13 * abs(weight)
            if binary[column] and is_shut and np.all(mine[i] >= 0) and np.isfinite(losses[used]).all():
                rows[i], limits[i] = True, limits[i] - min(weight, 0.0)
                closers[used, column] += np.sign(weight)
                closers[used, -1] += weight < 0
        return Gates(rows, closers, np.where(closers.any(axis=1), losses, 0.0), limits)

    def closed(self, x: Floats) -> Floats:
        """How many gates are closed on each decision."""
        return self.closers @ np.append(x, 1.0)

    def lost(self, y: Floats) -> Floats:
        """The most that a strategy loses to the gates: a coefficient for each variable, and then a constant."""
        return (self.losses * y) @ self.closers


def _losses(follower: Follower) -> Floats:
    """What a feasible strategy loses at most if one unit of a decision is dropped. Infinite if it may not be.

    A decision that only uses up room is dropped alone. A flow that is conserved at nodes is dropped with the cycles
    through it, where all nodes without a row count as one. A cycle leaves each node once, and enters it once.
    """
    region, mine = follower.region, follower.mine
    if not follower.has_fixed_profits:
        return np.full(region.size, np.inf)
    profits = np.maximum(follower.profits(np.zeros(len(follower.lower))), 0.0)
    is_bare = ~follower.theirs.any(axis=1) & (follower.limits == 0)
    sides = {(row + 0.0).tobytes(): i for i, row in enumerate(mine) if is_bare[i]}
    twins = [(i, k) for i in sides.values() if (k := sides.get((0.0 - mine[i]).tobytes(), -1)) > i]
    nodes, others = mine[[i for i, _ in twins]], np.delete(mine, [i for pair in twins for i in pair], axis=0)
    is_loose, is_arc = (region.lower == 0) & np.all(others >= 0, axis=0), nodes.any(axis=0)
    losses = np.where(is_loose & ~is_arc, profits, np.inf)
    ends = [nodes == 1, nodes == -1]
    is_network = np.all((nodes == 0) | ends[0] | ends[1]) and all(np.all(end.sum(axis=0) <= 1) for end in ends)
    if is_network and is_loose[is_arc].all() and len(set(region.integer[is_arc].tolist())) == 1:
        ends = [np.vstack([end, is_arc & ~end.any(axis=0)]) for end in ends]
        losses[is_arc] = min((end * profits).max(axis=1).sum() for end in ends)
    return losses


class Items:
    """The binary decisions that have a gate of their own, with one binary each. Some can stand in for others."""

    def __init__(self, follower: Follower, gates: Gates) -> None:
        shared = gates.rows & ((follower.mine != 0).sum(axis=1) > 1)
        sizes, limits = follower.mine[gates.rows], gates.open_limits[gates.rows, None]
        is_item = follower.region.binary & (follower.region.upper == 1) & np.all(follower.mine >= 0, axis=0)
        is_item &= (np.abs(gates.closers[:, :-1]).sum(axis=1) == 1) & ((sizes != 0).sum(axis=0) == 1)
        is_item &= np.all(sizes <= limits, axis=0)
        self._places = np.flatnonzero(is_item & ~follower.mine[shared].any(axis=0) & (is_item.sum() <= _MOST_ITEMS))
        self._closers, self._profits = gates.closers[self._places], gates.losses[self._places]
        self._uses = (gates.closers != 0).sum(axis=0)
        #: Whether the second of two items needs no more room than the first.
        self._fits = np.ones((len(self._places),) * 2, dtype=bool)
        for row in follower.mine[~gates.rows][:, self._places]:
            self._fits &= row[None, :] <= row[:, None]

    def regained(self, y: Floats, x: Floats) -> Floats:
        """What a strategy wins back by spare items for those that are shut, in the form of `Gates.lost`.

        The pairs are those that win most at a fractional `x`.
        """
        closed, is_taken = self._closers @ np.append(x, 1.0), y[self._places] > 0.5
        gains = (self._fits & is_taken[:, None] & ~is_taken) * self._profits * (closed[:, None] - closed)
        total = np.zeros(self._closers.shape[1])
        while gains.size and gains.flat[best := gains.argmax()] > 1e-6:
            taken, spare = divmod(int(best), len(gains))
            total += self._profits[spare] * (self._closers[taken] - self._closers[spare])
            gains[taken, :] = gains[:, spare] = 0.0
        return total

    def ranking(self, burdens: Floats, is_free: Flags) -> list[Form]:
        """Forms that are not negative at some best choice of a leader who only wants this follower to earn little.

        It shuts an item first if that earns more, needs less room, and adds less to each row of its own `burdens`.
        """
        columns, slopes = np.nonzero(self._closers[:, :-1])[1], self._closers[:, :-1].sum(axis=1)
        is_ahead = self._fits.T & (self._profits[:, None] >= self._profits)
        is_free = (self._uses[columns] == 1) & is_free[columns]
        for row in burdens[:, columns] * slopes:
            is_ahead &= row[:, None] <= row[None, :]
        is_ahead &= is_free[:, None] & is_free & ~np.tril(is_ahead & is_ahead.T)
        is_direct = is_ahead & (is_ahead.astype(float) @ is_ahead == 0)
        differences = (self._closers[a] - self._closers[b] for a, b in zip(*np.nonzero(is_direct), strict=True))
        return [Form.dot(difference[:-1]) + float(difference[-1]) for difference in differences]
