"""The deviations found so far, which bound the regret of the observations from below at any value of the unknowns."""

from functools import cached_property

import numpy as np

from pyomo_games.algebra.calculus import Differentiator, NotSmoothError
from pyomo_games.algebra.clock import Clock
from pyomo_games.algebra.forms import Floats, Form, Point, share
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
        self.linear = gain.form.affine(tape.size)
        others = {m: value for m, value in gain.form.terms.items() if len(m) > 1 or (m and m[0] >= tape.size)}
        self.is_linear, self.weights, self.sides = not others, np.array(list(others.values())), None
        if all(len(m) == 1 and tape.atom(m[0]).function == "share" for m in others):
            parts = [[tape.expand(part) for part in tape.atom(m[0]).arguments] for m in others]
            if all(tape.degree(part) <= 1 for pair in parts for part in pair):
                rows = [[part.affine(tape.size) for part in pair] for pair in parts]
                self.sides = np.array(rows).reshape(-1, 2, tape.size + 1).transpose(1, 2, 0)

    def at(self, points: Floats) -> Floats:
        """The gain at each row of values, which ends with a one."""
        if self.sides is None:
            return Point(self.gain.tape, points[:, :-1]).value(self.gain.form)
        if len(points) > _CHUNK:
            return np.concatenate([self.at(points[k : k + _CHUNK]) for k in range(0, len(points), _CHUNK)])
        # Rounding must not leave an attraction where there is none.
        own, rivals = (
            np.where(np.abs(side := points @ matrix) > 1e-14 * np.abs(matrix).sum(axis=0), side, 0.0)
            for matrix in self.sides
        )
        return points @ self.linear + share(own, rivals) @ self.weights

    @cached_property
    def gradient(self) -> dict[int, Form]:
        """The gain's slope in each unknown, on its tape; nothing if it has kinks."""
        try:
            return Differentiator(self.gain.tape).gradient(self.gain.form)
        except NotSmoothError:
            return {}

    def least(self, lower: Floats, upper: Floats) -> float:
        """A bound on the gain within a box."""
        return float(Ranges(self.gain.tape, lower, upper).of(self.gain.form)[0])


class Witness:
    """One player in one observation, with its cuts."""

    def __init__(self, observation: Observation, player: int, engine: str, clock: Clock) -> None:
        self.observation, self.player, self._engine, self._clock = observation, player, engine, clock
        self.member = observation.game.players[player]
        self.seen = observation.seen[self.member.columns]
        self._known = {self.seen.tobytes()}
        self.cuts: list[Cut] = []
        #: Why some best reply is not proved, and the largest payoff met.
        self.doubt, self.size = "", 0.0
        self._latest: tuple[bytes | None, Floats, float] = None, self.seen, 0.0

    @cached_property
    def _replier(self) -> Replier:
        return Replier(self.observation.traits, self.player, self._engine, self._clock)

    @cached_property
    def unknowns(self) -> list[int]:
        """Those that its payoff holds."""
        game = self.observation.game
        return [
            column - game.decisions for column in game.tape.variables(self.member.utility) if column >= game.decisions
        ]

    def reply(self, values: Floats, exactly: bool = True) -> tuple[Floats, float]:
        """The best reply at these values and the regret; unless `exactly`, what a local search finds of them."""
        if self.is_known_at(values):
            return self._latest[1:]
        problem = self._replier.problem(self.observation.profile(values))
        reply = None if exactly else self._replier.quick_reply(problem, self.seen)
        key = values[self.unknowns].tobytes() if reply is None else None
        if reply is None:
            solution = self._replier.maximize(problem)
            reply = self.seen if solution.x is None else solution.x
            if not solution.is_optimal:
                self.doubt = f"a best reply in {self.observation.label} is not proved ({solution.reason})"
        best, seen = problem.value(reply), problem.value(self.seen)
        if not np.isfinite(seen):
            raise self._replier.undefined()
        self.size = max(self.size, abs(best - problem.objective.constant), abs(seen - problem.objective.constant))
        self._latest = (key, reply + 0.0, best - seen) if best > seen else (key, self.seen, 0.0)
        return self._latest[1:]

    def is_known_at(self, values: Floats) -> bool:
        """Whether the latest reply was exact, and at these values as far as its payoff can tell."""
        return self._latest[0] == values[self.unknowns].tobytes()

    def regret(self, values: Floats, exactly: bool) -> float:
        """The regret of `reply`, which becomes a cut."""
        reply, regret = self.reply(values, exactly)
        if reply.tobytes() not in self._known:
            self._known.add(reply.tobytes())
            self.cuts.append(Cut(self.observation.gain(self.player, reply)))
        return regret

    def distance(self, values: Floats) -> float:
        """In how many decisions the nearest best reply differs from what was seen."""
        strategies = self._replier.short_list
        if strategies is None or self.observation.traits.links[self.player]:
            raise GameError(
                "The Hamming distance needs players with at most 4,096 strategies of their own, "
                f"which {self.observation.label} "
                "exceeds.\nUse objective='regret'."
            )
        self.regret(values, exactly=True)
        problem = self._replier.problem(self.observation.profile(values))
        payoffs = Point(problem.tape, strategies).value(problem.objective)
        return float((strategies[payoffs >= payoffs.max() - 1e-10 * self.size] != self.seen).sum(axis=1).min())
