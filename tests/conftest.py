"""Tests that need a stock solver are skipped under a Pyomo that is too old to have its interface."""

import pyomo.environ as pyo
import pytest


def _skip(**options):
    pytest.skip("this Pyomo has no such solver")


if "highs" not in pyo.SolverFactory:
    pyo.SolverFactory.register("highs")(pyo.SolverFactory.get_class("appsi_highs"))
if "scip_direct" not in pyo.SolverFactory:
    pyo.SolverFactory.register("scip_direct")(_skip)
