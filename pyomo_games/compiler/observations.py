"""Observed games whose payoffs hold unknown Params, and what a deviation gains as a function of those."""

import math
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass
from numbers import Real
from typing import Any

import numpy as np
from pyomo.core import Param

from pyomo_games.algebra.clock import Clock
from pyomo_games.algebra.collector import collector_paused
from pyomo_games.algebra.forms import Floats, Form, Point, Tape
from pyomo_games.compiler.compile import compile_game, current_values
from pyomo_games.compiler.seen_prices import with_prices_as_seen
from pyomo_games.game.game import Game
from pyomo_games.game.profile import Profile
from pyomo_games.game.restriction import Restriction
from pyomo_games.game.translation import is_hidden
from pyomo_games.modeling.errors import GameError, suggest
from pyomo_games.modeling.inventory import check_is_concrete
from pyomo_games.traits.family import Family
from pyomo_games.traits.traits import Traits


@dataclass(frozen=True)
class Unknown:
    """A Param's name and range. With a `step` it takes the values `low + k * step` up to `high`."""

    name: str
    low: float
    high: float
    step: float | None

    @property
    def count(self) -> int:
        """The number of its values, if it has a step."""
        return math.floor((self.high - self.low) / (self.step or math.inf) + 1e-9) + 1


def read_unknowns(model: Any, unknowns: Any) -> list[Unknown]:
    """Check the names and ranges against a model. The name of an indexed Param stands for all its members."""
    check_is_concrete(model)
    if not isinstance(unknowns, Mapping) or not unknowns:
        raise GameError("unknowns must map the name of a mutable Param to (low, high) or (low, high, step).")
    found = []
    for key, limits in unknowns.items():
        name, numbers = getattr(key, "name", key), list(limits) if isinstance(limits, Iterable) else []
        is_valid = len(numbers) in (2, 3) and all(isinstance(x, Real) and math.isfinite(x) for x in numbers)
        if not is_valid or numbers[0] > numbers[1] or min(numbers[2:], default=1) <= 0:
            raise GameError(f"The range of the unknown '{name}' is {limits!r}. Give (low, high) or (low, high, step).")
        param, step = _param(model, name), float(numbers[2]) if len(numbers) == 3 else None
        names = (
            [member.getname(fully_qualified=True, relative_to=model) for member in param.values()]
            if param.is_indexed()
            else [name]
        )
        found += [Unknown(str(member), float(numbers[0]), float(numbers[1]), step) for member in names]
    return found


def _param(model: Any, name: Any) -> Any:
    try:
        param = model.find_component(name) if isinstance(name, str) else None
    except (OSError, ValueError, TypeError):
        param = None
    if getattr(param, "ctype", None) is not Param or not param.parent_component().mutable:  # type: ignore[union-attr]
        mutable = [component.name for component in model.component_objects(Param) if component.mutable]
        raise GameError(
            f"The unknown '{name}' is no mutable Param of the model. Declare it with mutable=True. "
            f"{suggest(name, mutable)}"
        )
    return param


@dataclass(frozen=True)
class Gain:
    """What one deviation gains, as a form on a tape whose variables are the unknowns."""

    tape: Tape
    form: Form


def _decisions(game: Game) -> Floats:
    """Those that the model holds, and the compiler's own binaries as they imply."""
    x = np.clip(0.0, game.box.lower, game.box.upper)
    shown = [column for column in range(game.decisions) if not is_hidden(game.variables[column])]
    x[shown] = current_values(game, shown)
    game.translation.set_switches(game.tape, x)
    return x[: game.decisions]


class Observation:
    """A game compiled with the unknowns as further variables, and the decisions that were seen in it."""

    def __init__(
        self, model: Any, unknowns: list[Unknown], label: str, families: Sequence[type[Family]], clock: Clock | None
    ) -> None:
        self.label = label
        try:
            check_is_concrete(model)
            ranges = [(_param(model, unknown.name), unknown.low, unknown.high) for unknown in unknowns]
            game = compile_game(model, clock, ranges)
            game.require_one_stage(
                "estimate", "Estimate the followers alone, with the leaders deactivated and their variables fixed"
            )
            seen = _decisions(game)
            self.game: Game = with_prices_as_seen(game, seen, len(unknowns))
            self.traits = Traits(self.game, families)
            self.seen = self._checked(seen, unknowns)
        except GameError as error:
            raise GameError(f"In {label}: {error}") from None

    def _checked(self, x: Floats, unknowns: list[Unknown]) -> Floats:
        game = self.game
        for row in game.joint_region.rows:
            for column in (column for column in game.tape.variables(row.form) if column >= game.decisions):
                raise GameError(
                    f"the unknown '{game.variables[column].name}' is in '{row.source}'. Only payoffs may hold unknowns."
                )
        whole = np.concatenate([x, [unknown.low for unknown in unknowns]])
        broken = [game.variables[column] for column in game.box.violated_bounds(whole, 1e-6)]
        whole = np.where(game.box.integer, np.round(whole), whole) + 0.0
        for culprit in broken or [row.source for row in game.joint_region.violated_rows(whole, 1e-6)]:
            raise GameError(
                f"the values that were seen violate '{culprit}'. Correct the observation, or the model.\n"
                "If noise has pushed a value past a limit, set it to the limit."
            )
        return whole[: game.decisions]

    def moved_unknowns(self) -> set[int]:
        """The unknowns that some player's choice has a stake in."""
        game, moved = self.game, set()
        for p, member in enumerate(game.players):
            terms = game.tape.expand(member.utility).terms
            own = Form({m: 1.0 for m in terms if any(game.owners.involves(symbol, p) for symbol in m)})
            moved |= {column - game.decisions for column in game.tape.variables(own) if column >= game.decisions}
        return moved

    @property
    def is_linear(self) -> bool:
        """Whether every payoff is linear in the unknowns."""
        game = self.game
        degrees = [float(column >= game.decisions) for column in range(game.tape.size)]

        def degree(form: Form) -> float:
            return max((sum(map(degrees.__getitem__, monomial)) for monomial in form.terms), default=0)

        for atom in game.tape.atoms:
            inner = max(map(degree, atom.arguments), default=0)
            degrees.append(inner if atom.function == "sum" or not inner else math.inf)
        return all(degree(member.utility) <= 1 for member in game.players)

    def profile(self, values: Floats) -> Profile:
        """What was seen, with these values of the unknowns."""
        return Profile.pure(self.game, np.concatenate([self.seen, values]))

    def gain(self, player: int, deviation: Floats) -> Gain:
        """What the player would gain over what it was seen to do."""
        game, member = self.game, self.game.players[player]
        tape = Tape(game.box.size - game.decisions)
        seen = np.pad(self.seen, (0, tape.size))
        other = seen.copy()
        other[member.columns] = deviation
        after, before = (
            Restriction(game, len(game.players), tape, Point(game.tape, x)).form(member.utility) for x in (other, seen)
        )
        return Gain(tape, tape.expand(after - before))


def observed_models(observations: Any) -> list[Any]:
    """The models as a list. One model stands for a list of one."""
    is_one = hasattr(observations, "component_objects") or not isinstance(observations, Iterable)
    if not (models := [observations] if is_one else list(observations)):
        raise GameError("There are no observations. Pass a list of games whose variables hold what was seen.")
    return models


@collector_paused()
def read_observations(
    models: list[Any], checked: list[Unknown], families: Sequence[type[Family]] = (), clock: Clock | None = None
) -> list[Observation]:
    """The checked observations. Raises `OutOfTimeError`."""
    read = [Observation(model, checked, f"observation {k}", families, clock) for k, model in enumerate(models)]
    idle = set(range(len(checked)))
    for observation in read:
        idle -= observation.moved_unknowns() if idle else idle
    for place in sorted(idle):
        raise GameError(
            f"The unknown '{checked[place].name}' moves no player's payoff, so nothing can be learnt of it. "
            "Leave it out."
        )
    return read
