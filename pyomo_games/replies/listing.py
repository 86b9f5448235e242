"""List every strategy of a player whose variables are all bounded integers."""

import numpy as np

from pyomo_games.algebra.clock import Clock
from pyomo_games.algebra.forms import Floats, Point
from pyomo_games.algebra.problem import Region, unit_of
from pyomo_games.modeling.errors import GameError
from pyomo_games.traits.traits import Traits

# The most numbers in a list of strategies, finished or partial.
_MOST_CELLS = 30_000_000


def every_strategy(traits: Traits, player: int, most: int, clock: Clock, remedy: str) -> Floats:
    """All of a player's strategies, or a `GameError` that ends with `remedy`."""
    points, name = list_strategies(traits.regions[player], most, clock), traits.game.players[player].name
    if points is None:
        raise GameError(
            f"The strategies of '{name}' cannot be listed: that needs bounded integer variables and at most "
            f"{most:,} strategies.\n{remedy}"
        )
    if not len(points):
        raise GameError(f"Player '{name}' is infeasible. Relax a constraint or a bound, or check the data.")
    return points


def list_strategies(region: Region, most: int, clock: Clock) -> Floats | None:
    """All feasible points, one in each row; None if they are not finite, or the list outgrows `most`.

    Variables are set one after another, and a partial point is dropped once some row is out of its reach.
    """
    rows = region.linear
    if region.endless.any() or region.size * len(rows.lower) > _MOST_CELLS:
        return None
    lower, upper = region.implied_bounds
    if np.any(lower > upper):
        return np.zeros((0, region.size))
    most = min(most, _MOST_CELLS // max(1, region.size + len(rows.lower)))
    matrix = rows.dense()
    least, greatest = np.minimum(matrix * lower, matrix * upper), np.maximum(matrix * lower, matrix * upper)
    room = 1e-9 * (np.abs(least) + np.abs(greatest)).sum(axis=1) + 1e-12
    floor, ceiling = rows.lower - greatest.sum(axis=1) - room, rows.upper - least.sum(axis=1) + room
    activity, choices = np.zeros((1, len(room))), []
    for column in range(region.size):
        clock.check()
        width = int(upper[column] - lower[column]) + 1
        if width * len(activity) > 4 * most:
            return None
        values = lower[column] + np.arange(width)
        floor, ceiling = floor + greatest[:, column], ceiling + least[:, column]
        grown = activity[:, None, :] + values[:, None] * matrix[:, column]
        parents, picks = np.nonzero(np.all((grown >= floor) & (grown <= ceiling), axis=2))
        if len(parents) > most:
            return None
        activity = grown[parents, picks]
        choices.append((parents, values[picks]))
    points, place = np.empty((len(activity), region.size)), np.arange(len(activity))
    for column, (parents, values) in reversed(list(enumerate(choices))):
        points[:, column], place = values[place], parents[place]
    return points[_feasible(region, points, activity)]


def _feasible(region: Region, points: Floats, activity: Floats) -> np.ndarray:
    rows = region.linear
    # Only a point within rounding of a limit, and past it, needs the region's own careful test.
    keep = np.ones(len(points), dtype=bool)
    for index in np.flatnonzero(np.any((activity < rows.lower) | (activity > rows.upper), axis=1)):
        keep[index] = region.contains(points[index])
    point = Point(region.tape, points) if region.nonlinear else None
    for row in region.nonlinear:
        assert point is not None
        value = point.value(row.form)
        with np.errstate(invalid="ignore"):
            room = 1e-12 * (point.magnitude(row.form) + unit_of(row.form))
            keep &= np.isfinite(value) & (value >= row.lower - room) & (value <= row.upper + room)
    return keep
