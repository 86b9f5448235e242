"""Every extreme and every pure equilibrium of long lists, for three or more players with pairwise payoffs.

A case holds lists that contain all best replies to each of its equilibria. It is split by whether a difference between
two of a player's payoff rows is positive, negative or zero, as for two players. The conditions of all players bear on
one state, so each also shortens the others' lists. Once each list ties, it is the set of best replies, and `Faces`
gives the corners.
"""

from __future__ import annotations

from dataclasses import dataclass, replace
from itertools import pairwise, product

import numpy as np

from pyomo_games.algebra.exact import Wholes, echelon, in_lowest_terms, to_floats, wholes
from pyomo_games.algebra.forms import Floats, Ints
from pyomo_games.methods.finite.exhaustive.answer import MOST_EQUILIBRIA, TOO_MANY, Answer, Sink
from pyomo_games.methods.finite.exhaustive.cone import TooManyRaysError
from pyomo_games.methods.finite.exhaustive.differences import common_differences, labels_of
from pyomo_games.methods.finite.exhaustive.faces import Faces, Lists, key_of
from pyomo_games.methods.finite.reduction.beliefs import pairwise_payoffs
from pyomo_games.methods.finite.reduction.filtering import best_somewhere
from pyomo_games.methods.run import Run

_CANDIDATES = 6
_MOST_CASES = 300_000
_MOST_IN_A_SIMPLEX = 2_000


@dataclass(frozen=True)
class _Case:
    """The lists, and functions of the state that are zero and that are positive."""

    chosen: list[Ints]
    equalities: Wholes
    inequalities: Wholes


def as_lists(run: Run, points: list[Floats]) -> Lists | None:
    """The game in integers, if its payoffs are polynomials. Features that a whole list shares are folded in."""
    merges, players = run.goal.merges_mixtures, range(len(points))
    if not merges and max(map(len, points)) > _MOST_IN_A_SIMPLEX:
        return None
    if not run.traits.is_polynomial:
        return None
    payoffs = [pairwise_payoffs(run.traits, points, p, exact=True) for p in players]
    if not all(own.features for own in payoffs):
        return None
    values: list[dict[tuple[int, ...], Wholes]] = [{} for _ in players]
    for own in payoffs:
        for q, hull in own.hulls.items():
            values[q] |= {f: x for f, x in zip(own.features[q], hull.T[1:], strict=True) if (x != x[0]).any()}
    numbers = {feature: number for number, feature in enumerate((f for own in values for f in own), 1)}
    rows = [np.zeros((len(listed), 1 + len(numbers)), dtype=object) for listed in points]
    for own, table in zip(payoffs, rows, strict=True):
        for q, hull in own.hulls.items():
            for feature, slopes, first in zip([(), *own.features[q]], own.rows[q].T, hull[0], strict=True):
                table[:, numbers.get(feature, 0)] += slopes if feature in numbers else slopes * first
    edges = np.cumsum([1, *map(len, values)])
    return Lists(
        [table - table[0] for table in rows],
        [
            np.array(list(own.values()), dtype=object).reshape(len(own), len(x)).T
            for own, x in zip(values, points, strict=True)
        ],
        [slice(*ends) for ends in pairwise(edges)],
        [
            wholes(np.column_stack([np.ones(len(x)), x[:, np.ptp(x, axis=0) > 0]]) if merges else np.eye(len(x)))
            for x in points
        ],
    )


def many_player_equilibria(run: Run, lists: Lists, sink: Sink) -> Answer:
    """Hand each equilibrium to `sink`."""
    return _Search(run, lists, sink).run()


class _Search:
    def __init__(self, run: Run, lists: Lists, sink: Sink) -> None:
        self._run, self._lists, self._sink, self._faces = run, lists, sink, Faces(lists, run.clock)
        self._hulls = [np.column_stack([np.ones(len(own)), own.astype(float)]) for own in lists.features]
        self._rough = [to_floats(rows) for rows in lists.rows]
        self._groups: set[frozenset[int]] = set()
        self._solved: set[tuple[bytes, ...]] = set()

    def run(self) -> Answer:
        nothing, gap, cases = self._lists.rows[0][:0], "", 0
        pending = [_Case([np.arange(len(rows)) for rows in self._lists.rows], nothing, nothing)]
        while pending:
            self._run.clock.check()
            self._run.note(
                f"enumeration: {cases:,} cases, {len(pending)} open, {len(self._faces.numbers):,} equilibria"
            )
            if (cases := cases + 1) > _MOST_CASES or len(self._faces.numbers) > MOST_EQUILIBRIA:
                return Answer(
                    f"the search stops at the limit of {_MOST_CASES:,} cases" if cases > _MOST_CASES else TOO_MANY
                )
            try:
                pending += self._split(pending.pop())
            except TooManyRaysError:
                gap = "a continuum of equilibria has too many corners to list"
        groups: list[frozenset[int]] = []
        for group in sorted(self._groups, key=len, reverse=True):
            self._run.clock.check()
            groups += [group] * (not any(group < other for other in groups))
        return Answer(gap, sorted(map(sorted, groups)))

    def _split(self, case: _Case) -> list[_Case]:
        """The cases that take this one's place."""
        is_filtered = False
        while (rows := self._reduced(case)) is not None:
            if (choice := self._choice(case, rows)) is None:
                self._solve(case.chosen)
                break
            children = self._branches(case, choice[0], rows[choice[0]], *choice[1:])
            if len(children) == 1 or is_filtered:
                return children
            if (filtered := self._filtered(case)) is None:
                break
            if all(len(a) == len(b) for a, b in zip(filtered.chosen, case.chosen, strict=True)):
                return children
            case, is_filtered = filtered, True
        return []

    def _choice(self, case: _Case, rows: list[Wholes]) -> tuple[int, int, int] | None:
        """A player and two of its strategies whose difference is common, and matters most to the rivals.

        One whose sign is known comes first, as it splits nothing. None if every list ties.
        """
        columns, choices = self._lists.columns, []
        stakes = sum(np.ptp(rough[own], axis=0) for rough, own in zip(self._rough, case.chosen, strict=True))
        hulls = [hull[own, 1:] for hull, own in zip(self._hulls, case.chosen, strict=True)]
        for p, own in enumerate(rows):
            for score, first, second in common_differences(own, labels_of(own), _CANDIDATES) if len(own) > 1 else ():
                step = np.subtract(*self._rough[p][case.chosen[p][[first, second]]])
                parts = [hull @ step[part] for hull, part in zip(hulls, columns, strict=True)]
                least, most = (step[0] + sum(map(pick, parts)) for pick in (np.min, np.max))
                is_known = least > 0 or most < 0 or (own[first, :-1] == own[second, :-1]).all()
                stake = np.abs(hulls[p][first] - hulls[p][second]) @ np.asarray(stakes)[columns[p]]
                # Two decisions at once are half as common and matter twice as much as one, but split far worse.
                choices.append((bool(is_known), score**1.2 * stake, score, p, first, second))
        return max(choices)[3:] if choices else None

    def _reduced(self, case: _Case) -> list[Wholes] | None:
        """The payoff rows with what the case knows of the state put in; None if that contradicts its conditions."""
        lists, fixed, values = self._lists, [np.zeros(1, dtype=bool)], [np.zeros(1, dtype=object)]
        for own, chosen in zip(lists.features, case.chosen, strict=True):
            fixed.append((own[chosen] == own[chosen[0]]).all(axis=0))
            values.append(own[chosen[0]])
        is_fixed = np.concatenate(fixed)
        parts = [
            case.equalities,
            case.inequalities,
            *(rows[own] for rows, own in zip(lists.rows, case.chosen, strict=True)),
        ]
        table = np.vstack(parts)
        # The constant goes last, so that it is a pivot only in a contradiction.
        constants = table[:, 0] + table[:, is_fixed] @ np.concatenate(values)[is_fixed]
        table, count = np.column_stack([table[:, ~is_fixed][:, 1:], constants]), len(case.equalities)
        known, pivots = echelon(table[:count])
        if table.shape[1] - 1 in pivots:
            return None
        table, free = table[count:], np.delete(np.arange(table.shape[1]), pivots)
        if pivots:
            common = np.lcm.reduce(heights := known[range(len(pivots)), pivots])
            table = table[:, free] * common - table[:, pivots] @ (known[:, free] * (common // heights)[:, None])
        signs, *rows = np.split(table, np.cumsum([len(part) for part in parts[1:-1]]))
        return None if np.any((signs[:, :-1] == 0).all(axis=1) & (signs[:, -1] <= 0)) else rows

    def _branches(self, case: _Case, player: int, rows: Wholes, better: int, worse: int) -> list[_Case]:
        """The cases in which two strategies tie, the first earns more, and the second does."""
        lists, own, step = self._lists, case.chosen[player], rows[better] - rows[worse]
        difference = in_lowest_terms((lists.rows[player][own[better]] - lists.rows[player][own[worse]])[None])
        if (step[:-1] == 0).all():
            least = most = step[-1]
        else:
            parts = [
                x[k] @ difference[0, c] for x, k, c in zip(lists.features, case.chosen, lists.columns, strict=True)
            ]
            least, most = (difference[0, 0] + sum(map(pick, parts)) for pick in (min, max))
        children = [replace(case, equalities=np.vstack([case.equalities, difference]))] * (least <= 0 <= most)
        present = set(map(tuple, rows.tolist()))
        for sign in (sign for sign, end in ((1, most), (-1, -least)) if end > 0):
            chosen = list(case.chosen)
            chosen[player] = own[[tuple(row) not in present for row in (rows + sign * step).tolist()]]
            signs = np.vstack([case.inequalities, sign * difference]) if least <= 0 <= most else case.inequalities
            children.append(_Case(chosen, case.equalities, signs))
        return children

    def _filtered(self, case: _Case) -> _Case | None:
        """The case without the strategies that are best at none of its states; None if a list is left empty."""
        chosen, conditions = list(case.chosen), np.vstack([case.inequalities, case.equalities, -case.equalities])
        conditions = np.hstack(
            self._blocks((conditions / np.abs(conditions).max(axis=1, initial=1)[:, None]).astype(float))
        )
        for p in sorted(range(len(chosen)), key=lambda p: len(chosen[p])):
            if len(chosen[p]) > 1:
                hulls = [hull[own] for hull, own in zip(self._hulls, chosen, strict=True)]
                keep = best_somewhere(self._blocks(self._rough[p][chosen[p]]), hulls, self._run.clock, conditions)
                if not keep.any():
                    return None
                chosen[p] = chosen[p][keep]
        return replace(case, chosen=chosen)

    def _blocks(self, functions: Floats) -> list[Floats]:
        """Functions of the state as sums over the players' hulls, each of which has a leading one."""
        return [
            np.column_stack([functions[:, 0] * (p == 0), functions[:, own]])
            for p, own in enumerate(self._lists.columns)
        ]

    def _solve(self, chosen: list[Ints]) -> None:
        if (key := tuple(own.tobytes() for own in chosen)) in self._solved:
            return
        self._solved.add(key)
        corners = self._faces.corners(chosen)
        for _, mixes in corners:
            if mixes is not None:
                self._sink(mixes)
        if len(corners) > 1:
            self._groups.add(frozenset(number for number, _ in corners))
            if self._run.goal.merges_mixtures and not self._run.game.box.binary.all():
                self._add_pure(chosen)

    def _add_pure(self, chosen: list[Ints]) -> None:
        """With general integers a pure equilibrium may lie inside a continuum, and so not be extreme."""
        lists, numbers = self._lists, self._faces.numbers
        for cell in product(*chosen):
            self._run.clock.check()
            state = np.concatenate(
                [np.ones(1, dtype=object), *(own[s] for own, s in zip(lists.features, cell, strict=True))]
            )
            key = key_of([own[s] for own, s in zip(lists.places, cell, strict=True)])
            earnings = (rows @ state for rows in lists.rows)
            if key not in numbers and all(earned[s] == earned.max() for earned, s in zip(earnings, cell, strict=True)):
                numbers[key] = len(numbers)
                self._sink([np.eye(1, len(rows), s)[0] for rows, s in zip(lists.rows, cell, strict=True)])
