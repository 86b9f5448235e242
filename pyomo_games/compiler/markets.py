"""Read Complementarity components, and pair those outside the players with the prices that clear them."""

from dataclasses import dataclass
from typing import Any

from pyomo.core.expr import EqualityExpression, InequalityExpression, RangedExpression
from pyomo.core.expr.numvalue import is_fixed

from pyomo_games.modeling.errors import GameError
from pyomo_games.modeling.internals import sides_of


@dataclass(frozen=True)
class Pair:
    """`lower <= level <= upper` against `excess`, as Pyomo expressions; an absent bound is None.

    The excess is at least 0 where the level is at its lower bound, at most 0 at the upper, and 0 between.
    """

    lower: Any
    level: Any
    upper: Any
    excess: Any


def _sides(expression: Any) -> tuple[Any, Any, Any]:
    if isinstance(expression, RangedExpression):
        return expression.args
    if not isinstance(expression, InequalityExpression | EqualityExpression):
        return None, expression, None
    left, right = expression.args
    if isinstance(expression, EqualityExpression):
        return 0, left - right, 0
    if is_fixed(right):
        return None, left, right
    return (left, right, None) if is_fixed(left) else (0, right - left, None)


def readings(condition: Any) -> list[Pair]:
    """The ways to read a Complementarity as a `Pair`: one for each side that can be the level."""
    if len(sides := sides_of(condition)) != 2:
        raise GameError(f"Complementarity '{condition.name}' is empty. Give it complements(a, b), or deactivate it.")
    found = []
    for own, other in (sides, sides[::-1]):
        (lower, level, upper), (least, body, most) = _sides(own), _sides(other)
        bounds = (lower is not None) + (upper is not None)
        if isinstance(own, EqualityExpression):
            continue
        if isinstance(other, EqualityExpression) and not bounds:
            found.append(Pair(None, level, None, body))
        elif bounds == 2 and least is None and most is None:
            found.append(Pair(lower, level, upper, body))
        elif bounds == 1 and (least is None) != (most is None):
            slack = body - least if most is None else most - body
            found.append(Pair(lower, level, upper, slack if upper is None else -slack))
    if not found:
        raise GameError(
            f"Complementarity '{condition.name}' must have exactly two bounds.\n"
            "Write complements(price >= 0, supply >= demand), or complements(price, supply == demand)."
        )
    return found


def pair_prices(conditions: list[Any], unowned: list[Any]) -> list[Pair]:
    """For each condition, the reading whose level is an unowned variable of its own."""
    free, chosen = set(map(id, unowned)), dict[int, Pair]()
    options = [[pair for pair in readings(condition) if id(pair.level) in free] for condition in conditions]
    # A condition with one candidate picks first, so that another does not take it away.
    for index in sorted(range(len(conditions)), key=lambda index: len(options[index])):
        pair = next((pair for pair in options[index] if id(pair.level) in free), None)
        if pair is None:
            raise GameError(
                f"Complementarity '{conditions[index].name}' is paired with no free variable.\n"
                "One side must be a variable of its own that is not fixed and belongs to no player, "
                "as in complements(price >= 0, supply >= demand)."
            )
        free.remove(id(pair.level))
        chosen[index] = pair
    return [chosen[index] for index in range(len(conditions))]
