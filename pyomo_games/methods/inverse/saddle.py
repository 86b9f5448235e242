"""The optimality conditions of the least total regret, where payoffs are linear in the unknowns.

A regret is the most that one of a player's pieces gains. A piece is a deviation whose continuous decisions may still
move. The unknowns minimise the total while those decisions maximise, so the answer is a saddle point.
"""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np

from pyomo_games.algebra.calculus import Differentiator
from pyomo_games.algebra.clock import Clock
from pyomo_games.algebra.collector import collector_paused
from pyomo_games.algebra.forms import Floats, Form, Ints, Tape, Terms, accumulate
from pyomo_games.algebra.system import System
from pyomo_games.methods.inverse.deviations import Deviations
from pyomo_games.methods.inverse.evidence import Witness


@dataclass(frozen=True)
class Piece:
    """Witness number `owner` deviates to `x`, and may move its decisions at the places `free`."""

    owner: int
    x: Floats
    free: Ints


class Saddle:
    """Find `z` within the bounds with each function at least 0 at a lower bound, at most 0 at an upper, else 0.

    `z` holds the `unknowns`, the pieces' `moves`, the `prices` of their rows, and for the witnesses who have several
    pieces the `weights` of those and their `regrets`. `pieces_of` holds the piece of each move and of each price,
    and `owners` the witness of each piece. Raises `NotSmoothError`.
    """

    @collector_paused()
    def __init__(self, witnesses: Sequence[Witness], pieces: Sequence[Piece], box: Floats, clock: Clock) -> None:
        self.owners = np.array([piece.owner for piece in pieces])
        rows = [_rows(witnesses[piece.owner]) if len(piece.free) else [] for piece in pieces]
        counts = np.bincount(self.owners)
        #: The pieces that have rivals, and the number of each one's witness among those who have several.
        self.contested = np.flatnonzero(counts[self.owners] > 1)
        self.groups = (np.cumsum(counts > 1) - 1)[self.owners[self.contested]]
        sizes = [np.array([len(piece.free) for piece in pieces]), np.array([len(own) for own in rows])]
        edges = np.cumsum([0, len(box), sizes[0].sum(), sizes[1].sum(), len(self.contested), np.sum(counts > 1)])
        self.unknowns, self.moves, self.prices, self.weights, self.regrets = map(slice, edges, edges[1:])
        self.pieces_of = [np.repeat(np.arange(len(pieces)), size) for size in sizes]
        self.lower, self.upper = np.full(edges[-1], -np.inf), np.full(edges[-1], np.inf)
        self.lower[self.unknowns], self.upper[self.unknowns], self.lower[self.weights] = *box.T, 0.0
        self.start, self._tape = np.zeros(edges[-1]), Tape(int(edges[-1]))
        self._functions: list[Terms] = [{} for _ in range(edges[-1])]
        self._rates: dict[tuple[int, int], Form] = {}
        self._differentiator, writers = Differentiator(self._tape), dict[int, Deviations]()
        weights = dict(zip(self.contested.tolist(), range(edges[3], edges[4]), strict=True))
        gains, self._move, self._price = [], int(edges[1]), int(edges[2])
        for number, (piece, own) in enumerate(zip(pieces, rows, strict=True)):
            clock.check()
            witness = witnesses[piece.owner]
            if (key := id(witness.observation)) not in writers:
                writers[key] = Deviations(witness.observation, self._tape)
            gains.append(self._add(number, witness, piece, own, writers[key], weights.get(number)))
        for (number, weight), regret in zip(weights.items(), (edges[4] + self.groups).tolist(), strict=True):
            self._functions[weight] = (Form.symbol(regret) - gains[number]).terms
            self._functions[regret] |= {(): 1.0, (weight,): -1.0}
        self.system, self.gains = System(self._tape, list(map(Form, self._functions))), System(self._tape, gains)
        #: Whether each piece is at most quadratic in its moves, under linear rows.
        self.is_quadratic = np.array([self._degree(gain) <= 2 for gain in gains])
        bent = [self._degree(Form(terms)) > 1 for terms in self._functions[self.prices]]
        self.is_quadratic[self.pieces_of[1][bent]] = False

    def _add(
        self, number: int, witness: Witness, piece: Piece, rows: list[Any], writer: Deviations, weight: int | None
    ) -> Form:
        """Write a piece's part of the functions, and give its gain."""
        member, box, functions = witness.member, witness.observation.game.box, self._functions
        free = {place: column for column, place in enumerate(piece.free.tolist(), self._move)}
        for place, column in free.items():
            self.lower[column], self.upper[column] = box.lower[member.start + place], box.upper[member.start + place]
            self.start[column] = piece.x[place]
        self._move += len(free)
        gain = writer.deviating(member.utility, witness.player, piece.x, free) - writer.as_seen(member.utility)
        for column, slope in self._differentiator.gradient(gain).items():
            if column >= self.unknowns.stop:
                accumulate(functions[column], slope.terms, -1.0)
            else:
                self._rates[number, column] = slope
                accumulate(functions[column], (slope if weight is None else slope * Form.symbol(weight)).terms, 1.0)
        for price, (row, sign, limit) in enumerate(rows, self._price):
            room = (writer.deviating(row.form, witness.player, piece.x, free) - limit) * -sign
            if room.is_constant:
                self.lower[price] = self.upper[price] = 0.0
                continue
            functions[price], self.lower[price] = room.terms, -np.inf if row.lower == row.upper else 0.0
            for column, slope in self._differentiator.gradient(room).items():
                accumulate(functions[column], (slope * Form.symbol(price)).terms, -1.0)
        self._price += len(rows)
        return gain

    def _degree(self, form: Form) -> float:
        first = self.unknowns.stop
        if not self._tape.is_plain(form):
            return np.inf
        return max((sum(symbol >= first for symbol in monomial) for monomial in form.terms), default=0)

    def slopes(self, z: Floats) -> Any:
        """The functions' derivatives, as a sparse matrix."""
        from scipy.sparse import csr_array, eye_array

        jacobian, size = self.system.jacobian(z), len(z)
        matrix = csr_array((jacobian.values, (jacobian.rows, jacobian.columns)), shape=(jacobian.total,) * 2)
        if jacobian.total == size:
            return matrix
        # The last rows say how each atom moves with the variables and with earlier atoms.
        slopes, through = matrix[:size, :size], matrix[:size, size:]
        inner = matrix[size:, size:] + eye_array(jacobian.total - size)
        while through.count_nonzero():
            slopes, through = slopes + through @ matrix[size:, :size], through @ inner
        return slopes

    def gain_rates(self, z: Floats) -> Any:
        """Each piece's gain for a unit of each unknown, as a sparse matrix."""
        from scipy.sparse import csr_array

        pieces, columns = np.array(list(self._rates), dtype=np.int64).reshape(-1, 2).T
        rates = System(self._tape, [*self._rates.values(), Form()]).values(z)[:-1]
        return csr_array((rates, (pieces, columns)), shape=(len(self.owners), self.unknowns.stop))

    def shares(self, z: Floats) -> Floats:
        """The weight of each piece. Those of one witness sum to one."""
        shares = np.ones(len(self.owners))
        shares[self.contested] = z[self.weights] / np.bincount(self.groups, z[self.weights])[self.groups]
        return shares


def _rows(witness: Witness) -> list[tuple[Any, float, float]]:
    """Each side of the rows that a player must keep: the row, 1 for an upper limit or -1, and the limit."""
    traits = witness.observation.traits
    return [
        (row, sign, limit)
        for row in (*witness.member.rows, *traits.links[witness.player])
        for sign, limit in ((1.0, row.upper), (-1.0, row.lower))
        if np.isfinite(limit) and (sign > 0 or row.lower < row.upper)
    ]
