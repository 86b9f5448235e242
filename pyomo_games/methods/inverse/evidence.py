"""The deviations found so far, which bound the regret of the observations from below at any value of the unknowns."""

import numpy as np

from pyomo_games.algebra.clock import Clock
from pyomo_games.algebra.forms import Floats, Point, share
from pyomo_games.algebra.intervals import Ranges
from pyomo_games.compiler.observations import Gain, Observation
from pyomo_games.modeling.errors import GameError
from pyomo_games.replies.replier import Replier

# So many points at a time stay in the processor's cache.
_CHUNK = 400


class Cut:
    """A deviation's gain on arrays. Shares of attractions that are linear in the unknowns become two matrices."""

    def __init__(self, gain: Gain) -> None:
        self.gain, tape = gain, gain.tape
        self._linear = gain.form.affine(tape.size)
        others = {m: value for m, value in gain.form.terms.items() if len(m) > 1 or (m and m[0] >= tape.size)}
        self.is_linear, self._weights, self._sides = not others, np.array(list(others.values())), None
        if all(len(m) == 1 and tape.atom(m[0]).function == "share" for m in others):
            parts = [[tape.expand(part) for part in tape.atom(m[0]).arguments] for m in others]
            if all(tape.degree(part) <= 1 for pair in parts for part in pair):
                rows = [[part.affine(tape.size) for part in pair] for pair in parts]
                self._sides = np.array(rows).reshape(-1, 2, tape.size + 1).transpose(1, 2, 0)

    def at(self, points: Floats) -> Floats:
        """The gain at each row of values, which ends with a one."""
        if self._sides is None:
            return Point(self.gain.tape, points[:, :-1]).value(self.gain.form)
        if len(points) > _CHUNK:
            return np.concatenate([self.at(points[k : k + _CHUNK]) for k in range(0, len(points), _CHUNK)])
        # Rounding must not leave an attraction where there is none.
        own, rivals = (
            np.where(np.abs(side := points @ matrix) > 1e-14 * np.abs(matrix).sum(axis=0), side, 0.0)
            for matrix in self._sides
        )
        return points @ self._linear + share(own, rivals) @ self._weights

    def least(self, lower: Floats, upper: Floats) -> float:
        """A bound on the gain within a box."""
        return float(Ranges(self.gain.tape, lower, upper).of(self.gain.form)[0])


class Witness:
    """One player in one observation, with its cuts."""

    def __init__(self, observation: Observation, player: int, engine: str, clock: Clock) -> None:
        self._observation, self._player = observation, player
        self._replier = Replier(observation.traits, player, engine, clock)
        self._seen = observation.seen[observation.game.players[player].columns]
        self._known = {self._seen.tobytes()}
        self.cuts: list[Cut] = []
        #: Why some best reply is not proved, and the largest payoff met.
        self.doubt, self.size = "", 0.0

    def regret(self, values: Floats, exactly: bool) -> float:
        """The regret at these values; unless `exactly`, what a local search finds of it. The reply becomes a cut."""
        problem = self._replier.problem(self._observation.profile(values))
        reply = None if exactly else self._replier.quick_reply(problem, self._seen)
        if reply is None:
            solution = self._replier.maximize(problem)
            reply = self._seen if solution.x is None else solution.x
            if not solution.is_optimal:
                self.doubt = f"a best reply in {self._observation.label} is not proved ({solution.reason})"
        best, seen = problem.value(reply), problem.value(self._seen)
        if not np.isfinite(seen):
            raise self._replier.undefined()
        self.size = max(self.size, abs(best - problem.objective.constant), abs(seen - problem.objective.constant))
        if best > seen and (reply + 0.0).tobytes() not in self._known:
            self._known.add((reply + 0.0).tobytes())
            self.cuts.append(Cut(self._observation.gain(self._player, reply)))
        return max(0.0, best - seen)

    def distance(self, values: Floats) -> float:
        """In how many decisions the nearest best reply differs from what was seen."""
        strategies = self._replier.short_list
        if strategies is None or self._observation.traits.links[self._player]:
            raise GameError(
                "The Hamming distance needs players with at most 4,096 strategies of their own, "
                f"which {self._observation.label} "
                "exceeds.\nUse objective='regret'."
            )
        self.regret(values, exactly=True)
        problem = self._replier.problem(self._observation.profile(values))
        payoffs = Point(problem.tape, strategies).value(problem.objective)
        return float((strategies[payoffs >= payoffs.max() - 1e-10 * self.size] != self._seen).sum(axis=1).min())
