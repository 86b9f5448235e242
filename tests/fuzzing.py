"""What the random games share."""

import pyomo_games as pg

LIMIT = 20


class UnprovenError(AssertionError):
    """The library claimed nothing. That fails a test, but is no wrong answer."""


def pick(random, *values):
    return values[random.integers(len(values))]


def proved(results):
    if results.status in ("unproven", "not_found"):
        raise UnprovenError(results.message)
    return results


def attempt(m, **options):
    return pg.solve(m, time_limit=LIMIT, load_solutions=False, **options)


def solve(m, **options):
    return proved(attempt(m, **options))
