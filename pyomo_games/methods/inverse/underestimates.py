"""Bound the total regret from below on many boxes of unknowns at once, where cuts are not linear in them.

Each cut is replaced by its tangent at the box's centre. Weights on each witness's tangents, which sum to one, give a
linear function. Its least value in the box, less what curvature can take away, is a bound whatever the weights are.
"""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from pyomo_games.algebra.forms import Floats, Ints, Point, share
from pyomo_games.algebra.intervals import Ranges
from pyomo_games.methods.inverse.evidence import Cut, Witness

_CANDIDATES = 4
_ROUNDS = 12


@dataclass(frozen=True)
class Underestimate:
    """In each box the regret is at least `level + slopes @ (x - centre)`. `blame` says which side to halve."""

    level: Floats
    slopes: Floats
    blame: Floats


class Cuts:
    """The witnesses' cuts as they stand, each witness's first being the one that gains nothing."""

    def __init__(self, witnesses: Sequence[Witness], size: int) -> None:
        cuts = [cut for witness in witnesses for cut in (None, *witness.cuts)]
        self._starts = np.cumsum([0, *(1 + len(witness.cuts) for witness in witnesses)])
        self._others = {k: _AnyCut(cut) for k, cut in enumerate(cuts) if cut is not None and cut.sides is None}
        ratios = {k: cut for k, cut in enumerate(cuts) if cut is not None and cut.sides is not None}
        width = max((len(cut.weights) for cut in ratios.values()), default=0)
        self._linear, self._weights = np.zeros((len(cuts), size + 1)), np.zeros((len(cuts), width))
        # By cut, unknown and share: the own attraction, and the total.
        self._own, self._total = np.zeros((2, len(cuts), size + 1, width))
        self._total[:, -1] = 1.0
        for k, cut in ratios.items():
            assert cut.sides is not None
            count = len(cut.weights)
            self._linear[k], self._weights[k, :count] = cut.linear, cut.weights
            self._own[k, :, :count], self._total[k, :, :count] = cut.sides[0], cut.sides.sum(axis=0)
        self._noise = 1e-14 * np.abs(self._total).sum(axis=1, keepdims=True)
        #: About how many numbers one point needs.
        self.work = len(cuts) * (width + 1)

    def gains(self, points: Floats) -> Floats:
        """Each cut at each point, by cut."""
        padded = np.column_stack([points, np.ones(len(points))])
        total = padded @ self._total
        shares = padded @ self._own
        shares /= np.where(np.abs(total) > self._noise, total, np.inf)
        gains = self._linear @ padded.T + (shares @ self._weights[:, :, None])[:, :, 0]
        for k, cut in self._others.items():
            gains[k] = cut.at(points)
        return np.where(np.isnan(gains), -np.inf, gains)

    def regrets(self, gains: Floats) -> Floats:
        """What the cuts show of the total regret at those points."""
        return np.maximum.reduceat(gains, self._starts[:-1]).sum(axis=0)

    def underestimate(self, centres: Floats, radii: Floats, gains: Floats) -> Underestimate:
        """For boxes at whose centres the cuts have these gains."""
        count, size = centres.shape
        picks = np.stack(
            [self._candidates(gains, *ends) for ends in zip(self._starts, self._starts[1:], strict=False)], axis=1
        )
        used, places = np.unique(picks, return_inverse=True)
        places, boxes = places.reshape(picks.shape), np.arange(count)[:, None, None]
        padded, own, total = np.column_stack([centres, np.ones(count)]), self._own[used], self._total[used]
        totals, swings = padded @ total, radii @ np.abs(total[:, :size])
        # A share whose total may come near 0 in the box has no useful tangent.
        is_smooth = totals > 1.2 * swings + self._noise[used]
        shares = padded @ own / np.where(np.abs(totals) > self._noise[used], totals, np.inf)
        rates = self._weights[used, None] / np.where(is_smooth, totals, np.inf)
        slopes = rates @ own[:, :size].transpose(0, 2, 1) - (rates * shares) @ total[:, :size].transpose(0, 2, 1)
        slopes += self._linear[used, None, :size]
        levels, blames = gains[used], np.zeros(slopes.shape)
        for k in np.flatnonzero(np.isin(used, list(self._others))).tolist():
            levels[k], slopes[k], blames[k] = self._others[used[k]].tangent(centres, radii)
        steps = slopes[places, boxes] * radii[:, None, None]
        weights = _weights(np.maximum(levels[places, boxes], -1e300), steps)
        box, witness, rank = np.nonzero(weights)
        cut, weight = places[box, witness, rank], weights[box, witness, rank]
        terms = (part[cut, box] for part in (totals, swings, shares, is_smooth))
        loss, blame = self._curvature(used[cut], box, weight, centres, radii, *terms)
        first = np.searchsorted(box, np.arange(count))
        slope = np.add.reduceat(weight[:, None] * slopes[cut, box], first)
        spread = np.add.reduceat(weight[:, None] * (blames[cut, box] + 0.1 * np.abs(steps[box, witness, rank])), first)
        return Underestimate(np.add.reduceat(weight * levels[cut, box], first) - loss, slope, blame + spread)

    @staticmethod
    def _candidates(gains: Floats, first: int, last: int) -> Ints:
        """For each box, a witness's highest cuts."""
        order = np.argsort(-gains[first:last].T, axis=1)[:, :_CANDIDATES]
        return first + order[:, np.minimum(np.arange(_CANDIDATES), last - first - 1)]

    def _curvature(
        self, cuts: Ints, box: Ints, weight: Floats, centres: Floats, radii: Floats, *terms: Floats
    ) -> tuple[Floats, Floats]:
        """The most by which the weighted shares fall below their tangents in each box, and each side's part in that.

        Let a share be s at the centre, where its total is t. Moving changes the total by t * d, and the own attraction
        by t * (s * d + e). The share is then exactly `s + e - e * d + e * d**2 / (1 + d)`. The second-order terms are
        summed over all shares before they are bounded, as most of them cancel.
        """
        (totals, swings, shares, is_smooth), size = terms, radii.shape[1]
        first, weights = np.searchsorted(box, np.arange(len(radii))), self._weights[cuts] * weight[:, None]
        own, total = self._own[cuts], self._total[cuts]
        inverse = (1 / np.where(is_smooth, totals, np.inf))[:, None]
        d = total[:, :size] * inverse
        e = own[:, :size] * inverse - shares[:, None] * d
        reach = radii[box][:, None]
        second = (
            np.add.reduceat((e * weights[:, None]) @ d.transpose(0, 2, 1), first) * radii[:, None] * radii[..., None]
        )
        second = (second + second.transpose(0, 2, 1)) / 2
        bends = np.abs(second).sum(axis=2) + np.minimum(np.diagonal(second, axis1=1, axis2=2), 0)
        swing = swings * inverse[:, 0]
        sizes = np.abs(weights) * swing**2 / (1 - swing)
        third = np.add.reduceat((np.abs(e, out=e) @ sizes[..., None])[..., 0], first) * radii
        loss, blame = (bends + third).sum(axis=1), bends + third
        tilt = (reach @ e)[:, 0] * np.abs(weights) * swing / (1 - swing)
        blame += 2 * np.add.reduceat((np.abs(d) @ tilt[..., None])[..., 0], first) * radii
        row, column = np.nonzero((weights != 0) & ~is_smooth.astype(bool))
        if len(row):
            sides = own[row, :, column], total[row, :, column] - own[row, :, column]
            low, high = _share_range(sides, centres[box[row]], radii[box[row]])
            factor, middle = weights[row, column], shares[row, column]
            falls = np.maximum(factor * (middle - low), factor * (middle - high))
            loss += np.bincount(box[row], falls, len(radii))
            parts = np.abs(total[row, :size, column]) * radii[box[row]]
            parts *= (np.minimum(falls, np.abs(factor)) / (parts.sum(axis=1) + 1e-300))[:, None]
            np.add.at(blame, box[row], parts)
        return loss, blame


def _share_range(sides: tuple[Floats, Floats], centres: Floats, radii: Floats) -> tuple[Floats, Floats]:
    """The least and the most of shares, each in a box of its own; infinite if an attraction may be negative."""
    ends = []
    for side in sides:
        middle, swing = (side[:, :-1] * centres).sum(axis=1) + side[:, -1], (np.abs(side[:, :-1]) * radii).sum(axis=1)
        both = np.array([middle - swing, middle + swing])
        ends.append(np.where(np.abs(both) > 1e-14 * np.abs(side).sum(axis=1), both, 0.0))
    (own, rivals), is_signed = ends, np.minimum(ends[0][0], ends[1][0]) < 0
    with np.errstate(all="ignore"):
        low, high = share(own, rivals[::-1])
    is_signed &= (own[0] < own[1]) | (rivals[0] < rivals[1])
    return np.where(is_signed, -np.inf, low), np.where(is_signed, np.inf, high)


def _weights(levels: Floats, steps: Floats) -> Floats:
    """Weights by box, witness and cut that make the least of `levels + steps @ x` high, for `x` within -1 and 1.

    The weights climb and the point descends in turn, and the best weights that were met are kept.
    """
    count, witnesses, cuts, size = steps.shape
    flat, lags = steps.reshape(count, -1, size), levels - levels.max(axis=2, keepdims=True)
    rates = 3 / (np.abs(steps - steps[:, :, :1]).sum(axis=3).max(axis=2, keepdims=True) + 1e-300)
    strides = 1.5 / (np.abs(steps).max(axis=2).sum(axis=1) + 1e-300)
    with np.errstate(over="ignore"):
        scores, x = np.maximum(4 * rates * lags, -1e3), np.zeros((count, size))
        weights = best = np.broadcast_to(np.arange(cuts) == levels.argmax(axis=2)[..., None], levels.shape) * 1.0
        highest = np.full(count, -np.inf)
        for _ in range(_ROUNDS):
            slope = (weights.reshape(count, 1, -1) @ flat)[:, 0]
            bound = (weights * lags).sum(axis=(1, 2)) - np.abs(slope).sum(axis=1)
            best, highest = np.where((bound > highest)[:, None, None], weights, best), np.maximum(bound, highest)
            before, x = x, np.clip(x - strides * slope * witnesses**0.5, -1, 1)
            scores += np.maximum(rates * (lags + (flat @ (2 * x - before)[..., None]).reshape(lags.shape)), -1e3)
            weights = np.exp(scores - scores.max(axis=2, keepdims=True))
            weights *= weights > 0.03
            weights /= weights.sum(axis=2, keepdims=True)
    return best


class _AnyCut:
    """A cut of any form, bounded by intervals: on its slopes where that is tighter, and else on itself."""

    def __init__(self, cut: Cut) -> None:
        self._cut, self._tape, self._form = cut, cut.gain.tape, cut.gain.form

    def at(self, points: Floats) -> Floats:
        return Point(self._tape, points).value(self._form)

    def _parts(self, radii: Floats) -> Floats:
        """Without slopes, the sides that the cut holds are to blame in proportion to their widths."""
        held = radii * np.isin(np.arange(radii.shape[1]), self._tape.variables(self._form))
        return held / (held.sum(axis=1, keepdims=True) + 1e-300)

    def tangent(self, centres: Floats, radii: Floats) -> tuple[Floats, Floats, Floats]:
        """The level and the slopes of a linear function below the cut in each box, and each side's blame."""
        gradient = self._cut.gradient
        ranges, point = Ranges(self._tape, (centres - radii).T, (centres + radii).T), Point(self._tape, centres)
        slopes, errors = np.zeros((2, *centres.shape))
        with np.errstate(all="ignore"):
            for column, form in gradient.items():
                low, high = ranges.of(form)
                slopes[:, column], errors[:, column] = (low + high) / 2, (high - low) / 2 * radii[:, column]
            value, least = point.value(self._form), np.where(radii.any(axis=1), ranges.of(self._form)[0], np.inf)
            level, least = value - errors.sum(axis=1), np.fmin(least, value)
            is_better = (level - 0.5 * (np.abs(slopes) * radii).sum(axis=1) >= least) & bool(gradient)
            is_better &= np.isfinite(level + slopes.sum(axis=1))
            errors = np.where(
                is_better[:, None], errors, np.nan_to_num(value - least, posinf=1e9)[:, None] * self._parts(radii)
            )
        tangents = is_better[:, None]
        return np.where(is_better, level, least), np.where(tangents, slopes, 0.0), errors
