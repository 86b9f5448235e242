"""Progress of a long run, under `tee`."""

import sys
import threading
from types import TracebackType
from typing import Any, Self

from pyomo_games.algebra.clock import Clock

_SECONDS_BETWEEN_LINES = 2.0


class Progress:
    """Prints each step, and repeats the latest note while a step lasts, also from inside a solver.

    A terminal gets one line that updates; a log gets a new line every few seconds.
    """

    def __init__(self, clock: Clock, enabled: bool) -> None:
        self._clock, self._enabled = clock, enabled
        self._note = ""
        self._done = threading.Event()
        self._thread = threading.Thread(target=self._repeat, daemon=True)
        self._status: Any = None

    def __enter__(self) -> Self:
        if self._enabled:
            if sys.stdout.isatty():
                from rich.console import Console

                self._status = Console().status("")
                self._status.start()
            self._thread.start()
        return self

    def __exit__(self, kind: type | None, error: BaseException | None, trace: TracebackType | None) -> None:
        if self._enabled:
            self._done.set()
            self._thread.join()
            if self._status is not None:
                self._status.stop()

    def step(self, text: str) -> None:
        """Print a line now."""
        self._note = text
        if self._enabled:
            print(self._line(), flush=True)

    def note(self, text: str) -> None:
        """Say where the current step stands."""
        self._note = text

    def _line(self) -> str:
        return f"[{self._clock.elapsed:7.2f} s] {self._note}"

    def _repeat(self) -> None:
        while not self._done.wait(_SECONDS_BETWEEN_LINES if self._status is None else 0.2):
            if self._status is None:
                print(self._line(), flush=True)
            else:
                from rich.text import Text

                self._status.update(Text(self._line()))
