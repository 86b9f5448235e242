"""Recognise the lot-sizing game of Carvalho, Pedroso, Telha and Van Vyve (2017) in a compiled game.

The names `setup`, `production`, `sales` and `stock` say where to look. What is found there is read from the
compiled rows and payoffs, so an edited model is either recognised as it now is, or not at all.
"""

from __future__ import annotations

import math
from dataclasses import dataclass

import numpy as np

from pyomo_games.algebra.forms import Floats, Ints, Point, Tape
from pyomo_games.algebra.problem import Problem, Region
from pyomo_games.game.game import Game
from pyomo_games.game.restriction import Restriction

_NAMES = ("setup", "production", "sales", "stock")


@dataclass(frozen=True)
class Plant:
    """A firm whose rows include the stock balances and that production needs a set-up.

    `columns` holds its own columns by name and period. `most` is what a set-up allows, and `is_plain` says
    that there is no other row or bound.
    """

    columns: Ints
    most: Floats
    is_plain: bool

    @staticmethod
    def recognise(game: Game, player: int, region: Region) -> Plant | None:
        """The player as a plant, if it is one."""
        member = game.players[player]
        parts = [member.block.component(name) for name in _NAMES]
        if (
            any(part is None or not part.is_indexed() or 4 * len(part) != region.size for part in parts)
            or not region.size
        ):
            return None
        columns = np.array([[game.columns.get(id(x), -1) - member.start for x in part.values()] for part in parts])
        if not np.array_equal(np.sort(columns, axis=None), np.arange(region.size)):
            return None
        if not region.binary[columns[0]].all() or np.any(region.lower < 0):
            return None
        setup, production, sales, stock = columns.tolist()
        rows, balances, most = region.linear, set(), {}
        starts = np.searchsorted(rows.row, np.arange(len(rows.lower) + 1)).tolist()
        for row, (low, high) in enumerate(zip(rows.lower.tolist(), rows.upper.tolist(), strict=True)):
            span = slice(starts[row], starts[row + 1])
            entries = dict(zip(rows.column[span].tolist(), rows.value[span].tolist(), strict=True))
            if low == high == 0:
                balances |= {frozenset((j, sign * value) for j, value in entries.items()) for sign in (1, -1)}
            elif len(entries) == 2 and (low, high) == (-math.inf, 0):
                (gate, weight), (flow, unit) = sorted(entries.items(), key=lambda entry: entry[1])
                most[gate, flow] = -weight / unit if unit > 0 else -1.0
        for t in range(len(setup)):
            balance = {(production[t], 1), (sales[t], -1), (stock[t], -1), *([(stock[t - 1], 1)] if t else [])}
            if balance not in balances or most.get((setup[t], production[t]), -1) < 0:
                return None
        is_plain = (
            len(region.rows) == 2 * len(setup) and not region.lower.any() and not region.integer[columns[1:]].any()
        )
        is_plain = is_plain and bool(np.all(region.upper[setup] == 1) and np.isinf(region.upper[columns[1:]]).all())
        return Plant(columns, np.array([most[pair] for pair in zip(setup, production, strict=True)]), is_plain)

    def economics(self, problem: Problem) -> Floats | None:
        """Set-up, unit and holding costs, intercepts and slopes by period, if the objective is just that."""
        if (form := problem.quadratic) is None:
            return None
        linear, sales = form.linear(self.columns.size)[self.columns], self.columns[2].tolist()
        slopes = np.array([-form.terms.get((column, column), 0.0) for column in sales])
        costs = -linear[[0, 1, 3]]
        if sum(len(monomial) == 2 for monomial in form.terms) != len(sales) or np.any(slopes <= 0) or np.any(costs < 0):
            return None
        return np.vstack([costs, linear[2], slopes])

    def plan(self, setups: Floats, sources: Ints, sales: Floats) -> Floats:
        """The player's variables, when each period's sales are made in the period that `sources` names.

        The sources do not fall from one period to the next, and a later one is a period's own.
        """
        x, periods = np.zeros(self.columns.size), len(sales)
        production, stock = np.bincount(sources, sales, periods), np.zeros(periods)
        for t in reversed(range(periods - 1)):
            stock[t] = stock[t + 1] + sales[t + 1] if sources[t + 1] <= t else 0.0
        x[self.columns] = setups, production, sales, stock
        return x + 0.0


@dataclass(frozen=True)
class LotSizingGame:
    """Firms without capacities who sell at `intercepts - slopes * total`. Costs are by firm and period."""

    plants: list[Plant]
    intercepts: Floats
    slopes: Floats
    setup_costs: Floats
    unit_costs: Floats
    holding_costs: Floats

    @staticmethod
    def recognise(game: Game, plants: list[Plant | None], regions: list[Region]) -> LotSizingGame | None:
        """The game as a lot-sizing game, if it is exactly one."""
        plain = [plant for plant in plants if plant is not None and plant.is_plain]
        if len(plain) < len(plants) or len({plant.columns.size for plant in plain}) > 1:
            return None
        nobody, data = Point(game.tape, np.zeros(game.box.size)), []
        for p, (plant, region) in enumerate(zip(plain, regions, strict=True)):
            tape = Tape(region.size)
            alone = plant.economics(
                Problem(region, tape, Restriction(game, p, tape, nobody).form(game.players[p].utility))
            )
            if alone is None or game.tape.degree(game.players[p].utility) > 2:
                return None
            data.append(alone)
        setup_costs, unit_costs, holding_costs, intercepts, slopes = np.array(data).transpose(1, 0, 2)
        found = LotSizingGame(plain, intercepts[0], slopes[0], setup_costs, unit_costs, holding_costs)
        # No firm ever wants to sell more than a monopolist without costs.
        useful = np.cumsum((np.maximum(intercepts[0], 0) / (2 * slopes[0]))[::-1])[::-1]
        return found if all(np.all(plant.most >= useful) for plant in plain) and found._agrees_with(game) else None

    def _agrees_with(self, game: Game) -> bool:
        """Two quadratics that agree at a point in general position are the same."""
        x = np.random.default_rng(0).uniform(1, 2, game.box.size)
        setups, production, sales, stock = self.split(x).transpose(1, 0, 2)
        costs = self.setup_costs * setups + self.unit_costs * production + self.holding_costs * stock
        profits = ((self.intercepts - self.slopes * sales.sum(axis=0)) * sales - costs).sum(axis=1)
        point = Point(game.tape, x)
        return all(
            abs(point.value(member.utility) - profit) <= 1e-13 * point.magnitude(member.utility)
            for member, profit in zip(game.players, profits, strict=True)
        )

    def split(self, x: Floats) -> Floats:
        """The game's variables by firm, name and period."""
        return np.array(
            [own[plant.columns] for own, plant in zip(x.reshape(len(self.plants), -1), self.plants, strict=True)]
        )

    def market(self, setups: Floats) -> tuple[Ints, Floats, Floats]:
        """For set-ups by firm and period, with any leading axes: where each sale is made, its cost, and the sales.

        Given the set-ups each period is a Cournot market, with one equilibrium (Propositions 3 and 6, corrected):
        firms enter in the order of their costs for as long as that lowers the price.
        """
        sources, costs = np.zeros(setups.shape, dtype=np.int64), np.full(setups.shape, np.inf)
        for t in range(setups.shape[-1]):
            carried = costs[..., t - 1] + self.holding_costs[:, t - 1] if t else costs[..., 0]
            fresh = (setups[..., t] > 0.5) & (self.unit_costs[:, t] <= carried)
            costs[..., t], sources[..., t] = (
                np.where(fresh, self.unit_costs[:, t], carried),
                np.where(fresh, t, sources[..., t - 1] * bool(t)),
            )
        entrants = np.arange(2, setups.shape[-2] + 2)[:, None]
        prices = np.minimum(
            ((self.intercepts + np.sort(costs, axis=-2).cumsum(axis=-2)) / entrants).min(axis=-2), self.intercepts
        )
        return sources, costs, np.maximum(prices[..., None, :] - costs, 0) / self.slopes

    def profile(self, setups: Floats) -> Floats:
        """The game's variables at these set-ups, with the sales that are then in equilibrium."""
        sources, _, sales = self.market(setups)
        return np.concatenate(
            [plant.plan(*own) for plant, *own in zip(self.plants, setups, sources, sales, strict=True)]
        )
