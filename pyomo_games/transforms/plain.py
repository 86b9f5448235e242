"""Write out what the compiler has only read into a model, so that a stock solver sees the same game."""

import math
from dataclasses import dataclass, field, replace
from typing import Any

import pyomo.core as pyo

from pyomo_games.algebra.forms import Form
from pyomo_games.algebra.problem import Row
from pyomo_games.algebra.writer import UnwritableError, pyomo_writer
from pyomo_games.game.game import Game, Member
from pyomo_games.game.translation import StandIn, Translation, is_hidden
from pyomo_games.modeling.errors import GameError
from pyomo_games.modeling.internals import declared_bounds
from pyomo_games.modeling.inventory import Inventory, leaves_of


@dataclass
class Rewriting:
    """The user's components that give way, the Vars with the bounds that they lose, and each new Var's component."""

    replaced: list[Any] = field(default_factory=list)
    freed: list[tuple[Any, Any, Any]] = field(default_factory=list)
    stand_ins: list[tuple[Any, Any]] = field(default_factory=list)
    #: Each new constraint, with the component that it came from.
    origins: list[tuple[Any, Any]] = field(default_factory=list)


def plain_game(game: Game, block: Any) -> tuple[Game, Rewriting]:
    """The same game in Vars, Constraints and Objectives alone. The new ones go to `block.plain`."""
    inventory = Inventory(game.model)
    rules = [rule for holder in (*inventory.players, inventory.outside) for rule in holder.rules]
    if not (rules or game.translation.markets or any(isinstance(variable, StandIn) for variable in game.variables)):
        return game, Rewriting()
    block.plain = pyo.Block(concrete=True)
    rewriter = _Rewriter(game, block.plain, Rewriting(rules))
    try:
        return rewriter.game(), rewriter.record
    except UnwritableError as error:
        raise GameError(f"The function {error} cannot be written for another solver. Use pg.solve.") from None


class _Rewriter:
    def __init__(self, game: Game, block: Any, record: Rewriting) -> None:
        self._game, self._block, self.record = game, block, record
        prices = game.variables[game.decisions :]
        self._moved = {*game.translation.aliases, *(id(prices[quote.place]) for quote in game.translation.quotes)}
        block.decision, block.binary = pyo.Var(pyo.Any, dense=False), pyo.VarList(within=pyo.Binary)
        block.rows, block.payoff = pyo.ConstraintList(), pyo.ObjectiveList()
        self._variables = [self._variable(variable) for variable in game.variables]
        self._writer = pyomo_writer(game.tape, self._variables, block=block)

    def _variable(self, variable: Any) -> Any:
        if not isinstance(variable, StandIn):
            return variable
        if is_hidden(variable):
            return self._block.binary.add()
        new = self._block.decision[variable.name]
        new.domain = pyo.Binary if variable.is_binary else pyo.NonNegativeReals
        new.set_value(variable.value, skip_validation=True)
        self.record.stand_ins.append((new, variable.component))
        return new

    def _has_moved(self, *expressions: Any) -> bool:
        return any(id(leaf) in self._moved for expression in expressions for leaf in leaves_of(expression))

    def _stands(self, source: Any) -> bool:
        """Whether a row's component says to a stock solver what it says here."""
        if source.ctype is pyo.Var:
            return not self._has_moved(*declared_bounds(source))
        holder = source
        while (holder := holder.parent_block()) is not None and holder.ctype.__name__ != "Disjunct":
            pass
        return source.ctype is pyo.Constraint and holder is None and not self._has_moved(source.expr)

    def _rows(self, rows: tuple[Row, ...]) -> tuple[Row, ...]:
        return tuple(row if self._stands(row.source) else self._row(row) for row in rows)

    def _row(self, row: Row) -> Row:
        source = row.source
        if source.ctype is pyo.Var:
            self.record.freed.append((source, *declared_bounds(source)))
        else:
            self.record.replaced.append(source)
        ends = [end if math.isfinite(end) else None for end in (row.lower, row.upper)]
        new = self._block.rows.add((ends[0], self._body(row), ends[1]))
        self.record.origins.append((new, source))
        return replace(row, source=new)

    def _body(self, row: Row) -> Any:
        """A row that binds by a choice, for want of a big-M, becomes a product with a binary."""
        tape, symbols = self._game.tape, row.form.symbols
        if row.form.is_constant:
            # Pyomo takes no relation between two numbers.
            return 0 * self._block.binary.add() + row.form.constant
        if (
            symbols[0] >= tape.size
            and row.form.terms == {(symbols[0],): 1.0}
            and (row.lower, row.upper) == (-math.inf, 0)
        ):
            atom = tape.atom(symbols[0])
            if atom.function == "if" and not atom.arguments[1].terms:
                binds = self._block.binary.add()
                self._block.rows.add(binds + self._writer.write(atom.arguments[0]) >= 1)
                return binds * self._writer.write(atom.arguments[2])
        return self._writer.write(row.form)

    def _objective(self, objective: Any, form: Form) -> Any:
        self.record.replaced.append(objective)
        return self._block.payoff.add(self._writer.write(form * -float(objective.sense)), objective.sense)

    def _member(self, member: Member) -> Member:
        objective = self._objective(member.objective, member.utility)
        return replace(member, objective=objective, rows=self._rows(member.rows), coupled=self._rows(member.coupled))

    def game(self) -> Game:
        """Write the rows and the objectives. Equalities that define variables are written afresh."""
        game, outside = self._game, self._game.outside
        players, shared = tuple(map(self._member, game.players)), self._rows(game.shared)
        kept = {id(row.source) for row in shared}
        self.record.replaced += [constraint for constraint in outside.constraints if id(constraint) not in kept]
        constraints = [row.source for row in shared if row.source.ctype is pyo.Constraint]
        constraints += [self._block.rows.add(variable == self._writer.write(form)) for variable, form in game.defined]
        objectives = [self._objective(objective, game.criterion or Form()) for objective in outside.objectives]
        translation = Translation(
            markets=game.translation.markets, quotes=game.translation.quotes, surplus=game.translation.surplus
        )
        outside = replace(outside, constraints=constraints, objectives=objectives)
        return replace(
            game,
            players=players,
            variables=tuple(self._variables),
            shared=shared,
            outside=outside,
            translation=translation,
        )
