"""Sort a model's components by who owns them, and refuse those that cannot be honoured."""

from collections.abc import Iterator
from dataclasses import dataclass, field
from typing import Any

import pyomo.core as pyo
from pyomo.core.base.block import BlockData
from pyomo.core.base.set import SetOf
from pyomo.core.expr import identify_variables

from pyomo_games.modeling.errors import GameError, listing, warn
from pyomo_games.modeling.player import Player, PlayerData
from pyomo_games.modeling.terms import priced_constraints

# These constrain nothing by themselves. They matter only through the expressions that use them.
_PASSIVE = {
    *(pyo.Param, pyo.Set, pyo.RangeSet, SetOf, pyo.Expression, pyo.ExternalFunction),
    *(pyo.BuildAction, pyo.BuildCheck, pyo.BooleanVar, pyo.Suffix),
}
_PASSIVE_NAMES = {"Port", "ContinuousSet"}
_REMEDIES = {
    "Complementarity": "Move it outside the players, where it clears a market",
    "LogicalConstraint": "Apply TransformationFactory('core.logical_to_linear') to the player's block first",
    "Disjunction": "Apply TransformationFactory('gdp.bigm') or 'gdp.hull' to the player's block first",
    "Disjunct": "Put it in a Disjunction and apply TransformationFactory('gdp.bigm') to the player's block first",
    "SOSConstraint": "Write it with binary variables (for a Piecewise, pw_repn='INC')",
    "Arc": "Apply TransformationFactory('network.expand_arcs') first",
    "DerivativeVar": "Discretise the model first",
}


@dataclass
class Holdings:
    """What one player owns, or what stands outside all players."""

    block: Any = None
    variables: list[Any] = field(default_factory=list)
    constraints: list[Any] = field(default_factory=list)
    objectives: list[Any] = field(default_factory=list)
    conditions: list[Any] = field(default_factory=list)
    stage: int = 1
    is_party: bool = True


class Inventory:
    """The free variables and the active constraints and objectives of a model, by owner. Leaders come first.

    `shadow_prices` pairs each variable that `shadow_price` made with its constraint.
    """

    def __init__(self, model: Any) -> None:
        check_is_concrete(model)
        self.players: list[Holdings] = []
        self.outside = Holdings()
        self.shadow_prices: list[tuple[Any, Any]] = []
        self._found: list[tuple[Any, Any, Holdings]] = []
        self._empty: Any = None
        self._dormant: set[int] = set()
        self._visit(model, None, True)
        self._distribute(self._claims())
        self.players.sort(key=lambda player: player.stage)

    def _visit(self, block: Any, holder: Holdings | None, active: bool) -> None:
        active = active and block.active
        if isinstance(block, PlayerData) and active:
            stage = _stage_of(block)
            if holder is not None and stage <= holder.stage:
                raise GameError(
                    f"Player '{block.name}' stands inside Player '{holder.block.name}'.\n"
                    "Make it a plain Block, or move it out to be a player of its own."
                )
            holder = Holdings(block, stage=stage, is_party=holder is None)
            self.players.append(holder)
        for component in block.component_objects(descend_into=False):
            kind = component.ctype
            if kind in _PASSIVE and not (kind is pyo.Suffix and component.local_name == "sosno"):
                continue
            if kind.__name__ in _PASSIVE_NAMES or component.is_reference():
                continue
            if kind is pyo.Var and (priced := priced_constraints(component)):
                self.shadow_prices += [(component[key], row) for key, row in priced.items() if not component[key].fixed]
            elif kind is pyo.Var:
                members = [variable for variable in component.values() if not variable.fixed]
                self._found += [(kind, variable, holder or self.outside) for variable in members]
                if not active:
                    self._dormant.update(map(id, members))
            elif kind in (pyo.Constraint, pyo.Objective):
                self._found += [(kind, x, holder or self.outside) for x in component.values() if active and x.active]
            elif kind.__name__ == "Complementarity" and holder is None:
                self.outside.conditions += [member for member in component.values() if active and member.active]
            else:
                if active and kind not in (pyo.Block, pyo.Piecewise):
                    _refuse_if_active(component)
                if isinstance(component, Player) and active and not len(component):
                    self._empty = component
                if isinstance(component, pyo.Block):
                    for member in component.values():
                        self._visit(member, holder, active)

    def _claims(self) -> dict[int, Holdings]:
        """Whom `owns=` gives each component to."""
        places = {id(item): holder for _, item, holder in self._found}
        claims: dict[int, Holdings] = {}
        for player in self.players:
            for item in _claimed(player.block):
                other = claims.get(id(item)) or places.get(id(item), self.outside)
                if other is not player and other is not self.outside:
                    raise GameError(
                        f"{item.ctype.__name__} '{item.name}' belongs to both '{other.block.name}' and "
                        f"'{player.block.name}'.\nOnly one player can own it: take it out of the other's owns=."
                    )
                if id(item) in places:
                    claims[id(item)] = player
        return claims

    def _distribute(self, claims: dict[int, Holdings]) -> None:
        # A variable of a deactivated block is a decision only if something active uses it.
        unused = set(self._dormant)
        for kind, item, _ in self._found if unused else ():
            if kind is not pyo.Var:
                unused.difference_update(map(id, identify_variables(item.expr)))
        for kind, item, place in self._found:
            holder = claims.get(id(item), place)
            if kind is pyo.Constraint:
                holder.constraints.append(item)
            elif kind is pyo.Objective:
                holder.objectives.append(item)
            elif id(item) not in unused:
                holder.variables.append(item)

    def check_is_game(self) -> None:
        """Raise unless there are players, each with one payoff, and at most one criterion."""
        if not self.players and self._empty is not None:
            raise GameError(
                f"Player '{self._empty.name}' has no members, as its index set is empty.\n"
                "Give that set its data. An abstract model needs a data file."
            )
        if not self.players:
            raise GameError(
                "The model has no active Player, so it is not a game.\n"
                "Put each player's variables and objective in a pg.Player block, or use pg.compete."
            )
        for player in self.players:
            name = player.block.name
            if player.stage > 2:
                raise GameError(
                    f"Player '{name}' has stage={player.stage}, but a game has at most two stages, not three or more.\n"
                    "Give leaders stage=1 and followers stage=2."
                )
            if not player.objectives:
                raise GameError(
                    f"Player '{name}' has no active Objective, so it has no payoff.\n"
                    "Add an Objective inside it, list one in owns=, or give payoff=."
                )
            if len(player.objectives) > 1:
                raise GameError(
                    f"Player '{name}' has {len(player.objectives)} active objectives: {listing(player.objectives)}.\n"
                    "A player has one payoff. Deactivate the others, or add them up."
                )
        if len(self.outside.objectives) > 1:
            raise GameError(
                f"Several objectives stand outside the players: {listing(self.outside.objectives)}.\n"
                "At most one can rank the equilibria. Deactivate the others, or give them to players."
            )


def check_is_concrete(model: Any) -> None:
    """Raise unless this is a Pyomo model with its data."""
    if not isinstance(model, BlockData):
        raise GameError(f"Expected a Pyomo model, not a {type(model).__name__}. Pass the model itself.")
    if not model.is_constructed():
        raise GameError("The model is abstract. Pass model.create_instance(data) in its place.")


def _stage_of(player: Any) -> int:
    common = getattr(player.parent_component(), "_stages", 1)
    stage = player._stage or (common if isinstance(common, int) else 1)
    for holder in (player, player.parent_component()):
        if isinstance(written := vars(holder).get("stage"), int) and written != stage:
            warn(
                f"Setting {holder.name}.stage = {written} has no effect: it moves in stage {stage}. "
                "Pass stage= to the Player, as a number or as a dict by index."
            )
    return stage


def _claimed(player: Any) -> Iterator[Any]:
    for component in player._claims:
        if component.model() is not player.model():
            raise GameError(
                f"The owns= of '{player.name}' lists '{component.name}', which is not part of this model.\n"
                "List the component that the model holds now."
            )
        for item in component.values() if component.is_indexed() else [component]:
            if isinstance(item, BlockData):
                for kind in (pyo.Var, pyo.Constraint, pyo.Objective):
                    for part in item.component_objects(kind, descend_into=True):
                        yield from () if part.is_reference() else part.values()
            else:
                yield item


def _refuse_if_active(component: Any) -> None:
    members = list(component.values()) if component.is_indexed() else [component]
    if not any(getattr(member, "active", True) for member in members):
        return
    kind = "SOSConstraint" if component.ctype is pyo.Suffix else component.ctype.__name__
    remedy = _REMEDIES.get(kind, "Rewrite it with plain Blocks, Vars and Constraints")
    raise GameError(
        f"{component.ctype.__name__} '{component.name}' is active, but no method can honour it.\n"
        f"{remedy}, or deactivate it."
    )
