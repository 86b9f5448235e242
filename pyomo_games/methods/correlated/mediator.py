"""`mediator`: one correlated equilibrium, the best or the worst, by generating profiles and deviations."""

import math
from contextlib import suppress
from dataclasses import replace

import numpy as np

from pyomo_games.algebra.clock import Clock, OutOfTimeError
from pyomo_games.algebra.forms import Floats, Form
from pyomo_games.game.lottery import Lottery
from pyomo_games.methods.correlated.listed import ListedSource, fits
from pyomo_games.methods.correlated.master import Master
from pyomo_games.methods.correlated.unlisted import UnlistedSource, undefined_goal
from pyomo_games.methods.findings import Findings
from pyomo_games.methods.finite.best_response import best_response
from pyomo_games.methods.finite.bounds import note_bound
from pyomo_games.methods.finite.reduction.reduce import reduce_game
from pyomo_games.methods.finite.refusals import unless_finite, unless_independent
from pyomo_games.methods.finite.sample import Sample
from pyomo_games.methods.finite.sgm import sampled_generation
from pyomo_games.methods.finite.starts import alone
from pyomo_games.methods.options import Options
from pyomo_games.methods.run import PROVED, Aside, Method, Outcome, Run, TooLargeError, unproved
from pyomo_games.traits.tables import Tables
from pyomo_games.traits.traits import Traits

_MOST_DRAWS = 5_000
_MOST_ROUNDS_IF_INFINITE = 300
# The best is proved to this share of the criterion's typical range.
_GAP = 1e-7
_ROUNDING = "rounding keeps the linear programme from a proof; the payoffs may span too many orders of magnitude"


def mediator(run: Run) -> Outcome:
    """Find one equilibrium, and then the best if that is asked for.

    The correlated equilibria are a polytope with a variable for each profile and a row for each pair of a player's
    strategies. Whatever is advised is a best reply to some belief, so it survives `reduce_game`, and so does the best
    deviation from it. For any prices on the rows, the most that one profile is then worth bounds the criterion. The
    answer is proved when a certified lottery reaches such a bound.
    """
    outcome = _find_one(run)
    if run.options.find == "one":
        return outcome
    lists, goal = _lists(run), run.goal.form
    source: ListedSource | UnlistedSource
    if lists is not None and fits(tables := Tables(run.traits, lists)):
        source = ListedSource(tables, goal)
        if not source.is_defined:
            raise undefined_goal(run)
        cells = source.first_cells
    else:
        source = UnlistedSource(run, goal, lists)
        start = run.findings.found[0].profile if run.findings.found else Lottery.of(alone(run))
        assert isinstance(start, Lottery)
        cells = source.cells(start.draws)
    return _optimize(run, Master(source, cells, run.clock), source.offset, source.unit)


def _lists(run: Run) -> list[Floats] | None:
    """The strategies that survive, if they can be listed in two thirds of the time that is left."""
    with suppress(TooLargeError, OutOfTimeError):
        return reduce_game(replace(run, clock=Clock(run.clock.check() * 2 / 3)))
    return None


def _optimize(run: Run, master: Master, offset: float, unit: float) -> Outcome:
    findings, sign = run.findings, run.goal.sign
    best = max((run.goal.score(found.profile) for found in findings.found), default=-math.inf)
    try:
        for lottery in master.lotteries():
            run.note(
                f"mediator: {master}, criterion {sign * best:.6g}, bound {sign * (offset + unit * master.bound):.6g}"
            )
            if lottery is not None and (score := run.goal.score(lottery)) > best + 1e-2 * _GAP * unit:
                best = score if run.referee.is_at_rest(lottery) and findings.offer(lottery) else best
            if offset + unit * master.bound <= best + 1e-2 * _GAP * unit:
                break
    finally:
        bound = offset + unit * master.bound
        note_bound(run, max(bound, best))
    slack = _GAP * max(unit, abs(bound - offset)) + 1e-13 * abs(bound)
    return PROVED if math.isfinite(bound) and abs(bound - best) <= slack else unproved(_ROUNDING)


def _find_one(run: Run) -> Outcome:
    """A Nash equilibrium is a correlated one. Where none is quick to find, a linear programme solves each sample."""
    nash = replace(run, findings=Findings(run.referee, wants_list=False), has_successor=True)
    if not best_response(nash).is_proved and run.traits.is_pairwise:
        sampled_generation(nash)
    profile = nash.findings.found[0].profile if nash.findings.found else alone(run)
    is_small = math.prod(len(strategy.points) for strategy in profile.strategies) <= _MOST_DRAWS
    if nash.findings.found and is_small and run.findings.offer(Lottery.of(profile)):
        return PROVED
    sample, rounds = Sample(run, [profile]), 0
    while (rounds := rounds + 1) <= _MOST_ROUNDS_IF_INFINITE or run.traits.is_finite:
        run.note(f"mediator: round {rounds}, sample {sample}")
        if (lottery := _of_sample(run, sample.tables())) is None:
            return unproved(_ROUNDING)
        checks = [
            (p, run.referee.check(given, p)) for p in range(len(run.game.players)) for _, given in lottery.advice(p)
        ]
        grown = [sample.add(p, check.reply) for p, check in checks if check.wants_to_move and check.reply is not None]
        if not any(grown):
            return PROVED if run.findings.offer(lottery) else unproved(_ROUNDING)
    return unproved(f"the sample did not converge in {_MOST_ROUNDS_IF_INFINITE} rounds")


def _of_sample(run: Run, tables: Tables) -> Lottery | None:
    """A correlated equilibrium of the sample; if it has too many cells, of the game."""
    if fits(tables):
        listed = ListedSource(tables, Form())
        master = Master(listed, listed.first_cells, run.clock)
    elif run.traits.is_finite:
        source = UnlistedSource(run, Form(), None)
        master = Master(source, source.cells(np.hstack([points[:1] for points in tables.points])), run.clock)
    else:
        return None
    return next((lottery for lottery in master.lotteries() if lottery is not None), None)


def _refusal(traits: Traits, options: Options) -> str | None:
    if options.concept != "correlated":
        return Aside("it needs concept='correlated'")
    if options.find not in ("one", "best", "worst"):
        return "the correlated equilibria are a continuum, of which it finds one, the best or the worst"
    if options.pure:
        return "a correlated equilibrium that is pure is a Nash equilibrium"
    if traits.is_coupled:
        return unless_independent(traits)
    return None if options.find == "one" and traits.game.box.integer.any() else unless_finite(traits)


METHOD = Method(
    "mediator",
    mediator,
    _refusal,
    "a linear programme over generated profiles and deviations gives correlated equilibria",
    takes=("correlated",),
)
