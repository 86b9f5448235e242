"""`peak_load`: all pure equilibria of the peak-load game (Grimm et al. 2021, Algorithm 1)."""

import numpy as np

from pyomo_games.families.peak_load.family import PeakLoads
from pyomo_games.families.peak_load.patterns import PatternSearch, pattern_count
from pyomo_games.game.blueprint import Blueprint
from pyomo_games.game.profile import Profile
from pyomo_games.methods.options import Options
from pyomo_games.methods.run import PROVED, Aside, Method, Outcome, Run
from pyomo_games.methods.staged.diagonalization import diagonalization
from pyomo_games.replies.certificate import Referee
from pyomo_games.traits.traits import Traits

_MOST_PATTERNS = 10**9
# Past this many patterns, taking turns is tried first for one equilibrium.
_MANY_PATTERNS = 200_000


def peak_load(run: Run) -> Outcome:
    """List the local equilibria, and keep those at which no firm has a better reply far away.

    Each pure equilibrium solves the system of its own pattern if all firms always sell (Theorem 4.2). It is that
    system's only solution, so none is missed. The paper's condition (9) for this fails where firms share a node with a
    convex price, but is not needed. The difference d of two solutions has `(M + U E') d = 0`. There E sums over nodes.
    U has E's pattern, and is at least 0 as prices are convex. M is strictly ultrametric, as capacities bind in nested
    sets of scenarios, so its inverse is diagonally dominant (Martínez, Michon and San Martín 1994). Then
    `I + E' inv(M) U` is diagonally dominant by columns, and d is 0.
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
    if (sales := game.sales(np.full(len(game.nodes), np.inf)).min(axis=1)).min() <= 0:
        faults.append(
            "Assumption 4.1 of Grimm et al. fails: the price can fall so low that "
            f"{traits.game.players[sales.argmin()].name} sells nothing"
        )
    if not game.is_ordered:
        faults.append(
            "the condition of Remark 3.2 of Grimm et al. fails: the scenarios have no order in which every firm "
            "always wants to sell more"
        )
    is_free = (game.base_prices == 0) & ((game.price_slopes == 0) | ~np.isnan(game.knees)) & game.at_node.any(axis=0)
    is_free &= game.surcharges(np.full(len(nodes), 1e-9 * game.size))[0] == 0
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
