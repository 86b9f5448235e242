"""A local search around the best point of a long search, whose relaxations lie far from any reaction."""

from collections.abc import Iterator
from itertools import count

import numpy as np

from pyomo_games.algebra.forms import Floats
from pyomo_games.game.task import Task
from pyomo_games.methods.staged.record import Record


def neighbours(task: Task, record: Record) -> Iterator[Floats | None]:
    """Without end, the record's point with a few of the leader's whole decisions moved, or None if there is none.

    A move that pays is repeated. Otherwise each decision moves alone, and then some move together.
    """
    columns = np.flatnonzero(task.game.box.integer & ~task.reacts & (task.lower < task.upper))
    random, singles = np.random.default_rng(0), np.vstack([np.eye(len(columns)), -np.eye(len(columns))])
    untried = len(singles)
    for turn in count():
        if record.profile is None or not len(columns):
            yield None
            continue
        untried -= 1
        picks = [turn % len(singles)] if untried >= 0 else random.integers(len(singles), size=random.integers(2, 5))
        move = singles[picks].sum(axis=0)
        while True:
            before, x = record.profile, record.profile.mean.copy()
            x[columns] = np.clip(x[columns] + move, task.lower[columns], task.upper[columns])
            if np.array_equal(x, before.mean):
                break
            yield x
            if record.profile is before:
                break
            untried = len(singles)
