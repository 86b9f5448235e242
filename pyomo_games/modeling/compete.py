"""Turn firms' own models into a game between them."""

import os
from collections import Counter
from collections.abc import Hashable, Iterable, Mapping
from typing import Any

from pyomo.core import ConcreteModel, Param
from pyomo.core.base.block import BlockData

from pyomo_games.modeling.errors import GameError, suggest
from pyomo_games.modeling.frames import data_by_player, is_frame, names_in
from pyomo_games.modeling.instances import instantiate
from pyomo_games.modeling.player import Player
from pyomo_games.modeling.traders import is_mutable


def compete(model: Any, names: Iterable[Hashable] | None = None, data: Any = None, stage: int = 1) -> Any:
    """A new model whose `player[name]` each hold a copy of a model, which is left as it was.

    The copies do not interact yet. Add a `Market`, or edit their objectives to say how they compete.

    Args:
        model: A concrete or an abstract Pyomo model; a dict of models by the players' names; or a function that
            builds the model for a name.
        names: The players' names. The default is the keys of a dict of models, or else those of `data`.
        data: A dict from a player's name to its data, a DataFrame, or one `.dat` file or DataPortal for all.
            A player's data is a dict of values by Param name, such as `{"cost": {1: 4.0}, "limit": 9}`.
            For a concrete model those Params must be mutable. An abstract model also takes
            whatever `create_instance` does. A DataFrame has a column for each Param and a row for each player, or
            for each player and index. An empty cell keeps the model's own value.
        stage: 2 makes the copies followers of a Player that you then add.
    """
    if names is None:
        names = model if isinstance(model, Mapping) else names_in(data) if is_frame(data) else data
        names = None if isinstance(names, Mapping) and None in names else names
    models = _models(model, _names(names))
    if is_frame(data):
        data = data_by_player(data, models)
    if isinstance(data, Mapping) and None not in data:
        for name in data:
            if name not in models:
                raise GameError(
                    f"compete got data for {name!r}, which is not a player. {suggest(name, map(str, models))}"
                )
        own_data = dict(data)
    else:
        own_data = dict.fromkeys(models, data)

    game = ConcreteModel(name=model.local_name if isinstance(model, BlockData) else "game")
    game.player = Player(list(models), stage=stage)
    for name, own in models.items():
        game.player[name].transfer_attributes_from(_copy(own, name, own_data.get(name)))
    return game


def _names(names: Any) -> list[Hashable]:
    if isinstance(names, str) or not isinstance(names, Iterable) or hasattr(names, "columns"):
        given = "a DataFrame; pass its index, and the frame as data=" if hasattr(names, "columns") else repr(names)
        raise GameError(f"compete needs a list of names, such as ['north', 'south'], not {given}.")
    players = names.tolist() if hasattr(names, "tolist") else list(names)
    if not players:
        raise GameError("compete got no names. Give one for each player.")
    for name, count in Counter(players).items():
        if count > 1:
            raise GameError(f"compete got the name {name!r} twice. Give each player its own.")
    return players


def _models(source: Any, names: list[Hashable]) -> dict[Hashable, Any]:
    if isinstance(source, BlockData):
        return dict.fromkeys(names, source)
    if isinstance(source, Mapping):
        for name in names:
            if name not in source:
                raise GameError(f"compete got no model for {name!r}. {suggest(name, map(str, source))}")
    elif not callable(source):
        raise GameError(
            "compete needs a Pyomo model, a dict of models or a function that builds one as its first argument, "
            f"not a {type(source).__name__}."
        )
    models = {name: source[name] if isinstance(source, Mapping) else source(name) for name in names}
    for name, model in models.items():
        if not isinstance(model, BlockData):
            remedy = "Give a Pyomo model" if isinstance(source, Mapping) else "Let the function return the Pyomo model"
            raise GameError(f"compete got a {type(model).__name__} as the model of {name!r}. {remedy}.")
    return models


def _copy(model: Any, name: Hashable, data: Any) -> Any:
    by_component = isinstance(data, Mapping) and None not in data
    if by_component:
        for key in data:
            if model.component(key) is None:
                raise GameError(
                    f"The data of player {name!r} names '{key}', which the model does not have. "
                    + suggest(key, model.component_map(Param))
                )
    if not model.is_constructed():
        if by_component:
            data = {None: {key: _by_index(value) for key, value in data.items()}}
        source = os.fspath(data) if isinstance(data, os.PathLike) else data
        return instantiate(model, source, f"the model of player {name!r}")
    if data is not None and not by_component:
        raise GameError(
            f"The model is concrete, so the data of player {name!r} must be a dict of values by Param name.\n"
            "To read .dat files, pass an AbstractModel."
        )
    copy = model.clone()
    for key, values in (data or {}).items():
        _store(copy.component(key), values, name)
    return copy


def _by_index(values: Any) -> dict[Any, Any]:
    return dict(values.items()) if hasattr(values, "items") else {None: values}


def _store(param: Any, values: Any, name: Hashable) -> None:
    if not is_mutable(param):
        raise GameError(
            f"The data of player {name!r} sets '{param.name}', which is not a mutable Param.\n"
            "Declare it with mutable=True, or pass an AbstractModel."
        )
    if not hasattr(values, "items") and isinstance(values, Iterable) and not isinstance(values, str):
        raise GameError(f"The data of player {name!r} gives '{param.name}' a list. Give a dict of values by index.")
    try:
        for index, value in values.items() if hasattr(values, "items") else ((i, values) for i in param.index_set()):
            param[index] = value
    except (KeyError, ValueError, TypeError) as error:
        raise GameError(f"The data of player {name!r} does not fit '{param.name}': {error}") from error
