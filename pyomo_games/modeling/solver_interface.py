"""Pyomo's newer solver interface, which moved in Pyomo 6.9.2."""

try:
    from pyomo.contrib.solver.common.base import Availability
    from pyomo.contrib.solver.common.factory import SolverFactory
    from pyomo.contrib.solver.common.results import SolutionStatus, TerminationCondition
except ImportError:
    from pyomo.contrib.solver.base import SolverBase
    from pyomo.contrib.solver.factory import SolverFactory
    from pyomo.contrib.solver.results import SolutionStatus, TerminationCondition

    Availability = SolverBase.Availability

__all__ = ["Availability", "SolutionStatus", "SolverFactory", "TerminationCondition"]
