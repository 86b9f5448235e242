"""Read constraints, bounds and domains."""

import math
from collections.abc import Iterable
from typing import Any

import numpy as np

from pyomo_games.algebra.forms import Form
from pyomo_games.algebra.intervals import Ranges
from pyomo_games.algebra.problem import Region, Row
from pyomo_games.compiler.reader import Reader
from pyomo_games.modeling.errors import GameError
from pyomo_games.modeling.internals import declared_bounds

#: The least value, the greatest, and 1 for a whole number.
Domain = tuple[float, float, float]


def read_rows(reader: Reader, constraint: Any) -> list[Row]:
    """A constraint as one row, or as two if a Param in its bounds stands for a variable."""
    try:
        lower, body, upper = constraint.to_bounded_expression()
    except ValueError as error:
        raise GameError(f"Constraint '{constraint.name}' cannot be read: {error}") from error
    form = reader.read(body, constraint)
    least = reader.limit(lower, -math.inf, constraint)
    return _between(
        form, least, least if upper is lower is not None else reader.limit(upper, math.inf, constraint), constraint
    )


def _between(form: Form, least: float | Form, most: float | Form, source: Any) -> list[Row]:
    if not isinstance(least, Form) and not isinstance(most, Form):
        return [Row(form, least, most, source)]
    if isinstance(least, Form) and isinstance(most, Form) and least.terms == most.terms:
        return [Row(form - least, 0.0, 0.0, source)]
    sides = ((least, 0.0, math.inf), (most, -math.inf, 0.0))
    return [
        Row(form - side, low, high, source)
        for side, low, high in sides
        if isinstance(side, Form) or math.isfinite(side)
    ]


def read_box(reader: Reader, variables: list[Any], known: dict[int, Domain]) -> tuple[Region, dict[int, list[Row]]]:
    """The variables' bounds and integrality; and by `id`, the rows of those whose bounds hold a variable."""
    intervals: dict[int, Any] = {}
    moving: dict[int, list[Row]] = {}
    table = np.array(
        [known.get(id(variable)) or _read_domain(reader, variable, intervals, moving) for variable in variables]
    ).reshape(-1, 3)
    lower, upper, integer = table[:, 0].copy(), table[:, 1].copy(), table[:, 2] > 0
    lower[integer] = np.ceil(lower[integer] - 1e-9) + 0.0
    upper[integer] = np.floor(upper[integer] + 1e-9)
    for column in np.flatnonzero((lower > upper) | (lower == np.inf) | (upper == -np.inf)):
        variable = variables[column]
        raise GameError(
            f"Variable '{variable.name}' can take no value between its bounds {table[column, 0]:g} and "
            f"{table[column, 1]:g}, so its player is infeasible.\nWiden the bounds."
        )
    return Region(reader.tape, lower, upper, integer), moving


def _read_domain(reader: Reader, variable: Any, intervals: dict[int, Any], moving: dict[int, list[Row]]) -> Domain:
    domain = variable.domain
    if id(domain) not in intervals:
        intervals[id(domain)] = domain.get_interval()
    least, most, step = intervals[id(domain)] or (None, None, None)
    whole = step == 1 and all(end is None or end == int(end) for end in (least, most))
    if step != 0 and not whole:
        raise GameError(
            f"Variable '{variable.name}' has the domain {domain.name}, which is not an interval of reals or "
            "integers.\nChoose among its values with binary variables."
        )
    lower, upper = declared_bounds(variable)
    lower, upper = reader.limit(lower, -math.inf, variable), reader.limit(upper, math.inf, variable)
    if isinstance(lower, Form) or isinstance(upper, Form):
        moving[id(variable)] = _between(reader.read(variable, variable), lower, upper, variable)
        lower, upper = -math.inf if isinstance(lower, Form) else lower, math.inf if isinstance(upper, Form) else upper
    return (
        lower if least is None else max(lower, least),
        upper if most is None else min(upper, most),
        float(whole),
    )


def domain_rows(reader: Reader, box: Region, defined: Iterable[tuple[Any, Form]]) -> list[Row]:
    """The bounds of defined variables bind all players together, unless they hold anyway."""
    intervals: dict[int, Any] = {}
    return [row for variable, form in defined for row in _domain_rows(reader, box, variable, form, intervals)]


def _domain_rows(reader: Reader, box: Region, variable: Any, form: Form, intervals: dict[int, Any]) -> list[Row]:
    moving: dict[int, list[Row]] = {}
    lower, upper, whole = _read_domain(reader, variable, intervals, moving)
    rows = moving.get(id(variable), [])
    tape = reader.tape
    if whole:
        flat = tape.expand(form)
        if not (tape.is_plain(flat) and box.integer[flat.symbols].all() and not np.any(flat.arrays[1] % 1)):
            raise GameError(
                f"Variable '{variable.name}' must be whole, but its definition need not be.\n"
                "Give it a continuous domain."
            )
    if (lower, upper) == (-math.inf, math.inf):
        return rows
    least, most = Ranges(tape, box.lower, box.upper).of(form)
    if least >= lower and most <= upper:
        return rows
    return [*rows, Row(form, -math.inf if least >= lower else lower, math.inf if most <= upper else upper, variable)]
