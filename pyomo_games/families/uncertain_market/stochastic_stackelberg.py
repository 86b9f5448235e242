"""`stochastic_stackelberg`: the algorithm of De Wolf and Smeers (1992) for a leader under uncertain demand."""

from dataclasses import replace

import numpy as np

from pyomo_games.families.uncertain_market.family import UncertainMarkets
from pyomo_games.game.profile import Profile
from pyomo_games.methods.options import Options
from pyomo_games.methods.run import Aside, Method, Outcome, Run
from pyomo_games.methods.staged.common import conclude, staged_referee
from pyomo_games.traits.traits import Traits

_AT_A_KINK = (
    "In some scenario the total is at a kink of demand, where the followers may have other equilibria "
    "with the same total and price."
)


def stochastic_stackelberg(run: Run) -> Outcome:
    """Refine a grid on the leader's output until a bound between its points closes.

    Concave demand and convex costs give each scenario one equilibrium total for each output (Theorem 1), so the
    leader's profit is a function of its output alone. `LeaderGrid` bounds it, and does not assume it concave.
    """
    run.note("stochastic_stackelberg: refining the leader's grid")
    market, lead = UncertainMarkets.of(run.traits).structure, staged_referee(run).lead(0, Profile.zero(run.game))
    assert market is not None and lead.profile is not None
    x, totals = lead.profile.mean, np.zeros(len(market.probabilities))
    totals[market.merged] = x[0] + x[1:].reshape(-1, len(market.merged)).sum(axis=0)
    before, after = (market.demand(totals * ratio)[2] for ratio in (1 - 1e-12, 1 + 1e-12))
    return replace(
        conclude(run, lead), remark=_AT_A_KINK * bool(np.any(before != after) and len(run.game.followers) > 1)
    )


def _refusal(traits: Traits, options: Options) -> str | None:
    if UncertainMarkets.of(traits).structure is None:
        return Aside(
            "it needs a model from pg.models.stochastic_stackelberg in which only Params and bounds have changed"
        )
    return None if options.find == "one" else "it finds one equilibrium only"


METHOD = Method(
    "stochastic_stackelberg",
    stochastic_stackelberg,
    _refusal,
    "the leader picks one output, and each scenario is a Cournot market",
    is_staged=True,
)
