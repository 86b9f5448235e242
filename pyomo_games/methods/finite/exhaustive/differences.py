"""The difference between payoff rows on which a search is best split."""

import numpy as np

from pyomo_games.algebra.exact import Wholes

_MOST_COMPARED = 400


def labels_of(rows: Wholes) -> np.ndarray:
    """A linear hash of each row: equal differences of rows have equal differences of labels."""
    multipliers = np.random.default_rng(0).integers(1, 2**62, rows.shape[1]).astype(object)
    return ((rows @ multipliers) % (2**61 - 1)).astype(np.int64)


def commonest_difference(rows: Wholes, labels: np.ndarray) -> tuple[float, int, int]:
    """A score, and two rows whose difference occurs between the most pairs."""
    distinct, places = np.unique(labels, return_index=True)
    if len(distinct) == 1:
        other = np.flatnonzero((rows != rows[0]).any(axis=1))
        return (0.0, 0, int(other[0])) if len(other) else (-1.0, 0, 0)
    some = np.linspace(0, len(distinct) - 1, min(len(distinct), _MOST_COMPARED)).astype(int)
    differences = (distinct[some, None] - distinct) % (2**61 - 1)
    values, firsts, counts = np.unique(differences, return_index=True, return_counts=True)
    best = int(np.where(values == 0, 0, counts).argmax())
    first, second = np.unravel_index(firsts[best], differences.shape)
    return counts[best] / len(some) + 1e-6 * len(distinct), int(places[some[first]]), int(places[second])
