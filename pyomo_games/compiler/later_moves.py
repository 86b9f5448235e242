"""Read `follows=` and `continues=`: check what they name, and join the moves of one agent."""

from dataclasses import replace

from pyomo_games.algebra.forms import Form
from pyomo_games.game.game import Game, members
from pyomo_games.game.task import related
from pyomo_games.modeling.errors import GameError


def with_later_moves(game: Game) -> Game:
    """The game in which a player of stage 1 has the payoffs of those who continue it, as well as its own.

    A later move maximises the agent's whole payoff, and keeps those of the agent's constraints that name it.
    """
    _check(game)
    continues, players = related(game, "continues"), list(game.players)
    for first in set(continues.values()):
        later = [p for p in continues if continues[p] == first]
        total = Form.total(game.players[p].utility for p in (first, *later))
        owned = {p: dict[tuple[int, ...], float]() for p in later}
        for p in (first, *later):
            for monomial, value in game.players[p].utility.terms.items():
                for q in owned.keys() & set(members(game.owners.of(monomial))) - {p}:
                    owned[q][monomial] = owned[q].get(monomial, 0.0) + value
        named = [owned.keys() & set(members(game.owners.of(row.form.symbols))) for row in players[first].coupled]
        rows = list(zip(players[first].coupled, named, strict=True))
        for row, movers in rows:
            if len(movers) > 1:
                raise GameError(
                    f"'{row.source}' binds several later moves of '{players[first].name}', which are chosen apart.\n"
                    "Put those decisions into one Player of stage 2."
                )
        for p in later:
            coupled = (*players[p].coupled, *(row for row, movers in rows if p in movers))
            players[p] = replace(
                players[p], utility=players[p].utility + Form(owned[p]), coupled=coupled, is_party=False
            )
        players[first] = replace(
            players[first], utility=total, coupled=tuple(row for row, movers in rows if not movers)
        )
    return replace(game, players=tuple(players)) if continues else game


def _check(game: Game) -> None:
    stages = {id(member.block): member.stage for member in game.players}
    for member in game.players:
        named = {
            word: block
            for word in ("follows", "continues")
            if (block := getattr(member.block, f"_{word}", None)) is not None
        }
        if len(named) > 1:
            raise GameError(f"Player '{member.name}' has both follows= and continues=. Keep one of them.")
        for word, block in named.items():
            if member.stage == 1:
                raise GameError(f"Player '{member.name}' {word} '{block.name}', so it moves later. Give it stage=2.")
            if stages.get(id(block)) != 1:
                raise GameError(
                    f"Player '{member.name}' {word} '{block.name}', which is not an active player of stage 1 in this "
                    "model.\nName one that is."
                )
