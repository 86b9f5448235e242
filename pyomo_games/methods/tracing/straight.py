"""The tracing path of a pairwise game, which is a chain of straight pieces, in exact arithmetic."""

import math
from fractions import Fraction

import numpy as np

from pyomo_games.algebra.exact import echelon
from pyomo_games.algebra.forms import Floats
from pyomo_games.methods.finite.reduction.beliefs import Payoffs
from pyomo_games.methods.run import Run

#: A player and the number of one of its strategies.
Choice = tuple[int, int]
#: The probabilities of the played strategies times the time, each player's best payoff, and the time.
Place = tuple[dict[Choice, Fraction], list[Fraction], Fraction]

# Payoffs against the prior are moved by up to this share of their terms: above rounding, and far below the data.
_NUDGE = 1e-13
_NEAR = 1e-9


class StraightPath:
    """At time t a strategy earns its payoff against the probabilities times t, plus 1 - t times that against the prior.

    Played strategies all earn their player's best, which leaves a line. It ends where one of them is no longer
    played, or another catches up. Floats screen the long lists, and only strategies near the best are followed exactly.
    """

    def __init__(self, run: Run, payoffs: list[Payoffs], prior: list[Floats], nudges: list[Floats]) -> None:
        self._run, self._payoffs, self._players = run, payoffs, range(len(payoffs))
        self._start: list[Floats] = []
        self._margins: list[Floats] = []
        for p, own in enumerate(payoffs):
            beliefs = {q: prior[q] if hull is None else prior[q] @ hull for q, hull in own.hulls.items()}
            size = np.sum([np.abs(own.rows[q]) @ np.abs(belief) for q, belief in beliefs.items()], axis=0)
            size = size + 1e-3 * (np.min(size, where=size > 0, initial=np.inf) if np.any(size) else 1.0)
            self._start.append(sum(own.rows[q] @ belief for q, belief in beliefs.items()) + _NUDGE * size * nudges[p])
            self._margins.append(_NEAR * size)
        self._watched: set[Choice] = set()
        self._entries: dict[tuple[Choice, Choice], Fraction] = {}

    def end(self) -> list[Floats] | None:
        """The probabilities at time 1, or None if the path is lost."""
        played = [(p, int(start.argmax())) for p, start in enumerate(self._start)]
        self._watched.update(played)
        here: Place = dict.fromkeys(played, Fraction(0)), [Fraction(self._start[p][s]) for p, s in played], Fraction(0)
        changed: Choice | None = None
        met: set[frozenset[Choice]] = set()
        while here[2] < 1:
            self._run.note(f"tracing: {len(met):,} pieces, at t = {float(here[2]):.3f}")
            if frozenset(here[0]) in met or (direction := self._direction(list(here[0]), changed)) is None:
                return None
            met.add(frozenset(here[0]))
            while True:
                self._run.clock.check()
                if (stop := self._first_stop(here, direction)) is None:
                    return None
                there, changed = _moved(here, direction, stop[0]), stop[1]
                if not self._watch_more(there):
                    break
            here = there
            if changed is not None and here[0].pop(changed, None) is None:
                here[0][changed] = Fraction(0)
        weights = [np.zeros(len(start)) for start in self._start]
        for (p, s), weight in here[0].items():
            weights[p][s] = weight
        return weights

    def _entry(self, own: Choice, other: Choice) -> Fraction:
        if (own, other) not in self._entries:
            (p, s), (q, k), payoffs = own, other, self._payoffs[own[0]]
            hull = payoffs.hulls.get(q)
            value = 0.0 if p == q else payoffs.rows[q][s, k] if hull is None else payoffs.rows[q][s] @ hull[k]
            self._entries[own, other] = Fraction(float(value))
        return self._entries[own, other]

    def _lag(self, choice: Choice, place: Place, whole: int) -> Fraction:
        """How far a strategy is behind the best; with `whole` of 0, the rate of that in a direction."""
        earned = sum(self._entry(choice, other) * weight for other, weight in place[0].items() if weight)
        return place[1][choice[0]] - earned - (whole - place[2]) * Fraction(self._start[choice[0]][choice[1]])

    def _direction(self, played: list[Choice], changed: Choice | None) -> Place | None:
        """Along which the probability or the lag of the strategy that has changed grows; at first, the time."""

        def lag(choice: Choice) -> list[Fraction | int]:
            owner = [int(p == choice[0]) for p in self._players]
            return [*(-self._entry(choice, k) for k in played), *owner, Fraction(self._start[choice[0]][choice[1]])]

        size = len(played) + len(self._players) + 1
        rows = [lag(choice) for choice in played]
        rows += [[*(int(q == p) for q, _ in played), *[0] * len(self._players), -1] for p in self._players]
        if changed is None or changed in played:
            rows.append([int(j == (size - 1 if changed is None else played.index(changed))) for j in range(size)])
        else:
            rows.append(lag(changed))
        whole = [_whole([*row, int(number == size - 1)]) for number, row in enumerate(rows)]
        reduced, pivots = echelon(np.array(whole, dtype=object))
        if sorted(pivots) != list(range(size)):
            return None
        rates = [Fraction(reduced[k, -1], reduced[k, pivots[k]]) for k in np.argsort(pivots).tolist()]
        return dict(zip(played, rates, strict=False)), rates[len(played) : -1], rates[-1]

    def _first_stop(self, here: Place, direction: Place) -> tuple[Fraction, Choice | None] | None:
        """The length of the piece, and the strategy that ends it; None for that if time 1 does."""
        stops: list[tuple[Fraction, Choice | None]] = [((1 - here[2]) / direction[2], None)] if direction[2] > 0 else []
        stops += [(-here[0][choice] / rate, choice) for choice, rate in direction[0].items() if rate < 0]
        for choice in sorted(self._watched - set(here[0])):
            if (rate := self._lag(choice, direction, 0)) < 0:
                stops.append((-self._lag(choice, here, 1) / rate, choice))
        stop = min(stops, key=lambda stop: stop[0], default=None)
        return stop if stop is not None and stop[0] >= 0 else None

    def _watch_more(self, place: Place) -> bool:
        """Watch the strategies that are far ahead at a place, or else all that are near the best."""
        count, time = len(self._watched), float(place[2])
        for p, own in enumerate(self._payoffs):
            earned, margin = (1 - time) * self._start[p], self._margins[p]
            for q, hull in own.hulls.items():
                picks, weights = zip(*((s, float(w)) for (r, s), w in place[0].items() if r == q), strict=True)
                rows, belief = (
                    (own.rows[q][:, picks], weights) if hull is None else (own.rows[q], weights @ hull[picks, :])
                )
                earned = earned + rows @ np.array(belief)
            leads = earned - float(place[1][p])
            margin = margin + _NEAR * abs(float(place[1][p]))
            near = np.flatnonzero(leads >= -margin)
            near = np.array(
                [s for s in near[np.argsort(-leads[near])[: len(self._watched) + 1000]] if (p, s) not in self._watched],
                dtype=int,
            )
            self._watched.update((p, s) for s in (near[:10] if np.any(leads[near] > margin[near]) else near).tolist())
        return len(self._watched) > count


def _moved(place: Place, direction: Place, length: Fraction) -> Place:
    return (
        {choice: weight + length * direction[0][choice] for choice, weight in place[0].items()},
        [value + length * rate for value, rate in zip(place[1], direction[1], strict=True)],
        place[2] + length * direction[2],
    )


def _whole(row: list[Fraction | int]) -> list[int]:
    common = math.lcm(*(value.denominator for value in row))
    return [value.numerator * (common // value.denominator) for value in row]
