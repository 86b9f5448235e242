"""Variables that no player chooses, and that an equality outside the players defines."""

from collections import deque
from typing import Any

from pyomo.core import Expression
from pyomo.core.expr import identify_variables

from pyomo_games.algebra.forms import Form, Tape
from pyomo_games.compiler.reader import Reader
from pyomo_games.compiler.shadow_prices import no_shadow_price
from pyomo_games.modeling.errors import GameError, listing
from pyomo_games.modeling.inventory import Holdings, Inventory


class Definitions:
    """Solves the defining equalities one after another, so that one definition may use another.

    `forms` maps the `id` of each defined Var to its form, and `reader` reads any expression of the game.
    `others` are the constraints outside the players that define nothing.
    """

    def __init__(
        self, inventory: Inventory, tape: Tape, columns: dict[int, int], aliases: dict[int, Any] | None = None
    ) -> None:
        self._inventory = inventory
        self._columns = columns
        self.reader = Reader(tape, columns, self._look_up, aliases)
        self.variables: list[Any] = []
        self.forms: dict[int, Form] = {}
        self.equalities: list[Any] = []
        self._obstacles: dict[int, str] = {}
        self._resolve(inventory.outside)
        used = set(map(id, self.equalities))
        self.others = [row for row in inventory.outside.constraints if id(row) not in used]

    def _resolve(self, outside: Holdings) -> None:
        unowned = set(map(id, outside.variables)) - set(self._columns)
        equalities = [row for row in outside.constraints if row.equality] if unowned else []
        if curves := {id(market.component("on_curve")) for market in self._inventory.markets}:
            equalities = [row for row in equalities if not self._define_price(row, unowned, curves)]
        unknown = [
            {id(v): v for v in identify_variables(row.expr, include_fixed=False) if id(v) in unowned}
            for row in equalities
        ]
        mentions: dict[int, list[int]] = {}
        for index, variables in enumerate(unknown):
            for key in variables:
                mentions.setdefault(key, []).append(index)
        ready = deque(index for index, variables in enumerate(unknown) if len(variables) == 1)
        while ready:
            index = ready.popleft()
            if len(unknown[index]) == 1:
                (variable,) = unknown[index].values()
                for other in mentions[id(variable)] if self._define(variable, equalities[index]) else ():
                    del unknown[other][id(variable)]
                    ready.append(other)
        for row, variables in zip(equalities, unknown, strict=True):
            for key in variables if len(variables) > 1 else ():
                reason = f"'{row.name}' cannot define it, as it leaves {listing(variables.values())} open together."
                self._obstacles.setdefault(key, reason)

    def _define_price(self, equality: Any, unowned: set[int], curves: set[int]) -> bool:
        """A Market's `price == curve` needs no solving, unless the curve waits for another definition."""
        price, curve = equality.expr.args[:2]
        if id(price) not in unowned or id(equality.parent_component()) not in curves:
            return False
        if getattr(curve, "ctype", None) is not Expression:
            return False
        try:
            self.forms[id(price)] = self.reader.named(curve, price)
        except GameError:
            return False
        unowned.remove(id(price))
        self.variables.append(price)
        self.equalities.append(equality)
        return True

    def _define(self, variable: Any, equality: Any) -> bool:
        """Write the equality as `slope * variable + rest == 0`, if neither part holds the variable."""
        tape = self.reader.tape
        marker = tape.placeholder()
        (symbol,) = marker.symbols

        def look_up(other: Any, subject: Any) -> Form:
            return marker if other is variable else self._look_up(other, subject)

        reader = Reader(tape, self._columns, look_up, self.reader.aliases)
        reader.met = self.reader.met
        form = reader.read(equality.body, equality) - reader.read(equality.upper, equality)
        if symbol in tape.needs(Form({m: c for m, c in form.terms.items() if symbol not in m})):
            form = tape.expand(form)
        slope = Form({tuple(s for s in m if s != symbol): c for m, c in form.terms.items() if m.count(symbol) == 1})
        rest = Form({m: c for m, c in form.terms.items() if m.count(symbol) != 1})
        if not slope.terms or symbol in tape.needs(slope) or symbol in tape.needs(rest):
            self._obstacles[id(variable)] = f"'{equality.name}' cannot define it, as it is not linear in it."
            return False
        self.forms[id(variable)] = reader.shorten(rest * tape.power(slope, Form.number(-1)) * -1.0)
        self.variables.append(variable)
        self.equalities.append(equality)
        return True

    def _look_up(self, variable: Any, subject: Any) -> Form:
        if id(variable) in self.forms:
            return self.forms[id(variable)]
        for price, constraint in self._inventory.shadow_prices:
            if price is variable:
                raise no_shadow_price(constraint)
        place = f"'{subject}'"
        for player in self._inventory.players:
            if any(subject is objective for objective in player.objectives):
                place = f"the payoff of {player.block.name}"
        obstacle = self._obstacles.get(id(variable))
        raise GameError(
            f"Variable '{variable.name}' belongs to no player, so nobody chooses it.\n"
            f"It appears in {place}.{' ' + obstacle if obstacle else ''}\n"
            "Move it into a Player, fix it, or define it by an equality outside the players."
        )
