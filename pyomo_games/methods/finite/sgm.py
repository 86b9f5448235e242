"""The sampled generation method (Carvalho, Lodi and Pedroso 2022; Crönert 2022, section 3.2.2)."""

import numpy as np

from pyomo_games.game.profile import Profile, Strategy
from pyomo_games.methods.finite.best_response import settle
from pyomo_games.methods.finite.refusals import unless_independent
from pyomo_games.methods.finite.sample import Sample
from pyomo_games.methods.finite.starts import starting_profiles
from pyomo_games.methods.options import Options
from pyomo_games.methods.run import PROVED, Method, Outcome, Run, unproved
from pyomo_games.traits.traits import Traits

# With continuous or unbounded variables there may be no equilibrium, and the sample would grow for ever.
_MOST_ROUNDS_IF_INFINITE = 300
_DIVERGED = 1e12


def sampled_generation(run: Run) -> Outcome:
    """Find one mixed equilibrium by growing a sample of strategies.

    An equilibrium of the sample at which nobody has a better reply outside it is an
    equilibrium of the game. Each round adds a strategy, so a finite game ends.
    """
    sample = Sample(run, run.findings.cycle or starting_profiles(run))
    rounds, least = 0, np.inf
    while rounds < _MOST_ROUNDS_IF_INFINITE or run.traits.is_finite:
        rounds += 1
        profile = sample.equilibrium()
        if profile is None:
            return unproved("the engine found no equilibrium of the sample")
        checks = run.referee.checks(profile)
        least = min(least, regret := max(check.gain for check in checks))
        run.note(f"sgm: round {rounds}, sample {sample}, regret {regret:.3g}")
        if regret > _DIVERGED * least and not run.traits.is_finite:
            break
        grown = [sample.add(p, c.reply) for p, c in enumerate(checks) if c.wants_to_move and c.reply is not None]
        if not any(grown):
            if any(run.findings.offer(candidate) for candidate in _tidied(run, profile)):
                return PROVED
            return unproved(run.referee.certify(profile).doubt or "rounding keeps the regret above the tolerance")
    return unproved(f"the sample did not converge in {rounds} rounds; the game may have no equilibrium")


def _tidied(run: Run, profile: Profile) -> list[Profile]:
    """The profile, after simpler ones to try first.

    A sample closes in on a continuous decision by mixing points on either side of it. Their mean,
    for each choice of the integers, is usually what the player wants.
    """
    if run.game.box.integer.all():
        return [profile]
    strategies = []
    for strategy, region in zip(profile.strategies, run.traits.regions, strict=True):
        groups = np.unique(strategy.points * region.integer, axis=0, return_inverse=True)[1].ravel()
        parts = [Strategy.mixing(strategy.points, strategy.probabilities * (groups == g)) for g in np.unique(groups)]
        strategies.append(
            Strategy(np.array([part.mean for part in parts]), np.bincount(groups, strategy.probabilities).astype(float))
        )
    merged = Profile(run.game, strategies)
    usable = merged.is_pure and not run.referee.violations(merged)
    candidates = [settle(run, merged), merged] if usable else [merged]
    return [*(candidate for candidate in candidates if run.referee.is_at_rest(candidate)), profile]


def _refusal(traits: Traits, options: Options) -> str | None:
    if options.find != "one":
        return "it finds one equilibrium only"
    return "its equilibrium may be mixed" if options.pure else unless_independent(traits)


METHOD = Method("sgm", sampled_generation, _refusal, "a growing sample finds an equilibrium where none is pure")
