"""Sort a model's components by who owns them, and refuse those that cannot be honoured."""

from collections.abc import Iterator
from dataclasses import dataclass, field
from typing import Any

import pyomo.core as pyo
from pyomo.core.base.block import BlockData
from pyomo.core.base.set import SetOf
from pyomo.core.expr import identify_variables

from pyomo_games.modeling.errors import GameError, listing, warn
from pyomo_games.modeling.internals import sides_of
from pyomo_games.modeling.market import Market
from pyomo_games.modeling.player import Player, PlayerData
from pyomo_games.modeling.terms import priced_constraints

# These constrain nothing by themselves. They matter only through the expressions that use them.
_PASSIVE = {
    *(pyo.Param, pyo.Set, pyo.RangeSet, SetOf, pyo.Expression, pyo.ExternalFunction),
    *(pyo.BuildAction, pyo.BuildCheck, pyo.Suffix),
}
_PASSIVE_NAMES = {"Port", "ContinuousSet"}
_KINDS = (pyo.Var, pyo.Constraint, pyo.Objective)
_MAY_BE_EMPTY = (*_KINDS, pyo.LogicalConstraint, pyo.SOSConstraint)
#: Conditions on the variables that the compiler writes as constraints.
_RULES = ("Complementarity", "LogicalConstraint", "Disjunction", "Disjunct", "SOSConstraint")
_REMEDIES = {
    **dict.fromkeys(_RULES, "Outside the players nobody chooses how it is met. Move it into a Player"),
    "Suffix": "Write the special ordered set as an SOSConstraint",
    "PiecewiseLinearFunction": "Apply TransformationFactory('contrib.piecewise.multiple_choice') first",
    "Connector": "Write it as a Port of pyomo.network",
    "Arc": "Apply TransformationFactory('network.expand_arcs') first",
    **dict.fromkeys(("DerivativeVar", "Integral"), "Discretise the model first, as with 'dae.finite_difference'"),
}


@dataclass
class Holdings:
    """What one player owns, or what stands outside all players.

    `conditions` are the Complementarity components that clear markets. `rules` are a player's own, with its logical
    constraints, disjunctions and special ordered sets. `booleans` are the BooleanVars that have no binary Var.
    """

    block: Any = None
    variables: list[Any] = field(default_factory=list)
    constraints: list[Any] = field(default_factory=list)
    objectives: list[Any] = field(default_factory=list)
    conditions: list[Any] = field(default_factory=list)
    stage: int = 1
    is_party: bool = True
    rules: list[Any] = field(default_factory=list)
    booleans: list[Any] = field(default_factory=list)


class Inventory:
    """The free variables and the active constraints and objectives of a model, by owner. Leaders come first.

    `shadow_prices` pairs each variable that `shadow_price` made with its constraint. `linked` are the BooleanVars
    that have a binary Var.
    """

    def __init__(self, model: Any) -> None:
        check_is_concrete(model)
        self.players: list[Holdings] = []
        self.outside = Holdings()
        self.shadow_prices: list[tuple[Any, Any]] = []
        self.markets: list[Any] = []
        self.linked: list[Any] = []
        #: By `id`: each item with its kind and its holder, and the players who hold a Reference to it.
        self._found: dict[int, tuple[Any, Any, Holdings]] = {}
        self._referrers: dict[int, list[Holdings]] = {}
        self._references: list[tuple[Any, Holdings]] = []
        self._model = model
        self._empty: Any = None
        self._dormant: set[int] = set()
        self._visit(model, None, True)
        within = set(self._found) if self._references else set()
        for player in self.players:
            for item in _claimed(player.block):
                self._reach(item)
        for reference, holder in self._references:
            for item in _contents(reference):
                self._reach(item)
                self._referrers.setdefault(id(item), []).append(holder)
        self._distribute(self._adopted(self._claims(), within))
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
        elif isinstance(block, Market) and active:
            self.markets.append(block)
        for component in block.component_objects(descend_into=False):
            kind = component.ctype
            if kind in _PASSIVE and not (kind is pyo.Suffix and component.local_name == "sosno"):
                continue
            if kind.__name__ in _PASSIVE_NAMES:
                continue
            if type(component).__name__ == "MatrixConstraint":
                # Pyomo takes it for a Reference, and can neither copy it nor give its rows as expressions.
                if active and component.active:
                    _refuse(component, "MatrixConstraint")
            elif component.is_reference():
                self._references += [(component, holder or self.outside)] * (active and component.active)
            elif kind is pyo.Var and (priced := priced_constraints(component)):
                self.shadow_prices += [(component[key], row) for key, row in priced.items() if not component[key].fixed]
            else:
                if isinstance(component, Player) and active and not len(component):
                    self._empty = component
                for item in component.values() if component.is_indexed() or kind in _MAY_BE_EMPTY else [component]:
                    self._add(kind, item, holder, active)

    def _add(self, kind: Any, item: Any, holder: Holdings | None, active: bool) -> None:
        if kind is pyo.BooleanVar and item.get_associated_binary() is not None:
            self.linked.append(item)
        elif kind is pyo.Var or kind is pyo.BooleanVar:
            if not item.fixed:
                self._found[id(item)] = kind, item, holder or self.outside
                if not active:
                    self._dormant.add(id(item))
        elif kind in _KINDS:
            if active and item.active:
                self._found[id(item)] = kind, item, holder or self.outside
        else:
            if active and kind not in (pyo.Block, pyo.Piecewise) and getattr(item, "active", True):
                if kind.__name__ not in _RULES:
                    _refuse(item.parent_component())
                self._found[id(item)] = kind, item, holder or self.outside
            if isinstance(item, BlockData):
                self._visit(item, holder, active)

    def _reach(self, item: Any) -> None:
        """Take in an item that stands outside the block that is solved, as if it stood outside the players."""
        blocks = list(_ancestors(item))
        is_a_rivals = item.ctype is pyo.Var and any(isinstance(block, PlayerData) for block in blocks)
        if not is_a_rivals and not any(block is self._model for block in blocks):
            self._add(item.ctype, item, None, True)

    def _adopted(self, claims: dict[int, Holdings], within: set[int]) -> dict[int, Holdings]:
        """The claims, and what belongs to nobody but is reached by one player's References.

        A Reference may also be a mere short name. So a price, a definition or a shared constraint stays what it is.
        """
        loose = (
            {key: entry for key, entry in self._found.items() if entry[2] is self.outside and key not in claims}
            if self._referrers
            else {}
        )
        sole = {
            key: held[0] for key, held in self._referrers.items() if key in loose and all(h is held[0] for h in held)
        }
        for key, (kind, item, _) in loose.items() if sole else ():
            sides = [item.expr] if kind is pyo.Constraint and item.equality else sides_of(item)
            used = [id(variable) for side in sides for variable in identify_variables(side, include_fixed=False)]
            if key not in sole or any(sole.get(other) is not sole[key] for other in used):
                sole = {other: holder for other, holder in sole.items() if other not in used}
        claims = claims | {key: holder for key, holder in sole.items() if loose[key][0] in (pyo.Var, pyo.BooleanVar)}
        paid = {id(claims.get(key, place)) for key, (kind, _, place) in self._found.items() if kind is pyo.Objective}
        for key, holder in sole.items():
            kind, item, _ = loose[key]
            if kind is pyo.Objective and id(holder) not in paid:
                claims[key] = holder
            elif kind is pyo.Constraint or (kind.__name__ in _RULES and kind.__name__ != "Complementarity"):
                used = [id(variable) for variable in _used_by(item) if not variable.fixed]
                owners = [claims.get(other) or self._found.get(other, (None,))[-1] for other in used]
                if all(owner is holder or (key not in within and owner is not self.outside) for owner in owners):
                    claims[key] = holder
        return claims

    def _claims(self) -> dict[int, Holdings]:
        """Whom `owns=` gives each component to."""
        places = (
            {key: holder for key, (_, _, holder) in self._found.items()}
            if any(p.block._claims for p in self.players)
            else {}
        )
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
        for _, item, _ in self._found.values() if unused else ():
            unused.difference_update(map(id, _used_by(item)))
        for kind, item, place in self._found.values():
            holder = claims.get(id(item), place)
            if kind is pyo.Constraint:
                holder.constraints.append(item)
            elif kind is pyo.Var or kind is pyo.BooleanVar:
                if id(item) not in unused:
                    (holder.variables if kind is pyo.Var else holder.booleans).append(item)
            elif kind is pyo.Objective:
                holder.objectives.append(item)
            elif holder is not self.outside or kind is pyo.LogicalConstraint:
                holder.rules.append(item)
            elif kind.__name__ == "Complementarity":
                holder.conditions.append(item)
            else:
                _refuse(item.parent_component())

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
        yield from _contents(component)


def _contents(component: Any) -> Iterator[Any]:
    """A component's members, and all that stands in those that are plain blocks."""
    for item in component.values() if component.is_indexed() else [component]:
        if item.ctype in _PASSIVE or item.ctype.__name__ in _PASSIVE_NAMES or isinstance(item, PlayerData):
            continue
        if item.ctype not in (pyo.Block, pyo.Piecewise):
            yield item
            for disjunct in item.disjuncts if item.ctype.__name__ == "Disjunction" else ():
                yield from _contents(disjunct)
            if item.ctype.__name__ != "Disjunct":
                continue
        for part in item.component_objects(descend_into=False):
            if not part.is_reference() and (item.active or part.ctype is pyo.Var):
                yield from _contents(part)


def _used_by(item: Any) -> Iterator[Any]:
    """The Vars and BooleanVars in an objective, a constraint or a rule, with the Booleans' binaries."""
    kind = item.ctype.__name__
    if kind in ("Constraint", "Objective", "LogicalConstraint"):
        leaves = leaves_of(item.expr)
    elif kind == "Complementarity":
        leaves = [leaf for side in sides_of(item) for leaf in leaves_of(side)]
    elif kind == "Disjunction":
        leaves = [disjunct.binary_indicator_var for disjunct in item.disjuncts]
    else:
        leaves = list(item.get_variables()) if kind == "SOSConstraint" else []
    for leaf in leaves:
        if getattr(leaf, "ctype", None) is pyo.BooleanVar and leaf.get_associated_binary() is not None:
            yield leaf.get_associated_binary()
        elif getattr(leaf, "ctype", None) in (pyo.Var, pyo.BooleanVar):
            yield leaf


def leaves_of(expression: Any) -> list[Any]:
    """The components in an expression, each once."""
    leaves, seen, pending = [], set(), [expression]
    while pending:
        node = pending.pop()
        if hasattr(node, "is_expression_type") and id(node) not in seen:
            seen.add(id(node))
            pending.extend(node.args) if node.is_expression_type() else leaves.append(node)
    return leaves


def _ancestors(item: Any) -> Iterator[Any]:
    while (item := item.parent_block()) is not None:
        yield item


def _refuse(component: Any, kind: str = "") -> None:
    kind = kind or component.ctype.__name__
    remedy = _REMEDIES.get(kind, "Rewrite it with plain Blocks, Vars and Constraints")
    raise GameError(f"{kind} '{component.name}' is active, but no method can honour it.\n{remedy}, or deactivate it.")
