"""Convex-hull prices: those at which the most that all can earn, less the demand's bill, is least.

That function of the prices is convex. Each plan that a seller has ever replied with gives a plane below it, and an LP
that mixes those plans to meet the demand gives the next prices as its duals. They are kept in a box around the best so
far. Where the box does not bind, the mixture is feasible, so its value is a bound below the function everywhere.
"""

import math

import numpy as np

from pyomo_games.algebra.forms import Floats
from pyomo_games.engines.base import Ending, Solution
from pyomo_games.engines.growing import GrowingLP
from pyomo_games.methods.closest.economy import Economy
from pyomo_games.methods.closest.sellers import Seller
from pyomo_games.methods.run import Run
from pyomo_games.replies.parallel import for_each

_MOST_ROUNDS = 2000
_MOST_IDLE = 40
_NEARBY = 0.05
# The box starts at this share of the prices. If it has to grow so many times over, the demand can hardly be met.
_FIRST_RADIUS, _MOST_GROWTH = 0.02, 1e14


class Hull:
    """At `prices` the sellers' `replies` show the function to be at most `upper`. It is nowhere below `lower`.

    It starts from some prices and a plan, which need not be feasible, and serves to tell the sizes of things.
    """

    def __init__(self, run: Run, economy: Economy, sellers: list[Seller], plan: Floats, prices: Floats) -> None:
        self._run, self._economy, self._sellers = run, economy, sellers
        self.prices, self.lower, self.upper = np.clip(prices, economy.lower, economy.upper), -math.inf, math.inf
        self.replies: list[Solution] = []
        self._size = len(plan)
        self._starts = [plan[seller.columns] for seller in sellers]
        offers = [seller.offer(x) for seller, x in zip(sellers, self._starts, strict=True)]
        count, volumes = len(prices), np.abs(economy.demand)
        for seller, (_, supplies) in zip(sellers, offers, strict=True):
            volumes[seller.markets] += np.abs(supplies)
        self._units = np.where(volumes > 0, volumes, volumes.max() or 1.0) / 64
        self._money = (sum(abs(value) for value, _ in offers) + np.abs(prices) @ volumes or 1.0) / 4096
        self._radius = _FIRST_RADIUS * (np.abs(self.prices).max() or 4096 * self._money / (volumes.sum() or 1.0))
        self._lp, self._known = GrowingLP(), set[tuple[int, bool, float, bytes]]()
        #: For each of the LP's columns past the slacks: its seller, its value, its supplies, and its plan unless a ray.
        self._columns: list[tuple[int, float, Floats, Floats | None]] = []
        self._weights = np.zeros(0)
        sides, slacks = np.concatenate([economy.demand / self._units, np.ones(len(sellers))]), np.arange(2 * count)
        self._lp.add_rows(sides, sides, (slacks[:0], slacks[:0], np.zeros(0)))
        self._lp.add_columns(np.zeros(2 * count), 0.0, np.inf, (slacks % count, slacks, np.repeat([-1.0, 1.0], count)))
        self._widest = _MOST_GROWTH * self._radius

    def add_plan(self, plan: Floats) -> None:
        """Let the LP mix in the sellers' parts of a plan."""
        for number, seller in enumerate(self._sellers):
            self._add(number, *seller.offer(plan[seller.columns]), plan[seller.columns])

    def _add(self, number: int, value: float, supplies: Floats, x: Floats | None) -> bool:
        key, markets = (number, x is None, value, supplies.tobytes()), self._sellers[number].markets
        if key in self._known or not math.isfinite(value):
            return False
        self._known.add(key)
        self._columns.append((number, value, supplies, x))
        rows = np.append(markets, len(self.prices) + number)
        entries = rows, np.zeros(len(rows), dtype=np.int64), np.append(supplies / self._units[markets], x is not None)
        self._lp.add_columns(np.array([value / self._money]), 0.0, np.inf, entries)
        return True

    def close(self, gap: float, until: float = math.inf) -> bool:
        """Go on until the bounds are within a gap, or no more can be learnt. False if time passes `until` first."""
        self._radius = min(self._radius, self._widest / _MOST_GROWTH)
        idle, each = 0, gap / (8 * len(self._sellers))
        self._try(self.prices, each)
        for number in range(_MOST_ROUNDS):
            if self.upper - self.lower <= gap or idle > _MOST_IDLE or self._radius > self._widest:
                break
            if self._run.clock.elapsed > until:
                return False
            self._run.note(f"price_takers: round {number + 1}, prices open by {self.upper - self.lower:.3g}")
            proposal = self._propose(gap)
            if self.upper - self.lower <= gap:
                break
            if proposal is None or self.upper - proposal[1] <= gap / 2:
                idle, self._radius = idle + 1, 4 * self._radius
                continue
            (prices, forecast), before, count = proposal, self.upper, len(self._columns)
            is_at_edge = np.abs(prices - self.prices).max() >= 0.999 * self._radius
            self._try(prices, max(each, 0.01 * min(before - forecast, 1e3 * gap) / len(self._sellers)))
            idle = 0 if len(self._columns) > count or self.upper < before else idle + 10
            if is_at_edge and before - self.upper >= 0.5 * (before - forecast):
                self._radius *= 2
        return True

    def _try(self, prices: Floats, gap: float) -> None:
        run, sellers = self._run, self._sellers

        def reply(number: int) -> Solution:
            return sellers[number].reply(prices, self._starts[number], gap, run.clock)

        threads = run.referee.threads if any(replier.is_large for replier in run.referee.repliers) else 1
        replies = for_each(reply, range(len(sellers)), threads, run.clock)
        for number, (seller, found) in enumerate(zip(sellers, replies, strict=True)):
            if found.x is not None:
                self._add(number, *seller.offer(found.x), found.x)
                self._starts[number] = found.x
            elif found.ending is Ending.UNBOUNDED and (ray := seller.ray(prices, self._starts[number], run.clock)):
                self._add(number, *ray, None)
        value = sum(math.inf if found.x is None else found.bound for found in replies) - prices @ self._economy.demand
        if value < self.upper:
            self.prices, self.upper, self.replies = prices, float(value), replies

    def _propose(self, gap: float) -> tuple[Floats, float] | None:
        """The LP's prices and value. The buyers cost little to ask, so they are asked until the LP knows them there."""
        proposal = self._solve()
        buyers = [(number, seller) for number, seller in enumerate(self._sellers) if seller.player is None]
        for _ in range(30 if buyers else 0):
            if proposal is None:
                break
            replies = [(n, seller, seller.reply(proposal[0], None, 0.0, self._run.clock).x) for n, seller in buyers]
            if not sum(x is not None and self._add(n, *seller.offer(x), x) for n, seller, x in replies):
                break
            before, proposal = proposal, self._solve()
            if proposal is not None and proposal[1] - before[1] <= gap / 100:
                break
        return proposal

    def _solve(self) -> tuple[Floats, float] | None:
        economy, count = self._economy, len(self.prices)
        low = np.maximum(self.prices - self._radius, economy.lower)
        high = np.minimum(self.prices + self._radius, economy.upper)
        self._lp.set_costs(np.arange(2 * count), np.concatenate([low, -high]) * np.tile(self._units, 2) / self._money)
        if (vertex := self._lp.maximize(self._run.clock)) is None:
            return None
        self._weights = np.maximum(vertex.x[2 * count :], 0.0)
        value, excess = self._mixture()
        beyond = np.abs(excess) > 1e-9 * self._units
        # Within the box the mixture bounds the function; and everywhere, with the prices' own limits for the box.
        ends = (
            np.where(beyond, np.where(excess > 0, least, most), self.prices)
            for least, most in ((low, high), (economy.lower, economy.upper))
        )
        forecast, bound = (value + float(end @ excess) for end in ends)
        self.lower = max(self.lower, bound)
        return np.clip(-vertex.duals[:count] * self._money / self._units, low, high) + 0.0, forecast

    def _mixture(self) -> tuple[float, Floats]:
        """The value of the LP's mixture and its excess supply, worked out afresh."""
        used = [(weight, self._columns[j]) for j, weight in enumerate(self._weights.tolist()) if weight]
        totals, value, excess = np.zeros(len(self._sellers)), 0.0, -self._economy.demand
        for weight, (number, _, _, x) in used:
            totals[number] += weight * (x is not None)
        for weight, (number, worth, supplies, x) in used:
            share = weight if x is None else weight / totals[number]
            value += share * worth
            excess[self._sellers[number].markets] += share * supplies
        return value, excess

    def agreed(self, loss: float) -> tuple[Floats, Floats]:
        """Each variable's least and most in the plans that lose no more than this. Nearby prices bring more plans."""
        for shift in (-_NEARBY, _NEARBY, _NEARBY * self._run.random.standard_normal(len(self.prices))):
            self._try(np.clip(self.prices * (1 + shift), self._economy.lower, self._economy.upper), loss / 1e3)
        least, most = np.full(self._size, np.nan), np.full(self._size, np.nan)
        for number, value, supplies, x in self._columns if self.replies else ():
            seller = self._sellers[number]
            if x is not None and value + supplies @ self.prices[seller.markets] >= self.replies[number].value - loss:
                columns = seller.columns
                least[columns], most[columns] = np.fmin(least[columns], x), np.fmax(most[columns], x)
        return least, most
