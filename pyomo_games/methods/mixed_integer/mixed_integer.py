"""`mixed_integer`: one pure equilibrium of a large game, with a proved regret after every round."""

import numpy as np

from pyomo_games.game.profile import Profile
from pyomo_games.methods.finite.refusals import unless_pure_replies_suffice
from pyomo_games.methods.mixed_integer.moves import Moves
from pyomo_games.methods.options import Options
from pyomo_games.methods.run import PROVED, Aside, Method, Outcome, Run, unproved
from pyomo_games.replies.knapsack import Knapsack
from pyomo_games.replies.maximizer import is_large
from pyomo_games.traits.traits import Traits

_MOST_ROUNDS = 300
_MOST_RETURNS = 3
# Where relaxed replies promise this share of a payoff more than is found, quick looks are no quicker.
_MOST_BLUR = 0.08
_LEAST_VARIABLES = 60


def mixed_integer(run: Run) -> Outcome:
    """Move the integers by replies and the continuous variables together, until nobody gains.

    In each round all players look at the same profile, so the number of threads changes nothing. They look quickly for
    as long as that finds gains, and then thoroughly. The round in which nobody moves is the certificate.
    With a potential every step raises it. Without one the rounds may cycle, which proves nothing.
    """
    return climb(run, moves := Moves(run), moves.first_profile())


def climb(run: Run, moves: Moves, profile: Profile) -> Outcome:
    """The rounds, from a feasible profile."""
    met: dict[bytes, Profile] = {}
    is_quick, returns = True, 0
    for number in range(1, _MOST_ROUNDS + 1):
        run.referee.latest = profile
        run.note(f"mixed_integer: round {number}")
        seen = moves.quick_look(profile) if is_quick else moves.thorough_look(profile)
        run.findings.consider(seen)
        order = (
            run.random.permutation(len(seen.checks))
            if returns
            else np.argsort([-check.gain for check in seen.checks], kind="stable")
        )
        checks = {p: seen.checks[p] for p in order.tolist()}
        replies = {p: check.reply for p, check in checks.items() if check.reply is not None and check.wants_to_move}
        if not replies and not is_quick:
            return (
                PROVED
                if run.findings.offer(profile)
                else unproved("the point at which replies came to rest failed its certificate")
            )
        blur = np.median([(check.gain_bound - check.gain) / max(abs(check.utility), 1e-300) for check in seen.checks])
        is_quick &= bool(replies and blur < _MOST_BLUR)
        if replies:
            met[_integers(profile)] = profile
            profile = moves.after(profile, replies)
            if (returns := returns + (_integers(profile) in met)) > _MOST_RETURNS:
                break
    run.findings.cycle = list(met.values())
    return unproved("best replies cycle, which does not prove that there is no pure equilibrium")


def _integers(profile: Profile) -> bytes:
    return (profile.mean[profile.game.box.integer] + 0.0).tobytes()


def _gains_by_it(traits: Traits) -> bool:
    game = traits.game
    if game.has_shares or game.box.size < _LEAST_VARIABLES:
        return False
    if game.box.integer.all():
        return any(
            is_large(traits.regions[p])
            and not any(f.shortcuts(p) for f in traits.families)
            and not Knapsack.recognise(traits.regions[p])
            for p in game.followers
        )
    return not any(family.settled(Profile.zero(game)) for family in traits.families)


def _refusal(traits: Traits, options: Options) -> str | None:
    game = traits.game
    if options.find != "one":
        return Aside("it finds one equilibrium only")
    if not game.box.integer.any():
        return Aside("it needs integer variables")
    for row in (row for member in game.players for row in member.coupled):
        return Aside(f"'{row.source}' binds some players and not others")
    if options.method == "auto" and (options.engine != "auto" or not _gains_by_it(traits)):
        return Aside("taking turns is quicker for this game")
    return unless_pure_replies_suffice(traits)


METHOD = Method("mixed_integer", mixed_integer, _refusal, "the players are large, with integer decisions")
