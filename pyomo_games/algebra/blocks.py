"""Split a problem into blocks of variables that no row and no term joins."""

from collections import defaultdict
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from pyomo_games.algebra.forms import Form, Ints, Tape, Terms, accumulate
from pyomo_games.algebra.problem import Problem, Region, Row


@dataclass(frozen=True, eq=False)
class Block:
    """Some of a region's variables, with the region that they have alone."""

    columns: Ints
    region: Region

    def form(self, form: Form, source: Tape, tape: Tape) -> Form:
        """A form in these variables alone, on a tape of the block."""
        return renumbered(form, source, tape, self._places)

    @cached_property
    def _places(self) -> dict[int, int]:
        return {column: place for place, column in enumerate(self.columns.tolist())}


def renumbered(form: Form, source: Tape, tape: Tape, places: Mapping[int, int]) -> Form:
    """A form on another tape, where its variables have these places, in the same order."""
    if source.is_plain(form):
        return Form({tuple([places[j] for j in monomial]): value for monomial, value in form.terms.items()})
    return tape.transfer(form, source, lambda j: Form.symbol(places[j]))


def flattened(tape: Tape, form: Form) -> Form:
    """The same function without the sums that merely hold some of its terms, or that are not linear."""
    terms: Terms = {}
    for monomial, value in form.terms.items():
        sums = [s for s in monomial if s >= tape.size and tape.atom(s).function == "sum"]
        opened = next(
            (s for s in sums if len(monomial) == 1 or (tape.atom(s).degree > 1 and monomial.count(s) == 1)), None
        )
        if opened is None or sum(tape.atom(s).degree > 1 for s in sums) > 1:
            terms[monomial] = terms.get(monomial, 0.0) + value
        else:
            others = Form({tuple(s for s in monomial if s != opened): 1.0})
            accumulate(terms, flattened(tape, others * tape.atom(opened).arguments[0]).terms, value)
    return Form(terms)


def connected(size: int, groups: Iterable[Sequence[int]]) -> Ints:
    """A label from 0 for each of some items, which is the same for those in one group."""
    parent = list(range(size))

    def root(item: int) -> int:
        while parent[item] != item:
            parent[item] = parent[parent[item]]
            item = parent[item]
        return item

    for group in groups:
        first = root(group[0]) if group else 0
        for item in group:
            parent[root(item)] = first
    return np.unique([root(item) for item in range(size)], return_inverse=True)[1].astype(np.int64)


class Splitter:
    """Splits problems on one region, and keeps the blocks for as long as the objectives join the same variables."""

    def __init__(self, region: Region) -> None:
        self._region, self._blocks = region, dict[bytes, Block]()
        self._used = [region.tape.variables(row.form) for row in region.rows]
        self._labels = connected(region.size, self._used)

    def split(self, problem: Problem) -> list[tuple[Block, Problem]] | None:
        """Each block with its problem, without the objective's constant. None if there is only one."""
        if not self._labels.any() or not all(self._used):
            return None
        tape, labels = problem.tape, self._labels.tolist()
        terms = {m: value for m, value in flattened(tape, problem.objective).terms.items() if m}
        used = [m if m[-1] < tape.size else tape.variables(Form({m: 1.0})) for m in terms]
        labels = connected(max(labels) + 1, ([labels[j] for j in group] for group in used))[self._labels].tolist()
        if not any(labels):
            return None
        members, rows = defaultdict[int, list[int]](list), defaultdict[int, list[Row]](list)
        objectives = defaultdict[int, Terms](dict)
        for column, label in enumerate(labels):
            members[label].append(column)
        for row, group in zip(self._region.rows, self._used, strict=True):
            rows[labels[group[0]]].append(row)
        for (monomial, value), held in zip(terms.items(), used, strict=True):
            objectives[labels[held[0]]][monomial] = value
        parts = []
        for label, columns in members.items():
            block = self._block(np.array(columns), rows[label])
            own = block.region.tape.copy()
            parts.append((block, Problem(block.region, own, block.form(Form(objectives[label]), tape, own))))
        return parts

    def _block(self, columns: Ints, rows: list[Row]) -> Block:
        if (key := columns.tobytes()) not in self._blocks:
            whole, tape = self._region, Tape(len(columns))
            bare = Block(columns, Region(tape, whole.lower[columns], whole.upper[columns], whole.integer[columns]))
            own = [replace(row, form=bare.form(row.form, whole.tape, tape)) for row in rows]
            self._blocks[key] = Block(columns, bare.region.with_rows(own))
        return self._blocks[key]
