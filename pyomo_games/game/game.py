"""The compiled game."""

from __future__ import annotations

from collections.abc import Iterable, Sequence
from dataclasses import dataclass, field
from functools import cached_property
from typing import Any

import numpy as np

from pyomo_games.algebra.forms import Floats, Form, Ints, Tape
from pyomo_games.algebra.problem import Region, Row
from pyomo_games.game.keyed import Keys
from pyomo_games.game.translation import Translation, is_hidden
from pyomo_games.modeling.errors import GameError
from pyomo_games.modeling.inventory import Holdings


@dataclass(frozen=True, eq=False)
class Member:
    """One player of a compiled game.

    Its decisions are the game's variables `start` to `stop`. `utility` is what it maximises:
    the user's objective times `sign`. `rows` are its constraints on its own decisions, and
    `coupled` those that name a rival's. It `is_party` unless it is a leader's own later move.
    """

    name: str
    block: Any
    objective: Any
    sign: float
    start: int
    stop: int
    utility: Form
    rows: tuple[Row, ...]
    coupled: tuple[Row, ...]
    stage: int = 1
    is_party: bool = True

    @property
    def constraints(self) -> list[Any]:
        """Its Pyomo constraints."""
        return [row.source for row in (*self.rows, *self.coupled)]

    @property
    def undefined(self) -> str:
        """The error's text for when its payoff has no value."""
        return (
            f"The payoff '{self.objective.name}' is undefined at a point that the players can reach, "
            "as in 0/0 or log(0).\nBound the variables away from that point."
        )

    @property
    def columns(self) -> slice:
        """Where its decisions stand among the game's."""
        return slice(self.start, self.stop)

    @property
    def size(self) -> int:
        """The number of its decisions."""
        return self.stop - self.start


@dataclass(frozen=True, eq=False)
class Game:
    """A game as arrays and forms, with the values that its Params had when it was read.

    `box` holds the bounds and integrality of `variables`, and the tape of every form. `defined`
    pairs each variable that an equality defines with its form. `criterion` ranks equilibria,
    higher first: it is the user's outside Objective with the sign of a maximiser, or None for welfare.
    `outside` holds the components that belong to no player. Each of `markets` holds an excess, with the
    bounds of the price that clears it. `priced` are the constraints whose shadow prices follow those prices.
    """

    model: Any
    players: tuple[Member, ...]
    variables: tuple[Any, ...]
    box: Region
    defined: tuple[tuple[Any, Form], ...]
    shared: tuple[Row, ...]
    criterion: Form | None
    outside: Holdings
    markets: tuple[Row, ...]
    priced: tuple[Any, ...] = ()
    translation: Translation = field(default_factory=Translation)

    @property
    def decisions(self) -> int:
        """The number of variables that players choose. The markets' prices follow them."""
        return self.players[-1].stop

    @property
    def is_staged(self) -> bool:
        """Whether some players move before others."""
        return self.players[0].stage != self.players[-1].stage

    @cached_property
    def leaders(self) -> range:
        """The players who move before others. Their decisions come first."""
        return range(sum(player.stage < self.players[-1].stage for player in self.players))

    @property
    def followers(self) -> range:
        """The players who move last: without stages, all."""
        return range(len(self.leaders), len(self.players))

    @cached_property
    def continuous_followers(self) -> list[int]:
        """Those followers who have no integer variable, and so may have optimality conditions."""
        whole = set(self.owner[self.box.integer].tolist())
        return [p for p in self.followers if p not in whole]

    def rows_shared_by(self, players: Iterable[int]) -> list[Row]:
        """The shared rows that name a decision of one of these players."""
        mask = sum(1 << p for p in players)
        return [row for row in self.shared if self.owners.of(row.form.symbols) & mask]

    def require_one_stage(self, subject: str, remedy: str = "Use pg.solve, or games.kkt") -> None:
        """Refuse leaders and followers on behalf of something that has no meaning for them."""
        if self.is_staged:
            raise GameError(
                f"{subject} needs players who move at once, but '{self.players[-1].name}' has stage=2.\n{remedy}."
            )

    def require_no_prices(self, subject: str) -> None:
        """Refuse prices that nobody chooses, on behalf of something that needs a cooperative optimum."""
        for source in (*(market.source for market in self.markets), *self.priced):
            raise GameError(
                f"{subject} has no meaning with the market '{source}', whose price nobody chooses: there is no "
                "cooperative optimum.\nFix the price and deactivate any Complementarity, or write the welfare that "
                "you mean as an Objective."
            )

    @cached_property
    def has_shares(self) -> bool:
        """Whether a market share appears anywhere."""
        return any(atom.function == "share" for atom in self.tape.atoms)

    @property
    def components(self) -> list[Any]:
        """Every active objective and constraint of the model."""
        own = [part for player in self.players for part in (player.objective, *player.constraints)]
        return [*own, *self.outside.objectives, *self.outside.constraints]

    @cached_property
    def _shared_sign(self) -> float:
        return -1.0 if all(self.players[p].sign < 0 for p in self.followers) else 1.0

    def sign_of(self, player: int | None) -> float:
        """What turns a player's utility into its objective. For None, all followers: -1 only if all minimise."""
        return self._shared_sign if player is None else self.players[player].sign

    def deviating(self, form: Form, player: int, x: Floats, tape: Tape) -> Form:
        """The form with one player's decisions set to `x`, on a copy of the game's tape."""
        start, stop = self.players[player].start, self.players[player].stop
        return tape.transfer(
            form, self.tape, lambda j: Form.number(x[j - start]) if start <= j < stop else Form.symbol(j)
        )

    @property
    def tape(self) -> Tape:
        """The variables and atoms of all the game's forms."""
        return self.box.tape

    @property
    def columns(self) -> dict[int, int]:
        """The place of each variable, by its `id`."""
        # Ids do not survive pickling, so the cache is checked against one of them.
        cached = self.__dict__.get("_columns")
        if cached is None or (self.variables and id(self.variables[0]) not in cached):
            cached = self.__dict__["_columns"] = columns_of(self.variables)
        return cached

    @cached_property
    def owner(self) -> Ints:
        """The player who chooses each variable. Prices and unknowns count as one more player's."""
        return np.repeat(
            np.arange(len(self.players) + 1),
            [*(player.size for player in self.players), self.box.size - self.decisions],
        )

    @cached_property
    def welfare(self) -> Form:
        """Maximised payoffs less minimised ones, and the consumers' surplus."""
        return Form.total([*(player.utility for player in self.players if player.is_party), self.translation.surplus])

    @cached_property
    def own_region(self) -> Region:
        """The bounds, and the rows that each player has on its own decisions alone."""
        return self.box.with_rows([row for player in self.players for row in player.rows])

    @cached_property
    def joint_region(self) -> Region:
        """All players' feasible decisions together."""
        own = [row for player in self.players for row in (*player.rows, *player.coupled)]
        return self.box.with_rows([*own, *self.shared])

    @cached_property
    def reaction_region(self) -> Region:
        """The same without the leaders' coupled rows, which a follower's or a rival leader's move may break."""
        if not any(self.players[p].coupled for p in self.leaders):
            return self.joint_region
        theirs = {id(row) for p in self.leaders for row in self.players[p].coupled}
        return self.box.with_rows([row for row in self.joint_region.rows if id(row) not in theirs])

    @cached_property
    def player_keys(self) -> Keys:
        """The keys of results by player."""
        return Keys([player.block for player in self.players], "player", [player.name for player in self.players])

    @cached_property
    def variable_keys(self) -> list[Keys]:
        """For each player, the keys of its decisions, but for the hidden ones, which come last."""
        return [Keys([v for v in self.variables[p.columns] if not is_hidden(v)], "decision") for p in self.players]

    @cached_property
    def owners(self) -> Owners:
        """Which players each symbol depends on."""
        return Owners(self.tape, self.owner)


class Owners:
    """The players on whom symbols and forms depend, as bit masks: bit `p` is player `p`."""

    def __init__(self, tape: Tape, owner: Ints) -> None:
        self._size, self._parts = tape.size, dict[int, dict[int, dict[int, float]]]()
        self._masks: list[int] = []
        #: For each symbol its one owner, or -1 if it has several.
        self.sole: list[int] = owner.tolist()
        for atom in tape.atoms:
            mask = 0
            for argument in atom.arguments:
                mask |= self.of(argument.symbols)
            self._masks.append(mask)
            self.sole.append(mask.bit_length() - 1 if mask.bit_count() == 1 else -1)

    def of(self, symbols: list[int] | tuple[int, ...]) -> int:
        """The mask of some symbols."""
        mask = 0
        for symbol in symbols:
            mask |= 1 << self.sole[symbol] if symbol < self._size else self._masks[symbol - self._size]
        return mask

    def part(self, symbol: int, form: Form, player: int) -> dict[int, float]:
        """A player's coefficients, by column, in the linear `form` for which a symbol stands."""
        if symbol not in self._parts:
            parts: dict[int, dict[int, float]] = {}
            for monomial, value in form.terms.items():
                if monomial:
                    parts.setdefault(self.sole[monomial[0]], {})[monomial[0]] = value
            self._parts[symbol] = parts
        return self._parts[symbol].get(player, {})

    def involves(self, symbol: int, player: int) -> bool:
        """Whether a symbol depends on a player's decisions."""
        sole = self.sole[symbol]
        return sole == player if sole >= 0 else bool(self._masks[symbol - self._size] >> player & 1)


def members(mask: int) -> list[int]:
    """The players of a bit mask, in order."""
    players = []
    while mask:
        players.append((mask & -mask).bit_length() - 1)
        mask &= mask - 1
    return players


def columns_of(variables: Sequence[Any]) -> dict[int, int]:
    """The place of each variable, by its `id`."""
    return {id(variable): column for column, variable in enumerate(variables)}
