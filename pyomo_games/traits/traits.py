"""What kind of game it is. Methods accept or refuse a game by these traits."""

from collections.abc import Iterable
from functools import cached_property
from typing import Any

import numpy as np

from pyomo_games.algebra.calculus import KINKED, SMOOTH
from pyomo_games.algebra.clock import Clock
from pyomo_games.algebra.forms import Floats, Ints
from pyomo_games.algebra.problem import Region, Row
from pyomo_games.algebra.system import System
from pyomo_games.game.game import Game, members
from pyomo_games.game.restriction import own_region
from pyomo_games.game.separation import Separation
from pyomo_games.modeling.errors import counted
from pyomo_games.optimality.conditions import Conditions, derive_conditions, functions_of
from pyomo_games.optimality.convexity import Curvature
from pyomo_games.optimality.lagrangians import Lagrangians
from pyomo_games.traits.family import Family


class Traits:
    """Facts about a game, each worked out when it is first asked for."""

    def __init__(self, game: Game, families: Iterable[type[Family]] = (), clock: Clock | None = None) -> None:
        #: A recogniser that may take long watches the clock.
        self.game, self.clock = game, clock or Clock()
        self.families = [family(self) for family in families]
        self._separations: dict[int, Separation] = {}

    def separation(self, player: int) -> Separation:
        """A player's utility, split by whose decisions its terms hold."""
        if player not in self._separations:
            self._separations[player] = Separation(self.game, self.game.players[player].utility)
        return self._separations[player]

    @cached_property
    def regions(self) -> list[Region]:
        """Each player's own feasible set."""
        return [own_region(self.game, p) for p in range(len(self.game.players))]

    @cached_property
    def is_finite(self) -> bool:
        """Whether each player has finitely many strategies."""
        return not any(region.endless.any() for region in self.regions)

    def foreseer(self, player: int) -> Family | None:
        """The family that knows a player's best deviation in a game with stages, if any does."""
        return next((family for family in self.families if family.staged_way(player)), None)

    @cached_property
    def coupling(self) -> list[Row]:
        """The constraints by which one player's choice limits another's."""
        return [*self.game.shared, *(row for player in self.game.players for row in player.coupled)]

    @property
    def is_coupled(self) -> bool:
        """Whether constraints or markets tie the players' choices together, so that mixing has no meaning."""
        return bool(self.coupling or self.game.markets)

    @property
    def coupler(self) -> Any:
        """The first component that does so."""
        return (self.coupling or self.game.markets)[0].source

    @cached_property
    def links(self) -> list[list[Row]]:
        """For each player, the shared and coupled rows that its choice must keep."""
        game = self.game
        links = [list(player.coupled) for player in game.players]
        for row in game.shared:
            for player in members(game.owners.of(row.form.symbols) & ~(1 << len(links))):
                links[player].append(row)
        return links

    @cached_property
    def roughness(self) -> str | None:
        """Why the players who move last have no optimality conditions, if they have none."""
        game = self.game
        first = game.players[game.followers[0]].start
        for column in first + np.flatnonzero(game.box.integer[first:]):
            return f"it needs continuous variables, but '{game.variables[column].name}' is an integer"
        return self.missing_slope

    @cached_property
    def missing_slope(self) -> str | None:
        """Names a function in a continuous follower's problem that the conditions cannot hold, if there is one."""
        game, tape = self.game, self.game.tape
        known = {*SMOOTH, *(KINKED if game.is_staged else ())}
        if all(atom.function in known or atom.function == "placeholder" for atom in tape.atoms):
            return None
        for function, source in functions_of(game).items():
            if function not in known:
                return f"it needs derivatives, but '{source}' holds the function {function}"
        return None

    @cached_property
    def curvature(self) -> Curvature:
        """How the continuous followers' problems bend, in a game without a `missing_slope`."""
        return Curvature(self.game)

    @cached_property
    def nonconvexity(self) -> str | None:
        """Why the optimality conditions of such a game do not describe its continuous followers' replies."""
        kinks = self.conditions.kinks
        return (kinks.fault if kinks else None) or self.curvature.fault

    @cached_property
    def conditions(self) -> Conditions:
        """The optimality conditions of a game without `roughness`."""
        return derive_conditions(self.game)

    @cached_property
    def lagrangians(self) -> Lagrangians:
        """The same on arrays, for players who move at once. Integers count as continuous."""
        return Lagrangians(self.game)

    @cached_property
    def system(self) -> System:
        """The conditions' functions on arrays."""
        if self.game.is_staged:
            return System(self.conditions.tape, self.conditions.functions)
        return self.lagrangians.system

    @cached_property
    def is_linear_quadratic(self) -> bool:
        """Whether those functions are linear."""
        return self.system.is_linear

    @cached_property
    def degree(self) -> float:
        """The highest degree of a payoff: infinite unless all are polynomials."""
        return max(self.game.tape.degree(player.utility) for player in self.game.players)

    @cached_property
    def is_pairwise(self) -> bool:
        """Whether each term that a player can influence involves at most one rival."""
        if len(self.game.players) <= 2 or self.degree <= 2:
            return True
        return all(
            mask.bit_count() <= 2 or not mask >> p & 1
            for p in range(len(self.game.players))
            for mask in self.separation(p).masks
        )

    @property
    def is_polynomial(self) -> bool:
        """Whether all payoffs are polynomials."""
        return bool(np.isfinite(self.degree))

    def own_slopes(self, player: int) -> tuple[Floats, Ints, Ints, Floats] | None:
        """What a player's decisions earn, if its payoff is linear in them and in its rivals' decisions.

        Own decision `j` earns `base[j]`, plus `value * x[other]` for each triplet with `own == j`.
        """
        member, separation = self.game.players[player], self.separation(player)
        if any(mask >> player & 1 for mask in separation.joint):
            return None
        base, triplets = np.zeros(member.size), []
        for features, value in zip(separation.products.tolist(), separation.coefficients.tolist(), strict=True):
            symbols = [symbol for feature in features if feature >= 0 for symbol in separation.features[feature]]
            own = [symbol for symbol in symbols if self.game.owners.sole[symbol] == player]
            if own and (len(own) > 1 or len(symbols) > 2 or max(symbols) >= self.game.tape.size):
                return None
            if own and len(symbols) == 1:
                base[own[0] - member.start] += value
            elif own:
                triplets.append((own[0] - member.start, sum(symbols) - own[0], value))
        table = np.array(triplets).reshape(-1, 3)
        return base, table[:, 0].astype(np.int64), table[:, 1].astype(np.int64), table[:, 2]

    def summary(self) -> str:
        """The kind of game in words."""
        game, box = self.game, self.game.box
        counts = {
            "binary": int(box.binary.sum()),
            "integer": int(np.sum(box.integer & ~box.binary)),
            "continuous": int(np.sum(~box.integer)) - len(game.priced),
        }
        kinds = " and ".join(f"{count:,} {kind}" for kind, count in counts.items() if count) or "no"
        rows = sum(len(player.rows) for player in game.players)
        shape = "some of them nonlinear" if any(region.nonlinear for region in self.regions) else "linear"
        payoffs = "linear" if self.degree <= 1 else "quadratic" if self.degree == 2 else "polynomial"
        order = f"simultaneous game of {counted(len(game.players), 'player')}"
        if game.is_staged:
            order = f"game of {counted(len(game.leaders), 'leader')} and {counted(len(game.followers), 'follower')}"
        sentences = [
            f"A {order} with {kinds} "
            f"{'variable' if box.size == 1 else 'variables'}"
            + (f" and {counted(rows, 'constraint')} ({shape})." if rows else "."),
            f"Payoffs are {payoffs if self.is_polynomial else 'nonlinear'}"
            + (
                "."
                if len(game.players) <= 2 or game.is_staged
                else f" and {'' if self.is_pairwise else 'not '}pairwise."
            ),
        ]
        if game.defined:
            sentences.append(f"Equalities outside the players define {counted(len(game.defined), 'variable')}.")
        if self.coupling:
            sentences.append(f"The players' choices are coupled by {counted(len(self.coupling), 'constraint')}.")
        if game.markets:
            sentences.append(
                f"The players take {counted(len(game.markets), 'price')} as given, and those clear markets."
            )
        return " ".join(sentences)
