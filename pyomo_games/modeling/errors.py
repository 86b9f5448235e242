"""The one exception that users see, warnings, and the wording of both."""

import inspect
import warnings
from collections.abc import Iterable
from difflib import get_close_matches


class GameError(ValueError):
    """The model or an option is at fault. The message names the component and the remedy."""


def warn(message: str) -> None:
    """Issue a warning that points at the user's own line."""
    frame, level = inspect.currentframe(), 1
    while frame is not None and frame.f_globals.get("__name__", "").startswith("pyomo_games."):
        frame, level = frame.f_back, level + 1
    warnings.warn(message, stacklevel=level)


def suggest(word: object, valid: Iterable[str]) -> str:
    """A sentence that offers the valid word nearest to a mistyped one, and the full choice."""
    choices = list(valid)
    nearest = get_close_matches(str(word).lower(), choices, n=1, cutoff=0.5)
    guess = f"Did you mean '{nearest[0]}'? " if nearest else ""
    return f"{guess}Choose from: {listing(choices, most=20)}."


def listing(items: Iterable[object], most: int = 5) -> str:
    """The first few items, separated by commas, with a count of the others."""
    everything = list(items)
    shown = ", ".join(str(item) for item in everything[:most])
    return shown if len(everything) <= most else f"{shown} and {len(everything) - most} more"


def counted(number: int, singular: str, plural: str | None = None) -> str:
    """A number with its noun, such as '1 player' or '2 players'."""
    return f"{number:,} {singular if number == 1 else plural or singular + 's'}"


def number(value: float) -> str:
    """Three decimals at most, but always three significant digits."""
    if value and not 1e-3 <= abs(value) < 1e12:
        return f"{value:.3g}"
    return f"{value + 0.0:.3g}" if abs(value) < 1 else f"{value:.3f}".rstrip("0").rstrip(".")
