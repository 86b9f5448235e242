"""The difference between payoff rows on which a search is best split."""

import numpy as np

from pyomo_games.algebra.exact import Wholes

_MOST_COMPARED = 400


def labels_of(rows: Wholes) -> np.ndarray:
    """A linear hash of each row: equal differences of rows have equal differences of labels."""
    multipliers = np.random.default_rng(0).integers(1, 2**62, rows.shape[1]).astype(object)
    return ((rows @ multipliers) % (2**61 - 1)).astype(np.int64)


def common_differences(rows: Wholes, labels: np.ndarray, most: int) -> list[tuple[float, int, int]]:
    """Up to `most` pairs of rows whose difference occurs between the most pairs, each after a score."""
    distinct, places = np.unique(labels, return_index=True)
    if len(distinct) == 1:
        return [(0.0, 0, int(other)) for other in np.flatnonzero((rows != rows[0]).any(axis=1))[:1]]
    some = np.linspace(0, len(distinct) - 1, min(len(distinct), _MOST_COMPARED)).astype(int)
    differences = (distinct[some, None] - distinct) % (2**61 - 1)
    values, firsts, counts = np.unique(differences, return_index=True, return_counts=True)
    # Of a difference and its negative, one is enough.
    counts = np.where((values == 0) | ((values > 2**60) & (most > 1)), 0, counts)
    best = np.argsort(-counts, kind="stable")[: min(most, np.count_nonzero(counts))]
    first, second = np.unravel_index(firsts[best], differences.shape)
    scores = counts[best] / len(some) + 1e-6 * len(distinct)
    return list(zip(scores.tolist(), places[some[first]].tolist(), places[second].tolist(), strict=True))
