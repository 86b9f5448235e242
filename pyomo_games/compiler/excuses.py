"""Constraints that bind only where a whole number is 0, as rows that always bind.

The big-M of each comes from the bounds that the players' own constraints imply. Where they imply none, or one so large
that a solver's tolerance would undo the constraint, the row holds a choice, which SCIP takes as an indicator.
"""

import math
from collections import defaultdict
from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from pyomo_games.algebra.forms import Floats, Form
from pyomo_games.algebra.intervals import Ranges
from pyomo_games.algebra.problem import Region, Row
from pyomo_games.algebra.steps import only_where, unless

Bounds = dict[int, tuple[float, float]]


@dataclass(frozen=True)
class Excused:
    """A row that binds where `excuse` is 0. It stands in `disjunct`, if that is all of its excuse."""

    row: Row
    excuse: Form
    disjunct: Any = None


class Excuses:
    """`region` holds the players' own rows, and `own` are those of `Excused` that name no rival.

    `choices` pairs each Disjunction with the Disjunct that holds it, or None.
    """

    def __init__(self, region: Region, own: Sequence[Excused], choices: Sequence[tuple[Any, Any]]) -> None:
        self._tape, self._stated = region.tape, Ranges(region.tape, region.lower, region.upper)
        self._rows, self._choices = defaultdict[int, list[Row]](list), defaultdict[int, list[Any]](list)
        for each in own:
            if each.disjunct is not None and self._tape.degree(each.row.form) <= 1:
                self._rows[id(each.disjunct)].append(replace(each.row, form=self._tape.expand(each.row.form)))
        for disjunction, parent in choices:
            self._choices[id(parent)].append(disjunction)
        self._lower, self._upper = self._implied(region)
        for _ in range(3 if choices else 0):
            if not (tighter := self._within(None, {})):
                break
            for column, (least, most) in tighter.items():
                self._lower[column], self._upper[column] = least, most
            self._lower, self._upper = self._implied(replace(region, lower=self._lower, upper=self._upper))
        self.ranges = Ranges(self._tape, self._lower, self._upper)

    @staticmethod
    def _implied(region: Region) -> tuple[Floats, Floats]:
        """Bounds that cross belong to an infeasible player, whom the solve will name."""
        lower, upper = region.implied_bounds
        return np.minimum(lower, upper), np.maximum(lower, upper)

    def _within(self, disjunct: Any, outer: Bounds) -> Bounds:
        """The bounds that get tighter where a Disjunct is chosen. One that all choices tighten is tighter too."""
        bounds = dict(outer)
        for row in self._rows[id(disjunct)] * 2:
            self._tighten(row, bounds)
        for disjunction in self._choices[id(disjunct)]:
            before = bounds if disjunct is not None else {}
            open_ = [part for part in disjunction.disjuncts if not _is_off(part.binary_indicator_var)]
            cases = [self._within(part, before) for part in open_]
            for column in set.intersection(*map(set, cases)) if cases else ():
                least, most = self._ends(column, bounds)
                least = max(least, min(case[column][0] for case in cases))
                bounds[column] = least, max(least, min(most, max(case[column][1] for case in cases)))
        return bounds

    def _ends(self, column: int, bounds: Bounds) -> tuple[float, float]:
        return bounds.get(column) or (float(self._lower[column]), float(self._upper[column]))

    def _tighten(self, row: Row, bounds: Bounds) -> None:
        for sign, limit in ((1.0, row.upper), (-1.0, -row.lower)):
            weights = {m[0]: sign * value for m, value in row.form.terms.items() if m}
            least = {j: value * self._ends(j, bounds)[value < 0] for j, value in weights.items()}
            endless = [j for j in least if math.isinf(least[j])]
            finite = [value for value in least.values() if math.isfinite(value)]
            room = limit - sign * row.form.constant
            room += 1e-12 * (abs(room) + sum(map(abs, finite))) - sum(finite)
            for j in () if math.isinf(limit) or len(endless) > 1 else endless or weights:
                reach, (low, high) = (room + (0.0 if endless else least[j])) / weights[j], self._ends(j, bounds)
                reach = min(max(reach, low), high)
                bounds[j] = (low, reach) if weights[j] > 0 else (reach, high)

    def rows(self, excused: Excused) -> list[Row]:
        """What says the same, for each of the row's sides."""
        row, excuse, rows = excused.row, excused.excuse, []
        form = only_where(self._tape, row.form, excuse, False, self._stated)
        if self._tape.degree(form) <= 1:
            form = self._tape.expand(form)
        for excess in (
            form * sign - sign * limit for sign, limit in ((1, row.upper), (-1, row.lower)) if math.isfinite(limit)
        ):
            if (reach := float(self.ranges.of(excess)[1])) > 0:
                rows += unless(self._tape, excess, excuse, reach, row.source)
            elif self._stated.of(excess)[1] > 0:
                # It holds whatever is chosen, but that may have been concluded from this very row.
                rows.append(Row(excess, -math.inf, 0.0, row.source))
        return rows


def _is_off(indicator: Any) -> bool:
    return bool(indicator.fixed and not indicator.value)
