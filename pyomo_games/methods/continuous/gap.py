"""`gap`: descent on the gap function (Bigi and Passacantando, section 3.1)."""

from functools import partial

from pyomo_games.methods.continuous.ky_fan import gap_descent
from pyomo_games.methods.continuous.merit import refusal, run_descent
from pyomo_games.methods.run import Method, Outcome, Run


def gap(run: Run) -> Outcome:
    """Move towards the regularised best replies. That lowers the gap while gamma + tau / 2 is positive."""
    share = 0.8 if run.traits.is_linear_quadratic else 0.0
    return run_descent(
        run,
        lambda function, x, moduli, unit: gap_descent(function, x, unit, max(share * moduli.gap_descent, 1e-4 * unit)),
    )


METHOD = Method(
    "gap",
    gap,
    partial(refusal, descent=lambda moduli: moduli.gap_descent, condition="gamma + tau / 2"),
    "the players are convex and the gap function falls along the regularised best replies",
    is_automatic=lambda options: False,
)
