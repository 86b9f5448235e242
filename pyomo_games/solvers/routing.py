"""Choose the methods for a game and a question."""

from dataclasses import replace
from importlib import import_module

from pyomo_games.methods.run import Aside, Method, Options
from pyomo_games.modeling.errors import GameError
from pyomo_games.solvers.names import METHOD_NAMES
from pyomo_games.traits.traits import Traits


def route(traits: Traits, options: Options) -> list[Method]:
    """The methods to try, in order. Raises a `GameError` with the reasons if none fits."""
    methods = [import_module(f"pyomo_games.{folder}.{name}").METHOD for name, folder in METHOD_NAMES.items()]
    question = f"find='{options.find}'" + ", pure=True" * options.pure
    named = next((method for method in methods if method.name == options.method), None)
    methods = [method for method in methods if method.is_staged == traits.game.is_staged]
    refusal: str | None = (
        f"it needs {'players who move at once' if traits.game.is_staged else 'followers, with stage=2'}"
    )
    if named is not None and named in methods and (refusal := named.refusal(traits, options)) is None:
        return [named]
    refusals = {method: method.refusal(traits, options) for method in methods if method.is_automatic(options)}
    fitting = [method for method, reason in refusals.items() if reason is None]
    remedy = f"Use method='{fitting[0].name}' or 'auto'." if fitting else _other_question(traits, options, methods)
    if named is not None:
        raise GameError(f"Method '{named.name}' does not fit this game with {question}: {refusal}.\n{remedy}")
    if not fitting:
        reasons: dict[str | None, list[str]] = {}
        for method, reason in refusals.items():
            if not isinstance(reason, Aside):
                reasons.setdefault(reason, []).append(method.name)
        lines = "".join(f"\n  {', '.join(names)}: {reason}" for reason, names in reasons.items())
        raise GameError(f"No method fits this game with {question}.{lines}\n{remedy}")
    return fitting


def _other_question(traits: Traits, options: Options, methods: list[Method]) -> str:
    questions = {
        "pure=True": replace(options, pure=True),
        "find='one'": replace(options, find="one"),
        "find='best' with pure=True": replace(options, find="best", pure=True),
        "engine='auto'": replace(options, engine="auto"),
    }
    fitting = [
        text
        for text, other in questions.items()
        if any(method.is_automatic(other) and method.refusal(traits, other) is None for method in methods)
    ]
    return f"Ask for {' or '.join(fitting[:2])}." if fitting else "Change the model so that one of them fits."
