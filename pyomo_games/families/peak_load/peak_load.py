"""`peak_load`: all pure equilibria of the peak-load game (Grimm et al. 2021, Algorithm 1)."""

import numpy as np

from pyomo_games.families.peak_load.family import PeakLoads
from pyomo_games.families.peak_load.patterns import PatternSearch, pattern_count
from pyomo_games.game.blueprint import Blueprint
from pyomo_games.game.profile import Profile
from pyomo_games.methods.options import Options
from pyomo_games.methods.run import PROVED, Aside, Method, Outcome, Run
from pyomo_games.methods.staged.diagonalization import diagonalization
from pyomo_games.modeling.errors import number
from pyomo_games.replies.certificate import Referee
from pyomo_games.traits.traits import Traits

_MOST_PATTERNS = 10**9
# Past this many patterns, taking turns is tried first for one equilibrium.
_MANY_PATTERNS = 200_000


def peak_load(run: Run) -> Outcome:
    """List the local equilibria, and keep those at which no firm has a better reply far away.

    Each pure equilibrium solves the system of its own pattern if all firms always sell (Theorem 4.2), and is that
    system's only solution if the booking prices are monotone (Theorem 4.3). Then none is missed.
    """
    game, wants_one = PeakLoads.of(run.traits).structure, run.options.find == "one"
    assert game is not None
    search, turns_first = PatternSearch(game, run.clock), wants_one and pattern_count(game) > _MANY_PATTERNS
    if turns_first and diagonalization(run).is_proved:
        return PROVED
    for x, is_local in search.candidates():
        run.note(
            f"peak_load: {search.done:,} of {pattern_count(game):,} patterns, {len(run.findings.found)} equilibria"
        )
        profile = Profile.pure(run.game, game.profile(x))
        is_global = not any(run.referee.check(profile, firm).wants_to_move for firm in run.game.leaders)
        if is_global and (is_local or is_exact(run.referee, profile)) and run.findings.collect(profile) and wants_one:
            return PROVED
    gap = why_incomplete(run.traits, search)
    # The claim that there is none gets a second opinion.
    if not run.findings.found and not turns_first and diagonalization(run).is_proved:
        if wants_one:
            return PROVED
        gap = gap or "this equilibrium holds within the tolerance, but solves no pattern's conditions exactly"
    if gap:
        gap += ", so there may be " + ("other equilibria" if run.findings.found else "one")
    elif not run.options.pure:
        gap = "only pure equilibria were searched" if run.findings.found else "no pure equilibrium exists"
        gap += ", and a firm may mix its capacities; pass pure=True for a proof"
    return Outcome(not gap, gap, is_final=True)


def is_exact(referee: Referee, profile: Profile) -> bool:
    """Whether no firm gains more than rounding. That settles a candidate which may not be a local equilibrium."""
    checks = (referee.check(profile, firm) for firm in referee.game.leaders)
    return all(check.gain <= 1e-10 * abs(check.utility) for check in checks)


def why_incomplete(traits: Traits, search: PatternSearch) -> str:
    """Which of the assumptions of Theorem 5.1(b) fail, or nothing."""
    game, m = PeakLoads.of(traits).structure, traits.game.model
    assert game is not None
    faults, nodes = [], list(m.nodes)
    # The price is lowest when no capacity binds.
    lowest = game.prices(np.full(len(game.costs), np.inf))[0]
    if lowest <= game.costs.max():
        faults.append(
            f"Assumption 4.1 of Grimm et al. fails: the price can fall to {number(lowest)}, at which "
            f"{traits.game.players[game.costs.argmax()].name} sells nothing"
        )
    for v in np.flatnonzero(~np.isnan(game.knees) & (game.price_slopes > 0) & (game.at_node.sum(axis=0) > 1))[:1]:
        faults.append(
            f"condition (9) of Grimm et al. fails, as firms share the node {nodes[v]!r} with a technical capacity: "
            "the stationarity conditions need not have just one solution"
        )
    is_free = (game.base_prices == 0) & ((game.price_slopes == 0) | ~np.isnan(game.knees)) & game.at_node.any(axis=0)
    for v in np.flatnonzero(is_free)[:1]:
        faults.append(f"booking at the node {nodes[v]!r} is free, and a firm may hold capacity that it never uses")
    if not search.is_exact:
        faults.append("Newton's method did not solve the stationarity conditions of every pattern")
    return "; ".join(faults)


def _refusal(traits: Traits, options: Options) -> str | None:
    if (game := PeakLoads.of(traits).structure) is None:
        reason = "it needs a model from pg.models.peak_load in which only Params have changed, to values that it takes"
        return reason if Blueprint.kind_of(traits.game) == "peak_load" else Aside(reason)
    if options.find == "likeliest":
        return "Harsanyi's selection is for finite games"
    if pattern_count(game) > _MOST_PATTERNS:
        return f"the game has (scenarios + 1) ** firms patterns, and the limit is {_MOST_PATTERNS:,}"
    return None


METHOD = Method(
    "peak_load", peak_load, _refusal, "each equilibrium solves one of finitely many systems", is_staged=True
)
