"""Read `prior=`: what each player is first believed to play."""

from collections.abc import Iterable, Mapping
from numbers import Real
from typing import Any

import numpy as np

from pyomo_games.algebra.forms import Floats
from pyomo_games.game.game import Game
from pyomo_games.modeling.errors import GameError, counted, listing, suggest
from pyomo_games.results.equilibrium import Equilibrium

_FORMS = (
    "Give a probability for each strategy, a dict of them by strategy, the values of one strategy by variable, "
    "or a list of (probability, values)."
)


def read_prior(game: Game, points: list[Floats], prior: Any) -> list[Floats]:
    """For each player, a probability for each of its strategies in `points`. One who is not named gets the uniform."""
    weights = [_uniform(rows, len(keys.names)) for rows, keys in zip(points, game.variable_keys, strict=True)]
    for place, given in _by_player(game, prior):
        try:
            mix = _Reader(game, place, points[place]).read(given)
            if not (np.all(mix >= 0) and abs(mix.sum() - 1) <= 1e-6):
                raise GameError(f"its probabilities sum to {mix.sum():g}. Make each at least 0, and their sum 1.")
        except GameError as error:
            raise GameError(f"In the prior of {game.players[place].name}, {error}") from None
        weights[place] = mix / mix.sum()
    return weights


def _uniform(points: Floats, shown: int) -> Floats:
    """Strategies that differ only in the compiler's own binaries share one strategy's probability."""
    if shown in (0, points.shape[1]):
        return np.full(len(points), 1 / len(points))
    _, groups, counts = np.unique(points[:, :shown], axis=0, return_inverse=True, return_counts=True)
    return 1 / counts[groups.ravel()] / len(counts)


def _by_player(game: Game, prior: Any) -> list[tuple[int, Any]]:
    if prior is None or (isinstance(prior, str) and prior == "uniform"):
        return []
    prior = prior.strategies if isinstance(prior, Equilibrium) else prior
    if isinstance(prior, Mapping):
        return [(game.player_keys.place(player), given) for player, given in prior.items()]
    if not _is_list(prior) or len(prior := list(prior)) != len(game.players):
        raise GameError(
            f"prior= must be a dict by player, a list with an entry for each of the {len(game.players)} players, "
            f"or an equilibrium.\nFor each player: {_FORMS[0].lower()}{_FORMS[1:]}"
        )
    return list(enumerate(prior))


def _is_list(value: Any) -> bool:
    return isinstance(value, Iterable) and not isinstance(value, str | bytes) and getattr(value, "ndim", 1) > 0


class _Reader:
    """A player who sets one of several binaries, or one integer, has strategies that go by that index or value."""

    def __init__(self, game: Game, player: int, points: Floats) -> None:
        member, names = game.players[player], game.variable_keys[player].names
        # The compiler's own binaries come last, and users never name them.
        self._variables, self._points = game.variables[member.columns][: len(names)], points[:, : len(names)]
        self._columns = {name.removeprefix(member.name + "."): j for j, name in enumerate(names)}
        self._columns |= {name: j for j, name in enumerate(names)}
        self._labels: list[Any] = []
        if len(names) == 1:
            self._labels = points[:, 0].astype(int).tolist()
        elif np.all((self._points == 0) | (self._points == 1)) and np.all(self._points.sum(axis=1) == 1):
            chosen = [self._variables[j] for j in self._points.argmax(axis=1).tolist()]
            chosen = [getattr(variable, "component", variable) for variable in chosen]
            self._labels = [each.local_name if each.index() is None else each.index() for each in chosen]

    def read(self, given: Any) -> Floats:
        if hasattr(given, "items"):
            return self._of_mapping(list(given.items()))
        entries = list(given) if _is_list(given) else [None]
        if all(isinstance(entry, Real) for entry in entries):
            if len(entries) != len(self._points):
                raise GameError(
                    f"there are {counted(len(entries), 'probability', 'probabilities')}, but the player has "
                    f"{counted(len(self._points), 'strategy', 'strategies')}.\n{_FORMS}"
                )
            return np.array(entries, dtype=float)
        mix = np.zeros(len(self._points))
        for entry in entries:
            if not (isinstance(entry, tuple | list) and len(entry) == 2 and hasattr(entry[1], "items")):
                raise GameError(f"{repr(given)[:60]} is not understood.\n{_FORMS}")
            if (chance := _number(entry[0])) < 0:
                raise GameError(f"the probability {chance:g} is negative. Make each at least 0, and their sum 1.")
            mix += chance * self._of_values(list(entry[1].items()))
        return mix

    def _of_mapping(self, pairs: list[tuple[Any, Any]]) -> Floats:
        if not self._labels or any(self._column(key) is not None for key, _ in pairs):
            return self._of_values(pairs)
        mix, labels = np.zeros(len(self._points)), [str(label) for label in self._labels]
        for key, chance in pairs:
            if str(key) not in labels:
                raise GameError(f"there is no strategy '{key}'. {suggest(key, labels)}")
            mix[labels.index(str(key))] = _number(chance)
        return mix

    def _column(self, key: Any) -> int | None:
        return self._columns.get(getattr(key, "name", key))

    def _of_values(self, pairs: list[tuple[Any, Any]]) -> Floats:
        """Decisions that are not named are 0, or else what the constraints make them.

        Where the values can only be the means of one mixture, they are.
        """
        x, is_named = np.zeros(len(self._variables)), np.zeros(len(self._variables), dtype=bool)
        for key, value in pairs:
            if (column := self._column(key)) is None:
                names = [variable.name for variable in self._variables]
                raise GameError(f"there is no decision '{getattr(key, 'name', key)}'. Choose from: {listing(names)}.")
            x[column], is_named[column] = _number(value), True
        mix = np.all(np.abs(self._points - x) <= 1e-9, axis=1) * 1.0
        if not mix.any() and is_named.any():
            fits = np.all(np.abs(self._points - x)[:, is_named] <= 1e-9, axis=1)
            mix = fits * float(np.all(self._points[fits] == self._points[fits.argmax()]))
        mix /= mix.sum() or 1.0
        if not mix.any() and 0 < len(self._labels) <= len(x) + 1:
            corners = np.vstack([self._points.T, np.ones(len(self._points))])
            mix = np.linalg.lstsq(corners, np.append(x, 1.0), rcond=None)[0].round(14).clip(0)
            mix *= np.allclose(corners @ mix, np.append(x, 1.0), atol=1e-6)
        if not mix.any():
            values = listing(f"{getattr(key, 'name', key)} = {value}" for key, value in pairs) or "all zero"
            raise GameError(f"({values}) is not a feasible strategy.\n{_FORMS}")
        return mix


def _number(value: Any) -> float:
    if not isinstance(value, Real):
        raise GameError(f"{repr(value)[:60]} is not a number.\n{_FORMS}")
    return float(value)
