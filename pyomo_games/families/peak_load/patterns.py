"""The local equilibria of the peak-load game: Algorithms 1 to 3 of Grimm et al. (2021), many patterns at a time.

A pattern gives each firm the first scenario in which its capacity binds, or says that it has none. With the last
scenario in which some capacity only just binds, it turns the stationarity conditions (8) into one small system.
"""

from collections.abc import Iterator

import numpy as np

from pyomo_games.algebra.clock import Clock
from pyomo_games.algebra.forms import Flags, Floats, Ints
from pyomo_games.families.peak_load.structure import PeakLoad

_CHUNK, _MOST_CELLS = 8_192, 200_000
_MOST_STEPS = 200
# After this many Newton steps the nodes change their part of the ramp one at a time, which ends a cycle.
_BOLD_STEPS = 12
_ROUNDING = 1e-9
_NARROWINGS = 4


def pattern_count(game: PeakLoad) -> int:
    """The number of patterns."""
    return (len(game.weights) + 1) ** len(game.nodes)


class PatternSearch:
    """Tries every pattern. `is_exact` turns false if some pattern's system was not solved."""

    def __init__(self, game: PeakLoad, clock: Clock) -> None:
        self._game, self._clock, self._scenarios = game, clock, len(game.weights)
        self._noise = _ROUNDING * game.size
        self.is_exact, self.done = True, 0

    def candidates(self) -> Iterator[tuple[Floats, bool]]:
        """The capacities at which each firm may be at a local maximum, each once, and whether it surely is.

        A price within rounding of a firm's level may or may not be a kink in its rivals' profits.
        """
        game, seen = self._game, list[Floats]()
        chunk = max(1, min(_CHUNK, _MOST_CELLS // self._scenarios))
        places = (self._scenarios + 1) ** np.arange(len(game.nodes))
        for start in range(0, pattern_count(game), chunk):
            self._clock.check()
            self.done, numbers = start, np.arange(start, min(start + chunk, pattern_count(game)))
            patterns = numbers[:, None] // places % (self._scenarios + 1)
            points = self._stationary_points(self._promising(patterns))
            for x in points[self._is_local(points, is_lenient=True)]:
                if all(np.abs(x - old).max() > self._noise for old in seen):
                    seen.append(x)
                    yield x, bool(self._is_local(x[None], is_lenient=False)[0])

    def _promising(self, patterns: Ints) -> Ints:
        """Those patterns in which the signs of Theorem 4.2 may hold.

        A pattern places each capacity between what its firm wants to sell in two scenarios, which bounds the totals.
        That no firm wants more or less then narrows the capacities.
        """
        floors = np.zeros(patterns.shape)
        ceilings = np.where(patterns < self._scenarios, 2 * self._game.size, floors)
        for _ in range(_NARROWINGS):
            self._clock.check()
            floors, ceilings, is_possible = self._narrowed(patterns, floors, ceilings)
            patterns, floors, ceilings = patterns[is_possible], floors[is_possible], ceilings[is_possible]
        return patterns

    def _narrowed(self, first: Ints, floors: Floats, ceilings: Floats) -> tuple[Floats, Floats, Flags]:
        game, count, ones = self._game, self._scenarios, np.ones(first.shape[1])
        active, reach = first < count, game.reach.T
        low, high, shares = np.zeros((3, len(first), count + 1))
        for t in range(count):
            now, earlier, free = first == t, first < t, active & (first > t)
            floors = np.where(now, np.maximum(floors, reach[t - 1] - high[:, t - 1, None]), floors) if t else floors
            level, shares[:, t] = free @ reach[t], 1 / (free @ ones + 1)
            low[:, t] = (level + (floors * (now | earlier)) @ ones) * shares[:, t]
            level += (ceilings * earlier) @ ones
            high[:, t] = np.minimum(
                (level + now @ reach[t]) / ((free | now) @ ones + 1), (level + (ceilings * now) @ ones) * shares[:, t]
            )
            ceilings = np.where(now, np.minimum(ceilings, reach[t] - low[:, t, None]), ceilings)
        weights = np.append(game.weights, 0.0)

        def since(start: Ints, by_scenario: Floats) -> Floats:
            return np.take_along_axis((weights * by_scenario)[:, ::-1].cumsum(axis=1)[:, ::-1], start, 1)

        def reach_since(start: Ints) -> Floats:
            return since(start.T, np.pad(game.reach, ((0, 0), (0, 1)))).T

        # A unit of capacity earns its weighted margins, less `fall` times the capacity.
        noise = self._noise * weights.sum()
        surplus = reach_since(first) - since(first, low) - game.marginal_costs(floors * (1 - _ROUNDING)) + noise
        ceilings = np.minimum(ceilings, active * surplus / np.where(active, since(first, shares), 1.0))
        dearest, later = game.marginal_costs(np.maximum(ceilings, 0) * (1 + _ROUNDING)), np.where(active, first + 1, 0)
        surplus, fall = reach_since(later) - since(later, high) - dearest - noise, since(later, shares)
        floors = np.maximum(floors, surplus / np.where(fall > 0, fall, np.inf))
        return floors, ceilings, np.asarray((floors <= ceilings + self._noise).all(axis=1))

    def _stationary_points(self, patterns: Ints) -> Floats:
        """Algorithm 2: the solutions of (8) that have the pattern from which they came."""
        game, steps = self._game, np.arange(self._scenarios)
        ends = np.hstack([np.ones((len(patterns), 1), dtype=bool), (patterns[:, :, None] == steps).any(axis=1)])
        which, kinked = np.nonzero(ends)
        first = patterns[which]
        active = first < self._scenarios
        binds = (first[:, None, :] <= steps[:, None]) * 1.0
        free = active[:, None, :] - binds
        shares = 1 / (free.sum(axis=2) + 1)
        # Each total is its base plus `rises @ x`.
        bases, rises = (free * game.reach.T).sum(axis=2) * shares, shares[:, :, None] * binds
        weighted = (binds * game.weights[:, None]).transpose(0, 2, 1)
        smooth = active & (first >= kinked[:, None])
        # A firm at a kink keeps the equation of its first scenario alone: it just wants to sell its capacity.
        chosen = np.where(smooth[:, :, None], weighted, first[:, :, None] == steps)
        own = np.where(smooth, (weighted @ shares[:, :, None])[..., 0], 1.0)
        right = (chosen * (game.reach - bases[:, None])).sum(axis=2)
        x = self._solve(chosen @ rises + own[:, :, None] * np.eye(len(game.nodes)), right, smooth) * active
        margins = game.reach.T - bases[:, :, None] - rises @ x[:, :, None] - x[:, None, :]
        fits = ((binds - free) * margins >= -self._noise).all(axis=(1, 2)) & (x >= -self._noise).all(axis=1)
        return np.maximum(x[fits], 0)

    def _solve(self, matrices: Floats, right: Floats, pays: Flags) -> Floats:
        """Solve `matrix @ x + pays * marginal cost = right` by Newton's method, which is exact for linear prices.

        The parabola of (11) is so narrow that a plain step would jump over it, and that a node's total does not tell
        where on it the node is. So that place, from 0 to 1, is an unknown of its own. A node keeps to one part of its
        ramp, and stops at a joint before it goes on to the next part.
        """
        game, width, firms = self._game, self._game.smoothing, right.shape[1]
        ramps = np.flatnonzero(~np.isnan(game.knees))
        knees, on_ramp, size = game.knees[ramps], game.at_node[:, ramps], firms + len(ramps)
        same_node, rises = game.at_node @ game.at_node.T, game.price_slopes[game.nodes]
        is_straight, steep = 1 - on_ramp.sum(axis=1), game.weights.mean()
        x, open_ = np.zeros(right.shape), np.arange(len(right))
        parts, places = np.full((len(right), len(ramps)), -1), np.zeros((len(right), len(ramps)))
        for step in range(_MOST_STEPS):
            self._clock.check()
            part, place, old, pay = parts[open_], places[open_], x[open_], pays[open_] * rises
            excess, is_bent = old @ on_ramp - knees, part == 0
            heights = np.where(is_bent, width * place**2, (part > 0) * excess) @ on_ramp.T
            heights += is_straight * (old @ same_node)
            steepness = place @ on_ramp.T + is_straight
            system, misses = np.zeros((len(open_), size, size)), np.zeros((len(open_), size))
            system[:, :firms, :firms] = matrices[open_] + pay[:, :, None] * (
                ((part > 0) @ on_ramp.T + is_straight)[:, :, None] * same_node + steepness[:, :, None] * np.eye(firms)
            )
            pull = pay * (np.maximum(old, width) + 2 * width * steepness)
            system[:, :firms, firms:] = pull[:, :, None] * on_ramp * is_bent[:, None, :]
            system[:, firms:, :firms] = steep * is_bent[:, :, None] * on_ramp.T
            system[:, firms:, firms:] = np.where(is_bent, -2 * width * steep, 1.0)[:, :, None] * np.eye(len(ramps))
            misses[:, :firms] = right[open_] - (matrices[open_] @ old[..., None])[..., 0]
            misses[:, :firms] -= pays[open_] * game.base_prices[game.nodes] + pay * (heights + steepness * old)
            misses[:, firms:] = steep * is_bent * (width * (2 * place - 1) - excess)
            if game.curves:
                price, slope, bend = game.surcharges(old @ game.at_node)[..., game.nodes] * pays[open_]
                pull = slope + np.maximum(old, 0) * bend
                system[:, :firms, :firms] += pull[:, :, None] * same_node + slope[:, :, None] * np.eye(firms)
                misses[:, :firms] -= price + slope * old
            change = np.linalg.solve(system, misses[..., None])[..., 0]
            new, wanted = old + change[:, :firms], place + change[:, firms:]
            inner, totals = np.clip(wanted, 0, 1), new @ on_ramp
            # A solution on a joint belongs to both parts, and rounding must not send it back and forth.
            is_off = np.where(is_bent, np.abs(wanted - inner) > 1e-12, part * (totals - knees) < width - 1e-14 * totals)
            moves = is_off & (inner == place)
            switches = moves & (moves.cumsum(axis=1) == 1) if step >= _BOLD_STEPS else moves
            parts[open_] = np.where(switches, is_bent * (2 * inner - 1), part)
            places[open_], x[open_] = inner, new
            sizes = _ROUNDING * np.abs(new).max(axis=1) + self._noise
            is_moving = np.abs(new - old).max(axis=1) > 1e-3 * sizes
            open_ = open_[is_off.any(axis=1) | (is_moving & (is_bent.any(axis=1) | bool(game.curves)))]
            if not len(open_):
                return x
        self.is_exact = False
        return x

    def _is_local(self, x: Floats, is_lenient: bool) -> Flags:
        """Algorithm 3: no firm gains by a little more capacity, nor by a little less."""
        game, noise = self._game, 10 * self._noise * self._game.weights.sum()
        step = 1e-13 * x.max(axis=1, keepdims=True)
        more = game.marginal_revenues(x, 1, is_lenient) - game.marginal_costs(x + step)
        less = game.marginal_costs(x - step) - game.marginal_revenues(x, -1, is_lenient)
        return np.asarray(((more <= noise) & ((less <= noise) | (x <= self._noise))).all(axis=1))
