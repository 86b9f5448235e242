"""Recognise a lot-sizing firm by its rows."""

from __future__ import annotations

import math
from dataclasses import dataclass

import numpy as np

from pyomo_games.algebra.forms import Floats, Ints, Point, Tape
from pyomo_games.algebra.problem import Problem, Region
from pyomo_games.game.game import Game
from pyomo_games.game.restriction import Restriction

_Entries = frozenset[tuple[int, float]]


@dataclass(frozen=True)
class Plant:
    """A firm whose rows include the stock balances and that production needs a set-up.

    `columns` holds its set-ups, production, sales and stocks by period; a last stock that it lacks has the column
    `size`. Any other variable is held at 0. `most` is what a set-up allows, and `is_plain` says that there is no other
    row or bound.
    """

    columns: Ints
    most: Floats
    is_plain: bool
    size: int

    @staticmethod
    def recognise(game: Game, player: int, region: Region) -> Plant | None:
        """The player as a plant, if it is one."""
        count = int(region.binary.sum())
        if not count or abs(region.size - 4 * count) > 1 or np.any(region.lower < 0):
            return None
        gates, sums, is_all = _read_rows(region)
        equalities = [row for row in sums if frozenset((j, -value) for j, value in row) in sums]
        balances = {j: dict(row) for row in equalities for j, value in row if j in gates and value > 0}
        if len(balances) != count:
            return None
        alone = Restriction(game, player, tape := Tape(region.size), Point(game.tape, np.zeros(game.box.size)))
        form = Problem(region, tape, alone.form(game.players[player].utility)).quadratic
        if form is None or (periods := _periods(balances, form.linear(region.size))) is None:
            return None
        columns = np.array([(gates[period[0]][0], *period) for period in periods]).T
        uses = np.bincount(columns.ravel(), minlength=region.size + 1)[:-1]
        if uses.max() > 1 or np.any(region.implied_bounds[1][uses == 0] != 0):
            return None
        amounts = np.setdiff1d(columns[1:], [region.size])
        is_free = np.all(region.upper[columns[0]] == 1) and np.isinf(region.upper[amounts]).all()
        is_plain = (
            is_all and len(sums) == 2 * count and is_free and not (region.lower.any() or region.integer[amounts].any())
        )
        return Plant(columns, np.array([gates[made][1] for made in columns[1].tolist()]), bool(is_plain), region.size)

    def economics(self, problem: Problem) -> Floats | None:
        """Set-up, unit and holding costs, intercepts and slopes by period, if the objective is just that."""
        if (form := problem.quadratic) is None:
            return None
        linear, sales = np.append(form.linear(self.size), 0.0)[self.columns], self.columns[2].tolist()
        slopes = np.array([-form.terms.get((column, column), 0.0) for column in sales])
        costs = -linear[[0, 1, 3]]
        if sum(len(monomial) == 2 for monomial in form.terms) != len(sales) or np.any(slopes <= 0) or np.any(costs < 0):
            return None
        return np.vstack([costs, linear[2], slopes])

    def plan(self, setups: Floats, sources: Ints, sales: Floats) -> Floats:
        """The player's variables, when each period's sales are made in the period that `sources` names.

        The sources do not fall from one period to the next, and a later one is a period's own.
        """
        x, periods = np.zeros(self.size + 1), len(sales)
        production, stock = np.bincount(sources, sales, periods), np.zeros(periods)
        for t in reversed(range(periods - 1)):
            stock[t] = stock[t + 1] + sales[t + 1] if sources[t + 1] <= t else 0.0
        x[self.columns] = setups, production, sales, stock
        return x[:-1] + 0.0


def _read_rows(region: Region) -> tuple[dict[int, tuple[int, float]], set[_Entries], bool]:
    """For each production its set-up and limit; the sums that are at most 0; and whether there is nothing else."""
    rows, is_zero = region.linear, region.implied_bounds[1] == 0
    starts = np.searchsorted(rows.row, np.arange(len(rows.lower) + 1)).tolist()
    gates, sums, is_all = dict[int, tuple[int, float]](), set[_Entries](), not region.nonlinear
    for row, (low, high) in enumerate(zip(rows.lower.tolist(), rows.upper.tolist(), strict=True)):
        span = slice(starts[row], starts[row + 1])
        entries = [
            pair
            for pair in zip(rows.column[span].tolist(), rows.value[span].tolist(), strict=True)
            if not is_zero[pair[0]]
        ]
        for sign, end in ((1, high), (-1, -low)):
            side = sorted(((j, sign * value) for j, value in entries), key=lambda entry: entry[1])
            if end == math.inf or (not side and end >= 0):
                continue
            if (
                end == 0
                and len(side) == 2
                and region.binary[side[0][0]]
                and side[0][1] < 0 < side[1][1]
                and side[1][0] not in gates
            ):
                gates[side[1][0]] = side[0][0], -side[0][1] / side[1][1]
            elif end == 0 and all(abs(value) == 1 for _, value in side):
                sums.add(frozenset(side))
            else:
                is_all = False
    return gates, sums, is_all


def _periods(balances: dict[int, dict[int, float]], worth: Floats) -> list[tuple[int, int, int]] | None:
    """Production, sales and closing stock in the order of the periods, if the balances form one chain."""
    opened = {tuple(j for j, value in row.items() if value > 0 and j != made): made for made, row in balances.items()}
    periods, stock = list[tuple[int, int, int]](), tuple[int, ...]()
    while stock in opened:
        made = opened.pop(stock)
        outflows = sorted(
            (j for j, value in balances[made].items() if value < 0), key=lambda j: ((j,) in opened, -worth[j])
        )
        if len(outflows) not in (1, 2):
            return None
        periods.append((made, outflows[0], (*outflows, len(worth))[1]))
        stock = (periods[-1][2],)
    return periods if len(periods) == len(balances) else None
