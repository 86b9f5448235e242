"""`potential`: pure equilibria as maxima of a potential."""

import numpy as np

from pyomo_games.algebra.problem import Problem
from pyomo_games.families.lot_sizing.replies import best_profits
from pyomo_games.families.lot_sizing.structure import LotSizingGame
from pyomo_games.game.profile import Profile
from pyomo_games.methods.run import PROVED, Method, Options, Outcome, Run, unproved
from pyomo_games.traits.potential import NoPotentialError
from pyomo_games.traits.traits import Traits
from pyomo_games.transforms.potential import usable_potential

_MOST_SETUPS = 20
_BATCH = 2**14


def potential(run: Run) -> Outcome:
    """Maximise the potential over all players' constraints.

    A player who gained by moving would raise the potential, so a maximum is an equilibrium.
    """
    if run.options.find != "one":
        assert run.traits.lot_sizing is not None
        return _every_plan(run, run.traits.lot_sizing)
    found = usable_potential(run.game)
    solution = run.maximize(Problem(run.game.joint_region, found.tape, found.form), "the potential")
    if solution.x is None:
        run.diagnose()
        return unproved(f"the potential has no maximum that the engine finds ({solution.reason or 'it is unbounded'})")
    return (
        PROVED
        if run.offer(Profile.pure(run.game, solution.x))
        else unproved("the potential's maximum failed its certificate")
    )


def _every_plan(run: Run, game: LotSizingGame) -> Outcome:
    """Given the set-ups, the sales of a lot-sizing game have one equilibrium. So trying all set-ups lists all."""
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
            run.collect(Profile.pure(run.game, game.profile(plan)))
    return PROVED


def _refusal(traits: Traits, options: Options) -> str | None:
    if options.find == "one":
        try:
            usable_potential(traits.game)
        except NoPotentialError as error:
            return f"the game has no potential: {error}"
        return None
    if traits.lot_sizing is None or (options.find in ("best", "worst") and traits.game.criterion is not None):
        return "it finds one equilibrium only, but for a lot-sizing game without capacities, ranked by welfare"
    if traits.lot_sizing.setup_costs.size > _MOST_SETUPS:
        return f"it lists the equilibria of at most {_MOST_SETUPS} set-ups in all, firms times periods"
    return None if options.pure else "it lists pure equilibria only, so it needs pure=True"


METHOD = Method(
    "potential",
    potential,
    _refusal,
    "each set of set-ups has one candidate, which a recursion checks",
    is_automatic=lambda options: options.find != "one",
)
