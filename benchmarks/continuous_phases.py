"""Where the time of a large continuous game goes, and which solver suits its one convex program.

This script looks inside the library: it times private functions, and puts other solvers in the place of PIQP.
"""

import argparse
import time
from collections import Counter
from contextlib import ExitStack, suppress
from dataclasses import astuple
from importlib import import_module
from unittest.mock import patch

from continuous_games import cournot, dense_data, dense_game, market, spatial
from stock_qp import SOLVERS

import pyomo_games as pg
from pyomo_games.algebra.clock import Clock, OutOfTimeError
from pyomo_games.compiler.compile import compile_game
from pyomo_games.methods.continuous import program
from pyomo_games.methods.continuous.complementarity import Complementarity
from pyomo_games.methods.run import Run
from pyomo_games.replies.certificate import Referee
from pyomo_games.results.equilibrium import Equilibrium
from pyomo_games.traits.traits import Traits

ENTRY = import_module("pyomo_games.solvers.solve")
PHASES = {
    "Read": [(ENTRY, "compile_game")],
    "Route": [(ENTRY, "route")],
    "Solve": [],
    "Certify": [(Run, "begin"), (Referee, "is_at_rest"), (Referee, "certify")],
    "Load": [(ENTRY, "select"), (Equilibrium, "load")],
}
LIMIT = 10


def phases(clock, case, model, **options):
    """Print one solve's seconds by phase. Routing derives the optimality conditions, and solving is all the rest."""
    spent = Counter()

    def counted(phase, function):
        def call(*arguments):
            start = clock()
            result = function(*arguments)
            spent[phase] += clock() - start
            return result

        return call

    with ExitStack() as stack:
        for phase, places in PHASES.items():
            for holder, name in places:
                stack.enter_context(patch.object(holder, name, counted(phase, getattr(holder, name))))
        start = clock()
        assert pg.solve(model, **options).status == "solved"
        spent["Solve"] = clock() - start - spent.total()
    print(f"| {case} |", " | ".join(f"{spent[phase]:.3f}" for phase in PHASES), "|", flush=True)


def engines(clock, case, model):
    """Print each stock solver's seconds on the game's convex program, and those of our path on its conditions."""
    problem, cells = Complementarity(Traits(compile_game(model)), Clock()), []
    with patch.object(program, "minimize_convex", return_value=None) as minimize:
        program.solve_as_program(problem)
    for solver in SOLVERS.values():
        start = clock()
        x = solver(*astuple(minimize.call_args.args[0]), LIMIT)
        cells.append(f"{clock() - start:.2f}" + " (no answer)" * (x is None))
    start, problem.clock, z = clock(), Clock(6 * LIMIT), None
    with suppress(OutOfTimeError):
        z = problem.follow_path(next(problem.starts(None)))
    print(f"| {case} |", " | ".join(cells), f"| {clock() - start:.2f}{' (no answer)' * (z is None)} |", flush=True)


def all_phases(clock):
    """The games of the targets, and a warm start."""
    print("| Seconds |", " | ".join(PHASES), "|\n" + "|---" * (len(PHASES) + 1) + "|")
    for form, case in (("game", "Spatial market"), ("unequal", "The same without a potential")):
        m = spatial(0, 10, 100, 24, form, level=1.0)
        phases(clock, f"{case}, 100,800 variables", m)
        m.level = 1.001
        phases(clock, "Warm, after 0.1% more demand", m, warmstart=True)
    del m
    phases(clock, "100,000 Cournot firms", cournot(100_000))
    phases(clock, "Dense, 3 x 100 variables", dense_game(*dense_data(0))[0])


def all_engines(clock):
    """Three shapes of program."""
    print("| Seconds |", " | ".join(SOLVERS), "| Our path |\n" + "|---" * (len(SOLVERS) + 2) + "|")
    engines(clock, "Spatial market, 50,400 variables", spatial(0, 10, 50, 24))
    engines(clock, "Ramping and storage, 21,000 variables", market(10, 1000))
    engines(clock, "20,000 Cournot firms", cournot(20_000))


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--cpu", action="store_true", help="count processor time, for a busy machine")
    parser.add_argument("--only", choices=("phases", "engines"))
    flags = parser.parse_args()
    pg.solve(cournot(500))
    for name, table in (("phases", all_phases), ("engines", all_engines)):
        if flags.only in (None, name):
            table(time.process_time if flags.cpu else time.perf_counter)
            print()
