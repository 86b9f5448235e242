"""What all pictures share."""

import textwrap
from typing import Any

from pyomo_games.modeling.errors import GameError
from pyomo_games.results.equilibrium import Equilibrium
from pyomo_games.results.results import Results

_MOST_ENTRIES = 15


class MissingExtraError(GameError, ImportError):
    """An optional dependency is not installed."""


def axes(ax: Any, size: tuple[float, float] = (6.4, 4.4)) -> Any:
    """The given axes, or those of a new figure."""
    if ax is None:
        try:
            import matplotlib.pyplot as plt
        except ImportError as error:
            raise MissingExtraError(
                'Pictures need matplotlib. Install it with: pip install "pyomo-games[plot]"'
            ) from error
        ax = plt.subplots(figsize=size, layout="constrained")[1]
        ax.spines[["top", "right"]].set_visible(False)
    return ax


def plain(text: object, width: int = 60) -> str:
    """Text of a fitting length that matplotlib does not read as mathematics."""
    return textwrap.fill(str(text), width, max_lines=2, placeholder=" ...").replace("$", r"\$")


def finish(ax: Any, title: str, x: object = "", y: object = "", entries: dict[str, Any] | None = None) -> Any:
    """Add the labels, and a legend beside the picture."""
    ax.set(title=plain(title), xlabel=plain(x), ylabel=plain(y))
    if entries:
        shown = list(entries)[:_MOST_ENTRIES]
        labels = [plain(name, 26) for name in shown]
        ax.legend([entries[name] for name in shown], labels, loc="upper left", bbox_to_anchor=(1, 1), frameon=False)
    return ax


def the_equilibrium(answer: Any) -> Equilibrium:
    """An equilibrium, or the first of some results."""
    if not isinstance(answer, Results | Equilibrium):
        raise GameError(
            f"Expected the results of a solve or an equilibrium, not a {type(answer).__name__}. Solve first."
        )
    equilibrium = answer.equilibrium if isinstance(answer, Results) else answer
    if equilibrium is None:
        raise GameError("The results hold no equilibrium, so there is nothing to draw. See results.message.")
    return equilibrium
