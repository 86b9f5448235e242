"""Choose the methods for a game and a question."""

from importlib import import_module

from pyomo_games.game.traits import Traits
from pyomo_games.methods.run import Method, Options
from pyomo_games.modeling.errors import GameError
from pyomo_games.replies.certificate import coupling_refusal
from pyomo_games.solvers.names import METHOD_NAMES


def route(traits: Traits, options: Options) -> list[Method]:
    """The methods to try, in order. Raises a `GameError` with the reasons if none fits."""
    if traits.coupling:
        raise GameError(coupling_refusal(traits))
    methods = [import_module(f"pyomo_games.methods.{family}.{name}").METHOD for name, family in METHOD_NAMES.items()]
    refusals = {method.name: method.refusal(traits, options) for method in methods}
    fitting = [method for method in methods if refusals[method.name] is None]
    question = f"find='{options.find}'" + ", pure=True" * options.pure
    if options.method != "auto":
        if (refusal := refusals[options.method]) is not None:
            remedy = f"Use method='{fitting[0].name}' or 'auto'." if fitting else "Ask for find='one'."
            raise GameError(f"Method '{options.method}' does not fit this game with {question}: {refusal}.\n{remedy}")
        return [method for method in fitting if method.name == options.method]
    fitting = [method for method in fitting if method.is_automatic(options)]
    if not fitting:
        reasons = "".join(f"\n  {name}: {refusal}" for name, refusal in refusals.items() if refusal)
        raise GameError(f"No method fits this game with {question}.{reasons}\nAsk for find='one'.")
    return fitting
