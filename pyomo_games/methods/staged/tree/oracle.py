"""Quick replies of a follower. They need only be feasible, as the referee confirms each point that is kept."""

from functools import cached_property

import numpy as np

from pyomo_games.algebra.clock import Clock
from pyomo_games.algebra.forms import Floats, Form, Tape
from pyomo_games.algebra.problem import Region, Row
from pyomo_games.engines.repeated import RepeatedLP, RepeatedMilp
from pyomo_games.engines.scaling import rescaled
from pyomo_games.methods.staged.tree.follower import Follower
from pyomo_games.methods.staged.tree.interdiction import Gates
from pyomo_games.replies.knapsack import Knapsack
from pyomo_games.replies.listing import list_strategies

_MOST_LISTED = 5_000


class Oracle:
    """Replies by the knapsack recursion, from a list, or by a solver's model that is kept."""

    def __init__(self, follower: Follower, gates: Gates, clock: Clock) -> None:
        self._follower, self._gates, self._clock = follower, gates, clock
        #: The rows, other than gates, whose room the others' decisions change.
        self.moving = follower.theirs.any(axis=1) & ~gates.rows

    @cached_property
    def _fixed(self) -> Region:
        """The follower's region with every gate open, and without the rows that move."""
        follower, limits, region = self._follower, self._gates.open_limits, self._follower.region
        upper, single = region.upper.copy(), self._gates.rows & ((follower.mine != 0).sum(axis=1) == 1)
        for i, j in zip(*np.nonzero(follower.mine * single[:, None]), strict=True):
            upper[j] = min(upper[j], limits[i] / follower.mine[i, j])
        upper = np.where(region.integer, np.floor(upper + 1e-9), upper)
        rows = [Row(Form.dot(follower.mine[i]), -np.inf, limits[i]) for i in np.flatnonzero(self._gates.rows & ~single)]
        return Region(region.tape, region.lower, upper, region.integer, (*region.rows, *rows))

    @cached_property
    def _knapsack(self) -> Knapsack | None:
        return Knapsack.recognise(self._fixed) if self._follower.is_linear and not self.moving.any() else None

    @cached_property
    def _listed(self) -> tuple[Floats, Floats] | None:
        """All strategies, with the room that each leaves in the rows that move."""
        follower = self._follower
        points = list_strategies(self._fixed, _MOST_LISTED, self._clock) if follower.region.integer.all() else None
        if points is None:
            return None
        mine, limits = follower.mine[self.moving], follower.limits[self.moving]
        return points, limits - points @ mine.T + 1e-13 * (np.abs(points) @ np.abs(mine.T) + np.abs(limits))

    @cached_property
    def _solver(self) -> tuple[RepeatedLP | RepeatedMilp, Floats]:
        """A model with one more variable for each row that moves, and the unit of each of those."""
        fixed, mine, limits = self._fixed, self._follower.mine[self.moving], self._follower.limits[self.moving]
        size, units = fixed.size, np.abs(mine).max(axis=1, initial=0)
        units = np.where(units > 0, units, 1.0)
        rows = [Row(fixed.tape.expand(row.form), row.lower, row.upper) for row in fixed.rows]
        rows += [Row(Form.dot(mine[k]) + Form({(size + k,): units[k]}), -np.inf, limits[k]) for k in range(len(mine))]
        spare = (0, len(mine))
        lower, upper, integer = np.pad(fixed.lower, spare), np.pad(fixed.upper, spare), np.pad(fixed.integer, spare)
        region = rescaled(Region(Tape(len(lower)), lower, upper, integer, tuple(rows)))
        return RepeatedMilp(region) if integer.any() else RepeatedLP(region.linear), units

    @property
    def is_cheap(self) -> bool:
        """Whether a reply takes no longer than a node of the tree."""
        is_lp = self._follower.is_linear and not self._fixed.integer.any()
        return is_lp or self._knapsack is not None or self._listed is not None

    def reply(self, x: Floats) -> Floats | None:
        """A strategy that is feasible against `x`, and most likely the best; or None."""
        is_closed = self._gates.closed(x) > 0.5
        y = self._best(x, np.zeros(len(is_closed)), is_closed, self._follower.theirs[self.moving] @ x)
        return y if y is not None and self._follower.can_play(y, x) else None

    def defiant(self, x: Floats, loads: Floats) -> Floats | None:
        """The strategy that earns most less what it loses to the gates at a fractional `x`, within these `loads`."""
        gates = self._gates
        # Decisions that earn nothing here still fill the room that is left, and count wherever their gates open.
        losses = gates.losses * gates.closed(x) * (1 - 1e-4)
        return self._best(x, losses, np.zeros(len(losses), dtype=bool), loads)

    def _best(self, x: Floats, losses: Floats, is_closed: np.ndarray, loads: Floats) -> Floats | None:
        follower, fixed = self._follower, self._fixed
        if self._knapsack is not None:
            return self._knapsack.maximize(np.where(is_closed, -1.0, follower.profits(x) - losses))
        if self._listed is not None:
            points, rooms = self._listed
            points = points[np.all(rooms >= loads, axis=1) & ~points[:, is_closed].any(axis=1)]
            return points[np.argmax(follower.payoffs(points, x) - points @ losses)] if len(points) else None
        if not follower.is_linear:
            return None
        solver, units = self._solver
        lower, upper = (
            np.append(fixed.lower, loads / units),
            np.append(np.where(is_closed, 0.0, fixed.upper), loads / units),
        )
        found = solver.maximize(np.pad(follower.profits(x) - losses, (0, len(loads))), lower, upper, self._clock)
        if found is None:
            return None
        y = np.clip(
            np.where(fixed.integer, np.round(found[: fixed.size]), found[: fixed.size]), fixed.lower, fixed.upper
        )
        is_fixed = ~self.moving
        is_kept = follower.room(y)[is_fixed] + (self._gates.open_limits - follower.limits)[is_fixed] >= 0
        return y + 0.0 if is_kept.all() else None
