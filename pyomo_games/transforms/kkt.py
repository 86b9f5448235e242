"""`games.kkt`: each player's optimality conditions, as `pyomo.mpec` Complementarity components.

Every pair is of the plain form `a >= 0 _|_ b >= 0`, which all of Pyomo's `mpec.*` transformations take.
A solution is an equilibrium if each player's payoff is concave and its constraints are convex;
otherwise it is a candidate, which `read_back` judges. With stages the conditions are the followers', and the model is a
leader's MPEC.
"""

import math
from typing import Any

import numpy as np
import pyomo.core as pyo
from pyomo.mpec import Complementarity, complements

from pyomo_games.algebra.writer import pyomo_writer
from pyomo_games.compiler.compile import current_values
from pyomo_games.game.game import Game
from pyomo_games.game.profile import Profile
from pyomo_games.game.task import related
from pyomo_games.modeling.errors import GameError, listing
from pyomo_games.modeling.internals import drop_rule
from pyomo_games.results.matching import current_profile
from pyomo_games.traits.traits import Traits
from pyomo_games.transforms.apply import Changes

TAKES_STAGES = True


def transform(game: Game, block: Any, player: Any = None) -> Changes:
    """Replace the players' objectives and the markets by their conditions. An Objective outside the players stays.

    `block.multiplier[constraint]` is an expression for a constraint's dual, with the sign that Pyomo's duals have.
    With stages the leader's objective stays instead. Of several leaders `player` names one, and the others are fixed.
    """
    traits = Traits(game)
    if traits.roughness:
        raise GameError(
            f"games.kkt does not fit this game: {traits.roughness}.\n"
            f"Use pg.solve{'' if game.is_staged else ', or games.mip_nash'}."
        )
    changes = _for_a_leader(traits, player) if game.is_staged else Changes()
    if player is not None and not game.is_staged:
        raise GameError("games.kkt takes player= to pick one of several leaders, but this game has none. Leave it out.")
    conditions, size = traits.conditions, game.box.size
    block.weight = pyo.Var(range(len(conditions.lower) - size), initialize=0)
    variables = [*game.variables, *block.weight.values()]
    writer = pyomo_writer(conditions.tape, variables)
    columns = np.flatnonzero((conditions.lower < conditions.upper) & ~conditions.is_parameter).tolist()
    boxed = [j for j in columns if math.isfinite(conditions.upper[j] - conditions.lower[j])]
    block.above = pyo.Var(boxed, within=pyo.NonNegativeReals, initialize=0)
    block.stationary = pyo.ConstraintList()
    pairs = []
    for j in columns:
        lower, upper, function = (
            float(conditions.lower[j]),
            float(conditions.upper[j]),
            writer.write(conditions.functions[j]),
        )
        if j >= size:
            variables[j].setlb(lower)
        if j in block.above:
            pairs += [(variables[j] - lower, function + block.above[j]), (upper - variables[j], block.above[j])]
        elif conditions.functions[j].is_constant:
            # Pyomo takes no relation between two numbers, so a variable carries the constant.
            block.add_component(f"constant_{j}", carrier := pyo.Var(bounds=(function, function), initialize=function))
            function = carrier
        if j not in block.above:
            if math.isfinite(lower) or math.isfinite(upper):
                pairs.append(
                    (variables[j] - lower, function) if math.isfinite(lower) else (upper - variables[j], -function)
                )
            else:
                block.stationary.add(function == 0)
    block.pair = Complementarity(range(len(pairs)), rule=lambda _, k: complements(pairs[k][0] >= 0, pairs[k][1] >= 0))
    drop_rule(block.pair)
    block.multiplier = pyo.Suffix(direction=pyo.Suffix.LOCAL, datatype=None)
    for number, multiplier in enumerate(conditions.multipliers):
        source, sign = multiplier.row.source, multiplier.side * game.sign_of(multiplier.player)
        block.multiplier[source] = block.multiplier.get(source, 0) + sign * block.weight[number]
    if not game.outside.objectives and not game.is_staged:
        # Stock solvers need an objective, and any feasible point will do.
        block.objective = pyo.Objective(expr=0 * variables[0] if variables else 0)
    # Pyomo's own transformations rewrite an indexed market unless the whole component is switched off.
    whole = {id(part): part for market in game.outside.conditions if (part := market.parent_component()).is_indexed()}
    markets = [*game.outside.conditions, *(part for part in whole.values() if all(x.active for x in part.values()))]
    changes.deactivated += [*markets, *(game.players[p].objective for p in game.followers)]
    return changes


def _for_a_leader(traits: Traits, player: Any) -> Changes:
    game = traits.game
    if fault := traits.nonconvexity:
        raise GameError(
            f"games.kkt does not fit this game: {fault}.\nIts conditions would admit points that are not its reply."
        )
    if related(game, "continues") or (related(game, "follows") and len(game.leaders) > 1):
        raise GameError("games.kkt does not fit a game with follows= or continues=.\nUse pg.solve.")
    leader = 0 if player is None else game.player_keys.place(player)
    if leader not in game.leaders or (player is None and len(game.leaders) > 1):
        names = listing(game.players[p].name for p in game.leaders)
        raise GameError(f"games.kkt gives one leader's MPEC, and needs player=. Choose from: {names}.")
    rivals = [game.players[p] for p in game.leaders if p != leader]
    held = [column for rival in rivals for column in range(rival.start, rival.stop)]
    current_values(game, held)
    theirs = [part for rival in rivals for part in (rival.objective, *rival.constraints)]
    return Changes(deactivated=[*game.outside.objectives, *theirs], fixed=[game.variables[column] for column in held])


def read_profile(game: Game, block: Any, notes: dict[str, Any]) -> Profile:
    """The values in a solved model, with its multipliers."""
    profile = current_profile(game)
    profile.multipliers = np.array([weight.value or 0.0 for weight in block.weight.values()])
    return profile
