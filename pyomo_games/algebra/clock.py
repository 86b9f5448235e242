"""The time limit of a call."""

import math
import time

#: After the time limit, a last step that makes what was found usable may take this many seconds more.
GRACE = 0.7


class OutOfTimeError(Exception):
    """The time limit has come. Whoever started the clock catches it and reports what was found."""


class Clock:
    """Counts the seconds of one call."""

    def __init__(self, limit: float | None = None) -> None:
        self._start = time.perf_counter()
        self._limit = math.inf if limit is None else limit

    @property
    def elapsed(self) -> float:
        """Seconds since the start."""
        return time.perf_counter() - self._start

    @property
    def is_over(self) -> bool:
        """Whether the time is up."""
        return self.elapsed >= self._limit

    def stop(self) -> None:
        """End the time now, for all threads that watch this clock."""
        self._limit = 0.0

    def check(self) -> float:
        """The seconds that are left. Raises `OutOfTimeError` if there are none."""
        remaining = self._limit - self.elapsed
        if remaining <= 0:
            raise OutOfTimeError
        return remaining
