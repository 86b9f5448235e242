"""A correlated equilibrium, as users see it."""

from collections.abc import Mapping, Sequence
from functools import cached_property
from typing import Any

import numpy as np

from pyomo_games.game.keyed import Keyed, Keys
from pyomo_games.game.lottery import Lottery
from pyomo_games.game.translation import is_hidden
from pyomo_games.modeling.errors import counted, listing, number
from pyomo_games.results.equilibrium import Equilibrium
from pyomo_games.results.report import Report, decisions, two_digits

_MOST_DRAWS = 20
_MOST_PLAYERS = 6


class CorrelatedEquilibrium(Equilibrium):
    """A lottery over whole profiles. Each player learns its own part of the draw, and does best to play it.

    `value`, `payoffs` and `regrets` are expectations over the `draws`. A regret is what a player gains by its best
    deviation from each thing that it may be told. `strategies` says how often each player is told what, but not what
    is played together.
    """

    def __init__(self, lottery: Lottery, utilities: Sequence[float], regrets: Sequence[float]) -> None:
        super().__init__(lottery, utilities, regrets)
        self._lottery = lottery

    @cached_property
    def draws(self) -> list[tuple[float, Mapping[Any, float]]]:
        """A list of `(probability, values)`, the likeliest first. `values[var]` is a number, for any player's `var`."""
        lottery, variables = self._lottery, self._game.variables
        shown = [column for column, variable in enumerate(variables) if not is_hidden(variable)]
        keys, order = (
            Keys([variables[j] for j in shown], "decision"),
            np.argsort(-lottery.chances.round(12), kind="stable"),
        )
        return [(float(lottery.chances[k]), Keyed(keys, lottery.draws[k, shown].tolist())) for k in order]

    def value(self, expression: Any) -> float:
        """The expected value of an expression, or of a variable or its name. Params have their present values."""
        if isinstance(expression, str):
            return super().value(expression)
        return sum(chance * outcome.value(expression) for chance, outcome in self._outcomes)

    @cached_property
    def _outcomes(self) -> list[tuple[float, Equilibrium]]:
        zeros = [0.0] * len(self._game.players)
        return [(chance, Equilibrium(part, zeros, zeros)) for chance, part in self._lottery.parts]

    def _report(self) -> Report:
        players = list(zip(self._game.player_keys.names, self._game.variable_keys, strict=True))
        shown = players[:_MOST_PLAYERS]
        rows = [
            [f"{chance:.1%}", *(decisions(player, {name: values[name] for name in own.names}) for player, own in shown)]
            for chance, values in self.draws[:_MOST_DRAWS]
        ]
        hidden = [(len(self.draws) - _MOST_DRAWS, "more draw"), (len(players) - _MOST_PLAYERS, "more player")]
        below = [f" ... and {counted(count, noun)}" for count, noun in hidden if count > 0]
        below.append(" payoffs: " + listing((f"{name} {number(x)}" for name, x in self.payoffs.items()), _MOST_PLAYERS))
        headline = f"Correlated equilibrium, welfare {number(self.welfare)}, regret {two_digits(self.regret)}"
        return Report(headline, ["probability", *(player for player, _ in shown)], rows, "\n".join(below))

    def __repr__(self) -> str:
        return self._report().text()

    def _repr_html_(self) -> str:
        return self._report().html()
