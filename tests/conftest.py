"""Tests that need a stock solver are skipped under a Pyomo that is too old to have its interface."""

import pyomo.environ as pyo
import pytest
from pyomo.contrib.appsi.solvers.highs import DegreeError


class Missing:
    def __init__(self, **options):
        self.options = {}

    def solve(self, *arguments, **options):
        pytest.skip("this Pyomo has no such solver")

    available = solve


if "highs" not in pyo.SolverFactory:

    @pyo.SolverFactory.register("highs")
    class LinearHighs(pyo.SolverFactory.get_class("appsi_highs")):
        def solve(self, *arguments, **options):
            try:
                return super().solve(*arguments, **options)
            except DegreeError:
                pytest.skip("this Pyomo hands only linear models to HiGHS")


if "scip_direct" not in pyo.SolverFactory:
    pyo.SolverFactory.register("scip_direct")(Missing)
