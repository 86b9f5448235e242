"""The range of each unknown over all minimisers of a convex regret, by linear programming.

A deviation that has weight at one saddle point is a best reply at every minimiser. So its continuous decisions keep
their first-order conditions, which are linear in the unknowns and in the prices of the binding rows. And the known
deviations must not gain more in all than the least regret. For convex players that describes the minimisers exactly.
For others it holds them all, and best replies at its far ends cut it down.
"""

from collections.abc import Sequence
from itertools import product
from typing import Any

import numpy as np

from pyomo_games.algebra.clock import Clock, OutOfTimeError
from pyomo_games.algebra.forms import Flags, Floats
from pyomo_games.engines.growing import GrowingLP
from pyomo_games.methods.inverse.evidence import Witness
from pyomo_games.methods.inverse.interior import Interior
from pyomo_games.methods.inverse.saddle import Saddle
from pyomo_games.replies.replier import NoBestReplyError

# A bound binds within this many units. A direction is unseen if the conditions move by less than the second.
_BINDING, _UNSEEN = 1e-6, 1e-6
_SLACK = 1e-8
_MOST_REPLIES = 1_500


class Minimisers:
    """The programme's variables are changes from the saddle point: the unknowns', the prices' and the regrets'."""

    def __init__(
        self, witnesses: Sequence[Witness], saddle: Saddle, interior: Interior, settled: Flags, clock: Clock
    ) -> None:
        from scipy.sparse import vstack

        self._witnesses, self._saddle, self._clock, z = witnesses, saddle, clock, interior.z
        self._values, self._worth, self._open = z[saddle.unknowns], interior.worth, np.flatnonzero(~settled)
        gains, self._regrets = saddle.gains.values(z), np.full(len(witnesses), -np.inf)
        np.maximum.at(self._regrets, saddle.owners, gains)
        rates = saddle.gain_rates(z)
        # An unknown's unit moves the gains by about their own size, however wide its range is.
        stakes = abs(saddle.slopes(z)[saddle.moves][:, saddle.unknowns] * interior.units[saddle.moves, None])
        reach = vstack([stakes, abs(rates)]).max(axis=0).toarray().ravel()
        self._worth = float(saddle.gains.magnitudes(z).mean()) or self._worth
        self._units = np.minimum(interior.units[saddle.unknowns], self._worth / np.maximum(reach, 1e-300))
        self._ends = (np.array([saddle.lower, saddle.upper])[:, saddle.unknowns] - self._values) / self._units
        self._count, self._program = len(self._values), GrowingLP()
        self._program.add_columns(np.zeros(self._count), self._ends[0], self._ends[1], None)
        self._program.add_columns(np.zeros(len(self._open)), -np.inf, np.inf, None)
        self._add_gains(
            rates * (self._units / self._worth), (self._regrets[saddle.owners] - gains) / self._worth, settled
        )
        self._blur = np.zeros(self._count)
        self._pinned = self._add_conditions(z, interior.units) | (self._ends[0] == self._ends[1])
        self._tried = set[tuple[int, bytes]]()
        #: Whether each end of each range is shown to be reached.
        self.is_tight = True

    def _add_rows(self, blocks: list[Any], lower: Any, upper: Any) -> None:
        from scipy.sparse import coo_array, hstack

        matrix = coo_array(hstack([coo_array(block) for block in blocks]))
        self._program.add_rows(np.zeros(matrix.shape[0]) + lower, upper, (matrix.row, matrix.col, matrix.data))

    def _add_gains(self, rates: Any, lags: Floats, settled: Flags) -> None:
        """A settled witness has one piece, whose gain is its regret."""
        from scipy.sparse import eye_array

        owners, alone = self._saddle.owners, settled[self._saddle.owners]
        regrets = eye_array(len(settled), format="csr")[owners[~alone]][:, self._open]
        self._add_rows([rates.tocsr()[~alone], -regrets], -np.inf, lags[~alone])
        total = alone @ rates
        total[np.abs(total) <= _SLACK * (alone @ abs(rates))] = 0.0
        self._add_rows([total[None], np.ones((1, len(self._open)))], -np.inf, 1e-2 * _SLACK * len(settled) ** 0.5)

    def _add_conditions(self, z: Floats, units: Floats) -> Flags:
        """Add the first-order conditions. Gives the unknowns that their equalities alone hold in place."""
        from scipy.sparse import csr_array, diags_array

        saddle, values = self._saddle, self._saddle.system.values(z)
        is_best, slopes = saddle.shares(z) > 1e-3, saddle.slopes(z)
        moves, prices = (
            np.arange(len(z))[part][is_best[own]]
            for part, own in zip((saddle.moves, saddle.prices), saddle.pieces_of, strict=True)
        )
        if not len(moves):
            return np.zeros(self._count, dtype=bool)
        sizes = saddle.system.magnitudes(z)
        rooms = abs(slopes[prices][:, saddle.moves]) @ units[saddle.moves]
        prices = prices[(values[prices] <= _BINDING * rooms) & (rooms > 0)]
        at_lower, at_upper = (gap[moves] <= _BINDING * units[moves] for gap in (z - saddle.lower, saddle.upper - z))
        own = slopes[moves][:, saddle.unknowns] * self._units
        scales = 1 / np.maximum(sizes[moves] + abs(own).sum(axis=1), 1e-3 * self._worth / units[moves] / len(z))
        own, priced = csr_array(diags_array(scales) @ own), csr_array(diags_array(scales) @ slopes[moves][:, prices])
        norms = np.sqrt((priced * priced).sum(axis=0))
        priced, inside = csr_array(priced * (1 / norms)), ~at_lower & ~at_upper
        seen, self._blur = _seen_directions(own[inside].toarray(), priced[inside])
        self._add_rows([seen], 0.0, 0.0)
        self._program.add_columns(np.zeros(len(prices)), ((saddle.lower - z)[prices]) * norms, np.inf, None)
        kept, now = ~inside | (abs(priced).sum(axis=1) > 0), values[moves] * scales
        lower = np.where(at_upper, -np.inf, -np.maximum(now, 0) * at_lower - _SLACK)
        upper = np.where(at_lower, np.inf, np.maximum(-now, 0) * at_upper + _SLACK)
        self._add_rows(
            [own[kept], csr_array((int(kept.sum()), len(self._open))), priced[kept]], lower[kept], upper[kept]
        )
        return (seen**2).sum(axis=0) > 1 - 1e-14

    def ranges(self) -> Floats:
        """For each unknown the least and the most, widened by what rounding leaves open."""
        ends = np.where(self._pinned, 0.0, self._ends)
        try:
            for is_checking in (False, True)[: 1 + bool(len(self._open))]:
                for column, side in product(np.flatnonzero(~self._pinned).tolist(), (0, 1)):
                    self._program.set_costs(
                        np.arange(self._count), (2.0 * side - 1) * np.eye(1, self._count, column)[0]
                    )
                    while (vertex := self._program.maximize(self._clock)) is not None:
                        ends[side, column] = vertex.x[column]
                        if not is_checking or abs(vertex.x[column]) <= 100 * _SLACK or not self._cut_off(vertex.x):
                            break
                    self.is_tight &= vertex is not None
        except OutOfTimeError:
            self.is_tight = False
        blurred = np.clip(ends + np.array([[-1], [1]]) * (self._blur + _SLACK), *self._ends)
        box = np.array([self._saddle.lower, self._saddle.upper])[:, self._saddle.unknowns]
        return np.where(blurred == self._ends, box, self._values + self._units * blurred).T

    def _cut_off(self, x: Floats) -> bool:
        """Add some best replies that gain more at a point than the programme allows. Gives whether there were any."""
        values, found = self._values + self._units * np.clip(x[: self._count], *self._ends), 0
        for place, number in enumerate(self._open.tolist()):
            witness = self._witnesses[number]
            if (key := (number, values[witness.unknowns].tobytes())) in self._tried:
                continue
            if len(self._tried) >= _MOST_REPLIES or found >= 50:
                self.is_tight &= bool(found)
                break
            self._tried.add(key)
            try:
                reply, regret = witness.reply(values)
            except NoBestReplyError:
                self.is_tight = False
                continue
            gain = witness.observation.gain(witness.player, reply).form.affine(self._count)
            lag = (self._regrets[number] - gain @ np.append(self._values, 1.0)) / self._worth
            row, columns = (
                np.append(gain[:-1] * self._units / self._worth, -1.0),
                np.append(np.arange(self._count), self._count + place),
            )
            self._program.add_rows(np.array([-np.inf]), max(lag, 0.0), (0 * columns, columns, row))
            found += (regret - self._regrets[number]) / self._worth > x[self._count + place] + 10 * _SLACK
        return bool(found)


def _seen_directions(own: Floats, priced: Any) -> tuple[Floats, Floats]:
    """Orthonormal rows that a change must keep at 0, as no prices make up for it; and each unknown's rounding."""
    from scipy.sparse import eye_array
    from scipy.sparse.linalg import splu

    if priced.shape[1] and len(own):
        factors = splu((priced.T @ priced + 1e-12 * eye_array(priced.shape[1])).tocsc())
        for _ in range(2):
            own = own - priced @ factors.solve(priced.T @ own)
    _, singular, directions = np.linalg.svd(own, full_matrices=False)
    seen = singular > _UNSEEN * max(1.0, singular.max(initial=0))
    return directions[seen], (1e-8 / singular[seen] + 1e-14 / singular[seen] ** 2) @ np.abs(directions[seen])
