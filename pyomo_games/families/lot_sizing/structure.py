"""Recognise the lot-sizing game of Carvalho, Pedroso, Telha and Van Vyve (2017) in a compiled game.

It is read from the compiled rows and payoffs, whatever the variables are called.
"""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from pyomo_games.algebra.forms import Floats, Ints, Point, Tape
from pyomo_games.algebra.problem import Problem, Region
from pyomo_games.families.lot_sizing.plant import Plant
from pyomo_games.game.game import Game
from pyomo_games.game.restriction import Restriction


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
    def recognise(game: Game, plants: list[Plant], regions: list[Region]) -> LotSizingGame | None:
        """The game as a lot-sizing game, if it is exactly one."""
        plain = [plant for plant in plants if plant.is_plain]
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
        is_used = np.concatenate([np.isin(np.arange(plant.size), plant.columns) for plant in self.plants])
        x = np.random.default_rng(0).uniform(1, 2, game.box.size) * is_used
        setups, production, sales, stock = self.split(x).transpose(1, 0, 2)
        costs = self.setup_costs * setups + self.unit_costs * production + self.holding_costs * stock
        profits = ((self.intercepts - self.slopes * sales.sum(axis=0)) * sales - costs).sum(axis=1)
        point = Point(game.tape, x)
        return all(
            abs(point.value(member.utility) - profit) <= 1e-13 * point.magnitude(member.utility)
            for member, profit in zip(game.players, profits, strict=True)
        )

    def split(self, x: Floats) -> Floats:
        """The game's variables by firm, kind and period."""
        parts = np.split(x, np.cumsum([plant.size for plant in self.plants]))
        return np.array([np.append(own, 0.0)[plant.columns] for own, plant in zip(parts, self.plants, strict=False)])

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
