"""Read-only mappings keyed by Pyomo components or by their names."""

from collections.abc import Iterator, Mapping, Sequence
from functools import cached_property
from typing import Any, Generic, TypeVar

from pyomo_games.modeling.errors import GameError, listing

Value = TypeVar("Value")


class UnknownKeyError(GameError, KeyError):
    """A key that a result does not have. It is a `KeyError`, so that `get` and `in` work."""

    def __str__(self) -> str:
        return str(self.args[0])


class Keys:
    """Some components in order, with the names that they had when the game was read."""

    def __init__(self, components: Sequence[Any], noun: str, names: list[str] | None = None) -> None:
        self.components, self.noun = components, noun
        self.names = names or [component.name for component in components]

    @cached_property
    def _places(self) -> dict[Any, int]:
        """A member is also found by its bare index, such as 'north', where only one has that index."""
        by_index: dict[Any, list[int]] = {}
        for place, component in enumerate(self.components if self.noun == "player" else ()):
            by_index.setdefault(component.index(), []).append(place)
        bare = {index: places[0] for index, places in by_index.items() if len(places) == 1 and index is not None}
        return bare | {name: place for place, name in enumerate(self.names)}

    def place(self, key: Any) -> int:
        """Where a component, or its twin in a copy of the model, or its name stands."""
        if hasattr(key, "get_associated_binary") and key.get_associated_binary() is not None:
            key = key.get_associated_binary()
        name = key.name if hasattr(key, "parent_block") else key
        try:
            return self._places[name]
        except (KeyError, TypeError):
            raise UnknownKeyError(
                f"There is no {self.noun} '{name}' here. Choose from: {listing(self.names)}."
            ) from None


class Keyed(Mapping[Any, Value], Generic[Value]):
    """Values by component or by name. Iteration gives the names."""

    def __init__(self, keys: Keys, values: Sequence[Value]) -> None:
        self._keys, self._values = keys, values[: len(keys.names)]

    def __getitem__(self, key: Any) -> Value:
        return self._values[self._keys.place(key)]

    def __iter__(self) -> Iterator[str]:
        return iter(self._keys.names)

    def __len__(self) -> int:
        return len(self._values)

    def __repr__(self) -> str:
        return repr(dict(zip(self._keys.names, self._values, strict=True)))
