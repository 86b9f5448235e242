"""Build an instance of an abstract model, with errors that name the data at fault."""

import logging
import tempfile
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import Any

from pyomo_games.modeling.errors import GameError
from pyomo_games.modeling.text import read_text


def instantiate(model: Any, data: Any, subject: str) -> Any:
    """`model.create_instance(data)`. A `.dat` file may have any Unicode encoding and line ends."""
    origin = f" from {data}" if isinstance(data, str) else ""
    with _logged_errors() as logged:
        try:
            if isinstance(data, str) and data.lower().endswith(".dat"):
                return _from_dat(model, Path(data))
            return model.create_instance(data)
        except GameError:
            raise
        except Exception as error:
            # Pyomo logs which component it was building, and raises only the cause.
            cause = logged[-1] if logged else f"{type(error).__name__}: {error}"
            raise GameError(
                f"Cannot build {subject}{origin}.\n{cause.strip()}\n"
                "Check that the data gives every Set and Param a valid value."
            ) from error


def _from_dat(model: Any, path: Path) -> Any:
    text = read_text(path)
    with tempfile.TemporaryDirectory() as folder:
        clean = Path(folder) / "data.dat"
        clean.write_text(text + "\n")
        try:
            return model.create_instance(str(clean))
        except OSError as error:
            raise OSError(str(error).replace(str(clean), str(path))) from error


@contextmanager
def _logged_errors() -> Iterator[list[str]]:
    messages: list[str] = []

    def keep(record: logging.LogRecord) -> bool:
        if record.levelno >= logging.ERROR:
            messages.append(record.getMessage())
        return record.levelno < logging.ERROR

    logger = logging.getLogger("pyomo.core")
    logger.addFilter(keep)
    try:
        yield messages
    finally:
        logger.removeFilter(keep)
