"""The tracing path where three or more players meet in one term: a chain of curves, followed numerically."""

import numpy as np

from pyomo_games.algebra.forms import Flags, Floats
from pyomo_games.methods.run import Run
from pyomo_games.traits.indifference import jacobian, sharpen
from pyomo_games.traits.tables import Tables

# Payoffs against the prior are moved by up to this share of their spread.
_NUDGE = 1e-8
_REACHED = 1e-13
_LONGEST_STEP = 0.05
_MOST_STEPS = 50_000


class CurvedPath:
    """A point holds one number for each strategy, each player's best payoff, and the time.

    The number is a played strategy's probability, and another's lag behind the best. None is ever negative. A curve
    ends where one of them reaches 0, and the next begins with that strategy's part changed (Herings and Peeters 2001).
    """

    def __init__(self, run: Run, tables: Tables, prior: list[Floats], nudges: list[Floats]) -> None:
        self._run, self._tables, self._total = run, tables, sum(tables.sizes)
        self._owners = np.repeat(np.eye(len(prior)), tables.sizes, axis=0)
        self._spreads = [tables.spread(p) or 1.0 for p in range(len(prior))]
        self._firsts = np.repeat(np.cumsum([0, *tables.sizes[:-1]]), tables.sizes)
        self._start = self._payoffs(prior) + _NUDGE * np.concatenate(nudges)

    def _payoffs(self, weights: list[Floats]) -> Floats:
        """Each strategy's lead over its player's first. What they all earn would only lengthen the path."""
        earned = np.concatenate([self._tables.against(p, weights) / spread for p, spread in enumerate(self._spreads)])
        return earned - earned[self._firsts]

    def _weights(self, point: Floats, played: Flags) -> list[Floats]:
        return np.split(point[: self._total] * played, np.cumsum(self._tables.sizes)[:-1])

    def _system(self, point: Floats, played: Flags) -> tuple[Floats, Floats]:
        """How far the equations are off, and their slopes."""
        numbers, best, time = point[: self._total], point[self._total : -1], point[-1]
        weights = self._weights(point, played)
        payoffs, count = self._payoffs(weights), len(best)
        misses = time * payoffs + (1 - time) * self._start + numbers * ~played - self._owners @ best
        rates = jacobian(self._tables, weights)
        slopes = time * (rates - rates[self._firsts]) * played + np.diag(~played)
        matrix = np.block(
            [
                [slopes, -self._owners, (payoffs - self._start)[:, None]],
                [self._owners.T * played, np.zeros((count, count + 1))],
            ]
        )
        return np.append(misses, numbers * played @ self._owners - 1), matrix

    def _tangent(self, point: Floats, played: Flags, ahead: Floats) -> Floats:
        tangent = np.linalg.solve(np.vstack([self._system(point, played)[1], ahead]), np.eye(len(point))[-1])
        return tangent / np.linalg.norm(tangent)

    def _corrected(self, point: Floats, played: Flags, tangent: Floats, length: float) -> Floats | None:
        """The point of the curve a step ahead, unless Newton's method shows that the step is too long."""
        point, reach = point + length * tangent, 0.05 * length + 1e-10
        for _ in range(8):
            misses, matrix = self._system(point, played)
            if np.abs(misses).max() <= 1e-14 * max(1.0, np.abs(point).max()):
                return point
            step = np.linalg.solve(np.vstack([matrix, tangent]), np.append(-misses, 0.0))
            if not np.linalg.norm(step) <= reach:
                return None
            point = point + step
        return None

    def _room(self, point: Floats) -> Floats:
        """What must not fall below 0: the numbers, and the time that is left."""
        return np.append(point[: self._total], 1 - point[-1])

    def end(self) -> list[Floats] | None:
        """The probabilities at time 1, or None if the path is lost."""
        best = np.where(self._owners > 0, self._start[:, None], -np.inf).max(axis=0)
        played = self._start == self._owners @ best
        point = np.concatenate([np.where(played, 1.0, self._owners @ best - self._start), best, [0.0]])
        units, length, steps = np.eye(len(point)), _LONGEST_STEP, 0
        try:
            tangent = self._tangent(point, played, units[-1])
            while point[-1] < 1 - 1e-10 and length > 1e-15 and (steps := steps + 1) < _MOST_STEPS:
                self._run.clock.check()
                room, rates = self._room(point), np.append(tangent[: self._total], -tangent[-1])
                distances = np.divide(room, -rates, out=np.full(len(room), np.inf), where=rates < -1e-14)
                if room[first := int(distances.argmin())] <= _REACHED and distances[first] < 1e-9:
                    played[first], point[first] = not played[first], 0.0
                    tangent, length = self._tangent(point, played, units[first]), _LONGEST_STEP
                    continue
                length = min(length, distances[first])
                if (ahead := self._corrected(point, played, tangent, length)) is None:
                    length /= 2
                elif (crossed := (after := self._room(ahead)) < np.minimum(room, 0) - _REACHED).any():
                    length *= max(0.1, float((room[crossed] / (room - after)[crossed]).min()))
                elif (turned := self._tangent(ahead, played, tangent)) @ tangent < 0.99:
                    length /= 2
                else:
                    point, tangent, length = ahead, turned, min(max(2 * length, 1e-3), _LONGEST_STEP)
        except np.linalg.LinAlgError:
            pass
        # A game with ties is singular at time 1, and the nudges that part them fade on the way there.
        return sharpen(self._tables, self._weights(point, played)) if point[-1] > 1 - 1e-4 else None
