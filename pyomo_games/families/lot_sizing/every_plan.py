"""`potential`, for lists: every pure equilibrium of a small lot-sizing game."""

import numpy as np

from pyomo_games.families.lot_sizing.family import LotSizing
from pyomo_games.families.lot_sizing.replies import best_profits
from pyomo_games.game.profile import Profile
from pyomo_games.methods.options import Options
from pyomo_games.methods.run import PROVED, Aside, Method, Outcome, Run
from pyomo_games.traits.traits import Traits

_MOST_SETUPS = 20
_BATCH = 2**14


def every_plan(run: Run) -> Outcome:
    """Given the set-ups, the sales of a lot-sizing game have one equilibrium. So trying all set-ups lists all."""
    game = LotSizing.of(run.traits).structure
    assert game is not None
    size = game.setup_costs.size
    for first in range(0, 2**size, _BATCH):
        run.clock.check()
        run.note(f"potential: {first:,} of {2**size:,} sets of set-ups")
        setups = (np.arange(first, min(first + _BATCH, 2**size))[:, None] >> np.arange(size) & 1) * 1.0
        setups = setups.reshape(-1, *game.setup_costs.shape)
        sales = game.market(setups)[2]
        for firm, costs in enumerate(np.stack([game.setup_costs, game.unit_costs, game.holding_costs], axis=1)):
            own = sales[:, firm]
            profits = own**2 @ game.slopes - setups[:, firm] @ costs[0]
            best = best_profits(costs, game.intercepts - game.slopes * (sales.sum(axis=1) - own), game.slopes)[0][:, -1]
            content = best <= profits + 1e-11 * (best + costs[0].sum())
            setups, sales = setups[content], sales[content]
        for plan in setups:
            run.findings.collect(Profile.pure(run.game, game.profile(plan)))
    return PROVED


def _refusal(traits: Traits, options: Options) -> str | None:
    if options.find == "one":
        return Aside("it lists equilibria")
    game = LotSizing.of(traits).structure
    if game is None or (options.find in ("best", "worst") and traits.game.criterion is not None):
        return "it finds one equilibrium only, but for a lot-sizing game without capacities, ranked by welfare"
    if game.setup_costs.size > _MOST_SETUPS:
        return f"it lists the equilibria of at most {_MOST_SETUPS} set-ups in all, firms times periods"
    return None if options.pure else "it lists pure equilibria only, so it needs pure=True"


METHOD = Method("potential", every_plan, _refusal, "each set of set-ups has one candidate, which a recursion checks")
