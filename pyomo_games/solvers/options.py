"""Check the options of a call."""

import math
from collections.abc import Iterable, Mapping
from dataclasses import fields
from numbers import Integral, Real
from typing import Any

from pyomo.opt import SolverFactory

from pyomo_games.methods.options import Options
from pyomo_games.modeling.errors import GameError, suggest
from pyomo_games.solvers.names import METHOD_NAMES

_CHOICES = {
    "find": ("one", "all", "best", "worst", "pareto", "likeliest", "closest", "traced"),
    "ties": ("optimistic", "pessimistic"),
    "concept": ("nash", "correlated"),
    "method": ("auto", *METHOD_NAMES),
    "start": ("alone", "welfare", "optimistic"),
}
_SPELLINGS = {"timelimit": "time_limit"}
# Pyomo's scripts pass these to any solver. They concern files and logs that no method here writes.
_WITHOUT_EFFECT = ("keepfiles", "symbolic_solver_labels", "file_determinism", "report_timing")
_LEAST_TOLERANCE = 1e-9
_LEAST_COUNTS = {"seed": 0, "threads": 1}


def read_options(given: Mapping[str, Any], valid: Iterable[str] | None = None) -> Options:
    """The options as a record, or a `GameError` with the nearest valid spelling."""
    names = [field.name for field in fields(Options)] if valid is None else list(valid)
    checked = {}
    for name, value in flattened(given).items():
        if name not in names:
            raise GameError(f"There is no option '{name}'. {suggest('engine' if name == 'solver' else name, names)}")
        if value is not None:
            checked[name] = _checked(name, value)
    if "prior" in checked and checked.get("find") != "traced":
        raise GameError("prior= is where the tracing procedure begins. Ask for find='traced', or leave it out.")
    return Options(**checked)


def flattened(given: Mapping[str, Any]) -> dict[str, Any]:
    """The options under their own names, with those in Pyomo's `options=` and `solver_options=`."""
    flat: dict[str, Any] = {}
    for name, value in given.items():
        if name in ("options", "solver_options"):
            if not isinstance(value, Mapping | None):
                raise GameError(f"{name}= must be a dict of options, not {value!r}.")
            flat = flattened(value or {}) | flat
        elif name not in _WITHOUT_EFFECT and not (value is None and name in _SPELLINGS):
            flat[_SPELLINGS.get(name, name)] = value
    return flat


def _checked(name: str, value: Any) -> Any:
    if name in _CHOICES:
        if not isinstance(value, str) or value not in _CHOICES[name]:
            raise GameError(f"{name}={value!r} is not valid. {suggest(value, _CHOICES[name])}")
        return value
    if name == "engine":
        return _engine(value)
    if name == "prior":
        return value
    if name in ("pure", "tee", "load_solutions", "warmstart"):
        if value not in (True, False):
            raise GameError(f"{name}={value!r} is not valid. Use True or False.")
        return bool(value)
    is_number = isinstance(value, Real) and not isinstance(value, bool)
    if name in _LEAST_COUNTS:
        if not is_number or not isinstance(value, Integral) or int(value) < _LEAST_COUNTS[name]:
            raise GameError(f"{name}={value!r} is not valid. Use a whole number from {_LEAST_COUNTS[name]}.")
        return int(value)
    if name == "time_limit":
        if not is_number or not float(value) >= 0:
            raise GameError(f"time_limit={value!r} is not valid. Use a number of seconds, or None.")
        return None if math.isinf(value) else float(value)
    if not is_number or not _LEAST_TOLERANCE <= float(value) < 1:
        raise GameError(
            f"tolerance={value!r} is not valid. Use a number from {_LEAST_TOLERANCE:g}, the least that the "
            "engines can prove, to below 1."
        )
    return float(value)


def _engine(name: Any) -> str:
    if name in ("auto", "highs", "scip"):
        return str(name)
    from pyomo_games.engines.bridge import is_available

    if not isinstance(name, str) or name.startswith("nash") or not is_available(name):
        if isinstance(name, str) and name in SolverFactory and not name.startswith("nash"):
            raise GameError(f"engine='{name}' is not installed. Install it, or use 'highs' or 'scip'.")
        advice = suggest(name, ("auto", "highs", "scip")).removesuffix(".")
        raise GameError(f"engine={name!r} is not a solver that Pyomo finds. {advice}, or an installed Pyomo solver.")
    return name
