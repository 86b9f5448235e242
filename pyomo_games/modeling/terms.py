"""Terms of a payoff that are part of the interface but that no method solves."""

from typing import Any, NoReturn

from pyomo_games.modeling.errors import GameError


def share(own: Any, rivals: Any) -> NoReturn:
    """Reserved for market shares. It raises a `GameError`."""
    raise GameError(
        "pg.share is not supported by this version.\n"
        "Write own / (own + rivals + outside) with a positive outside option: it is solved as a nonlinear payoff."
    )


def shadow_price(constraint: Any) -> NoReturn:
    """Reserved for a leader's view of a follower's dual. It raises a `GameError`."""
    raise GameError(
        f"pg.shadow_price of '{constraint}' is not supported by this version, which has no leaders.\n"
        "Write the price as an Expression of the players' variables."
    )
