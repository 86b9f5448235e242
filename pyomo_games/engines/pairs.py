"""Maximise with complementary pairs of variables, which SCIP branches on as SOS1 sets."""

from pyscipopt import SCIP_PARAMSETTING

from pyomo_games.engines.base import INFEASIBLE, UNBOUNDED, Ending, Solution
from pyomo_games.engines.scaling import rescaled, scale_of
from pyomo_games.engines.scip import ScipModel
from pyomo_games.game.clock import Clock
from pyomo_games.game.problem import Problem

_MOST_NONLINEAR_NODES = 50_000


def maximize_with_pairs(problem: Problem, pairs: list[tuple[int, int]], clock: Clock) -> Solution:
    """The maximum at which one variable of each pair is 0. The point is as SCIP left it, good to its tolerance."""
    scip, scale = ScipModel(rescaled(problem.region), problem.tape), scale_of(problem.objective)
    for pair in pairs:
        scip.model.addConsSOS1([scip.variables[column] for column in pair])
    scip.maximize(problem.objective * scale)
    # Dual reductions leave it open whether a problem is infeasible or unbounded.
    scip.model.setParams(
        {"limits/gap": 1e-8, "limits/absgap": 5e-7, "misc/allowstrongdualreds": False, "misc/allowweakdualreds": False}
    )
    # With its cuts on SOS1 sets SCIP has called such problems infeasible that are not.
    scip.model.setSeparating(SCIP_PARAMSETTING.OFF)
    scip.model.setParam("constraints/nonlinear/sepafreq", 1)
    if not problem.is_linear:
        scip.model.setParam("limits/totalnodes", _MOST_NONLINEAR_NODES)
    status = scip.run(clock)
    if status in ("infeasible", "unbounded"):
        return INFEASIBLE if status == "infeasible" else UNBOUNDED
    reason = (
        "" if status in ("optimal", "gaplimit") else f"SCIP ended with '{status}'; bounds on the variables may help"
    )
    if status not in ("optimal", "gaplimit", "totalnodelimit") or not scip.model.getNSols():
        return Solution(Ending.FAILED, reason=reason)
    x = scip.values(scip.model.getBestSol())
    return Solution(Ending.FEASIBLE, x, scip.model.getPrimalbound() / scale, scip.model.getDualbound() / scale, reason)
