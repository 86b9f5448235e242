"""What both methods share."""

from contextlib import suppress
from dataclasses import replace

import numpy as np

from pyomo_games.algebra.forms import Floats
from pyomo_games.algebra.problem import Region
from pyomo_games.methods.clearing import check_fixed_demands
from pyomo_games.methods.continuous import active_set, newton
from pyomo_games.methods.continuous.complementarity import Complementarity
from pyomo_games.methods.diagnosis import feasible_point
from pyomo_games.methods.finite import best_response
from pyomo_games.methods.mixed_integer import mixed_integer
from pyomo_games.methods.run import Run
from pyomo_games.modeling.errors import GameError, listing
from pyomo_games.replies.conflict import conflict
from pyomo_games.replies.replier import NoBestReplyError


def finds_equilibrium_quickly(run: Run) -> bool:
    """Under `find="closest"`, whether a quick method finds a pure equilibrium, which is then the answer."""
    trial = replace(run, options=replace(run.options, find="one", pure=True, method="auto"), has_successor=True)
    for module in (active_set, newton, mixed_integer, best_response) if run.options.find == "closest" else ():
        with suppress(NoBestReplyError):
            if (
                module.METHOD.refusal(run.traits, trial.options) is None
                and module.METHOD.solve(trial).is_proved
                and run.findings.found
            ):
                run.findings.bound = 0.0
                return True
    return False


def unmet_demand(run: Run, region: Region) -> GameError:
    """The error for an empty region of plans that clear the markets. Raises another if the players are to blame."""
    feasible_point(run)
    sources = [row.source for row in reversed(conflict(region, run.clock))]
    check_fixed_demands(run.game, sources)
    return GameError(
        f"The demand cannot be met at any price: no plan satisfies {listing(repr(str(each)) for each in sources)}.\n"
        "Change the demand, or add capacity or a price cap."
    )


class Settler:
    """Solves the continuous game that is left when the integers are relaxed or held. It proves nothing."""

    def __init__(self, run: Run) -> None:
        self._box = run.game.box
        self._conditions = None if run.traits.missing_slope else Complementarity(run.traits, run.clock)

    def settled(self, held: Floats | None) -> Floats | None:
        """The decisions and prices, with the integers as in a point, or else relaxed."""
        conditions, whole = self._conditions, np.flatnonzero(self._box.integer)
        if conditions is not None and held is not None:
            conditions = conditions.holding(whole, held[whole])
        z = None if conditions is None else conditions.solve()
        return None if z is None else z[: self._box.size] + 0.0
