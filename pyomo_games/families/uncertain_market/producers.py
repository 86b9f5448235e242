"""Firms whose marginal cost rises piece by piece, with kinks or jumps between the pieces."""

from dataclasses import dataclass

import numpy as np

from pyomo_games.algebra.forms import Flags, Floats


@dataclass(frozen=True)
class Producers:
    """On a piece, from its `start` to its `stop`, the marginal cost is `unit + slope * q + scarcity / (capacity - q)`.

    These are by piece and then firm, and a piece that a firm lacks starts at infinity. At its start the marginal
    cost `jumps` up, or not. Outputs run from `least` to `most`, which are by firm, or by scenario and then firm.
    """

    start: Floats
    stop: Floats
    unit: Floats
    slope: Floats
    scarcity: Floats
    capacity: Floats
    jumps: Flags
    least: Floats
    most: Floats

    def _room(self, k: int, q: Floats) -> Floats:
        return np.where(self.scarcity[k] > 0, self.capacity[k] - q, 1.0)

    def _within(self, k: int, q: Floats) -> Floats:
        """The nearest output on a piece, or 0 for a firm that lacks it."""
        return np.where(np.isfinite(self.start[k]), np.clip(q, self.start[k], self.stop[k]), 0.0)

    def cost(self, q: Floats) -> Floats:
        """The cost of each firm's output."""
        total = np.zeros(q.shape)
        for k in range(len(self.start)):
            first, last = self._within(k, 0 * q), self._within(k, q)
            total += (last - first) * (self.unit[k] + self.slope[k] * (first + last) / 2)
            total -= self.scarcity[k] * np.log1p((first - last) * (self.scarcity[k] > 0) / self._room(k, first))
        return total

    def marginal(self, q: Floats) -> Floats:
        """The first derivative of the cost; at a jump, the higher."""
        marginal = np.zeros(q.shape)
        for k in range(len(self.start)):
            own = self._within(k, q)
            on_piece = self.unit[k] + self.slope[k] * own + self.scarcity[k] / self._room(k, own)
            marginal = np.where(q >= self.start[k], on_piece, marginal)
        return marginal

    def bends(self, less: Floats, more: Floats) -> tuple[Floats, Floats]:
        """The least and the greatest second derivative of the cost between two outputs. At a jump it is infinite."""
        least, most = np.full(less.shape, np.inf), np.zeros(less.shape)
        less, more = np.minimum(less, more), np.maximum(less, more)
        for k in range(len(self.start)):
            is_met = (self.start[k] <= more) & (less <= self.stop[k])
            low, high = (
                self.slope[k] + self.scarcity[k] / self._room(k, self._within(k, q)) ** 2 for q in (less, more)
            )
            least, most = (
                np.where(is_met, np.minimum(least, low), least),
                np.where(is_met, np.maximum(most, high), most),
            )
            is_crossed = self.jumps[k] & is_met & (less <= self.start[k])
            least, most = np.where(is_crossed & (less == more), np.inf, least), np.where(is_crossed, np.inf, most)
        return least, most

    def supply(self, price: Floats, fall: Floats) -> Floats:
        """The outputs at which `price - fall * q` meets the marginal cost, within the bounds."""
        supply = self.least
        for k in range(len(self.start)):
            margin, steepness = price - self.unit[k], fall + self.slope[k]
            q = margin / steepness
            if self.scarcity[k].any():
                # The lesser root of (q0 - q) (capacity - q) = scarcity / steepness, in a form that loses no digits.
                gap, pull = np.abs(self._room(k, q)), self.scarcity[k] / steepness
                q = np.minimum(q, self.capacity[k]) - 2 * pull / (gap + np.sqrt(gap**2 + 4 * pull))
            supply = np.where(q > self.start[k], np.minimum(q, self.stop[k]), supply)
        return np.clip(supply, self.least, self.most)
