"""Read the JSON that `Results.to_json` writes, against the model that it belongs to."""

import json
import math
import os
from typing import Any

from pyomo_games.compiler.compile import compile_game
from pyomo_games.game.game import Game
from pyomo_games.modeling.errors import GameError, counted
from pyomo_games.modeling.text import read_text
from pyomo_games.results.closest import ClosestProfile
from pyomo_games.results.correlated import CorrelatedEquilibrium
from pyomo_games.results.equilibrium import Equilibrium
from pyomo_games.results.matching import Mixtures, named_lottery, named_profile
from pyomo_games.results.results import FORMAT, FORMAT_VERSION, Results, Status

_MOST_BYTES = 1024 * 2**20
_KINDS = {dict: "an object", list: "a list", str: "text", float: "a finite number", int: "a whole number"}


def read_results(source: str | os.PathLike[str], model: Any) -> Results:
    """The results that `to_json` saved, from a file or from the JSON text itself, tied to their model by names.

    The status, payoffs and regrets are those in the file. `verify(model, results)` rechecks them. The model is not
    changed, and `results.equilibrium.load()` writes the answer into it.

    Raises:
        GameError: The file is broken, is of a later version, or names other players or variables than the model.
    """
    if not isinstance(source, str | os.PathLike):
        raise GameError(
            f"read_results takes the file first and then the model, but got a {type(source).__name__} first."
        )
    is_text = isinstance(source, str) and source.lstrip().startswith("{")
    place, text = ("The JSON text", str(source)) if is_text else (str(source), read_text(source, _MOST_BYTES))
    game = compile_game(model)
    try:
        return _results(json.loads(text), game)
    except json.JSONDecodeError as error:
        raise GameError(
            f"{place}, line {error.lineno}: this is not JSON ({error.msg}). Save the results again."
        ) from None
    except (ValueError, RecursionError) as error:
        raise GameError(f"{place}: {error}") from None


def _checked(value: Any, kind: type, name: str) -> Any:
    if kind is float and type(value) is int and abs(value) < 1e300:
        return float(value)
    if kind is int and isinstance(value, float) and value.is_integer():
        return int(value)
    if type(value) is not kind or (isinstance(value, float) and not math.isfinite(value)):
        found = "missing" if value is None else repr(value)[:40]
        raise GameError(f"'{name}' is {found}, where {_KINDS[kind]} is needed. Save the results again.")
    return value


def _field(record: dict[str, Any], name: str, kind: type, default: Any = None) -> Any:
    return _checked(record.get(name, default), kind, name)


def _numbers(record: dict[str, Any], name: str, default: Any = None) -> dict[str, float]:
    return {key: _checked(value, float, key) for key, value in _field(record, name, dict, default).items()}


def _results(record: Any, game: Game) -> Results:
    if not isinstance(record, dict) or record.get("format") != FORMAT:
        raise GameError("these are not results of pyomo-games. Save them with results.to_json(path).")
    if not 1 <= (version := _field(record, "version", int)) <= FORMAT_VERSION:
        raise GameError(
            f"the results have version {version}, and this release reads up to {FORMAT_VERSION}. Upgrade it."
        )
    equilibria = [_equilibrium(_checked(each, dict, "equilibria"), game) for each in _field(record, "equilibria", list)]
    status = _field(record, "status", str).strip().lower()
    has_answer = equilibria or (record.get("closest") and _field(record, "options", dict).get("find") == "closest")
    if status not in ((Status.solved, Status.unproven) if has_answer else (Status.no_equilibrium, Status.not_found)):
        raise GameError(
            f"the status {status[:40]!r} does not go with "
            f"{counted(len(equilibria), 'equilibrium', 'equilibria')}. Save the results again."
        )

    def groups(name: str) -> list[list[Equilibrium]]:
        places = [[_checked(k, int, name) for k in _checked(g, list, name)] for g in _field(record, name, list, [])]
        if not all(0 <= k < len(equilibria) for group in places for k in group):
            raise GameError(f"'{name}' names an equilibrium that is not listed. Save the results again.")
        return [[equilibria[k] for k in group] for group in places]

    return Results(
        Status(status),
        equilibria,
        headline=_field(record, "summary", str),
        message=_field(record, "message", str),
        method=_field(record, "method", str),
        seconds=_field(record, "seconds", float),
        options={"find": "one", "pure": False} | _field(record, "options", dict),
        continua=groups("continua"),
        ties=groups("ties"),
        # Version 1 has neither.
        closest=None
        if record.get("closest") is None
        else _equilibrium(_field(record, "closest", dict), game, ClosestProfile),
        bound=None if record.get("bound") is None else _field(record, "bound", float),
    )


def _equilibrium(record: dict[str, Any], game: Game, kind: type[Equilibrium] = Equilibrium) -> Equilibrium:
    # The first files of version 1 have no prices, ties or errors of probabilities.
    mixtures = _mixtures(_field(record, "strategies", dict))
    profile = named_profile(game, mixtures, _numbers(record, "prices", {}))
    if "draws" in record:
        records = [_checked(each, dict, "draws") for each in _field(record, "draws", list)]
        draws = [(_field(each, "probability", float), _numbers(each, "values")) for each in records]
        profile, kind = named_lottery(game, mixtures, draws), CorrelatedEquilibrium
    payoffs, regrets = _field(record, "payoffs", dict), _field(record, "regrets", dict)
    unknown = {name for name, regret in regrets.items() if regret is None and kind is ClosestProfile}
    equilibrium = kind(
        profile,
        [
            player.sign * _checked(payoffs.get(player.name), float, f"the payoff of {player.name}")
            for player in game.players
        ],
        [
            math.inf
            if player.name in unknown
            else _checked(regrets.get(player.name), float, f"the regret of {player.name}")
            for player in game.players
        ],
    )
    equilibrium.welfare = _field(record, "welfare", float)
    if record.get("probability") is not None:
        equilibrium.probability = _field(record, "probability", float)
        equilibrium.probability_error = _field(record, "probability_error", float, 0.0)
    return equilibrium


def _mixtures(strategies: dict[str, Any]) -> Mixtures:
    mixtures = {}
    for player, listed in strategies.items():
        records = [_checked(each, dict, player) for each in _checked(listed, list, player)]
        mixture = [(_field(each, "probability", float), _numbers(each, "values")) for each in records]
        if abs(sum(chance for chance, _ in mixture) - 1) > 1e-9 or any(chance <= 0 for chance, _ in mixture):
            raise GameError(
                f"the probabilities of {player} are not positive numbers that sum to 1. Save the results again."
            )
        if any(values.keys() != mixture[0][1].keys() for _, values in mixture):
            raise GameError(f"the strategies of {player} name different variables. Save the results again.")
        mixtures[player] = mixture
    return mixtures
