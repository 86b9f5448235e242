"""The parts of an economy that can each answer a price alone: a firm's independent plants, and the buyers."""

from collections import Counter, defaultdict
from collections.abc import Iterator
from dataclasses import replace

import numpy as np

from pyomo_games.algebra.blocks import connected, flattened, renumbered
from pyomo_games.algebra.clock import Clock
from pyomo_games.algebra.forms import Floats, Form, Ints, Point, Tape, Terms
from pyomo_games.algebra.intervals import Ranges
from pyomo_games.algebra.problem import Problem, Region, Row
from pyomo_games.algebra.steps import replaced
from pyomo_games.engines.base import EXACTLY, Aim, Solution
from pyomo_games.engines.scaling import curved_part
from pyomo_games.methods.closest.economy import Economy
from pyomo_games.replies.maximizer import Maximizer


class Seller:
    """It earns `value` plus each price times its entry in `supplies`. `columns` are its variables in the planner's."""

    def __init__(
        self, player: int | None, columns: Ints, region: Region, value: Form, supplies: dict[int, Form], engine: str
    ) -> None:
        self.player, self.columns, self.region = player, columns, region
        self._value, self._supplies = value, supplies
        self.markets = np.array(list(supplies), dtype=np.int64)
        self._maximizer = Maximizer(region, engine if player is not None else "auto", "a price taker's problem")

    def _problem(self, prices: Floats) -> Problem:
        weights = [1.0, *prices[self.markets].tolist()]
        return Problem(self.region, self.region.tape, Form.total([self._value, *self._supplies.values()], weights))

    def reply(self, prices: Floats, start: Floats | None, gap: float, clock: Clock) -> Solution:
        """Its best plan at these prices, to within a gap."""
        aim = Aim(gap=gap) if gap and self.region.integer.any() else EXACTLY
        return self._maximizer.maximize(self._problem(prices), clock, start, aim)

    def offer(self, x: Floats) -> tuple[float, Floats]:
        """A plan's value, and its supplies to `markets`."""
        point = Point(self.region.tape, x)
        return float(point.value(self._value)), np.array([point.value(form) for form in self._supplies.values()])

    def ray(self, prices: Floats, x: Floats, clock: Clock) -> tuple[float, Floats] | None:
        """The same for a step from `x` that gains at these prices, and can be repeated without end."""
        region, tape = self.region, self.region.tape
        reach = np.ones(region.size)
        for form in (self._value, *self._supplies.values()):
            reach[tape.variables(curved_part(Problem(region, tape, form)))] = 0.0
        rows = [
            Row(flat - flat.constant, *(end if np.isinf(end) else 0.0 for end in (row.lower, row.upper)))
            for row in region.rows
            if tape.degree(flat := tape.expand(row.form)) <= 1
        ]
        ends = -reach * np.isinf(region.lower), reach * np.isinf(region.upper)
        cone, slopes = Region(tape, *ends, reach < 0, tuple(rows)), tape.expand(self._problem(prices).objective)
        best = self._maximizer.on(cone).maximize(Problem(cone, tape, Form.dot(slopes.linear(region.size))), clock)
        if best.x is None or best.value <= 0:
            return None
        (value, supplies), (before, earlier) = self.offer(x * (1 - reach) + best.x), self.offer(x * (1 - reach))
        return value - before, supplies - earlier


def sellers_of(economy: Economy, engine: str) -> list[Seller]:
    """Every player's parts, and then the buyers."""
    sellers = [seller for player in range(len(economy.values)) for seller in _parts(economy, player, engine)]
    for column, buyers in enumerate(economy.buyers, economy.game.decisions):
        taken = {buyers.market: Form.symbol(0) * -buyers.weight}
        sellers.append(Seller(None, np.array([column]), buyers.region, buyers.value, taken, engine))
    return sellers


def _parts(economy: Economy, player: int, engine: str) -> Iterator[Seller]:
    game, member = economy.game, economy.game.players[player]
    tape, box = game.tape.copy(), game.box
    forms = dict[int | None, Form]([(None, economy.values[player]), *economy.supplies[player].items()])
    rows, sums = _without_sums(tape, box, list(member.rows), list(forms.values()))
    forms = {key: flattened(tape, replaced(tape, form, sums)) for key, form in forms.items()}
    terms = [(key, monomial, weight) for key, form in forms.items() for monomial, weight in form.terms.items()]
    used = [tape.variables(form) for form in (*(Form({m: 1.0}) for _, m, _ in terms), *(row.form for row in rows))]
    labels = connected(member.size + 1, ([j - member.start for j in group] for group in used)).tolist()
    # What holds no variable goes to a part of its own, past the last column.
    homes = [labels[group[0] - member.start if group else member.size] for group in used]
    own_terms = defaultdict[int, dict[int | None, Terms]](dict)
    own_rows, columns = defaultdict[int, list[Row]](list), defaultdict[int, list[int]](list)
    for (key, monomial, weight), home in zip(terms, homes, strict=False):
        own_terms[home].setdefault(key, {})[monomial] = weight
    for row, home in zip(rows, homes[len(terms) :], strict=True):
        own_rows[home].append(row)
    for column, label in enumerate(labels[:-1], member.start):
        columns[label].append(column)
    for label, parts in own_terms.items():
        held, own = np.array(columns[label], dtype=np.int64), Tape(len(columns[label]))
        places = {column: place for place, column in enumerate(columns[label])}
        moved = {key: renumbered(Form(part), tape, own, places) for key, part in parts.items()}
        kept = tuple(replace(row, form=renumbered(row.form, tape, own, places)) for row in own_rows[label])
        region = Region(own, box.lower[held], box.upper[held], box.integer[held], kept)
        supplies = {market: form for market, form in moved.items() if market is not None}
        yield Seller(player, held, region, moved.get(None, Form()), supplies, engine)


def _without_sums(tape: Tape, box: Region, rows: list[Row], forms: list[Form]) -> tuple[list[Row], dict[int, Form]]:
    """Take out each row that only gives a sum a name, such as a firm's sales, since it joins all the firm's plants."""
    uses = Counter(column for row in rows for column in tape.variables(row.form))
    curved = {j for form in forms for j in tape.variables(curved_part(Problem(box, tape, form)))}
    ranges, kept, sums = Ranges(tape, box.lower, box.upper), [], dict[int, Form]()
    for row in rows:
        flat = tape.expand(row.form) if row.lower == row.upper and tape.degree(row.form) == 1 else Form()
        for column in (j for j in flat.symbols if uses[j] == 1 and not box.integer[j] and j not in curved):
            rest = (flat - row.lower) * (-1 / flat.terms[column,])
            rest = Form({monomial: value for monomial, value in rest.terms.items() if monomial != (column,)})
            least, most = ranges.of(rest)
            if box.lower[column] <= least and most <= box.upper[column]:
                sums[column] = rest
                break
        else:
            kept.append(row)
    return kept, sums
