"""The regressions of y − ρMy on Z − ρMZ, for any ρ."""

from __future__ import annotations

import numpy as np

from ..arrays import Array
from ..effects.transform import Transform
from ..linalg import assembled, cross, lengths, tall_product
from ..weights.matrix import Weights
from .linear import LinearFit, checked_factor, solved

_ROUNDING = 1e-12  # of a sum of squares


class Regressions:
    """Regressions of working columns: by two-stage least squares, given an orthonormal basis `h` of instruments.

    The instruments take more memory than all else, and are not kept. Of the first `exogenous` columns, most are among
    them, and so are their lags; only the other columns' fitted values are stored. With no `m`, ρ is 0.
    """

    def __init__(
        self, y: Array, z: Array, h: Array | None, exogenous: int, m: Weights | None, transform: Transform
    ) -> None:
        self.y, self.z, self.m, self._transform = y, z, m, transform
        self.instrumented = h is not None
        if h is None:
            return
        pair = [(z, y)] if m is None else [(z, y), (transform.lag(m, z), transform.lag(m, y))]
        # Coordinates in the instruments, with y's last; then those of the lags.
        self._parts = np.array([np.column_stack([cross(h, columns), cross(h, last)]) for columns, last in pair])
        outside = np.arange(z.shape[1]) >= exogenous
        for (columns, _), parts in zip(pair, self._parts):
            squares = lengths(columns) ** 2
            outside |= np.abs(squares - lengths(parts)[:-1] ** 2) > _ROUNDING * squares
        self._outside = np.flatnonzero(outside)
        del pair, columns
        self._fitted = [tall_product(h, parts[:, self._outside]) for parts in self._parts]

    def filtered(self, rho: float, values: Array) -> Array:
        return self._transform.filtered(self.m, rho, values) if self.m and rho else values

    def parts(self, rho: float) -> Array:
        """The coordinates in the instruments of the filtered z, and last of the filtered y."""
        return self._parts[0] - rho * self._parts[-1]

    def at(self, rho: float) -> LinearFit:
        y, z = self.y, self.z
        columns = self.filtered(rho, z)
        factor = checked_factor(self.parts(rho)[:, :-1] if self.instrumented else columns)
        if self.instrumented and len(self._outside):
            columns = assembled(z.__getitem__, *z.shape) if columns is z else columns
            columns[:, self._outside] = self._fitted[0] - rho * self._fitted[-1]
        filtered_y = self.filtered(rho, y)
        return solved(filtered_y, columns, factor, lambda delta: self.filtered(rho, y - tall_product(z, delta)))
