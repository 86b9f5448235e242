"""Declare a game in Pyomo and get certified Nash equilibria.

The names in `__all__` are the public interface; the subpackages are not, but for `models` and `plot`.
Importing the package registers the solver `nash` and the transformations `games.*` with Pyomo.
"""

from importlib import import_module
from typing import TYPE_CHECKING, Any

import pyomo_games.solvers.plugin
import pyomo_games.solvers.transformations  # noqa: F401
from pyomo_games.modeling.errors import GameError
from pyomo_games.modeling.market import Market
from pyomo_games.modeling.player import Player

if TYPE_CHECKING:
    from pyomo_games import models, plot
    from pyomo_games.formats.bilevel import read_bilevel
    from pyomo_games.formats.nfg_reader import read_nfg
    from pyomo_games.formats.nfg_writer import write_nfg
    from pyomo_games.formats.roads import read_network, read_trips
    from pyomo_games.formats.saved_results import read_results
    from pyomo_games.formats.tables import read_sites
    from pyomo_games.modeling.compete import compete
    from pyomo_games.modeling.terms import shadow_price, share
    from pyomo_games.results.equilibrium import Equilibrium
    from pyomo_games.results.results import Results, Status
    from pyomo_games.solvers.describe import describe
    from pyomo_games.solvers.efficiency import efficiency
    from pyomo_games.solvers.estimate import estimate
    from pyomo_games.solvers.read_back import read_back
    from pyomo_games.solvers.solve import solve
    from pyomo_games.solvers.verify import verify
    from pyomo_games.study.sweep import sweep

__version__ = "0.1.0"
__all__ = [
    "Equilibrium",
    "GameError",
    "Market",
    "Player",
    "Results",
    "Status",
    "compete",
    "describe",
    "efficiency",
    "estimate",
    "models",
    "plot",
    "read_back",
    "read_bilevel",
    "read_network",
    "read_nfg",
    "read_results",
    "read_sites",
    "read_trips",
    "shadow_price",
    "share",
    "solve",
    "sweep",
    "verify",
    "write_nfg",
]

# Every `pyomo` command imports this package, so whatever needs numpy is loaded on first use.
_HOMES = {
    "Equilibrium": "results.equilibrium",
    "Results": "results.results",
    "Status": "results.results",
    "compete": "modeling.compete",
    "describe": "solvers.describe",
    "efficiency": "solvers.efficiency",
    "read_bilevel": "formats.bilevel",
    "read_nfg": "formats.nfg_reader",
    "write_nfg": "formats.nfg_writer",
    "estimate": "solvers.estimate",
    "read_network": "formats.roads",
    "read_sites": "formats.tables",
    "read_trips": "formats.roads",
    "read_back": "solvers.read_back",
    "shadow_price": "modeling.terms",
    "share": "modeling.terms",
    "solve": "solvers.solve",
    "sweep": "study.sweep",
    "read_results": "formats.saved_results",
    "verify": "solvers.verify",
}


def __getattr__(name: str) -> Any:
    if name in ("models", "plot"):
        return import_module(f"{__name__}.{name}")
    if name not in _HOMES:
        raise AttributeError(f"module '{__name__}' has no attribute '{name}'")
    return getattr(import_module(f"{__name__}.{_HOMES[name]}"), name)


def __dir__() -> list[str]:
    return [*__all__, "__version__"]
