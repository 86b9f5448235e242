"""Terms of a payoff that Pyomo does not have."""

from numbers import Real
from typing import Any, NoReturn

from pyomo.core.expr import DivisionExpression

from pyomo_games.modeling.errors import GameError


class ShareExpression(DivisionExpression):
    """A part over a total, which is 0 where the total is."""

    __slots__ = ()

    def _apply_operation(self, result: Any) -> Any:
        return result[0] / result[1] if result[1] else 0.0


def share(own: Any, rivals: Any) -> Any:
    """The market share `own / (own + rivals)`, and 0 where both are 0. Neither attraction may be negative."""
    for attraction in (own, rivals):
        if isinstance(attraction, Real) and not float(attraction) >= 0:
            raise GameError(f"pg.share got the attraction {attraction}. Attractions are numbers or expressions from 0.")
    if isinstance(own, Real) and (not own or isinstance(rivals, Real)):
        return own / (own + rivals) if own else 0.0
    return ShareExpression((own, own + rivals))


def shadow_price(constraint: Any) -> NoReturn:
    """Reserved for a leader's view of a follower's dual. It raises a `GameError`."""
    raise GameError(
        f"pg.shadow_price of '{constraint}' is not supported by this version, which has no leaders.\n"
        "Write the price as an Expression of the players' variables."
    )
