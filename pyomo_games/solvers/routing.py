"""Choose the methods for a game and a question."""

from dataclasses import replace
from importlib import import_module

from pyomo_games.methods.options import Options
from pyomo_games.methods.run import Aside, Method
from pyomo_games.modeling.errors import GameError
from pyomo_games.solvers import names
from pyomo_games.traits.family import Family
from pyomo_games.traits.traits import Traits


def families() -> list[type[Family]]:
    """The families that have a method in the routing table."""
    folders = dict.fromkeys(module.rpartition(".")[0] for _, module in names.ROUTES if module.startswith("families."))
    return [import_module(f"pyomo_games.{folder}.family").FAMILY for folder in folders]


def route(traits: Traits, options: Options) -> list[Method]:
    """The methods to try, in order. Raises a `GameError` with the reasons if none fits."""
    methods = [import_module(f"pyomo_games.{module}").METHOD for _, module in names.ROUTES]
    specialists = [method for method in methods if options.specials and options.specials <= set(method.takes)]
    methods = [method for method in methods if method.is_staged == traits.game.is_staged]
    if not traits.game.is_staged:
        options = replace(options, ties="optimistic")
    question = options.question
    refusal = f"it needs {'players who move at once' if traits.game.is_staged else 'followers, with stage=2'}"
    # Several rows may share a name, each for its own questions.
    for number, named in enumerate(method for method in methods if method.name == options.method):
        if (reason := _refusal(named, traits, options)) is None:
            return [named]
        refusal = refusal if number and isinstance(reason, Aside) else reason
    refusals = {method: _refusal(method, traits, options) for method in methods if method.is_automatic(options)}
    fitting = [method for method, reason in refusals.items() if reason is None]
    remedy = f"Use method='{fitting[0].name}' or 'auto'." if fitting else _other_question(traits, options, methods)
    if options.method != "auto":
        raise GameError(f"Method '{options.method}' does not fit this game with {question}: {refusal}.\n{remedy}")
    if not fitting:
        reasons: dict[str | None, list[str]] = {}
        misplaced = {method: refusal for method in specialists if method not in methods}
        for method, reason in (refusals | misplaced).items():
            if not isinstance(reason, Aside):
                reasons.setdefault(reason, []).append(method.name)
        lines = "".join(f"\n  {', '.join(group)}: {reason}" for reason, group in reasons.items())
        raise GameError(f"No method fits this game with {question}.{lines}\n{remedy}")
    return fitting


def _refusal(method: Method, traits: Traits, options: Options) -> str | None:
    if untaken := options.specials.difference(method.takes):
        return Aside(f"it does not answer the question '{min(untaken)}'")
    return method.refusal(traits, options)


def _other_question(traits: Traits, options: Options, methods: list[Method]) -> str:
    questions = {
        "pure=True": replace(options, pure=True),
        "find='one'": replace(options, find="one"),
        "find='best' with pure=True": replace(options, find="best", pure=True),
        "concept='nash'": replace(options, concept="nash"),
        "concept='nash' with pure=True": replace(options, concept="nash", pure=True),
        "ties='optimistic'": replace(options, ties="optimistic"),
        "engine='auto'": replace(options, engine="auto"),
    }
    fitting = [
        text
        for text, other in questions.items()
        if any(method.is_automatic(other) and _refusal(method, traits, other) is None for method in methods)
    ]
    # A question that changes two things is offered only where one is not enough.
    fitting = fitting[:1] + [text for text in fitting[1:] if text != "concept='nash' with pure=True"]
    return f"Ask for {' or '.join(fitting[:2])}." if fitting else "Change the model so that one of them fits."
