"""A long form that is kept as arrays."""

from __future__ import annotations

from functools import cached_property

import numpy as np

from pyomo_games.algebra.forms import Floats, Form, Ints, Terms
from pyomo_games.algebra.stack import across


class PackedForm(Form):
    """A form from monomials as by `pack`, none of them twice, and coefficients that are not 0.

    Its `terms` are built only if something asks for them.
    """

    def __init__(self, monomials: Ints, coefficients: Floats) -> None:
        self._lengths = across(np.add, monomials >= 0, 0)
        self.order = int(self._lengths.max(initial=0))
        self.arrays = monomials[:, : self.order], coefficients

    @cached_property
    def terms(self) -> Terms:  # type: ignore[override]
        """The coefficient of each monomial."""
        monomials, coefficients = self.arrays
        rows = zip(monomials.tolist(), self._lengths.tolist(), coefficients.tolist(), strict=True)
        return {tuple(monomial[:length]): value for monomial, length, value in rows}

    def __mul__(self, other: Form | float) -> Form:
        if isinstance(other, Form) or abs(other) != 1:
            return super().__mul__(other)
        return PackedForm(self.arrays[0], self.arrays[1] * other)

    @property
    def constant(self) -> float:
        """The term without a symbol."""
        return float(self.arrays[1][self._lengths == 0].sum())

    @property
    def length(self) -> int:
        """The number of terms."""
        return len(self._lengths)

    @property
    def is_finite(self) -> bool:
        """Whether no coefficient is NaN or infinite."""
        return bool(np.isfinite(self.arrays[1]).all())

    @property
    def is_constant(self) -> bool:
        """Whether no symbol appears."""
        return not self.order

    @cached_property
    def symbols(self) -> list[int]:
        """The symbols that appear, in order."""
        ordered = np.sort(np.append(self.arrays[0], -1))
        return ordered[1:][ordered[1:] != ordered[:-1]].tolist()
