"""A firm's best capacity in the peak-load game: Algorithm 4 of Grimm et al. (2021), on the pieces that exist."""

import numpy as np

from pyomo_games.algebra.forms import Floats
from pyomo_games.families.peak_load.structure import PeakLoad

_HALVINGS = 60


def best_capacity(game: PeakLoad, capacities: Floats, firm: int) -> Floats:
    """The capacities after the firm's best reply. Rivals may be idle in some scenarios, or have no capacity.

    The firm's profit is concave between the capacities at which, in some scenario, it sells all that it wants, or a
    rival stops selling or falls below its capacity. So the best of the pieces' maxima is the global one.
    """
    own = np.arange(len(capacities)) == firm

    def with_own(sizes: Floats) -> Floats:
        return np.where(own, sizes[:, None], capacities)

    edges, (earned, level, fall) = _pieces(game, capacities, own)
    low, high = edges[:-1], edges[1:]
    for _ in range(_HALVINGS):
        middle = (low + high) / 2
        rises = level + 2 * fall * middle > game.marginal_costs(with_own(middle))[:, firm]
        low, high = np.where(rises, middle, low), np.where(rises, high, middle)
    fees = game.booking(with_own(low) @ game.at_node)[0][:, game.nodes[firm]]
    profits = np.append(0.0, earned + low * (level + fall * low - fees))
    return with_own(np.append(0.0, low))[profits.argmax()]


def _pieces(game: PeakLoad, capacities: Floats, own: np.ndarray) -> tuple[Floats, Floats]:
    """The pieces' edges. On each, a capacity x earns `earned + level * x + fall * x**2`: those three, by piece."""
    reach, rivals, limits = game.reach[own][0], game.reach[~own].T, capacities[~own]
    most = np.maximum(reach - game.totals(np.where(own, np.inf, capacities)), 0)[:, None]
    # The total is a broken line in the firm's sales. It bends where it passes these levels.
    levels = np.hstack([rivals - limits, rivals])
    order = np.argsort(levels, axis=1, kind="stable")
    levels = np.take_along_axis(levels, order, 1)
    joints = levels - np.clip(rivals[:, None] - levels[..., None], 0, limits).sum(axis=2)
    ends = np.maximum.accumulate(np.hstack([0 * most, np.clip(joints, 0, most), most]), axis=1)
    rates = 1 / (1 + np.pad(np.where(order < len(limits), 1, -1).cumsum(axis=1), ((0, 0), (1, 0))))
    starts = game.totals(capacities * ~own)[:, None] + (rates * np.diff(ends)).cumsum(axis=1) - rates * ends[:, 1:]
    # Each scenario's three coefficients from each of its ends on. From the last, its sales stand still.
    terms = np.zeros((3, *ends.shape))
    terms[0, :, -1:], terms[1, :, :-1], terms[2, :, :-1] = most**2, reach[:, None] - starts, -rates
    edges, places = np.unique(ends, return_inverse=True)
    changes = np.diff(terms * game.weights[:, None], prepend=0.0).reshape(3, -1)
    return edges, np.array([np.bincount(places.ravel(), change).cumsum()[:-1] for change in changes])
