"""`tracing`: the equilibrium that Harsanyi's linear tracing procedure reaches from a prior."""

from collections.abc import Callable

import numpy as np

from pyomo_games.algebra.forms import Floats
from pyomo_games.methods.finite.reduction.beliefs import pairwise_payoffs
from pyomo_games.methods.finite.refusals import unless_listable
from pyomo_games.methods.options import Options
from pyomo_games.methods.run import PROVED, Aside, Method, Outcome, Run, unproved
from pyomo_games.methods.tracing.curved import CurvedPath
from pyomo_games.methods.tracing.prior import read_prior
from pyomo_games.methods.tracing.straight import StraightPath
from pyomo_games.modeling.errors import GameError
from pyomo_games.replies.listing import every_strategy
from pyomo_games.traits.tables import MOST_PAYOFFS, Tables
from pyomo_games.traits.traits import Traits

_MOST_STRATEGIES = 1_100_000
_MOST_IN_A_CURVED_GAME = 1_000
_REMEDY = "Tracing needs each strategy's place in the prior. Ask for find='one', or give the players fewer strategies."
_BRANCHES = (
    "Ties make the path branch, so this prior selects no single equilibrium: another branch ends at another. "
    "A slightly different prior may decide."
)


def tracing(run: Run) -> Outcome:
    """Follow the equilibria as each player gives weight t to its rivals' play, and 1 - t to the prior.

    At t = 0 everybody replies to the prior, and at t = 1 the game is the true one. Without ties one path joins the two.
    So the payoffs against the prior are nudged apart, and the path is followed for four nudges, in opposite pairs.
    If they end apart, the ties matter, and the answer says so.
    """
    points = [every_strategy(run.traits, p, _MOST_STRATEGIES, run.clock, _REMEDY) for p in range(len(run.game.players))]
    # One integer then counts up, and a choice among binaries runs in their order.
    tables = Tables(run.traits, [rows[np.lexsort(rows.T)] if rows.size else rows for rows in points])
    follow = _follower(run, tables, read_prior(run.game, tables.points, run.options.prior))
    ends: list[Floats] = []
    for _ in range(2):
        nudges = [run.random.uniform(-1, 1, size) for size in tables.sizes]
        for weights in (follow([sign * nudge for nudge in nudges]) for sign in (1, -1)):
            if weights is not None and (run.findings.found or run.findings.offer(tables.profile(weights, 1e-14))):
                ends.append(np.concatenate(weights))
    if not ends:
        return unproved("rounding has lost the path; the payoffs may span too many orders of magnitude")
    if any(np.abs(end - ends[0]).max() > 1e-5 for end in ends):
        return Outcome(True, remark=_BRANCHES)
    return PROVED if len(ends) > 1 else unproved("the path could not be followed a second time, to look for branches")


def _follower(run: Run, tables: Tables, prior: list[Floats]) -> Callable[[list[Floats]], list[Floats] | None]:
    """What gives the path's end for some nudges."""
    traits, players = run.traits, range(len(prior))
    is_straight = traits.is_pairwise and len(prior) > 1
    is_large = sum(tables.sizes) > _MOST_IN_A_CURVED_GAME and not is_straight
    if is_large or (tables.payoff_count > MOST_PAYOFFS and not (is_straight and traits.is_polynomial)):
        sizes = " x ".join(map(str, tables.sizes[:6])) + " x ..." * (len(prior) > 6)
        raise GameError(f"The {sizes} strategies are too many to trace.\n{_REMEDY}")
    if not is_straight:
        return lambda nudges: CurvedPath(run, tables, prior, nudges).end()
    payoffs = [pairwise_payoffs(traits, tables.points, p) for p in players]
    return lambda nudges: StraightPath(run, payoffs, prior, nudges).end()


def _refusal(traits: Traits, options: Options) -> str | None:
    if options.find != "traced":
        return Aside("it needs find='traced'")
    return "the path may end at a mixed equilibrium" if options.pure else unless_listable(traits, options)


METHOD = Method("tracing", tracing, _refusal, "a path of equilibria leads from the prior to one", takes=("traced",))
