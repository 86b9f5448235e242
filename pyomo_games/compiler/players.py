"""Read the players, with whatever their rules and their markets add to them."""

import math
from collections.abc import Iterator
from dataclasses import replace
from typing import Any

from pyomo_games.algebra.clock import Clock
from pyomo_games.algebra.forms import Form
from pyomo_games.algebra.problem import Region, Row
from pyomo_games.algebra.steps import is_whole
from pyomo_games.compiler.excuses import Excused, Excuses
from pyomo_games.compiler.reader import Reader
from pyomo_games.compiler.rows import read_rows
from pyomo_games.compiler.rules import Rules, Sum
from pyomo_games.compiler.trade import Trade
from pyomo_games.game.game import Member
from pyomo_games.game.translation import StandIn, Switch
from pyomo_games.modeling.errors import GameError
from pyomo_games.modeling.inventory import Holdings

# A value within this of 0 counts as 0 when a hidden binary is set from it. The certificate lets as much pass.
_ZERO = 5e-7


class Draft:
    """One player while it is read. Its `variables` are known at once: its Vars, then its `stand_ins`."""

    def __init__(self, holdings: Holdings, trade: Trade, start: int) -> None:
        self._holdings, self._trade = holdings, trade
        self.rules = Rules(holdings)
        self.booleans = [StandIn(boolean) for boolean in holdings.booleans]
        self.stand_ins = [*self.booleans, *trade.decisions(holdings.block), *(g.variable for g in self.rules.gates)]
        self.variables = [*holdings.variables, *self.stand_ins]
        self._start, self.stop = start, start + len(self.variables)
        self.own: list[Row] = []
        self._coupled: list[Row] = []
        self.excused: list[Excused] = []
        self._utility = Form()

    def read(self, reader: Reader, moving: dict[int, list[Row]], clock: Clock) -> None:
        """Read the payoff and the rows. Those that are `excused` wait for all players' bounds."""
        holdings, rules = self._holdings, self.rules
        rows = [row for variable in holdings.variables for row in moving.get(id(variable), ())] if moving else []
        excused: list[Excused] = []
        clock.check()
        for constraint in holdings.constraints:
            clock.check()
            if not holdings.rules or (disjunct := rules.disjunct_of(constraint)) is None:
                rows += read_rows(reader, constraint)
            elif not _always(excuse := read_sum(reader, rules.excuse_of(constraint), constraint)):
                excused += [Excused(row, excuse, disjunct) for row in read_rows(reader, constraint)]
        excused += [*read_statements(reader, rules), *self._ties(reader)]
        rows += [each.row for each in excused if not each.excuse.terms]
        excused = [each for each in excused if not each.excuse.is_constant]
        (objective,) = holdings.objectives
        self._utility, seen = self._trade.read(
            reader, holdings.block, maximand(reader, objective), rows + [each.row for each in excused]
        )
        self.excused = [replace(each, row=row) for each, row in zip(excused, seen[len(rows) :], strict=True)]
        self.add(reader, seen[: len(rows)])

    def _ties(self, reader: Reader) -> Iterator[Excused]:
        """Where whole numbers allow it, a hidden binary is 1 only if it must be, so that no strategy comes twice."""
        assert reader.box is not None
        for gate in self.rules.gates:
            form, off = read_sum(reader, gate.terms, gate.source), read_sum(reader, [(-1.0, gate.variable)], None) + 1
            is_open = gate.source.ctype.__name__ != "LogicalConstraint" and not form.is_constant
            if is_open and is_whole(reader.tape, form, reader.box.integer):
                is_signed = gate.is_squared and (form.constant < 0 or (reader.box.lower[form.symbols] < 0).any())
                yield Excused(Row(reader.tape.apply("abs", form) if is_signed else form, 1, math.inf, gate.source), off)

    def is_own(self, reader: Reader, row: Row) -> bool:
        """Whether a row names the player's own decisions only."""
        used = reader.tape.variables(row.form)
        return not used or (self._start <= used[0] and used[-1] < self.stop)

    def add(self, reader: Reader, rows: list[Row]) -> None:
        """Take in rows that always bind."""
        for row in rows:
            (self.own if self.is_own(reader, row) else self._coupled).append(row)

    def member(self) -> Member:
        """The player as the game holds it."""
        holdings, block = self._holdings, self._holdings.block
        (objective,), rows = holdings.objectives, (tuple(self.own), tuple(self._coupled))
        sign, order = -float(objective.sense), (holdings.stage, holdings.is_party)
        return Member(block.name, block, objective, sign, self._start, self.stop, self._utility, *rows, *order)


def settle_excuses(reader: Reader, box: Region, drafts: list[Draft]) -> tuple[Switch, ...]:
    """Give each player the rows for its rules. Gives how the hidden binaries follow from the other variables."""
    if not any(draft.excused or draft.rules.gates for draft in drafts):
        return ()
    excuses = Excuses(
        box.with_rows([row for draft in drafts for row in draft.own]),
        [each for draft in drafts for each in draft.excused if draft.is_own(reader, each.row)],
        [(choice, draft.rules.disjunct_of(choice)) for draft in drafts for choice in draft.rules.disjunctions],
    )
    switches = []
    for draft in drafts:
        draft.add(reader, [row for each in draft.excused for row in excuses.rows(each)])
        for column, gate in enumerate(draft.rules.gates, draft.stop - len(draft.rules.gates)):
            form = read_sum(reader, gate.terms, gate.source)
            zero = _ZERO * min(1.0, float(max(map(abs, excuses.ranges.of(form)))))
            test = (form * form, zero**2) if gate.is_squared else (form, zero)
            switches.append(Switch(column, *test, range(column - gate.earlier, column)))
    return tuple(switches)


def _always(excuse: Form) -> bool:
    return excuse.is_constant and bool(excuse.terms)


def read_sum(reader: Reader, terms: Sum, source: Any) -> Form:
    """The form of a weighted sum."""
    return Form.total((reader.read(item, source) for _, item in terms), (weight for weight, _ in terms))


def read_statements(reader: Reader, rules: Rules) -> Iterator[Excused]:
    """The rules' statements as rows with their excuses, but for those that are always excused."""
    for each in rules.statements:
        if not _always(excuse := read_sum(reader, each.excuse, each.source)):
            yield Excused(Row(read_sum(reader, each.terms, each.source), each.lower, each.upper, each.source), excuse)


def maximand(reader: Reader, objective: Any) -> Form:
    """An objective, with the sign of a maximiser."""
    if objective.expr is None:
        raise GameError(f"Objective '{objective.name}' has no expression. Give it one.")
    form = reader.read(objective.expr, objective)
    return form * -1.0 if objective.is_minimizing() else form
