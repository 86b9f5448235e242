"""How much competition costs, and how much it matters: the measures of Crönert (2022)."""

from collections.abc import Callable
from statistics import fmean
from typing import Any

from pyomo_games.algebra.clock import OutOfTimeError
from pyomo_games.compiler.trade import has_endless_surplus
from pyomo_games.engines.base import Ending, Solution
from pyomo_games.game.cooperation import cooperation
from pyomo_games.game.profile import Profile, Strategy
from pyomo_games.game.separation import expected_value
from pyomo_games.methods.finite.starts import optimistic_problem, reply_when_alone
from pyomo_games.methods.run import Run
from pyomo_games.modeling.errors import GameError, number
from pyomo_games.results.matching import matching_profile
from pyomo_games.results.report import Report, Reported
from pyomo_games.results.results import Results

# Each price with the questions whose proved answer settles it.
_PRICES: dict[str, tuple[Callable[[list[float]], float], tuple[str, ...]]] = {
    "price_of_anarchy": (min, ("all", "likeliest", "worst")),
    "price_of_stability": (max, ("all", "likeliest", "best", "pareto")),
    "price_of_equilibria": (fmean, ("all", "likeliest")),
}
_MEASURES = (*_PRICES, "value_of_competitive_solution", "competitiveness")
_MOST_NODES = 10_000
_LATE = "the time limit came first"


class _UndefinedError(Exception):
    """A measure has no value. The message says why."""


class Efficiency(Reported):
    """Five measures. One that is undefined is None, and `notes` says why.

    Attributes:
        price_of_anarchy: The worst equilibrium's welfare over the optimal welfare (4.18).
        price_of_stability: The same for the best (4.20).
        price_of_equilibria: The same for the mean over the equilibria (4.21).
        value_of_competitive_solution: The share of its payoff that a player loses by acting as if it
            were alone, at most 1, in the mean over players and equilibria (4.22, 4.23).
        competitiveness: The share of its payoff that a player gains by deciding for all, when each rival
            keeps what it has if all act as if alone, in the mean over players (3.9).
        optimal_welfare: The welfare of the cooperative optimum. With a `Market` it counts the consumers' surplus, or
            for a fixed demand leaves out what the buyers pay.
        notes: By a measure's name: why it is undefined, what is not proved about it, or how to read it.
    """

    price_of_anarchy: float | None
    price_of_stability: float | None
    price_of_equilibria: float | None
    value_of_competitive_solution: float | None
    competitiveness: float | None

    def __init__(self, run: Run, results: Results) -> None:
        game = run.game
        planner = cooperation(game, "efficiency")
        self._run, self._results = run, results
        self._profiles = [matching_profile(game, equilibrium) for equilibrium in results.equilibria]
        for profile, equilibrium in zip(self._profiles, results.equilibria, strict=True):
            for member, payoff in zip(game.players, equilibrium.payoffs.values(), strict=True):
                size = abs(payoff) + float(profile.point.magnitude(member.utility))
                if abs(member.sign * expected_value(member.utility, profile) - payoff) > 1e-8 * size:
                    raise GameError(
                        f"The payoff of '{member.name}' has changed since the solve. Solve the model again."
                    )
        self._welfares = [equilibrium.welfare for equilibrium in results.equilibria]
        if game.markets:
            self._welfares = [planner.value(profile.mean) for profile in self._profiles]
        try:
            self._optimum = run.maximize(planner, "the welfare optimum")
        except OutOfTimeError:
            self._optimum = Solution(Ending.FAILED, reason=_LATE)
        self.optimal_welfare = self._optimum.value if self._optimum.is_optimal else None
        self.notes: dict[str, str] = {}
        for name in _MEASURES:
            try:
                value = self._price(name) if name in _PRICES else getattr(self, f"_{name}")()
            except (_UndefinedError, OutOfTimeError) as reason:
                value, self.notes[name] = None, f"undefined: {str(reason) or _LATE}"
            setattr(self, name, value)
        del self._run, self._results, self._profiles, self._optimum, self._welfares

    def _note_list(self, name: str, questions: tuple[str, ...]) -> None:
        results, notes = self._results, [self.notes[name]] if name in self.notes else []
        if not results.equilibria:
            raise _UndefinedError("there is no equilibrium in the results")
        find = results._options["find"]
        ranked_by_welfare = self._run.game.criterion is None or find not in ("best", "worst")
        if results.status != "solved" or find not in questions or not ranked_by_welfare:
            can_list = not self._run.game.is_staged or any(f.lists_equilibria() for f in self._run.traits.families)
            advice = "; solve with find='all'" * can_list
            notes.append(f"unproven: the equilibria are not proved to be all that matter{advice}")
        elif results.continua and (len(questions) == 2 or len(self._run.game.players) > 2):
            notes.append("taken over the extreme equilibria of a continuum")
        if results._options["pure"]:
            notes.append("among pure equilibria")
        if notes:
            self.notes[name] = "; ".join(notes)

    def _price(self, name: str) -> float:
        summary, questions = _PRICES[name]
        for market in self._run.game.translation.markets:
            if has_endless_surplus(market, self._run.game.translation.aliases):
                raise _UndefinedError(f"the consumers' surplus in '{market.name}' is infinite")
        if self.optimal_welfare is None:
            raise _UndefinedError(f"the optimal welfare is not known ({self._optimum.reason or 'it is unbounded'})")
        sizes = [abs(welfare) for welfare in self._welfares]
        if abs(self.optimal_welfare) <= 1e-12 * max(sizes, default=0):
            raise _UndefinedError("the optimal welfare is 0")
        if self.optimal_welfare < 0:
            self.notes[name] = "a ratio of costs, so 1 or more"
        self._note_list(name, questions)
        return float(summary(self._welfares)) / self.optimal_welfare

    def _alone(self) -> list[Any]:
        if self._run.game.is_staged:
            raise _UndefinedError("it is for players who move at once")
        if self._run.game.markets:
            raise _UndefinedError("it is not for players who take prices as given")
        replies = [reply_when_alone(replier, Profile.zero(self._run.game)) for replier in self._run.referee.repliers]
        for member, reply in zip(self._run.game.players, replies, strict=True):
            if reply is None:
                raise _UndefinedError(f"{member.name} has no best strategy when it is alone")
        return replies

    def _value_of_competitive_solution(self) -> float:
        self._note_list("value_of_competitive_solution", ("all", "likeliest"))
        shares, alone = [], self._alone()
        for profile in self._profiles:
            for p, member in enumerate(self._run.game.players):
                payoff, naive = (expected_value(member.utility, q) for q in (profile, profile.replacing(p, alone[p])))
                zero = 1e-12 * (abs(naive) + float(profile.point.magnitude(member.utility)))
                if payoff < -zero:
                    raise _UndefinedError(f"{member.name} has a cost or a negative payoff in an equilibrium")
                shares.append(0.0 if payoff <= zero else min(1.0, max(0.0, 1 - naive / payoff)))
        return fmean(shares)

    def _competitiveness(self) -> float:
        run, shares = self._run, []
        baseline = Profile(run.game, map(Strategy.pure, self._alone()))
        for p, member in enumerate(run.game.players):
            # With continuous decisions the rivals' floors are not convex, and the search need never close.
            most_nodes = None if run.game.box.integer.all() else _MOST_NODES
            best = run.maximize(optimistic_problem(run, p, baseline), "the optimistic profile", most_nodes)
            if not best.is_optimal:
                raise _UndefinedError(f"the most that {member.name} can reach is not known")
            if best.value <= 0:
                raise _UndefinedError(f"{member.name} cannot reach a positive payoff")
            shares.append(max(0.0, 1 - expected_value(member.utility, baseline) / best.value))
        if max(shares) > 1:
            self.notes["competitiveness"] = "a payoff is negative when all act as if alone, so it can exceed 1"
        return fmean(shares)

    def _report(self) -> Report:
        values = {name: getattr(self, name) for name in _MEASURES}
        return Report(
            rows=[[name, "-" if x is None else number(x), self.notes.get(name, "")] for name, x in values.items()]
        )
