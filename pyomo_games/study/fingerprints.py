"""Short texts that change when a sweep's `build` changes, or the game that it builds."""

import hashlib
import sysconfig
from collections.abc import Callable, Iterator, Mapping
from contextlib import suppress
from dataclasses import fields, is_dataclass
from functools import partial
from pathlib import Path
from types import CodeType, FunctionType, MethodType, ModuleType
from typing import Any

import numpy as np

from pyomo_games.algebra.forms import Form, Tape
from pyomo_games.game.game import Game

_LIBRARIES = (*(sysconfig.get_path(name) for name in ("stdlib", "purelib", "platlib")), str(Path(__file__).parents[1]))


def of_build(build: Callable[..., Any]) -> str:
    """It covers the user's code that `build` reaches and the values that this names, but no file that it reads."""
    return _digest(build)


def of_game(game: Game) -> str:
    """It covers every name and number of the game."""
    return _digest(game)


def _digest(root: Any) -> str:
    digest, seen, pending = hashlib.sha256(), dict[int, Any](), [root]
    while pending:
        value = pending.pop()
        if value is None or isinstance(value, str | bytes | int | float):
            digest.update(repr(value).encode())
        elif isinstance(value, tuple) or id(value) not in seen:
            seen[id(value)] = value
            pending += [type(value).__name__, *_parts(value)]
    return digest.hexdigest()[:16]


def _parts(value: Any) -> Iterator[Any]:
    match value:
        case Form():
            yield repr(sorted(value.terms.items()))
        case Tape():
            yield value.atoms
        case np.ndarray() | np.generic():
            yield value.tolist() if value.dtype.hasobject else value.tobytes()
        case list() | tuple():
            yield from value
        case set() | frozenset():
            yield from sorted(map(_digest, value))
        case Mapping():
            yield from value.items()
        case partial():
            yield from (value.func, value.args, value.keywords)
        case MethodType():
            yield from (value.__func__, value.__self__)
        case CodeType():
            yield from (value.co_code, value.co_consts, value.co_names)
        case FunctionType():
            yield from _function_parts(value)
        case ModuleType():
            yield value.__name__
        case type():
            yield value.__qualname__
            yield [member for member in vars(value).values() if isinstance(member, FunctionType)]
        case _ if is_dataclass(value):
            yield from (getattr(value, field.name) for field in fields(value))
        case _ if hasattr(value, "parent_component"):
            yield value.name
        case _ if hasattr(value, "iloc"):
            yield value.to_csv()
        case _ if isinstance(value, Path) or type(value).__module__ in ("builtins", "datetime", "fractions", "decimal"):
            yield str(value) if " at 0x" not in str(value) else None
        case _ if callable(value) or type(value).__module__ in ("__main__", "types"):
            yield from (type(value), getattr(value, "__dict__", None), getattr(value, "__wrapped__", None))


def _function_parts(function: FunctionType) -> Iterator[Any]:
    yield function.__qualname__
    for cell in function.__closure__ or ():
        with suppress(ValueError):
            yield cell.cell_contents
    if not function.__code__.co_filename.startswith(_LIBRARIES):
        yield from (function.__code__, function.__defaults__, function.__kwdefaults__)
        names = sorted(_names(function.__code__))
        used = [function.__globals__[name] for name in names if name in function.__globals__]
        modules = [value for value in used if isinstance(value, ModuleType)]
        own = [
            module
            for module in modules
            if not (getattr(module, "__file__", None) or _LIBRARIES[0]).startswith(_LIBRARIES)
        ]
        yield from (*used, *(vars(module).get(name) for module in own for name in names))


def _names(code: CodeType) -> set[str]:
    return set(code.co_names).union(*(_names(inner) for inner in code.co_consts if isinstance(inner, CodeType)))
