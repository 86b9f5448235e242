"""The solvers `nash` and `nash.<method>`, for both of Pyomo's solver factories."""

import ast
from collections.abc import Mapping
from importlib.metadata import version
from typing import Any

from pyomo.common.collections import Bunch
from pyomo.opt import SolverFactory as ClassicFactory

from pyomo_games.modeling.errors import GameError
from pyomo_games.modeling.solver_interface import Availability, SolverFactory
from pyomo_games.solvers.names import METHOD_NAMES


class NashSolver:
    """Calls `pyomo_games.solve`. Options come from the constructor, `options` and `solve`; the later wins."""

    name = "nash"

    def __init__(self, **options: Any) -> None:
        # The factory turns an error here into an unknown solver, so the options are checked in `solve`.
        self.options = Bunch(**{name: value for name, value in options.items() if name != "solver_io"})

    def solve(self, model: Any, **options: Any) -> Any:
        """Find equilibria. See `pyomo_games.solve` for the options."""
        from pyomo_games.solvers.options import flattened
        from pyomo_games.solvers.solve import solve

        settings = flattened(self.options) | flattened(options)
        if fixed := self.name.partition(".")[2]:
            if settings.get("method") not in (None, fixed):
                raise GameError(f"The solver '{self.name}' fixes the method. Use SolverFactory('nash') with method=.")
            settings["method"] = fixed
        return solve(model, **settings)

    def set_options(self, options: Mapping[str, Any] | str) -> None:
        """Set options from a dict, or from text such as `"pure=True time_limit=10"`."""
        if isinstance(options, str):
            options = {name: text for name, _, text in (word.partition("=") for word in options.split())}
        for name, value in options.items():
            self.options[name] = _literal(value) if isinstance(value, str) else value

    def available(self, exception_flag: bool = True) -> Any:
        """Always: the engines are installed with the package."""
        return Availability.FullLicense

    def license_is_valid(self) -> bool:
        """Always: no licence is needed."""
        return True

    def is_persistent(self) -> bool:
        """Never: the model is read afresh at each solve."""
        return False

    def warm_start_capable(self) -> bool:
        """Always: `warmstart=True` starts from the model's values."""
        return True

    def version(self) -> tuple[int, ...]:
        """The version of pyomo-games."""
        return tuple(int(part) for part in version("pyomo-games").split(".") if part.isdigit())

    def config_block(self, init: bool = False) -> Any:
        """The settings of `pyomo solve`."""
        from pyomo.scripting.solve_config import default_config_block

        return default_config_block(self, init)[0]

    def __enter__(self) -> "NashSolver":
        return self

    def __exit__(self, *error: object) -> None:
        return None


def _literal(text: str) -> Any:
    try:
        return ast.literal_eval(text.capitalize() if text.lower() in ("true", "false") else text)
    except (ValueError, SyntaxError):
        return text


for _suffix in ("", *(f".{name}" for name in METHOD_NAMES)):
    _solver = type("NashSolver", (NashSolver,), {})
    _doc = f"Nash equilibria of a game of Player blocks{' by ' + _suffix[1:] if _suffix else ''}"
    SolverFactory.register(f"nash{_suffix}", doc=_doc)(_solver)
    # The newer factory has put a wrapper of its own into the classic one.
    ClassicFactory.register(f"nash{_suffix}", doc=_doc)(_solver)
