"""The transformations `games.*`, for Pyomo's factory. Each is loaded when it is first used."""

from importlib import import_module
from typing import Any

from pyomo.core.base.transformation import Transformation, TransformationFactory

from pyomo_games.solvers.names import TRANSFORMATIONS


class GameTransformation(Transformation):
    """Checks the game, and only then lets its module change it."""

    short_name = ""

    def apply_to(self, model: Any, **options: Any) -> None:
        """Transform the model in place. After an error it is as it was."""
        from pyomo_games.transforms.apply import apply

        module = import_module(f"pyomo_games.{TRANSFORMATIONS[self.short_name][0]}")
        module.rewrite(model, options) if hasattr(module, "rewrite") else apply(self.short_name, module, model, options)

    def create_using(self, model: Any, **options: Any) -> Any:
        """Transform a copy of the model. The options may name components of the original."""
        from pyomo_games.transforms.apply import copy_of

        copy = copy_of(model)
        self.apply_to(copy, **options)
        return copy


for _name, (_, _description) in TRANSFORMATIONS.items():
    _members = {"short_name": _name, "__doc__": _description}
    TransformationFactory.register(f"games.{_name}", doc=_description)(
        type(_name.title().replace("_", ""), (GameTransformation,), _members)
    )
