"""Write a player's logic, disjunctions, special ordered sets and complementarities as linear statements.

This comes before anything is read, since it settles how many hidden binaries the game has. Each of those follows from
the user's own variables, so that values which the user has set can be judged.
"""

import math
from dataclasses import dataclass
from typing import Any

from pyomo.core.expr import logical_expr as logic

from pyomo_games.compiler.markets import readings
from pyomo_games.game.translation import StandIn
from pyomo_games.modeling.errors import GameError
from pyomo_games.modeling.inventory import Holdings

#: Weights, each with a number, an expression or a variable.
Sum = list[tuple[float, Any]]
_ONE: Sum = [(1.0, 1)]


@dataclass(frozen=True)
class Statement:
    """`lower <= terms <= upper`, wherever `excuse`, which is a whole number from 0, is 0."""

    terms: Sum
    lower: float
    upper: float
    source: Any
    excuse: Sum


@dataclass(frozen=True)
class Gate:
    """A hidden binary: 1 where `terms`, or their square, are positive, unless one of the `earlier` before it is."""

    variable: StandIn
    terms: Sum
    source: Any
    earlier: int = 0
    is_squared: bool = False


def _negated(terms: Sum) -> Sum:
    return [(-weight, item) for weight, item in terms]


class Rules:
    """The `statements` and `gates` for what one player holds, or for the logic outside the players."""

    def __init__(self, holdings: Holdings) -> None:
        self.statements: list[Statement] = []
        self.gates: list[Gate] = []
        self._has_gates = holdings.block is not None
        self.disjunctions = [rule for rule in holdings.rules if rule.ctype.__name__ == "Disjunction"]
        self._has_disjuncts = any(rule.ctype.__name__ == "Disjunct" for rule in holdings.rules)
        self._choices = {id(part): choice for choice in self.disjunctions if choice.xor for part in choice.disjuncts}
        self._source: Any = None
        self._excuse: Sum = []
        for objective in holdings.objectives:
            if (disjunct := self.disjunct_of(objective)) is not None:
                raise GameError(f"Objective '{objective.name}' stands in the Disjunct '{disjunct.name}'. Move it out.")
        for rule in holdings.rules:
            self._source, self._excuse = rule, self.excuse_of(rule)
            match rule.ctype.__name__:
                case "LogicalConstraint":
                    self._require(rule.expr)
                case "Disjunction":
                    self._choose(rule)
                case "SOSConstraint":
                    self._limit_members(rule)
                case "Complementarity":
                    self._complement(rule)

    def disjunct_of(self, item: Any) -> Any:
        """The innermost Disjunct that holds a component, or None."""
        while self._has_disjuncts and (item := item.parent_block()) is not None:
            if item.ctype.__name__ == "Disjunct":
                return item
        return None

    def excuse_of(self, item: Any) -> Sum:
        """What is 0 exactly where a component binds.

        The other choices' indicators serve better than one less its own: where it binds, no large terms cancel.
        """
        if (disjunct := self.disjunct_of(item)) is None:
            return []
        choice = self._choices.get(id(disjunct))
        if choice is None or disjunct.binary_indicator_var.fixed:
            return [*_ONE, (-1.0, disjunct.binary_indicator_var)]
        others = [(1.0, other.binary_indicator_var) for other in choice.disjuncts if other is not disjunct]
        return others + self.excuse_of(choice)

    def _state(self, terms: Sum, lower: float, upper: float = math.inf, excuse: Sum | None = None) -> None:
        excuse = self._excuse + (excuse or [])
        self.statements.append(Statement(terms, lower, upper, self._source, excuse))

    def _define(self, terms: Sum, lower: float, upper: float, excuse: Sum) -> None:
        """State what ties down a hidden binary, also where the rule itself does not bind."""
        self.statements.append(Statement(terms, lower, upper, self._source, excuse))

    def _gate(self, terms: Sum, earlier: int = 0, is_squared: bool = False) -> Sum:
        variable = StandIn(None, f"a binary of {self._source.name}")
        self.gates.append(Gate(variable, terms, self._source, earlier, is_squared))
        return [(1.0, variable)]

    def _choose(self, disjunction: Any) -> None:
        """As in Pyomo, no Disjunct of a nested Disjunction is chosen unless the one that holds it is."""
        parent = self.disjunct_of(disjunction)
        unchosen = _negated(_ONE if parent is None else [(1.0, parent.binary_indicator_var)])
        indicators = [(1.0, disjunct.binary_indicator_var) for disjunct in disjunction.disjuncts]
        self._define(indicators + unchosen, 0.0, 0.0 if disjunction.xor else math.inf, [])
        for indicator in indicators if parent is not None and not disjunction.xor else ():
            self._define([indicator, *unchosen], -math.inf, 0.0, [])

    def _limit_members(self, ordered_set: Any) -> None:
        """A binary marks the first member that is not 0. All others must be 0, but for those right after it."""
        members = [[(1.0, member)] for member, _ in sorted(ordered_set.get_items(), key=lambda pair: pair[1])]
        if len(members) > ordered_set.level:
            firsts = [self._gate(member, place, is_squared=True)[0] for place, member in enumerate(members)]
            self._define(firsts, -math.inf, 1.0, [])
            for place, member in enumerate(members):
                self._state(member, 0.0, 0.0, firsts[max(0, place + 1 - ordered_set.level) : place + 1])

    def _complement(self, condition: Any) -> None:
        """At each bound, either the level is there or the excess has the sign that would keep it away."""
        pair = readings(condition)[0]
        for sign, bound in ((1.0, pair.lower), (-1.0, pair.upper)):
            push: Sum = [(-sign, pair.excess)]
            if bound is None:
                self._state(push, 0.0)
                continue
            gap: Sum = [(sign, pair.level), (-sign, bound)]
            away, there = self._gate(gap), self._gate(_ONE, earlier=1)
            self._define(away + there, 1.0, 1.0, [])
            self._state(gap, 0.0)
            self._state(_negated(gap), 0.0, excuse=away)
            self._state(push, 0.0, excuse=there)

    def _require(self, node: Any) -> None:
        if node is None:
            raise GameError(f"LogicalConstraint '{self._source.name}' has no expression. Give it one.")
        if isinstance(node, logic.AndExpression):
            for part in node.args:
                self._require(part)
        elif isinstance(node, logic.ImplicationExpression) and isinstance(node.args[1], logic.AndExpression):
            premise = self._truth(node.args[0])
            for part in node.args[1].args:
                self._state(self._truth(part) + _negated(premise), 0.0)
        else:
            for margin in self._margins(node) or [self._truth(node) + _negated(_ONE)]:
                self._state(margin, 0.0)

    def _margins(self, node: Any) -> list[Sum] | None:
        """Whole numbers that are all at least 0 exactly where a proposition holds. None for a mere Boolean."""
        if isinstance(node, logic.ExactlyExpression | logic.AtLeastExpression | logic.AtMostExpression):
            lead = [*self._count(node.args[1:]), (-1.0, node.args[0])]
            is_floor, is_cap = (
                not isinstance(node, kind) for kind in (logic.AtMostExpression, logic.AtLeastExpression)
            )
            return [lead] * is_floor + [_negated(lead)] * is_cap
        if isinstance(node, logic.AndExpression | logic.OrExpression):
            return [[*self._count(node.args), (-1.0, node.nargs() if isinstance(node, logic.AndExpression) else 1)]]
        if isinstance(node, logic.ImplicationExpression | logic.EquivalenceExpression | logic.XorExpression):
            first, second = map(self._truth, node.args)
            lead = second + _negated(_ONE + _negated(first) if isinstance(node, logic.XorExpression) else first)
            return [lead] if isinstance(node, logic.ImplicationExpression) else [lead, _negated(lead)]
        return None

    def _count(self, nodes: Any) -> Sum:
        return [term for node in nodes for term in self._truth(node)]

    def _truth(self, node: Any) -> Sum:
        """What is 1 where a proposition holds, and 0 elsewhere."""
        if isinstance(node, logic.NotExpression):
            return _ONE + _negated(self._truth(node.args[0]))
        if not self._has_gates or (margins := self._margins(node)) is None:
            return [(1.0, node)]
        gates = []
        for margin in margins:
            gates.append(self._gate(margin + _ONE))
            self._define(margin, 0.0, math.inf, _ONE + _negated(gates[-1]))
            self._define(margin, -math.inf, -1.0, gates[-1])
        # Of two opposite margins at least one holds.
        return gates[0] if len(gates) == 1 else gates[0] + gates[1] + _negated(_ONE)
