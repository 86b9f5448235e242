"""A problem with pairs as arrays, and its parts."""

from __future__ import annotations

import math
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from pyomo_games.algebra.blocks import connected
from pyomo_games.algebra.forms import Flags, Floats, Form, Ints, Tape, Terms
from pyomo_games.algebra.problem import LinearRows, Problem, Region, Row


@dataclass(frozen=True)
class Quadratic:
    """The sum of `values * z[first] * z[second]`, where -1 stands for the number one, and comes second."""

    first: Ints
    second: Ints
    values: Floats

    @staticmethod
    def of(form: Form) -> Quadratic:
        """A plain form of order two at most."""
        monomials, values = form.arrays
        padded = np.pad(monomials, ((0, 0), (0, 2 - monomials.shape[1])), constant_values=-1)
        return Quadratic(padded[:, 0], padded[:, 1], values)

    @property
    def form(self) -> Form:
        """The same as a form."""
        terms: Terms = {}
        for first, second, value in zip(self.first.tolist(), self.second.tolist(), self.values.tolist(), strict=True):
            terms[tuple(j for j in (first, second) if j >= 0)] = value
        return Form(terms)

    @property
    def is_linear(self) -> bool:
        """Whether it has no products."""
        return not np.any(self.second >= 0)

    def where(self, kept: Flags) -> Quadratic:
        """Some of its terms."""
        return Quadratic(self.first[kept], self.second[kept], self.values[kept])

    def value(self, z: Floats) -> float:
        """Its value at a point."""
        padded = np.append(z, 1.0)
        return float(self.values @ (padded[self.first] * padded[self.second]))

    def gradient(self, z: Floats) -> Floats:
        """Its gradient at a point."""
        padded, size = np.append(z, 1.0), len(z) + 1
        slopes = np.concatenate([self.values * padded[self.second], self.values * padded[self.first]])
        return np.bincount(np.concatenate([self.first, self.second]) % size, slopes, size)[:-1].astype(float)


@dataclass(frozen=True, eq=False)
class Sheet:
    """Maximise `goal` within the bounds and `rows`, with one variable of each of the `pairs` at 0.

    `gap` is a sum of the pairs' products, written in a way that is easy to bound. `reach` holds bounds that the rows
    imply. `columns` are the variables' places in the sheet that this one was cut from.
    """

    rows: LinearRows
    lower: Floats
    upper: Floats
    reach: tuple[Floats, Floats]
    integer: Flags
    is_parameter: Flags
    pairs: Ints
    goal: Quadratic
    gap: Quadratic
    columns: Ints
    is_block: bool = False

    @property
    def size(self) -> int:
        """The number of variables."""
        return len(self.lower)

    @cached_property
    def is_inner(self) -> Flags:
        """Which terms of the gap are products without a parameter. Linear programmes have none."""
        is_own = np.append(~self.is_parameter, False)
        return is_own[self.gap.first] & is_own[self.gap.second]

    @cached_property
    def problem(self) -> Problem:
        """The same without its pairs."""
        rows, tape = self.rows, Tape(self.size)
        terms: list[Terms] = [{} for _ in rows.lower]
        for i, j, value in zip(rows.row.tolist(), rows.column.tolist(), rows.value.tolist(), strict=True):
            terms[i][j,] = value
        forms = map(Row, map(Form, terms), rows.lower.tolist(), rows.upper.tolist())
        return Problem(Region(tape, self.lower, self.upper, self.integer, tuple(forms)), tape, self.goal.form)

    def held(self, z: Floats, upper: Floats) -> Floats:
        """These upper bounds with the lesser variable of each pair at 0."""
        upper = upper.copy()
        upper[self.pairs[np.arange(len(self.pairs)), z[self.pairs].argmin(axis=1)]] = 0.0
        return upper

    @cached_property
    def parts(self) -> list[Sheet]:
        """The problems that nothing joins. Those without pairs count as one."""
        labels = self._labels(np.ones(self.size, dtype=bool))
        labels[~np.isin(labels, labels[self.pairs[:, 0]])] = -1
        return [self._cut(labels == label) for label in np.unique(labels)]

    @cached_property
    def blocks(self) -> list[Sheet]:
        """The problems that only parameters join, each with the parameters that it names."""
        if self.is_block:
            return [replace(self, columns=np.arange(self.size))]
        labels = np.where(self.is_parameter, -1, self._labels(~self.is_parameter))
        return [replace(self._cut(labels == label), is_block=True) for label in np.unique(labels[labels >= 0])]

    @cached_property
    def head(self) -> Sheet:
        """The parameters, with the rows and the terms that hold nothing else."""
        return self._cut(self.is_parameter, is_alone=True)

    def _labels(self, joins: Flags) -> Ints:
        kept, products = joins[self.rows.column], self.goal.where(self.goal.second >= 0)
        groups = np.split(self.rows.column[kept], np.flatnonzero(np.diff(self.rows.row[kept])) + 1)
        twos = np.vstack([self.pairs, np.column_stack([products.first, products.second])])
        return connected(self.size, [*(group.tolist() for group in groups), *twos[joins[twos].all(axis=1)].tolist()])

    def _cut(self, own: Flags, is_alone: bool = False) -> Sheet:
        """The rows and terms that name one of these variables; or, alone, that name no other."""
        rows, named = self.rows, np.append(own != is_alone, False)
        is_kept = (rows.by_row(named[rows.column] * 1.0) > 0) != is_alone
        entries, used = is_kept[rows.row], np.append(own, False)
        terms = [part.where((named[part.first] | named[part.second]) != is_alone) for part in (self.goal, self.gap)]
        used[
            np.concatenate([rows.column[entries], *(ends for part in terms for ends in (part.first, part.second))])
        ] = True
        columns, places = np.flatnonzero(used[:-1]), np.append(np.cumsum(used[:-1]) - 1, -1)
        numbers = np.cumsum(is_kept) - 1
        triplets = numbers[rows.row[entries]], places[rows.column[entries]], rows.value[entries]
        goal, gap = (Quadratic(places[part.first], places[part.second], part.values) for part in terms)
        return Sheet(
            LinearRows(*triplets, rows.lower[is_kept], rows.upper[is_kept], len(columns)),
            self.lower[columns],
            self.upper[columns],
            (self.reach[0][columns], self.reach[1][columns]),
            self.integer[columns],
            self.is_parameter[columns],
            places[self.pairs[own[self.pairs[:, 0]]]],
            goal,
            gap,
            columns,
        )

    def tilted(self, slopes: Floats, lower: Floats, upper: Floats) -> Sheet:
        """The same with a linear term added to the goal, within other bounds."""
        goal, used = (
            self.goal.form + Form.dot(slopes),
            (np.maximum(lower, self.reach[0]), np.minimum(upper, self.reach[1])),
        )
        return replace(self, goal=Quadratic.of(goal), lower=lower, upper=upper, reach=used)

    def without_goal(self) -> Sheet:
        """The same with the goal 0."""
        return replace(self, goal=Quadratic.of(Form()))


class Standing:
    """A sheet's best point `z` so far, its `value`, and a proved `bound`. A gap within `tolerance` is closed."""

    def __init__(self, sheet: Sheet, tolerance: float = 0.0) -> None:
        self.sheet, self.tolerance = sheet, tolerance
        self.z: Floats | None = None
        self.value, self.bound = -math.inf, math.inf

    def offer(self, z: Floats | None) -> bool:
        """Keep a feasible point if it is better, and say so."""
        if z is None or not (value := self.sheet.goal.value(z)) > self.value:
            return False
        self.z, self.value = z, value
        return True

    def limit(self, bound: float) -> None:
        """Take note of a proved bound. One that only rounding sets above the value is the value."""
        bound = self.value if bound <= self._above(0.0) else bound
        self.bound = min(self.bound, bound)

    def _above(self, tolerance: float) -> float:
        return -math.inf if self.z is None else self.value + max(1e-7, tolerance) * abs(self.value) + 1e-8

    @property
    def floor(self) -> float:
        """A bound up to this needs no more search."""
        return self._above(self.tolerance)

    @property
    def is_closed(self) -> bool:
        """Whether the point is proved to be the best, or there is none."""
        return self.bound <= self.floor
