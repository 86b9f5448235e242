"""Reformulations of a game as ordinary Pyomo models, one to a file.

Importing this package registers them with `TransformationFactory`. Each module has a function
`transform(game, block, **options)`, or `rewrite(model, options)` if it takes any model,
and is loaded when it is first used.
"""

from importlib import import_module
from typing import Any

from pyomo.core.base.transformation import Transformation, TransformationFactory

_DESCRIPTIONS = {
    "best_response": "One player's problem against the rivals' current values.",
    "welfare": "The cooperative optimum of a game.",
    "mip_nash": "The MIP-Nash model, whose feasible points are the equilibria of listed strategies.",
    "potential": "The exact or weighted potential of a quadratic game, as one (MI)QP.",
    "congestion_flow": "The potential of a congestion game as a min-cost flow.",
    "inverse": "The master problem of the inverse game, made linear by binary expansion.",
    "kkt": "Each player's optimality conditions, as Complementarity components.",
    "sos1": "Complementarity components as SOS1 sets, with no big-M.",
}


class GameTransformation(Transformation):
    """Checks the game, and only then lets a module of this package change it."""

    module = ""

    def apply_to(self, model: Any, **options: Any) -> None:
        """Transform the model in place. After an error it is as it was."""
        from pyomo_games.transforms.apply import apply

        module = import_module(f"{__name__}.{self.module}")
        module.rewrite(model, options) if hasattr(module, "rewrite") else apply(module, model, options)

    def create_using(self, model: Any, **options: Any) -> Any:
        """Transform a copy of the model. The options may name components of the original."""
        from pyomo_games.transforms.apply import copy_of

        copy = copy_of(model)
        self.apply_to(copy, **options)
        return copy


for _module, _description in _DESCRIPTIONS.items():
    TransformationFactory.register(f"games.{_module}", doc=_description)(
        type(
            _module.title().replace("_", ""),
            (GameTransformation,),
            {"module": _module, "__doc__": _description},
        )
    )
