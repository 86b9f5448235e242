"""`efficiency`: the entry point of the measures."""

from typing import Any

from pyomo_games.analysis.efficiency import Efficiency
from pyomo_games.game.clock import Clock
from pyomo_games.game.compile import compile_game
from pyomo_games.game.results import Results
from pyomo_games.game.traits import Traits
from pyomo_games.methods.progress import Progress
from pyomo_games.methods.run import Options, Run
from pyomo_games.modeling.errors import GameError


def efficiency(model: Any, results: Results) -> Efficiency:
    """The prices of anarchy, stability and equilibria, the value of the competitive solution, and competitiveness.

    Pass the results of `solve(model, find="all")`. With any other list, `notes` says what is not proved.
    """
    if not isinstance(results, Results):
        raise GameError(f"efficiency needs the results of a solve, not a {type(results).__name__}. Pass them whole.")
    clock = Clock()
    return Efficiency(Run(Traits(compile_game(model)), Options(), clock, Progress(clock, enabled=False)), results)
