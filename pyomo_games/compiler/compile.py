"""Compile a Pyomo model, in one pass that leaves it untouched."""

import math
from collections.abc import Iterable, Sequence
from dataclasses import replace
from typing import Any

import numpy as np

from pyomo_games.algebra.clock import Clock
from pyomo_games.algebra.forms import LONG, Floats, Form, Tape
from pyomo_games.algebra.intervals import Ranges
from pyomo_games.algebra.problem import Problem, Region, Row
from pyomo_games.compiler.definitions import Definitions
from pyomo_games.compiler.markets import Pair, pair_prices
from pyomo_games.compiler.reader import Reader
from pyomo_games.compiler.shadow_prices import check_shadow_prices, meaningful_shadow_prices
from pyomo_games.game.game import Game, Member, columns_of
from pyomo_games.modeling.errors import GameError
from pyomo_games.modeling.internals import declared_bounds
from pyomo_games.modeling.inventory import Holdings, Inventory


def compile_game(model: Any, clock: Clock | None = None, unknowns: Sequence[tuple[Any, float, float]] = ()) -> Game:
    """Read a model with Players into a `Game`, or raise a `GameError` that says what is wrong with it.

    `unknowns` are Params with their ranges, which become the last variables and belong to nobody.
    """
    clock = clock or Clock()
    inventory = Inventory(model)
    inventory.check_is_game()
    variables = [variable for player in inventory.players for variable in player.variables]
    pairs = pair_prices(inventory.outside.conditions, inventory.outside.variables)
    variables += [pair.level for pair in pairs]
    shadows = meaningful_shadow_prices(inventory)
    variables += [variable for variable, _ in shadows]
    ranges = {id(param): (low, high, 0.0) for param, low, high in unknowns}
    variables += [param for param, _, _ in unknowns]
    definitions = Definitions(inventory, Tape(len(variables)), columns_of(variables))
    reader = definitions.reader
    reader.box = box = _read_box(reader, variables, ranges)

    players, start = [], 0
    for holdings in inventory.players:
        players.append(_read_player(reader, holdings, start, clock))
        start = players[-1].stop
    defined = tuple((variable, definitions.forms[id(variable)]) for variable in definitions.variables)
    shared = [_read_row(reader, constraint) for constraint in definitions.others]
    for variable, form in defined:
        shared += _domain_rows(reader, box, variable, form)
    for row in shared:
        if row.form.is_constant and not box.with_rows([row]).contains(np.clip(0.0, box.lower, box.upper)):
            raise GameError(f"'{row.source}' cannot hold: it has no free variable, and is violated. Change its data.")
    shared = [row for row in shared if not row.form.is_constant]
    if len(players) > LONG:
        shared = [replace(row, form=reader.shorten(row.form)) for row in shared]
    markets = tuple(_read_market(reader, *both) for both in zip(pairs, inventory.outside.conditions, strict=True))
    criterion = next((_maximand(reader, objective) for objective in inventory.outside.objectives), None)
    parts = tuple(players), tuple(variables), box, defined, tuple(shared), criterion, inventory.outside, markets
    game = Game(model, *parts, tuple(constraint for _, constraint in shadows))
    check_shadow_prices(game)
    return game


def compile_problem(model: Any) -> tuple[Problem, list[Any]]:
    """Read an ordinary model, such as a transformation's, into a problem and the list of its variables."""
    inventory = Inventory(model)
    parts = [inventory.outside, *inventory.players]
    variables = [variable for part in parts for variable in part.variables]
    reader = Reader(Tape(len(variables)), columns_of(variables), _foreign)
    rows = [_read_row(reader, constraint) for part in parts for constraint in part.constraints]
    objective = Form.total(_maximand(reader, objective) for part in parts for objective in part.objectives)
    return Problem(_read_box(reader, variables, {}).with_rows(rows), reader.tape, objective), variables


def _foreign(variable: Any, subject: Any) -> Form:
    raise GameError(f"'{subject}' uses the variable '{variable.name}' of another model. Use this model's own.")


def _read_player(reader: Reader, holdings: Holdings, start: int, clock: Clock) -> Member:
    stop = start + len(holdings.variables)
    own: list[Row] = []
    coupled: list[Row] = []
    clock.check()
    for constraint in holdings.constraints:
        clock.check()
        row = _read_row(reader, constraint)
        used = reader.tape.variables(row.form)
        (own if not used or (start <= used[0] and used[-1] < stop) else coupled).append(row)
    (objective,) = holdings.objectives
    utility = _maximand(reader, objective)
    block, sign, order = holdings.block, -float(objective.sense), (holdings.stage, holdings.is_party)
    return Member(block.name, block, objective, sign, start, stop, utility, (*own,), (*coupled,), *order)


def _maximand(reader: Reader, objective: Any) -> Form:
    if objective.expr is None:
        raise GameError(f"Objective '{objective.name}' has no expression. Give it one.")
    form = reader.read(objective.expr, objective)
    return form * -1.0 if objective.is_minimizing() else form


def _read_row(reader: Reader, constraint: Any) -> Row:
    try:
        lower, body, upper = constraint.to_bounded_expression()
    except ValueError as error:
        raise GameError(f"Constraint '{constraint.name}' cannot be read: {error}") from error
    return Row(
        reader.read(body, constraint),
        reader.bound(lower, -math.inf, constraint),
        reader.bound(upper, math.inf, constraint),
        constraint,
    )


def _read_market(reader: Reader, pair: Pair, condition: Any) -> Row:
    if not pair.level.is_continuous():
        raise GameError(f"The price '{pair.level.name}' that clears '{condition.name}' is not continuous. Make it so.")
    bounds = reader.bound(pair.lower, -math.inf, condition), reader.bound(pair.upper, math.inf, condition)
    return Row(reader.read(pair.excess, condition), *bounds, condition)


def _read_box(reader: Reader, variables: list[Any], ranges: dict[int, tuple[float, float, float]]) -> Region:
    intervals: dict[int, Any] = {}
    table = np.array(
        [ranges.get(id(variable)) or _read_domain(reader, variable, intervals) for variable in variables]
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
    return Region(reader.tape, lower, upper, integer)


def _read_domain(reader: Reader, variable: Any, intervals: dict[int, Any]) -> tuple[float, float, float]:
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
    lower, upper = reader.bound(lower, -math.inf, variable), reader.bound(upper, math.inf, variable)
    return (
        lower if least is None else max(lower, least),
        upper if most is None else min(upper, most),
        float(whole),
    )


def _domain_rows(reader: Reader, box: Region, variable: Any, form: Form) -> list[Row]:
    """The bounds of a defined variable bind all players together, unless they hold anyway."""
    lower, upper, whole = _read_domain(reader, variable, {})
    tape = reader.tape
    if whole:
        flat = tape.expand(form)
        if not (tape.is_plain(flat) and box.integer[flat.symbols].all() and not np.any(flat.arrays[1] % 1)):
            raise GameError(
                f"Variable '{variable.name}' must be whole, but its definition need not be.\n"
                "Give it a continuous domain."
            )
    if (lower, upper) == (-math.inf, math.inf):
        return []
    least, most = Ranges(tape, box.lower, box.upper).of(form)
    if least >= lower and most <= upper:
        return []
    return [Row(form, -math.inf if least >= lower else lower, math.inf if most <= upper else upper, variable)]


def current_values(game: Game, columns: Iterable[int] | None = None) -> Floats:
    """The values that the game's variables, or some of them, hold in the model."""
    values = []
    for column in range(len(game.variables)) if columns is None else columns:
        variable = game.variables[column]
        if variable.value is None or not math.isfinite(variable.value):
            raise GameError(f"Variable '{variable.name}' has no value.\nSet one, or solve the model first.")
        values.append(variable.value)
    return np.array(values, dtype=float)
