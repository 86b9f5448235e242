"""Progress of a long run: under `tee`, or on a terminal."""

import sys
import threading
from collections.abc import Callable
from contextvars import ContextVar
from types import TracebackType

from pyomo_games.algebra.clock import Clock

_SECONDS_BETWEEN_LINES = 2.0
#: Set while something else shows progress, as a sweep does.
is_hushed = ContextVar("is_hushed", default=False)


class Progress:
    """Under `tee`, prints each step, and repeats the latest note while a step lasts, also from inside a solver.

    A terminal gets one line that updates; a log gets a new line every few seconds. Without `tee`, a long solve on the
    main thread shows that line on a terminal's standard error, and leaves no trace.
    """

    def __init__(self, clock: Clock, tee: bool) -> None:
        self._clock, self._tee, self._note = clock, tee, ""
        self._stream = sys.stdout if tee else sys.stderr
        self._is_terminal = getattr(self._stream, "isatty", bool)()
        self._is_shown = tee or (
            self._is_terminal and threading.current_thread() is threading.main_thread() and not is_hushed.get()
        )
        self._done = threading.Event()
        self._thread = threading.Thread(target=self._repeat, daemon=True)
        #: Says how far the closest profile is from an equilibrium, or nothing.
        self.standing: Callable[[], str] = str

    def __enter__(self) -> "Progress":
        if self._is_shown:
            self._thread.start()
        return self

    def __exit__(self, kind: type | None, error: BaseException | None, trace: TracebackType | None) -> None:
        if self._is_shown:
            self._done.set()
            self._thread.join()

    def step(self, text: str) -> None:
        """Print a line now."""
        self._note = text
        if self._tee:
            print(self._line(), flush=True)

    def note(self, text: str) -> None:
        """Say where the current step stands."""
        self._note = text

    def _line(self) -> str:
        return f"[{self._clock.elapsed:7.2f} s] " + "; so far ".join(filter(None, (self._note, self.standing())))

    def _repeat(self) -> None:
        if self._done.wait(_SECONDS_BETWEEN_LINES):
            return
        if not self._is_terminal:
            print(self._line(), flush=True)
            while not self._done.wait(_SECONDS_BETWEEN_LINES):
                print(self._line(), flush=True)
            return
        from rich.console import Console
        from rich.text import Text

        with Console(file=self._stream).status(Text(self._line())) as status:
            while not self._done.wait(0.2):
                status.update(Text(self._line()))
