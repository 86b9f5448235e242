"""`single_period`: the lot-sizing game of one period (Carvalho, Pedroso, Telha and Van Vyve 2017, section 6).

With the firms in S producing, the price is P = (intercept + their unit costs) / (|S| + 1). A firm stays in
while P >= cost + sqrt(setup * slope), and stays out while P <= cost + 2 sqrt(setup * slope).
"""

import math
from typing import Any

import numpy as np

from pyomo_games.algebra.forms import Floats
from pyomo_games.families.lot_sizing.family import LotSizing
from pyomo_games.families.lot_sizing.structure import LotSizingGame
from pyomo_games.game.profile import Profile
from pyomo_games.methods.options import Options
from pyomo_games.methods.run import Method, Outcome, Run, TooLargeError, unproved
from pyomo_games.traits.traits import Traits

_MOST_STATES = 2_000_000


def single_period(run: Run) -> Outcome:
    """Algorithm 6.0.1 for one equilibrium, and the corrected 6.0.2 for the best by a linear criterion."""
    game = LotSizing.of(run.traits).structure
    assert game is not None
    costs, margins = game.unit_costs[:, 0], np.sqrt(game.setup_costs[:, 0] * game.slopes[0])
    if run.options.find == "one":
        setups = _in_order_of_cost(float(game.intercepts[0]), costs, margins)
    else:
        worth = game.split(run.game.tape.expand(run.goal.form).linear(run.game.box.size))[:, 0, 0]
        setups = _most_worth(run, float(game.intercepts[0]), costs, margins, worth)
    if not run.findings.offer(Profile.pure(run.game, game.profile(setups[:, None]))):
        return unproved("the producers that were found failed the certificate")
    if run.options.find == "one" or run.options.pure:
        return Outcome(True)
    return Outcome(
        False, f"it is the {run.options.find} pure equilibrium, but mixed ones were not searched; pass pure=True"
    )


def _in_order_of_cost(intercept: float, costs: Floats, margins: Floats) -> Floats:
    """Each entry lowers the price, but not below what the firms before it need."""
    setups, total, count = np.zeros(len(costs)), intercept, 1
    for firm in np.argsort(costs + margins, kind="stable").tolist():
        if costs[firm] + 2 * margins[firm] < total / count:
            setups[firm], total, count = 1, total + costs[firm], count + 1
    return setups


def _most_worth(run: Run, intercept: float, costs: Floats, margins: Floats, worth: Floats) -> Floats:
    """A recursion over the firms. A state is the producers' number and total cost, and the range of prices left."""
    tie = 1e-12 * abs(intercept)
    states: dict[tuple[int, float, float, float], tuple[float, int]] = {(1, intercept, -math.inf, math.inf): (0.0, 0)}
    for firm, (cost, margin, value) in enumerate(zip(costs.tolist(), margins.tolist(), worth.tolist(), strict=True)):
        run.clock.check()
        run.note(f"single_period: firm {firm + 1}, {len(states):,} states")
        later: dict[Any, tuple[float, int]] = {}
        # A firm whose set-up is free may also pay it and sell nothing.
        idle = not margin and value > 0
        for (count, total, least, most), (sum_, chosen) in states.items():
            joins = (count + 1, total + cost, max(least, cost + margin), most), sum_ + value, chosen | 1 << firm
            waits = (count, total, least, min(most, cost + 2 * margin)), sum_ + idle * value, chosen | idle << firm
            for state, reached, members in (joins, waits):
                # Later entries only lower the price.
                if state[2] <= min(state[3], state[1] / state[0]) + tie and reached > later.get(state, (-math.inf,))[0]:
                    later[state] = reached, members
        if len(states := later) > _MOST_STATES:
            raise TooLargeError(
                f"its recursion passes the limit of {_MOST_STATES:,} states; whole unit costs keep it small"
            )
    chosen = max(best for (count, total, _, most), best in states.items() if total / count <= most + tie)[1]
    return np.array([chosen >> firm & 1 for firm in range(len(costs))], dtype=float)


def _refusal(traits: Traits, options: Options) -> str | None:
    game: LotSizingGame | None = LotSizing.of(traits).structure
    if game is None or len(game.slopes) > 1:
        return "it needs a lot-sizing game of one period, without capacities"
    if options.find == "one":
        return None
    criterion, box = traits.game.criterion, traits.game.box
    flat = None if criterion is None else traits.game.tape.expand(criterion)
    if (
        options.find not in ("best", "worst")
        or flat is None
        or box.tape.degree(flat) > 1
        or not box.integer[flat.symbols].all()
    ):
        return "it finds one equilibrium, or the best or worst by an Objective that is linear in the set-ups"
    return None


METHOD = Method(
    "single_period", single_period, _refusal, "with one period the firms can enter in the order of their costs"
)
