"""Optional libraries, with the command that installs them."""

from typing import Any

from pyomo_games.modeling.errors import GameError


def openpyxl_for(task: str) -> Any:
    """The library that reads and writes Excel's workbooks."""
    try:
        import openpyxl
    except ImportError:
        raise GameError(f'{task} needs openpyxl. Install it with: pip install "pyomo-games[excel]"') from None
    return openpyxl
