"""Work for several players at once. The solvers release Python's lock while they search."""

import os
from collections.abc import Callable, Sequence
from concurrent.futures import ThreadPoolExecutor
from typing import TypeVar

from pyomo_games.algebra.clock import Clock

_Result = TypeVar("_Result")


def available_cores() -> int:
    """The cores that this process may use."""
    return len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count() or 1


def for_each(work: Callable[[int], _Result], players: Sequence[int], threads: int, clock: Clock) -> list[_Result]:
    """The results in the players' order, or the error of the first who has one, however many threads there are."""
    if min(threads, len(players)) <= 1:
        return [work(player) for player in players]
    with ThreadPoolExecutor(min(threads, len(players)), "pyomo_games") as pool:
        try:
            return list(pool.map(work, players))
        except KeyboardInterrupt:
            clock.stop()
            raise
