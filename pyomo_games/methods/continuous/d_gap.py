"""`d_gap`: descent on the difference of two gap functions (Bigi and Passacantando, section 3.2)."""

from collections.abc import Iterator
from functools import partial

from pyomo_games.algebra.forms import Floats
from pyomo_games.methods.continuous.ky_fan import Gap, Moduli, d_gap_descent
from pyomo_games.methods.continuous.merit import refusal, run_descent
from pyomo_games.methods.run import Method, Outcome, Run


def d_gap(run: Run) -> Outcome:
    """Descend without constraints. The direction lowers the merit while mu + tau is positive."""

    def steps(gap: Gap, x: Floats, moduli: Moduli, unit: float) -> Iterator[tuple[Floats, Floats]]:
        if run.traits.is_linear_quadratic:
            return d_gap_descent(gap, x, (unit, 100 * unit), moduli.largest_mix, 0.2 * moduli.d_gap_descent)
        # The moduli at the start say little about the rest of the way, so the steps are cautious.
        return d_gap_descent(gap, x, (unit / 100, unit), 1e-2 / unit, 1e-6 * unit)

    return run_descent(run, steps)


METHOD = Method(
    "d_gap",
    d_gap,
    partial(refusal, descent=lambda moduli: 2 * moduli.d_gap_descent, condition="mu + tau"),
    "the players are convex and the D-gap function has no false minimum",
    is_automatic=lambda options: False,
)
