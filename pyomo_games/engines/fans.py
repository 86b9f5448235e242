"""Concave curves from above, as broken lines of their tangents."""

from dataclasses import dataclass

import numpy as np

from pyomo_games.algebra.concave import Concave
from pyomo_games.algebra.forms import Floats, Ints

# Tangents are a step apart near a fan's centre, and this share of their distance from it farther out.
_MAIN_SPREAD, _SIDE_SPREAD = 0.25, 0.9
_MOST_SEGMENTS = 4000


@dataclass(frozen=True)
class BrokenLines:
    """Curve `k` is at most `heights[k]` at `anchors[k]`, plus what its segments add on the way from there.

    Segment `i` belongs to `curve[i]`. It moves the sum by between `lower[i]` and `upper[i]`, at the rate `slope[i]`.
    Where a sum starts at 0 with an infinite slope, as a root does, the line is `excess[k]` too high there.
    """

    anchors: Floats
    heights: Floats
    sizes: Floats
    curve: Ints
    lower: Floats
    upper: Floats
    slope: Floats
    excess: Floats


def broken_lines(concave: Concave, centres: list[Floats], error: float, reach: float) -> BrokenLines:
    """Fans of tangents around the centres, near which the lines exceed the curves by about `error` in all.

    The first centre has the densest fan. It extends to `reach` times the size of the sum.
    """
    least, most = concave.sums.lower[:, None], concave.sums.upper[:, None]
    sizes = np.abs(centres).max(axis=0)[:, None]
    usual = np.minimum(np.median(sizes[sizes > 0]) if sizes.any() else 1.0, np.where(most > least, most - least, 1.0))
    sizes = np.where(sizes > 1e-6 * usual, sizes, usual)
    with np.errstate(all="ignore"):
        # At an end such as that of a logarithm there is no tangent.
        is_steep = ~np.isfinite(concave.slopes(ends := np.hstack([least, most]))) & np.isfinite(ends)
        first, last = np.hsplit(ends + is_steep * 1e-9 * sizes * [1, -1], 2)
        anchors = np.clip(centres[0][:, None], first, last)
        near = np.clip(anchors + 0.1 * sizes * [-1, 1], first, last)
        bend = -np.diff(concave.slopes(near)) / np.diff(near)
        step = np.clip(
            np.nan_to_num(2 * np.sqrt(error / max(len(sizes), 1) / bend), nan=np.inf), 1e-7 * sizes, sizes / 4
        )
        spread = min(_MAIN_SPREAD * max(1.0, 50 * len(sizes) / _MOST_SEGMENTS), _SIDE_SPREAD)
        fans = [anchors + _offsets(step, reach * sizes, spread)]
        fans += [centre[:, None] + _offsets(step, sizes / 8, _SIDE_SPREAD) for centre in centres[1:]]
        if len(sizes):
            # Another plan may give a small sum the size of the large ones.
            farthest = np.clip(3 * np.quantile(sizes, 0.9), reach * sizes, 30 * reach * sizes)
            outward = np.geomspace(reach * sizes[:, 0], farthest[:, 0], 8, axis=1)
            fans += [anchors + outward, anchors - outward]
        if is_steep.any():
            shares = np.logspace(-8, -0.5, 16)
            fans += [
                np.where(is_steep[:, [k]], end + (anchors - end) * shares, anchors)
                for k, end in enumerate((first, last))
            ]
        points = np.sort(np.clip(np.hstack(fans), first, last), axis=1)
        points = _thinned(
            points, anchors, np.minimum(step, np.where(is_steep.any(axis=1, keepdims=True), 0.0, step)) / 4
        )
        slopes = concave.slopes(points)
        # A tangent that is far steeper than the others only harms the numbers.
        is_wild = ~(np.abs(slopes) <= 1e7 * np.abs(concave.slopes(near)).max(axis=1, keepdims=True))
        points = np.sort(np.where(is_wild, anchors, points), axis=1) if is_wild.any() else points
        values, slopes = concave.values(points), concave.slopes(points)
        excess = (values - slopes * points)[:, 0] - concave.values(np.zeros_like(least))[:, 0]
        excess = np.where(is_steep[:, 0] & (least[:, 0] == 0) & np.isfinite(excess), excess, 0.0)
        widths = np.diff(points)
        crossing = (np.diff(values) - slopes[:, 1:] * widths) / -np.diff(slopes)
        breaks = points[:, :-1] + np.clip(np.where(np.isfinite(crossing), crossing, widths / 2), 0, widths)
    # Equal points share one segment.
    is_new = np.hstack([np.ones_like(anchors, dtype=bool), widths > 0])
    is_last = np.hstack([widths > 0, np.ones_like(anchors, dtype=bool)])
    curve = np.nonzero(is_new)[0]
    # The outer segments have no end. If a sum reaches 0 only with every segment at its bound, rounding lets HiGHS's
    # presolve conclude that it is positive, and so that its gate is open.
    endless = np.full_like(anchors, np.inf)
    left, right = np.hstack([-endless, breaks])[is_new], np.hstack([breaks, endless])[is_last]
    anchor = anchors[curve, 0]
    lower = np.minimum(left, anchor) - np.minimum(right, anchor)
    upper = np.maximum(right, anchor) - np.maximum(left, anchor)
    heights = concave.values(anchors)[:, 0]
    return BrokenLines(anchors[:, 0], heights, sizes[:, 0], curve, lower, upper, slopes[is_new], excess)


def _offsets(step: Floats, reach: Floats, spread: float) -> Floats:
    count = int(np.arcsinh(spread * np.max(reach / step, initial=1)) / spread) + 1
    return np.clip(step * np.sinh(spread * np.arange(-count, count + 1)) / spread, -reach, reach)


def _thinned(points: Floats, anchors: Floats, least: Floats) -> Floats:
    """Points that crowd their neighbour are moved onto the anchor."""
    is_crowded = np.hstack([np.zeros_like(anchors, dtype=bool), np.diff(points) < least])
    return np.sort(
        np.hstack([np.where(is_crowded | (np.abs(points - anchors) < least), anchors, points), anchors]), axis=1
    )
