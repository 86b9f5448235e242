"""What all transformations share: the checks, the new block, and the record of what was switched off."""

import inspect
from collections.abc import Iterable, Iterator
from contextlib import contextmanager
from dataclasses import dataclass, field
from types import ModuleType
from typing import Any

import pyomo.core as pyo

from pyomo_games.compiler.compile import compile_game
from pyomo_games.game.translation import write_value
from pyomo_games.modeling.errors import GameError, suggest
from pyomo_games.modeling.internals import switch_disjunct
from pyomo_games.modeling.inventory import check_is_concrete
from pyomo_games.transforms.plain import Rewriting, plain_game

#: The name of the block that holds all new components.
BLOCK = "games"


@dataclass
class Changes:
    """What a transformation asks to have done to the user's components, and what it needs to read back."""

    deactivated: list[Any] = field(default_factory=list)
    fixed: list[Any] = field(default_factory=list)
    notes: dict[str, Any] = field(default_factory=dict)
    module: str = ""
    rewriting: Rewriting | None = None

    def apply(self) -> None:
        """Switch the components off, and fix the variables where they stand."""
        _switch(self.deactivated, self.fixed, on=False)
        for variable, _, _ in self.rewriting.freed if self.rewriting else ():
            # The rows that were written for a variable say what both its bounds did.
            variable.bounds = (None, None)

    @contextmanager
    def undone(self, block: Any) -> Iterator[None]:
        """For a moment, the model is the game again."""
        block.deactivate()
        _switch(self.deactivated, self.fixed, on=True)
        for variable, lower, upper in self.rewriting.freed if self.rewriting else ():
            variable.bounds = (lower, upper)
        for variable, component in self.rewriting.stand_ins if self.rewriting else ():
            if variable.value is not None:
                write_value(component, variable.value)
        try:
            yield
        finally:
            self.apply()
            block.activate()


def _switch(components: Iterable[Any], variables: Iterable[Any], on: bool) -> None:
    for component in components:
        if component.ctype.__name__ == "Disjunct":
            switch_disjunct(component, on)
        elif component.ctype is not pyo.Var:
            component.activate() if on else component.deactivate()
    for variable in variables:
        variable.fixed = not on


def copy_of(model: Any) -> Any:
    """A clone of a concrete model."""
    check_is_concrete(model)
    return model.clone()


def apply(short_name: str, module: ModuleType, model: Any, options: dict[str, Any]) -> None:
    """Run a module's `transform` on a block of its own, and attach that block only if all went well."""
    name = f"games.{short_name}"
    valid = list(inspect.signature(module.transform).parameters)[2:]
    for option in options:
        if option not in valid:
            advice = suggest(option, valid) if valid else "It takes none."
            raise GameError(f"{name} has no option '{option}'. {advice}")
    check_is_concrete(model)
    if hasattr(model, BLOCK):
        raise GameError(
            f"The model already has a component '{BLOCK}', where {name} would put its own.\n"
            "If it was transformed before, transform the original with create_using. Otherwise rename the component."
        )
    block = pyo.Block(concrete=True)
    game = compile_game(model)
    if not getattr(module, "TAKES_STAGES", False):
        game.require_one_stage(name)
    game, rewriting = plain_game(game, block)
    changes: Changes = module.transform(game, block, **options)
    changes.deactivated, changes.rewriting = [*changes.deactivated, *rewriting.replaced], rewriting
    for new, source in rewriting.origins if hasattr(block, "multiplier") else ():
        if new in block.multiplier:
            block.multiplier[source] = block.multiplier.get(source, 0) + block.multiplier[new]
    changes.module = short_name
    block._changes = changes
    model.add_component(BLOCK, block)
    changes.apply()
