"""A firm's best capacity in the peak-load game: Algorithm 4 of Grimm et al. (2021), on the pieces that exist."""

import numpy as np

from pyomo_games.algebra.forms import Floats, Ints
from pyomo_games.families.peak_load.structure import PeakLoad

_HALVINGS = 60


def best_capacity(game: PeakLoad, capacities: Floats, firm: int) -> Floats:
    """The capacities after the firm's best reply. Rivals may be idle in some scenarios, or have no capacity.

    The firm's profit is concave between the capacities at which some scenario's price crosses a level where a firm
    starts to sell or reaches its capacity. So the best of the pieces' maxima is the global one.
    """
    own = np.arange(len(capacities)) == firm
    costs, widths = game.costs[~own], game.slope * capacities[~own]
    unlimited = np.where(own, np.inf, capacities)
    most = game.sales(unlimited)[firm]
    # The price is a broken line in the intercept less what this firm's sales take off it. It bends at the `joints`.
    levels = np.concatenate([costs, costs + widths])
    order = np.argsort(levels, kind="stable")
    joints = (levels + np.clip(levels[:, None] - costs, 0, widths).sum(axis=1))[order]
    bends = np.diff(1 / (1 + np.repeat([1, -1], len(costs))[order].cumsum()), prepend=1.0)
    crossings = (game.intercepts[:, None] - joints) / game.slope
    edges = np.unique(np.concatenate([[0.0], most, crossings[(crossings > 0) & (crossings < most[:, None])]]))
    low, high = edges[:-1], edges[1:]

    def with_own(sizes: Floats) -> Floats:
        return np.where(own, sizes[:, None], capacities)

    def since(first: Ints, by_scenario: Floats | float) -> Floats:
        return np.append((game.weights * by_scenario)[::-1].cumsum()[::-1], 0.0)[first]

    # On a piece the capacity binds from some scenario on, and earns `level + fall * capacity` a unit.
    binds = np.searchsorted(np.maximum.accumulate(most), low, side="right")
    reached = joints + game.slope * (low + high)[:, None] / 2
    passed = np.maximum(np.searchsorted(game.intercepts, reached), binds[:, None])
    fall = -game.slope * (since(binds, 1.0) + since(passed, 1.0) @ bends)
    level = since(binds, game.intercepts - game.costs[firm])
    level += (since(passed, game.intercepts) - since(passed, 1.0) * joints) @ bends
    for _ in range(_HALVINGS):
        middle = (low + high) / 2
        rises = level + 2 * fall * middle > game.marginal_costs(with_own(middle))[:, firm]
        low, high = np.where(rises, middle, low), np.where(rises, high, middle)
    earned = np.append(0.0, (game.weights * most * (game.prices(unlimited) - game.costs[firm])).cumsum())[binds]
    fees = game.booking(with_own(low) @ game.at_node)[0][:, game.nodes[firm]]
    profits = np.append(0.0, earned + low * (level + fall * low - fees))
    return with_own(np.append(0.0, low))[profits.argmax()]
