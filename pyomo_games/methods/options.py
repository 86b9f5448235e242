"""The options of a solve, and the goal that they set."""

import math
from dataclasses import dataclass
from functools import cached_property
from typing import Any

from pyomo_games.algebra.forms import Form
from pyomo_games.game.profile import Profile
from pyomo_games.game.separation import Separation
from pyomo_games.modeling.errors import GameError
from pyomo_games.traits.traits import Traits


@dataclass(frozen=True)
class Options:
    """The checked options of one solve. `solve` documents them."""

    find: str = "one"
    pure: bool = False
    method: str = "auto"
    engine: str = "auto"
    start: str = "alone"
    time_limit: float | None = None
    tolerance: float = 1e-6
    seed: int = 0
    tee: bool = False
    load_solutions: bool = True
    threads: int | None = None
    warmstart: bool = False
    ties: str = "optimistic"
    concept: str = "nash"
    #: As the user gave it. The tracing procedure checks it against the game.
    prior: Any = None

    def recorded(self) -> dict[str, Any]:
        """Those that bear on the answer, as files keep them. The rarer ones stand there only if they are set."""
        usual = ("find", "pure", "method", "engine", "start", "time_limit", "tolerance", "seed")
        rare = [name for name in ("warmstart", "ties", "concept") if getattr(self, name) != getattr(Options, name)]
        return {name: getattr(self, name) for name in (*usual, *rare)}

    @property
    def specials(self) -> set[str]:
        """The words of the question that only a method which `takes` them can answer."""
        return {self.find, self.ties, self.concept} & {"closest", "traced", "pessimistic", "correlated"}

    @property
    def question(self) -> str:
        """The question as the user would write it."""
        rare = (f", {name}={value!r}" for name, value in self.recorded().items() if name in ("ties", "concept"))
        return f"find='{self.find}'" + ", pure=True" * self.pure + "".join(rare)


class Goal:
    """What a question asks of the equilibria of a game."""

    def __init__(self, traits: Traits, find: str) -> None:
        self._traits, self._game, self._find = traits, traits.game, find
        #: Whether it needs all equilibria.
        self.wants_list = find in ("all", "pareto", "likeliest")

    @cached_property
    def form(self) -> Form:
        """What the equilibrium sought maximises: the criterion or welfare, or its negative for the worst."""
        criterion = self._game.criterion if self._find in ("best", "worst") else None
        form = self._game.welfare if criterion is None else criterion
        return form * -1.0 if self._find == "worst" else form

    @property
    def sign(self) -> int:
        """What turns a value of the goal into one of the user's criterion, or of welfare."""
        minimizes = self._game.criterion is not None and self._game.outside.objectives[0].is_minimizing()
        return -1 if minimizes != (self._find == "worst") else 1

    def score(self, profile: Profile) -> float:
        """The expected value of the goal."""
        value = float(profile.point.value(self.form)) if profile.is_pure else self._separated.expectation(profile)
        if math.isnan(value):
            raise GameError(
                f"The criterion '{self._game.outside.objectives[0].name}' is undefined at an equilibrium. Change it."
            )
        return value

    @cached_property
    def _separated(self) -> Separation:
        return Separation(self._game, self.form)

    @cached_property
    def merges_mixtures(self) -> bool:
        """Whether mixtures with the same expected decisions count as one, since nothing tells them apart."""
        separations = [self._traits.separation(p) for p in range(len(self._game.players))]
        if self._find in ("best", "worst") and self._game.criterion is not None:
            separations.append(self._separated)
        return all(separation.is_multilinear for separation in separations)
