"""An equilibrium, as users see it."""

from collections.abc import Mapping, Sequence
from dataclasses import replace
from functools import cached_property
from typing import Any

from pyomo.core import Suffix

from pyomo_games.algebra.forms import Form
from pyomo_games.compiler.reader import Reader
from pyomo_games.game.keyed import Keyed
from pyomo_games.game.profile import Profile
from pyomo_games.game.separation import expected_value, expected_values
from pyomo_games.game.translation import is_hidden, write_value
from pyomo_games.modeling.errors import GameError, listing, warn
from pyomo_games.optimality.conditions import multipliers_of, rows_with_duals
from pyomo_games.optimality.duals import with_multipliers
from pyomo_games.results.report import equilibrium_report, equilibrium_text
from pyomo_games.traits.traits import Traits


class Equilibrium:
    """A strategy for each player, with the payoffs and the regrets that its certificate found.

    Mappings by player are keyed by the block or by its name. They keep the values of the solve,
    whatever happens to the model later.

    Attributes:
        payoffs: Each player's expected objective, with the sign that the user gave it.
        regrets: What each player would gain by its best deviation.
        welfare: Maximised payoffs less minimised ones, and the consumers' surplus of each `Market` that has one.
        probability: Its likelihood under `find="likeliest"`, and otherwise None.
        probability_error: The standard error of `probability` from sampling; 0 where it is exact.
    """

    def __init__(self, profile: Profile, utilities: Sequence[float], regrets: Sequence[float]) -> None:
        self._profile, self._game = profile, profile.game
        keys, players = self._game.player_keys, self._game.players
        payoffs = [player.sign * utility + 0.0 for player, utility in zip(players, utilities, strict=True)]
        self.payoffs: Mapping[Any, float] = Keyed(keys, payoffs)
        self.regrets: Mapping[Any, float] = Keyed(keys, list(regrets))
        self.welfare: float = sum(u for player, u in zip(players, utilities, strict=True) if player.is_party)
        if self._game.translation.markets:
            self.welfare += expected_value(self._game.translation.surplus, profile)
        self.probability: float | None = None
        self.probability_error: float | None = None

    @property
    def is_pure(self) -> bool:
        """Whether every player makes one choice for certain."""
        return self._profile.is_pure

    @property
    def regret(self) -> float:
        """The largest of the players' regrets."""
        return max(self.regrets.values())

    @cached_property
    def strategies(self) -> Mapping[Any, list[tuple[float, Mapping[Any, float]]]]:
        """For each player a list of `(probability, values)`, the likeliest first. `values[var]` is a number."""
        mixtures = []
        for keys, strategy in zip(self._game.variable_keys, self._profile.strategies, strict=True):
            pairs = zip(strategy.probabilities.tolist(), strategy.points.tolist(), strict=True)
            mixtures.append([(p, Keyed(keys, x)) for p, x in sorted(pairs, key=lambda pair: -round(pair[0], 12))])
        return Keyed(self._game.player_keys, mixtures)  # type: ignore[arg-type]

    def value(self, expression: Any) -> float:
        """The expected value of an expression, or of a variable or its name. Params have their present values."""
        game = self._game
        defined = {id(variable): form for variable, form in game.defined}

        def look_up(variable: Any, subject: Any) -> Form:
            if id(variable) not in defined:
                raise GameError(
                    f"Variable '{variable.name}' is not part of the game that was solved, so it has no value here.\n"
                    "Use a variable of that model that a player chooses or an equality defines."
                )
            return defined[id(variable)]

        if isinstance(expression, str):
            values = {variable.name: value for variable, value in self._expected if not is_hidden(variable)}
            values |= {component.name: value for component, value in self._mirrored}
            if expression not in values:
                raise GameError(
                    f"The game has no variable '{expression}'. Pass the component, or one of: {listing(values)}."
                )
            return values[expression]
        _refuse_indexed(expression)
        tape = game.tape.copy()
        form = Reader(tape, game.columns, look_up, game.translation.aliases).read(expression, "the expression")
        if len(tape.atoms) == len(game.tape.atoms):
            return expected_value(form, self._profile)
        longer = replace(game, box=replace(game.box, tape=tape))
        return expected_value(form, Profile(longer, self._profile.strategies, self._profile.prices))

    def dual(self, constraint: Any) -> float:
        """In a continuous game, the multiplier of a player's or a shared constraint.

        As in Pyomo, it is the rate at which the player's objective changes with the constraint's bound, while
        the rivals stay put. A shared constraint's has the sign for a maximiser, unless all players minimise.
        """
        if isinstance(self._duals, str):
            raise GameError(f"This equilibrium has no duals: {self._duals}.")
        _refuse_indexed(constraint)
        name = getattr(constraint, "name", constraint)
        if name not in self._duals:
            raise GameError(
                f"'{name}' has no dual: it is not active, or is a leader's, "
                "or is an equality that defines a variable.\n"
                "Ask for a player's own constraint, or a shared one. To price a definition, move it into a player."
            )
        return self._duals[name][1]

    @cached_property
    def _duals(self) -> dict[str, tuple[Any, float]] | str:
        """Each constraint with its dual, by name; or why there are none."""
        profile, game, traits = self._profile, self._game, Traits(self._game)
        if traits.roughness or not self.is_pure:
            return traits.roughness.replace("it needs", "they need") if traits.roughness else "it is mixed"
        values = profile.multipliers
        if values is None:
            z = with_multipliers(traits.conditions, profile.mean)
            if z is None:
                return "no multipliers were found that satisfy the optimality conditions at it"
            values = z[game.box.size :]
        duals = {str(row.source): (row.source, 0.0) for row, _ in rows_with_duals(game)}
        multipliers = multipliers_of(game)
        for multiplier, value in zip(multipliers, values[: len(multipliers)].tolist(), strict=True):
            source, total = duals[str(multiplier.row.source)]
            duals[str(source)] = source, total + game.sign_of(multiplier.player) * multiplier.side * value
        return duals

    def load(self) -> None:
        """Write the equilibrium into the model's variables. A mixed one loads expected values, and warns.

        A market's price and demand Params get its values too.
        An import Suffix named `dual` gets the duals of a continuous game.
        """
        if not self.is_pure:
            warn(
                "The equilibrium is mixed, so the model now holds expected values, which need not be feasible. "
                "Read equilibrium.strategies for what is played, and equilibrium.value(expression) for expectations."
            )
        for variable, value in self._expected:
            if not variable.fixed:
                variable.set_value(value, skip_validation=True)
        for component, value in self._mirrored:
            write_value(component, value)
        for block in (self._game.model, *(player.block for player in self._game.players)):
            suffix = block.component("dual")
            if isinstance(suffix, Suffix) and suffix.import_enabled():
                suffix.clear()
                for source, dual in () if isinstance(self._duals, str) else self._duals.values():
                    if block is self._game.model or source.parent_block() is block:
                        suffix[source] = dual

    @cached_property
    def _expected(self) -> list[tuple[Any, float]]:
        """Every decision and defined variable, with its expected value."""
        game, defined = self._game, [variable for variable, _ in self._game.defined]
        values = self._profile.mean.tolist() + expected_values([form for _, form in game.defined], self._profile)
        return list(zip((*game.variables, *defined), values, strict=True))

    @cached_property
    def _mirrored(self) -> list[tuple[Any, float]]:
        """Every Param and BooleanVar that is read as one of those, with its value."""
        twins = self._game.translation.twins
        values = {id(variable): value for variable, value in self._expected} if twins else {}
        values |= {id(twin): twin.value for _, twin in twins if twin.fixed and id(twin) not in values}
        return [(component, value) for component, twin in twins if (value := values.get(id(twin))) is not None]

    def _row(self) -> list[tuple[str, Any]]:
        """Its cells in a DataFrame, with their columns."""
        return [
            ("kind", "pure" if self.is_pure else "mixed"),
            ("welfare", self.welfare),
            ("probability", float("nan") if self.probability is None else self.probability),
            ("regret", self.regret),
            *self.payoffs.items(),
            *((variable.name, value) for variable, value in self._expected if not is_hidden(variable)),
        ]

    @property
    def _parties(self) -> list[str]:
        """The players' names, without the leaders' own later moves."""
        return [player.name for player in self._game.players if player.is_party]

    def __repr__(self) -> str:
        return equilibrium_text(self)

    def _repr_html_(self) -> str:
        return equilibrium_report(self).html()


def _refuse_indexed(component: Any) -> None:
    if hasattr(component, "is_indexed") and component.is_indexed():
        raise GameError(f"'{component.name}' is indexed. Ask for one member, or for a sum of them.")
