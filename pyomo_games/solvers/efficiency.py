"""`efficiency`: the entry point of the measures."""

from typing import Any

from pyomo_games.algebra.clock import Clock
from pyomo_games.analysis.efficiency import Efficiency
from pyomo_games.compiler.compile import compile_game
from pyomo_games.methods.options import Options
from pyomo_games.methods.run import Run
from pyomo_games.modeling.errors import GameError
from pyomo_games.results.results import Results
from pyomo_games.solvers.options import read_options
from pyomo_games.solvers.routing import families
from pyomo_games.traits.traits import Traits


def efficiency(model: Any, results: Results, time_limit: float | None = None) -> Efficiency:
    """The prices of anarchy, stability and equilibria, the value of the competitive solution, and competitiveness.

    Pass the results of `solve(model, find="all")`. With any other list, `notes` says what is not proved. A measure
    that is not worked out within `time_limit` seconds is None.
    """
    if not isinstance(results, Results):
        raise GameError(f"efficiency needs the results of a solve, not a {type(results).__name__}. Pass them whole.")
    clock = Clock(read_options({"time_limit": time_limit}).time_limit)
    return Efficiency(Run.begin(Traits(compile_game(model), families()), Options(), clock), results)
