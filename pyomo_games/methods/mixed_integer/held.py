"""The continuous game that is left when the integers are held or relaxed, and its equilibrium."""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from pyomo_games.algebra.clock import Clock
from pyomo_games.algebra.forms import Flags, Floats
from pyomo_games.algebra.problem import LinearRows, Row
from pyomo_games.game.game import Game
from pyomo_games.methods.continuous.complementarity import Complementarity
from pyomo_games.traits.traits import Traits


def continuous_equilibrium(game: Game, held: Floats | None, clock: Clock) -> Floats | None:
    """A point where the optimality conditions hold, with the integers as in `held` or else relaxed. It is no proof."""
    traits = Traits(_continuous(game, held))
    if traits.roughness:
        return None
    problem = Complementarity(traits, clock)
    z = problem.follow_path(next(problem.starts(None)))
    return None if z is None else z[: game.box.size] + 0.0


def _continuous(game: Game, held: Floats | None) -> Game:
    box, region = game.box, game.joint_region
    lower, upper = (end if held is None else np.where(box.integer, held, end) for end in (box.lower, box.upper))
    lower, upper, needed = _presolved(region.linear, lower.copy(), upper.copy())
    curved = {id(row) for row in region.nonlinear}
    linear = (row for row in region.rows if id(row) not in curved)
    dropped = {id(row) for row, is_needed in zip(linear, needed.tolist(), strict=True) if not is_needed}

    def kept(rows: Sequence[Row]) -> tuple[Row, ...]:
        return tuple(row for row in rows if id(row) not in dropped)

    return replace(
        game,
        players=tuple(replace(member, rows=kept(member.rows)) for member in game.players),
        box=replace(box, lower=lower, upper=upper, integer=np.zeros(box.size, dtype=bool)),
        shared=kept(game.shared),
    )


def _presolved(rows: LinearRows, lower: Floats, upper: Floats) -> tuple[Floats, Floats, Flags]:
    """The bounds once rows with one free variable have become bounds, and the rows that can still bind."""
    for _ in range(20):
        is_free = (lower < upper)[rows.column]
        count = rows.by_row(is_free.astype(float))
        fixed = rows.by_row(np.where(is_free, 0.0, rows.value * lower[rows.column]))
        alone = is_free & (count[rows.row] == 1)
        ends = np.sort(
            np.array([rows.lower - fixed, rows.upper - fixed])[:, rows.row[alone]] / rows.value[alone], axis=0
        )
        np.maximum.at(lower, rows.column[alone], ends[0])
        np.minimum.at(upper, rows.column[alone], ends[1])
        upper = np.where(upper - lower <= 1e-12 * np.abs(np.nan_to_num(lower, neginf=0)), lower, upper)
        if np.array_equal(is_free, (lower < upper)[rows.column]):
            break
    least, most = map(rows.by_row, np.sort(rows.value * np.array([lower, upper])[:, rows.column], axis=0))
    return lower, upper, (count > 1) & ((least < rows.lower) | (most > rows.upper))
