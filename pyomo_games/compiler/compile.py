"""Compile a Pyomo model, in one pass that leaves it untouched."""

import math
from collections.abc import Iterable, Sequence
from dataclasses import replace
from typing import Any

import numpy as np

from pyomo_games.algebra.clock import Clock
from pyomo_games.algebra.collector import collector_paused
from pyomo_games.algebra.forms import LONG, Floats, Form, Tape
from pyomo_games.algebra.problem import Problem, Row
from pyomo_games.compiler.definitions import Definitions
from pyomo_games.compiler.later_moves import with_later_moves
from pyomo_games.compiler.markets import Pair, pair_prices
from pyomo_games.compiler.players import Draft, maximand, read_statements, settle_excuses
from pyomo_games.compiler.reader import Reader
from pyomo_games.compiler.rows import domain_rows, read_box, read_rows
from pyomo_games.compiler.rules import Rules
from pyomo_games.compiler.shadow_prices import check_shadow_prices, meaningful_shadow_prices
from pyomo_games.compiler.trade import Trade
from pyomo_games.game.game import Game, columns_of
from pyomo_games.game.translation import Translation
from pyomo_games.modeling.errors import GameError
from pyomo_games.modeling.inventory import Inventory


@collector_paused()
def compile_game(model: Any, clock: Clock | None = None, unknowns: Sequence[tuple[Any, float, float]] = ()) -> Game:
    """Read a model with Players into a `Game`, or raise a `GameError` that says what is wrong with it.

    `unknowns` are Params with their ranges, which become the last variables and belong to nobody.
    """
    clock = clock or Clock()
    inventory = Inventory(model)
    inventory.check_is_game()
    trade, drafts = Trade(inventory), list[Draft]()
    for holdings in inventory.players:
        drafts.append(Draft(holdings, trade, drafts[-1].stop if drafts else 0))
    variables = [variable for draft in drafts for variable in draft.variables]
    pairs = pair_prices(inventory.outside.conditions, inventory.outside.variables)
    variables += [pair.level for pair in pairs]
    shadows = meaningful_shadow_prices(inventory)
    variables += [variable for variable, _ in shadows]
    variables += [param for param, _, _ in unknowns]
    known = {id(param): (low, high, 0.0) for param, low, high in unknowns}
    known |= {id(v): (0.0, 1.0, 1.0) if v.is_binary else (0.0, math.inf, 0.0) for d in drafts for v in d.stand_ins}
    twins = [*trade.twins, *((boolean.component, boolean) for draft in drafts for boolean in draft.booleans)]
    translation = Translation((*twins, *((boolean, boolean.get_associated_binary()) for boolean in inventory.linked)))
    definitions = Definitions(inventory, Tape(len(variables)), columns_of(variables), translation.aliases)
    reader = definitions.reader
    box, moving = read_box(reader, variables, known)
    reader.box = box

    for draft in drafts:
        draft.read(reader, moving, clock)
    switches = settle_excuses(reader, box, drafts)
    players = [draft.member() for draft in drafts]
    defined = tuple((variable, definitions.forms[id(variable)]) for variable in definitions.variables)
    shared = [row for constraint in definitions.others for row in read_rows(reader, constraint)]
    shared += [each.row for each in read_statements(reader, Rules(inventory.outside))]
    shared += [row for pair in pairs for row in moving.get(id(pair.level), ())]
    shared += domain_rows(reader, box, defined)
    for row in shared:
        if row.form.is_constant and not box.with_rows([row]).contains(np.clip(0.0, box.lower, box.upper)):
            raise GameError(f"'{row.source}' cannot hold: it has no free variable, and is violated. Change its data.")
    shared = [row for row in shared if not row.form.is_constant]
    if len(players) > LONG:
        shared = [replace(row, form=reader.shorten(row.form)) for row in shared]
    conditions = [_read_market(reader, *both) for both in zip(pairs, inventory.outside.conditions, strict=True)]
    markets, quotes = trade.quoted(reader, conditions)
    translation = Translation(translation.twins, switches, tuple(inventory.markets), quotes, trade.surplus(reader))
    criterion = next((maximand(reader, objective) for objective in inventory.outside.objectives), None)
    parts = tuple(players), tuple(variables), box, defined, tuple(shared), criterion, inventory.outside, markets
    game = Game(model, *parts, tuple(constraint for _, constraint in shadows), translation)
    check_shadow_prices(game)
    return with_later_moves(game)


def compile_problem(model: Any) -> tuple[Problem, list[Any]]:
    """Read an ordinary model, such as a transformation's, into a problem and the list of its variables."""
    inventory = Inventory(model)
    parts = [inventory.outside, *inventory.players]
    variables = [variable for part in parts for variable in part.variables]
    reader = Reader(Tape(len(variables)), columns_of(variables), _foreign)
    rows = [row for part in parts for constraint in part.constraints for row in read_rows(reader, constraint)]
    objective = Form.total(maximand(reader, objective) for part in parts for objective in part.objectives)
    return Problem(read_box(reader, variables, {})[0].with_rows(rows), reader.tape, objective), variables


def _foreign(variable: Any, subject: Any) -> Form:
    raise GameError(f"'{subject}' uses the variable '{variable.name}' of another model. Use this model's own.")


def _read_market(reader: Reader, pair: Pair, condition: Any) -> Row:
    if not pair.level.is_continuous():
        raise GameError(f"The price '{pair.level.name}' that clears '{condition.name}' is not continuous. Make it so.")
    bounds = reader.bound(pair.lower, -math.inf, condition), reader.bound(pair.upper, math.inf, condition)
    return Row(reader.read(pair.excess, condition), *bounds, condition)


def current_values(game: Game, columns: Iterable[int] | None = None) -> Floats:
    """The values that the game's variables, or some of them, hold in the model."""
    values = []
    for column in range(len(game.variables)) if columns is None else columns:
        variable = game.variables[column]
        if variable.value is None or not math.isfinite(variable.value):
            raise GameError(f"Variable '{variable.name}' has no value.\nSet one, or solve the model first.")
        values.append(variable.value)
    return np.array(values, dtype=float)
