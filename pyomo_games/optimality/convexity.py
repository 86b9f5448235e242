"""Look for evidence that a follower's problem is not convex.

No proof rests on finding none: optimality conditions are used only as necessary ones, and the certificate solves each
follower's problem globally. The search is exact for quadratics, and tries a fixed sample of points otherwise.
"""

import math
from functools import cached_property

import numpy as np

from pyomo_games.algebra.calculus import Differentiator
from pyomo_games.algebra.forms import Floats, Form, Point
from pyomo_games.algebra.problem import Row, is_concave
from pyomo_games.game.game import Game, members
from pyomo_games.optimality.conditions import rows_with_duals

_POINTS = 200
_MOST_CROSSED = 60


class Curvature:
    """The second derivatives of the continuous followers' problems in their own decisions."""

    def __init__(self, game: Game) -> None:
        self._game = game

    @cached_property
    def fault(self) -> str | None:
        """What is shown not to be convex, if anything is."""
        game = self._game
        for member in (game.players[p] for p in game.continuous_followers):
            if self._bends_up(member.utility, range(member.start, member.stop)):
                shape = "concave" if member.sign > 0 else "convex"
                return (
                    f"the follower '{member.name}' is not convex: '{member.objective.name}' is not {shape} everywhere "
                    "within its bounds; if it is where that matters, tighten them"
                )
        for row, player in self.curved_rows:
            for p in set(members(game.owners.of(row.form.symbols))) & set(game.continuous_followers):
                member = game.players[p]
                sides = [row.form * sign for sign, end in ((-1.0, row.upper), (1.0, row.lower)) if math.isfinite(end)]
                if player in (p, None) and any(
                    self._bends_up(side, range(member.start, member.stop)) for side in sides
                ):
                    return f"the follower '{member.name}' is not convex: '{row.source}' does not leave it a convex set"
        return None

    @cached_property
    def curved_rows(self) -> list[tuple[Row, int | None]]:
        """The rows that are not linear in the decisions of the follower, or followers, whom they bind."""
        game = self._game
        everybody = range(game.players[game.followers[0]].start, game.decisions)
        return [
            (row, p)
            for row, p in rows_with_duals(game)
            if game.tape.degree(row.form) > 1
            and self._hessian(row.form, everybody if p is None else range(game.players[p].start, game.players[p].stop))[
                0
            ]
        ]

    def _hessian(self, form: Form, columns: range) -> tuple[dict[tuple[int, int], Form], Differentiator]:
        differentiator = Differentiator(self._game.tape.copy(), columns, piecewise=True)
        slopes = differentiator.gradient(form).items()
        curves = ((i, j, curve) for i, slope in slopes for j, curve in differentiator.gradient(slope).items())
        return {(i, j): curve for i, j, curve in curves if curve.terms}, differentiator

    def _bends_up(self, form: Form, columns: range) -> bool:
        hessian, differentiator = self._hessian(form, columns)
        if all(curve.is_constant for curve in hessian.values()):
            return not is_concave(
                Form({(i, j): c.constant / (1 + (i == j)) for (i, j), c in hessian.items() if i <= j})
            )
        point, used = Point(differentiator.tape, self._sample), sorted({i for i, _ in hessian})
        noise = {i: 1e-9 * point.magnitude(hessian.get((i, i), Form())) for i in used}
        with np.errstate(all="ignore"):
            if any(np.any(point.value(hessian[i, i]) > noise[i]) for i in used if (i, i) in hessian):
                return True
            if len(used) > _MOST_CROSSED:
                return False
            matrices = np.array([[point.value(hessian.get((i, j), Form())) for j in used] for i in used]).T
            matrices = matrices[np.isfinite(matrices).all(axis=(1, 2))]
            return bool(np.any(np.linalg.eigvalsh(matrices)[:, -1] > 1e-7 * np.abs(matrices).max(axis=(1, 2))))

    @cached_property
    def _sample(self) -> Floats:
        """Points within the bounds, at many scales, that keep the inequalities."""
        game, random = self._game, np.random.default_rng(0)
        lower, upper = game.joint_region.implied_bounds
        shape, width = (_POINTS, len(lower)), upper - lower
        spread = 10 ** random.uniform(-2, 4, (_POINTS, 1)) * random.uniform(0.1, 1, shape)
        with np.errstate(invalid="ignore"):
            within = lower + width * random.uniform(0, 1, shape) * random.choice([1, 1, 0.1], (_POINTS, 1))
            beyond = np.where(np.isfinite(upper), upper - spread, spread * random.choice([-1, 1], shape))
            x = np.where(np.isfinite(width), within, np.where(np.isfinite(lower), lower + spread, beyond))
            x = np.where(game.box.integer, np.round(x), x)
            point, keep = Point(game.tape, x), np.ones(_POINTS, dtype=bool)
            for row in game.joint_region.rows:
                keep &= (row.lower == row.upper) | (
                    (row.lower <= point.value(row.form)) & (point.value(row.form) <= row.upper)
                )
        return x[keep]
