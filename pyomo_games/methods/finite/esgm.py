"""`esgm`: the exhaustive sampled generation method (Crönert 2022, sections 3.2.2 and 3.2.4), corrected.

Condition (3.22) reads here 'the profile is not in the sample'. So corrected, the search finds every
pure equilibrium. It can miss mixed ones, since those need no pure profile at which all are content:
Theorems 3.1 and 3.2 are false.
"""

import math
from collections.abc import Iterator
from dataclasses import replace

import numpy as np

from pyomo_games.algebra.forms import Floats, Form
from pyomo_games.algebra.intervals import Ranges
from pyomo_games.algebra.problem import Problem, Row
from pyomo_games.engines.base import Ending, Solution
from pyomo_games.game.profile import Profile
from pyomo_games.methods.finite.bounds import bound_by_cooperation
from pyomo_games.methods.finite.cuts.general import GeneralMaster
from pyomo_games.methods.finite.cuts.lifting import Lifting
from pyomo_games.methods.finite.exhaustive.answer import Answer
from pyomo_games.methods.finite.exhaustive.listed import listed_equilibria
from pyomo_games.methods.finite.reduction.reduce import reduce_game
from pyomo_games.methods.finite.refusals import unless_listable
from pyomo_games.methods.finite.sample import Sample
from pyomo_games.methods.finite.starts import starting_profiles
from pyomo_games.methods.run import PROVED, Method, Outcome, Run, TooLargeError, unproved

_MAY_MISS = "eSGM can miss mixed equilibria, so the answer is not proved; method='enumeration' gives a proof"
# With three or more players, reduced lists up to this length are sampled whole from the start.
_SMALL = 12


class _UnsolvedError(Exception):
    """An engine proved neither an optimum nor infeasibility."""


def exhaustive_generation(run: Run) -> Outcome:
    """Grow a sample until its equilibria have no reply outside it and no candidate profile is left.

    A pure equilibrium outside the sample would be a candidate, so the pure ones are all found. The
    mixed ones are proved complete only if the sample ends up holding the soundly reduced game.
    """
    sample = Sample(run, starting_profiles(run))
    bound_by_cooperation(run)
    reduced = _reduced(run) if len(run.game.players) > 2 else None
    if reduced is not None and max(map(len, reduced)) <= _SMALL:
        sample = Sample(run, [])
        sample.extend(reduced)
    try:
        while True:
            run.findings.start_afresh()
            answer, grown = _examine(run, sample)
            if run.options.find == "one" and run.findings.found:
                return PROVED
            if not grown and ((reduced is not None and sample.holds(reduced)) or not _add_candidates(run, sample)):
                break
    except _UnsolvedError as error:
        return unproved(str(error))
    if not run.options.pure and not answer.gap:
        reduced = reduced or _reduced(run)
        doubtful = bool(answer.continua) and len(run.game.players) > 2 and run.options.find not in ("all", "likeliest")
        if reduced is None or not sample.holds(reduced) or doubtful:
            answer = replace(answer, gap=_MAY_MISS)
    return Outcome(not answer.gap, answer.gap, answer.continua)


def _reduced(run: Run) -> list[Floats] | None:
    try:
        return reduce_game(run)
    except TooLargeError:
        return None


def _examine(run: Run, sample: Sample) -> tuple[Answer, bool]:
    """Certify the sample's equilibria, and add the replies that beat or tie them (subproblem I)."""
    tables, profiles = sample.tables(), list[Profile]()
    answer = listed_equilibria(run, tables.points, lambda weights: profiles.append(tables.profile(weights, 0.0)))
    if not profiles and not run.options.pure and (profile := sample.equilibrium()) is not None:
        profiles.append(profile)
    run.note(f"esgm: sample {sample}, with {len(profiles)} equilibria")
    grown, places = False, {}
    for number, profile in enumerate(profiles):
        checks = [run.referee.check(profile, p) for p in range(len(tables.sizes))]
        if not any(check.wants_to_move for check in checks):
            places[number] = len(run.findings.found)
            run.findings.collect(profile)
        for p, check in enumerate(checks):
            replies = [check.reply] if check.wants_to_move else _tying_reply(run, sample, profile, p)
            grown |= any(sample.add(p, x) for x in replies if x is not None)
    groups = ([places[number] for number in group if number in places] for group in answer.continua)
    return replace(answer, continua=[group for group in groups if len(group) > 1]), grown


def _tying_reply(run: Run, sample: Sample, profile: Profile, player: int) -> Iterator[Floats]:
    """The best strategy outside the sample, if it earns as much as the profile (3.18, 3.19)."""
    if run.options.pure or run.options.find == "one":
        return
    problem = run.referee.repliers[player].problem(profile)
    size, payoff = problem.region.size, problem.objective - problem.objective.constant
    lifting = Lifting(problem.region, problem.tape, [payoff], with_bits=True, clock=run.clock)
    region = lifting.region.with_rows([Row(lifting.distance(x, range(size)), 1.0, math.inf) for x in sample.of(player)])
    best = _solved(run, Problem(region, lifting.tape, lifting.form(payoff)))
    current = Problem(problem.region, problem.tape, payoff).value(profile.strategies[player].points[0])
    if best.x is not None and best.value >= current - run.referee.check(profile, player).aim:
        yield best.x[:size]


def _add_candidates(run: Run, sample: Sample) -> bool:
    """Add every profile outside the sample from which no sampled strategy tempts anyone (subproblem II)."""
    game, count, grown = run.game, len(run.game.players), False
    known = (
        [[check.utility for check in found.checks] for found in run.findings.found]
        if run.options.find == "pareto"
        else []
    )
    master = GeneralMaster(run, spare=count * (1 + len(known)))
    spare = [Form.symbol(column) for column in master.lifting.spare]
    outside, rows = spare[:count], [Row(Form.total(spare[:count]), 1.0, math.inf)]
    if run.options.find in ("best", "worst") and run.findings.found:
        # (3.46): only a candidate that is as good as the best equilibrium so far is of interest.
        level = max(run.goal.score(found.profile) for found in run.findings.found)
        rows.append(Row(master.form(run.goal.form), level - 1e-9 * abs(level), math.inf))
    for number, utilities in enumerate(known, 1):
        rows += _undominated(master, utilities, spare[count * number : count * (number + 1)])
    fresh = [(p, x) for p in range(count) for x in sample.of(p)]
    while True:
        for p, x in fresh:
            member = game.players[p]
            distance = master.distance(x, range(member.start, member.stop))
            rows += [master.no_regret(p, x), Row(distance - outside[p], 0.0, math.inf)]
        candidate = _solved(
            run, Problem(master.region.with_rows(rows), master.region.tape, master.form(game.players[0].utility))
        )
        if candidate.x is None:
            return grown
        fresh = [(p, x) for p, member in enumerate(game.players) if sample.add(p, x := candidate.x[member.columns])]
        grown = True
        run.note(f"esgm: candidates have grown the sample to {sample}")


def _undominated(master: GeneralMaster, utilities: list[float], flags: list[Form]) -> list[Row]:
    """(3.40, 3.41): some player gets at least what it has in a known equilibrium."""
    region, rows = master.region, [Row(Form.total(flags), 1.0, math.inf)]
    for member, level, flag in zip(master.game.players, utilities, flags, strict=True):
        utility = master.form(member.utility)
        least = float(Ranges(region.tape, region.lower, region.upper).of(utility)[0])
        if not np.isfinite(least):
            return []
        rows.append(Row(utility - flag * (level - 1e-9 * abs(level) - least), least, math.inf))
    return rows


def _solved(run: Run, problem: Problem) -> Solution:
    solution = run.maximize(problem, "a subproblem of eSGM")
    if not solution.is_optimal and solution.ending is not Ending.INFEASIBLE:
        raise _UnsolvedError(f"a subproblem of eSGM could not be solved {solution.reason}".strip())
    return solution


METHOD = Method(
    "esgm",
    exhaustive_generation,
    unless_listable,
    "a growing sample finds many equilibria where a proof is out of reach",
    is_automatic=lambda options: options.find != "one" and not options.pure,
)
