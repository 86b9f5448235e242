"""The least regret where payoffs are linear in the unknowns, so that the regret is convex in them."""

import math
from collections.abc import Callable

import numpy as np

from pyomo_games.algebra.calculus import SMOOTH
from pyomo_games.algebra.clock import Clock
from pyomo_games.algebra.forms import Flags, Floats
from pyomo_games.compiler.observations import Observation, Unknown
from pyomo_games.methods.inverse.evidence import Witness
from pyomo_games.methods.inverse.interior import Interior
from pyomo_games.methods.inverse.minimisers import Minimisers
from pyomo_games.methods.inverse.saddle import Piece, Saddle

_MOST_ROUNDS = 300
_GAP = 1e-7
# A slope this small beside its terms is rounding, also where its variable has no bound.
_FLAT = 1e-10


class ConvexSearch:
    """Solves one convex programme over the deviations so far, and adds the best replies to its answer.

    Any weights on feasible deviations give a linear function of the unknowns that lies below the total regret. Its
    least value in the box is the lower bound. The upper bound is the regret at the answer: by weak duality for a
    concave quadratic player, and by an exact reply for any other. Convex players need one round, and others one for
    each new choice of their integers.
    """

    def __init__(
        self, witnesses: list[Witness], unknowns: list[Unknown], engine: str, clock: Clock, note: Callable[[str], None]
    ) -> None:
        self._witnesses, self._clock, self._note, self._engine = witnesses, clock, note, engine
        self._box = np.array([[unknown.low, unknown.high] for unknown in unknowns])
        smooth = {id(o): _is_smooth(o) for o in {id(w.observation): w.observation for w in witnesses}.values()}
        open_ = [_continuous(witness) & smooth[id(witness.observation)] for witness in witnesses]
        self._pieces = [Piece(k, w.seen, np.flatnonzero(open_[k])) for k, w in enumerate(witnesses)]
        self._free = [piece.free for piece in self._pieces]
        self._is_whole = np.array([np.array_equal(own, _movable(w)) for own, w in zip(open_, witnesses, strict=True)])
        self._known = {self._key(piece) for piece in self._pieces}
        self.loss, self.minimisers, self.remark = math.inf, list[Floats](), ""
        self._last: tuple[Saddle, Interior, Flags] | None = None

    def run(self) -> str:
        """Find one minimiser. Gives why it is not proved, or nothing."""
        bound = 0.0
        for number in range(1, _MOST_ROUNDS + 1):
            self._note(f"inverse_cuts: round {number}, least regret {self.loss:.6g}, bound {bound:.6g}")
            saddle = Saddle(self._witnesses, self._pieces, self._box, self._clock)
            interior = Interior(saddle, self._clock)
            try:
                z = interior.solve()
            finally:
                # If the time runs out before any point is judged, this one is still better than none.
                self.minimisers = self.minimisers if self.loss < math.inf else [interior.z[saddle.unknowns]]
            gains, values = saddle.gains.values(z), z[saddle.unknowns]
            modelled, least = np.full(len(self._witnesses), -np.inf), _lower_bound(saddle, z, gains)
            np.maximum.at(modelled, saddle.owners, gains)
            sizes = np.bincount(saddle.owners, saddle.gains.magnitudes(z)) / np.bincount(saddle.owners) / 4
            # A player who stays out has a gain without any size of its own.
            sizes += 1e-3 * sizes.mean() + 1e-9 * interior.worth
            if not interior.has_converged and any(map(len, self._free)):
                self._hold_decisions()
                continue
            bound, count = max(bound, least), len(self._pieces)
            settled = self._is_whole & (np.bincount(saddle.owners) == 1) & (self._engine == "auto")
            settled[saddle.owners[~(_rise(saddle, z) <= 1e-2 * _GAP * sizes[saddle.owners])]] = False
            regrets = modelled.copy()
            for k in np.flatnonzero(~settled).tolist():
                reply, regrets[k] = self._witnesses[k].reply(values)
                if regrets[k] > modelled[k] + 1e-2 * _GAP * sizes[k]:
                    self._add(k, reply)
            if (loss := float(regrets[regrets > 1e-12 * sizes].sum())) <= self.loss + 1e-2 * _GAP * sizes.sum():
                self.loss, self.minimisers, self._last = loss, [values], (saddle, interior, settled)
            is_closed = self.loss <= bound + _GAP * sizes.sum()
            if is_closed and (len(self._pieces) == count or self.loss <= bound + 1e-2 * _GAP * sizes.sum()):
                return ""
            if len(self._pieces) == count:
                if not any(map(len, self._free)):
                    return "rounding keeps the bound below the regret; narrow the unknowns' ranges"
                self._hold_decisions()
        return f"the cuts did not close in {_MOST_ROUNDS} rounds"

    def _key(self, piece: Piece) -> tuple[int, bytes]:
        return piece.owner, np.delete(piece.x, piece.free).tobytes()

    def _add(self, owner: int, reply: Floats) -> None:
        """A new choice of the integers is a piece that may move. Another reply stays as it is."""
        for free in (self._free[owner], self._free[owner][:0]):
            if (key := self._key(piece := Piece(owner, reply, free))) not in self._known:
                self._known.add(key)
                self._pieces.append(piece)
                return

    def _hold_decisions(self) -> None:
        """Where the saddle point is not found, as with players who are not convex, plain cuts take over."""
        self._free = [free[:0] for free in self._free]
        self._pieces = [Piece(piece.owner, piece.x, piece.free[:0]) for piece in self._pieces]
        self._known, self._is_whole[:] = {self._key(piece) for piece in self._pieces}, False

    def ranges(self) -> Floats:
        """For each unknown, the least and the most among the minimisers."""
        assert self._last is not None
        minimisers = Minimisers(self._witnesses, *self._last, self._clock)
        ends = minimisers.ranges()
        self.remark = "" if minimisers.is_tight else "The ranges hold all minimisers, but may be wider than those are."
        return ends


def _is_smooth(observation: Observation) -> bool:
    return all(atom.function in (*SMOOTH, "placeholder") for atom in observation.game.tape.atoms)


def _movable(witness: Witness) -> Flags:
    box, columns = witness.observation.game.box, witness.member.columns
    return box.lower[columns] < box.upper[columns]


def _continuous(witness: Witness) -> Flags:
    return _movable(witness) & ~witness.observation.game.box.integer[witness.member.columns]


def _lower_bound(saddle: Saddle, z: Floats, gains: Floats) -> float:
    """The least in the box of the weighted gains, if the deviations are feasible."""
    z, shares = z.copy(), saddle.shares(z)
    z[saddle.weights] = shares[saddle.contested]
    values, sizes = saddle.system.values(z), saddle.system.magnitudes(z)
    rooms = np.where(np.isinf(saddle.lower), -np.abs(values), values)[saddle.prices]
    if not np.all(rooms >= -1e-9 * (sizes[saddle.prices] + 1e-3 * sizes[saddle.prices].max(initial=0))):
        return -math.inf
    steps = np.where(values > 0, saddle.lower - z, saddle.upper - z)[saddle.unknowns]
    return float(shares @ gains + values[saddle.unknowns] @ steps)


def _rise(saddle: Saddle, z: Floats) -> Floats:
    """For each piece, the most that moving can add to its gain; infinite unless it is a concave quadratic.

    That is the rise of its Lagrangian's tangent plane within the bounds.
    """
    moves, (of_move, of_price), count = saddle.moves, saddle.pieces_of, len(saddle.owners)
    values, sizes = saddle.system.values(z), saddle.system.magnitudes(z)
    steps = np.where(values > 0, saddle.lower - z, saddle.upper - z)
    steps[np.abs(values) <= _FLAT * sizes] = 0.0
    rise = np.bincount(of_move, -(values * steps)[moves], count) + np.bincount(
        of_price, np.abs(values * z)[saddle.prices], count
    )
    bends = saddle.slopes(z)[moves][:, moves]
    is_concave, starts = saddle.is_quadratic.copy(), np.searchsorted(of_move, np.arange(count + 1))
    for piece in np.unique(of_move[2 * bends.diagonal() < abs(bends).sum(axis=1)]).tolist():
        own = slice(starts[piece], starts[piece + 1])
        is_concave[piece] = (
            is_concave[piece] and own.stop - own.start <= 500 and _is_positive(bends[own][:, own].toarray())
        )
    return np.where(is_concave, rise, np.inf)


def _is_positive(matrix: Floats) -> bool:
    diagonal = np.diag(matrix)
    if np.any(diagonal < 0) or matrix[diagonal == 0].any():
        return False
    scale = np.sqrt(np.where(diagonal > 0, diagonal, 1.0))
    return bool(np.linalg.eigvalsh(matrix / np.outer(scale, scale))[0] >= -1e-13 * len(matrix))
