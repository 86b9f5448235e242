"""Say which conditions conflict in a market that cannot clear.

A variable without an upper bound needs its function to be at least 0, and one without a lower bound at most 0. So a
price without a cap rules out a shortage. If these inequalities have no solution, there is no equilibrium.
"""

import math
from dataclasses import replace
from typing import Any

import numpy as np
from pyomo.core import value

from pyomo_games.algebra.forms import Form
from pyomo_games.algebra.problem import Region, Row
from pyomo_games.game.game import Game
from pyomo_games.methods.run import Run
from pyomo_games.modeling.errors import GameError, listing
from pyomo_games.replies.conflict import conflict, contradiction, is_infeasible


def check_markets(run: Run) -> None:
    """Raise if no feasible decisions clear the markets, or if in a linear-quadratic game no prices stop all gains."""
    game, traits = run.game, run.traits
    lower, upper = game.box.lower.copy(), game.box.upper.copy()
    prices = slice(game.decisions, game.decisions + len(game.markets))
    lower[prices] = np.maximum(lower[prices], [market.lower for market in game.markets])
    upper[prices] = np.minimum(upper[prices], [market.upper for market in game.markets])
    rows = [*game.joint_region.rows, *(_needed(row.form, row.lower, row.upper, row.source) for row in game.markets)]
    region = _linear_part(replace(game.box, lower=lower, upper=upper, rows=tuple(rows)))
    if is_infeasible(region, run.clock):
        markets = {id(market.source) for market in game.markets}
        rows, limits = _culprits(run, region)
        names = listing(f"'{row.source}'" for row in rows if id(row.source) in markets)
        others = listing(f"'{row.source}'" for row in rows if id(row.source) not in markets)
        given = " and ".join(filter(None, (others, limits)))
        check_fixed_demands(game, [row.source for row in rows], given)
        raise GameError(
            f"The market cannot clear: no decisions and prices satisfy {names}{f', given {given}' * bool(given)}.\n"
            "Relax one of these, let the demand respond to the price, or give the price a cap and a floor."
        )
    if game.is_staged or traits.roughness or not traits.is_linear_quadratic:
        return
    conditions = traits.conditions
    labels = [*(variable.name for variable in game.variables[: game.decisions]), *(m.source for m in game.markets)]
    labels += [multiplier.row.source for multiplier in conditions.multipliers]
    ends = conditions.lower.tolist(), conditions.upper.tolist()
    needs = tuple(map(_needed, conditions.functions, *ends, labels))
    whole = np.zeros(len(labels), dtype=bool)
    region = _linear_part(Region(conditions.tape, conditions.lower, conditions.upper, whole, needs))
    if is_infeasible(region, run.clock):
        rows, limits = _culprits(run, region)
        raise GameError(
            f"The market cannot clear: at all prices{f' within {limits}' * bool(limits)}, some player gains without "
            f"limit through {listing(repr(str(row.source)) for row in rows)}.\n"
            "Bound those variables, or check the prices' bounds and the costs."
        )


def check_fixed_demands(game: Game, conflict: list[Any], given: str = "") -> None:
    """Raise if conditions that conflict include a `Market`'s fixed demand."""
    fixed = [market for market in game.translation.markets if not market._has_curve]
    unmet = [
        f"{value(market.demand[source.index()]):g}" + f" at {source.index()!r}" * market.demand.is_indexed()
        for market in fixed
        for source in conflict
        if hasattr(source, "parent_block") and source.parent_block() is market
    ]
    if unmet:
        raise GameError(
            f"The demand cannot be met at any price: the players cannot sell exactly {listing(unmet)}"
            f"{f', given {given}' * bool(given)}.\nChange the demand=, add capacity or a supplier of last resort, or "
            "give inverse_demand= in its place."
        )


def _needed(function: Form, lower: float, upper: float, source: object) -> Row:
    return Row(function, 0.0 if upper == math.inf else -math.inf, 0.0 if lower == -math.inf else math.inf, source)


def _linear_part(region: Region) -> Region:
    rows = (row for row in region.linear_rows if math.isfinite(row.lower) or math.isfinite(row.upper))
    return replace(region, rows=tuple(rows))


def _culprits(run: Run, region: Region) -> tuple[list[Row], str]:
    """The rows in a conflict, and in words the bounds that take part."""
    rows, variables = conflict(region, run.clock), run.game.variables
    columns = contradiction(replace(region, rows=tuple(rows)), run.clock)[1]
    names = listing(f"'{variables[column].name}'" for column in columns if column < len(variables))
    return rows, f"the bounds of {names}" if names else ""
