"""`kkt`: a global search of the optimality conditions in SCIP, with SOS1 pairs and no big-M."""

from collections.abc import Callable
from dataclasses import replace

import numpy as np

from pyomo_games.algebra.forms import Floats, Form, Terms
from pyomo_games.algebra.intervals import Ranges
from pyomo_games.algebra.problem import is_concave, largest_coefficient
from pyomo_games.engines.base import UNBOUNDED, Ending, Solution
from pyomo_games.engines.pairs import maximize_with_pairs
from pyomo_games.game.profile import Profile
from pyomo_games.methods.continuous.common import give_up, is_equilibrium, profile_of
from pyomo_games.methods.continuous.complementarity import Complementarity
from pyomo_games.methods.continuous.confinement import confined, why_too_wide
from pyomo_games.methods.continuous.newton import newton
from pyomo_games.methods.options import Options
from pyomo_games.methods.run import Method, Outcome, Run
from pyomo_games.optimality.pairs import PairedProblem, Units
from pyomo_games.traits.traits import Traits

# Points that differ by less than this, relative to their size, count as one.
_RESOLUTION = 1e-4
_MOST_POINTS = 200
_MOST_IMPRECISE = 5
# The best is proved to within this share of the criterion's largest term.
_GAP = 2e-6


def kkt(run: Run) -> Outcome:
    """Ask SCIP for points that satisfy the conditions, and let the certificate judge each.

    With linear constraints and payoffs that are smooth wherever they are feasible, every pure equilibrium
    satisfies the conditions. So the best point that is an equilibrium is the best equilibrium, and once no
    point is left the list is complete. A point that has been judged is cut off with a small neighbourhood.
    """
    if run.options.time_limit is not None and run.options.find != "one" and not run.findings.has_found:
        # If the search runs out of time, there is at least this equilibrium to return.
        newton(run)
        run.findings.start_afresh()
        run.findings.suspicion = None
    return _Search(run).outcome()


class _Search:
    def __init__(self, run: Run) -> None:
        self._run, self._size = run, run.game.box.size
        self._local = Complementarity(run.traits, run.clock)
        self._conditions = confined(run.traits.conditions)
        self._units = Units(self._conditions)
        self._worth: Callable[[Floats], float] = lambda x: 0.0
        self._imprecise = 0
        self._cuts: list[tuple[int, Floats]] = []
        self._seen: list[tuple[Floats, float]] = []
        self._solutions: list[Floats] = []

    def outcome(self) -> Outcome:
        run, ranks = self._run, self._run.options.find in ("best", "worst")
        while len(self._seen) < _MOST_POINTS:
            run.note(f"kkt: {len(self._seen)} points judged, {len(run.findings.found)} equilibria")
            solution = self._next_point(ranks)
            if solution.ending is Ending.INFEASIBLE:
                return self._exhausted()
            if solution.x is None and ranks and (anywhere := self._next_point(False).x) is not None:
                self._judge(anywhere)
            if solution.x is None:
                return give_up(run, solution.reason or "the criterion is unbounded on the optimality conditions")
            count = len(run.findings.found)
            if trouble := self._judge(solution.x):
                return trouble
            if len(run.findings.found) > count and run.options.find == "one":
                return Outcome(True)
            if ranks and run.findings.found:
                if solution.bound <= max(self._worth(found.profile.mean) for found in run.findings.found) + _GAP:
                    return self._exhausted()
                if solution.reason:
                    return Outcome(False, solution.reason)
        return Outcome(False, f"the search stops at {_MOST_POINTS} points that satisfy the optimality conditions")

    def _next_point(self, ranks: bool) -> Solution:
        """A point of the conditions that has not been judged; if `ranks`, the best by the scaled goal."""
        run, game, units = self._run, self._run.game, self._units
        paired, rows = PairedProblem(self._conditions, units, self._seen), []
        for player, reply in self._cuts:
            tape, utility = game.tape.copy(), game.players[player].utility
            rows.append(paired.at_least_zero(utility - game.deviating(utility, player, reply, tape), tape))
        goal = paired.form(run.goal.form - run.goal.form.constant, game.tape) if ranks else Form()
        problem = paired.problem((goal - goal.constant) * (1 / largest_coefficient(goal)), rows)
        self._worth = lambda x: problem.value(np.pad(units.scaled(x), (0, problem.region.size - len(x))))
        solution = maximize_with_pairs(problem, paired.pairs, run.clock)
        if solution.ending is Ending.UNBOUNDED:
            return UNBOUNDED
        return solution if solution.x is None else replace(solution, x=units.unscaled(solution.x))

    def _judge(self, rough: Floats) -> Outcome | None:
        """Sharpen a point, certify it, and cut it off. Gives an outcome if the search cannot go on."""
        run, local = self._run, self._local
        rough = np.clip(rough, local.lower, local.upper)
        z = local.pivot(rough, 20)
        if z is not None and self._units.distance(z[: self._size], rough[: self._size]) > 300 * _RESOLUTION:
            z = None
        x = (rough if z is None else z)[: self._size]
        for index, (point, radius) in enumerate(self._seen):
            if self._units.distance(x, point) < radius / 2:
                # The solver's tolerance let it slip out of this neighbourhood.
                self._seen[index] = point, 4 * radius
                return (
                    Outcome(False, "the optimality conditions are too flat to tell points apart")
                    if radius > 1e-2
                    else None
                )
        self._seen.append((x, _RESOLUTION))
        profile = Profile.pure(run.game, x) if z is None else profile_of(run, z)
        if not is_equilibrium(run, profile):
            self._add_cuts(profile)
            if z is None:
                run.findings.flaw = "a solution of the optimality conditions could not be made precise"
                self._imprecise += 1
            return give_up(run, run.findings.flaw) if self._imprecise > _MOST_IMPRECISE else None
        if run.findings.collect(profile) and z is not None:
            for number, other in enumerate(self._solutions if run.goal.wants_list else ()):
                between = (np.clip(z + share * (other - z), local.lower, local.upper) for share in (0.137, 0.593))
                if (
                    all(local.error(point) < 1e-9 for point in between)
                    or self._units.distance(x, other[: self._size]) < 5 * _RESOLUTION
                ):
                    gap = "the equilibria form a continuum, so they cannot be listed; ask for find='best' or 'worst'"
                    return Outcome(False, gap, [[number, len(run.findings.found) - 1]], is_final=True)
        self._solutions += [rough if z is None else z] * (len(run.findings.found) - len(self._solutions))
        return None

    def _add_cuts(self, profile: Profile) -> None:
        """A reply that the rivals cannot make infeasible is a deviation from every profile."""
        run = self._run
        if run.findings.suspicion is None and not run.referee.violations(profile) and run.traits.is_polynomial:
            for player in range(len(run.game.players)):
                check = run.referee.check(profile, player)
                if check.wants_to_move and check.reply is not None and not run.traits.links[player]:
                    self._cuts.append((player, check.reply))

    def _exhausted(self) -> Outcome:
        run = self._run
        gap = _why_not_necessary(run) or why_too_wide(self._conditions)
        if not run.findings.found:
            outcome = give_up(run, gap or "no pure equilibrium exists, but a mixed one may")
            if run.findings.suspicion is not None or gap:
                return outcome
        if not gap and not run.options.pure and not run.traits.is_coupled and _may_mix(run):
            gap = "only pure equilibria were searched, and a player who is not strictly concave may mix; pass pure=True"
        remark = "With shared constraints, only variational equilibria count." if run.game.shared else ""
        return replace(Outcome(not gap, gap), remark=remark)


def _may_mix(run: Run) -> bool:
    """Whether a mixed equilibrium could differ, in any payoff or in the goal, from the pure one at its mean.

    It cannot in a quadratic game in which each player is strictly concave in those of its variables
    that any of these multiplies with each other.
    """
    game = run.game
    if game.tape.degree(run.goal.form) > 2 or run.traits.degree > 2:
        return True
    forms, owner = (
        [game.tape.expand(form) for form in (*(member.utility for member in game.players), run.goal.form)],
        game.owner,
    )
    curved = {j for form in forms for m in form.terms if len(m) == 2 and owner[m[0]] == owner[m[1]] for j in m}
    for p, form in enumerate(forms[:-1]):
        own = Form({m: value for m, value in form.terms.items() if len(m) == 2 and owner[m[0]] == owner[m[1]] == p})
        diagonal: Terms = {(j, j): own.terms.get((j, j), 0.0) for j in curved if owner[j] == p}
        if not all(value < 0 for value in diagonal.values()) or not is_concave(own - Form(diagonal) * 1e-9):
            return True
    return False


def _why_not_necessary(run: Run) -> str:
    """Why an equilibrium might not satisfy the conditions, or nothing."""
    conditions, region = run.traits.conditions, run.game.joint_region
    if region.nonlinear:
        return (
            f"'{region.nonlinear[0].source}' is nonlinear, so an equilibrium need not satisfy the optimality conditions"
        )
    tape, (lower, upper) = conditions.tape, region.implied_bounds
    ranges = Ranges(tape, *(np.pad(side, (0, tape.size - len(side))) for side in (lower, upper)))
    for symbol in sorted({symbol for form in conditions.functions for symbol in tape.needs(form)}):
        atom = tape.atom(symbol)
        least = ranges.of(atom.arguments[0])[0]
        least = least + ranges.of(atom.arguments[1])[0] if atom.function == "share" else least
        is_root = atom.function == "pow" and atom.arguments[1].is_constant and atom.arguments[1].constant > 0
        if atom.function == "tan" or (
            atom.function in ("log", "pow", "share") and not (least > 0 or (is_root and least == 0))
        ):
            return "a payoff has no slope at some feasible point, such as 0, where an equilibrium could be missed"
    return ""


def _refusal(traits: Traits, options: Options) -> str | None:
    if options.find == "likeliest":
        return "Harsanyi's selection is for finite games"
    if options.engine not in ("auto", "scip"):
        return "it needs SCIP"
    return traits.roughness


METHOD = Method("kkt", kkt, _refusal, "a global search of the optimality conditions misses no pure equilibrium")
