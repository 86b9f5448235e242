"""Where a shadow price has a meaning: a follower's constraint has one, and a leader looks at it."""

from typing import Any

from pyomo_games.game.game import Game
from pyomo_games.modeling.errors import GameError
from pyomo_games.modeling.inventory import Inventory
from pyomo_games.optimality.conditions import rows_with_duals


def meaningful_shadow_prices(inventory: Inventory) -> list[tuple[Any, Any]]:
    """Those of a follower's or a shared constraint. Any other is an error once something uses it."""
    followers = [player for player in inventory.players if player.stage > inventory.players[0].stage]
    holders = [*followers, inventory.outside] if followers and inventory.shadow_prices else []
    held = {id(constraint) for holder in holders for constraint in holder.constraints}
    return [(price, constraint) for price, constraint in inventory.shadow_prices if id(constraint) in held]


def no_shadow_price(constraint: Any) -> GameError:
    """The error for the shadow price of a constraint that has none."""
    return GameError(
        f"pg.shadow_price of '{constraint}' has no meaning: only an active constraint of a continuous follower, or one "
        "that such followers share, has a dual for a leader to foresee.\n"
        "Give that constraint's player stage=2. Without stages, write a price as a Complementarity outside the players."
    )


def check_shadow_prices(game: Game) -> None:
    """Raise unless each priced constraint has a dual, and no follower depends on a shadow price."""
    if not game.priced:
        return
    with_duals = {id(row.source) for row, _ in rows_with_duals(game)}
    for constraint in game.priced:
        if id(constraint) not in with_duals:
            raise no_shadow_price(constraint)
    followers, first = [game.players[p] for p in game.followers], game.decisions + len(game.markets)
    rows = [*(row for f in followers for row in f.coupled), *game.rows_shared_by(game.followers), *game.markets]
    for source, form in (*((f.objective, f.utility) for f in followers), *((row.source, row.form) for row in rows)):
        for column in game.tape.variables(form):
            if first <= column < first + len(game.priced):
                raise GameError(
                    f"'{source}' uses pg.shadow_price of '{game.priced[column - first]}', which only a leader may.\n"
                    "For a price that followers take as given, use a Complementarity outside the players."
                )
