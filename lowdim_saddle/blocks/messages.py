"""What passes between the coordinator and the blocks. Only the answer to `Fetch` grows with a block's size.

A block keeps the points that it finds. The coordinator knows them by a *label*: the number of their round.
"""

import math
from collections.abc import Sequence
from typing import Any, NamedTuple

import numpy as np

from lowdim_saddle.labels import Labels
from lowdim_saddle.precision import CANCELLATION
from lowdim_saddle.result import Status
from lowdim_saddle.scheme.dual.tolerances import Sizes
from lowdim_saddle.validate import Matrix, Vector


class Start(NamedTuple):
    """Evaluate at the starting point."""

    label: int = 0


class Enclose(NamedTuple):
    """Find the bounds that the rows imply, given the sum of the blocks' last `Floors`, if any."""

    floors: "Floors | None"


class Solve(NamedTuple):
    """Minimise ``net @ values``, and forget all earlier points but those to `keep`.

    A block without a modulus adds ``proximal_weight / 2`` times the squared distance to its point `center`.
    The minimum is wanted to within `accuracy`. Errors in the values below `negligible` are no evidence of a
    fault. `tol` is the run's relative tolerance.
    """

    label: int
    net: Vector
    accuracy: float
    proximal_weight: float
    center: int
    negligible: Vector
    keep: frozenset[int]
    tol: float


class Mix(NamedTuple):
    """Evaluate at the average of earlier points, with these `shares` by label."""

    label: int
    shares: dict[int, float]


class Lay(NamedTuple):
    """Lay a `Ray` from the start through the point `origin`, for the curvature of ``net @ values``."""

    origin: int
    net: Vector


class Follow(NamedTuple):
    """Call a method of that ray."""

    name: str
    arguments: tuple[Any, ...]


class Fetch(NamedTuple):
    """Send a point."""

    label: int


Request = Start | Enclose | Solve | Mix | Lay | Follow | Fetch


class Figures(NamedTuple):
    """What is known of one point. Each figure of the whole problem is the sum of the blocks' figures.

    Attributes
    ----------
    values, noise, sensitivity, sums, slopes : ndarray
        For the objective and then each row: its value and that value's noise, its `Sample.sensitivity`, and
        its gradient's l1 norm and squared length.
    variables, square, total_curvature : float
        The number of variables, the squared length of x, and the first times the objective's curvature.
    doubt : float
        What a bound should give up in the end, for noise that is not known.
    gap, margin : float
        How far the Lagrangian can fall, in the blocks that have a modulus or a finite box, and how much more
        the noise of their gradients may hide.
    implied_gap, implied_margin : float
        The same for all blocks, with the bounds that the rows imply.
    residual, slope_noise, gain : float
        In blocks with neither, the squared lengths of the Lagrangian's projected gradient and of its noise,
        and the drop that a search along it found. The drop is infinite if the search was cut short.
    term, proximal_gap : float
        The proximal term, and how far the Lagrangian can fall with that term added.
    drop, open_slope : float
        How far the weighted rows can fall towards finite bounds, and their squared slope where there is none.
    curvature : ndarray
        An estimate of minus the dual function's Hessian.
    """

    values: Vector
    noise: Vector
    sensitivity: Vector
    sums: Vector
    slopes: Vector
    variables: float
    square: float
    total_curvature: float
    doubt: float
    gap: float = 0.0
    margin: float = 0.0
    implied_gap: float = 0.0
    implied_margin: float = 0.0
    residual: float = 0.0
    slope_noise: float = 0.0
    gain: float = 0.0
    term: float = 0.0
    proximal_gap: float = 0.0
    drop: float = 0.0
    open_slope: float = 0.0
    curvature: Matrix | float = 0.0

    @classmethod
    def total(cls, figures: Sequence["Figures"]) -> "Figures":
        """Add in the blocks' order, so that rounding does not depend on where they ran."""
        return cls._make(map(sum, zip(*figures, strict=True)))

    @property
    def sizes(self) -> Sizes:
        """The sizes by which the tolerances are set."""
        length = math.sqrt(self.square)
        return Sizes(
            self.sums, length, length / math.sqrt(self.variables), self.total_curvature / self.variables
        )


class Floors(NamedTuple):
    """The least that blocks can add to each side of each row, in tables like those of `Tangents`.

    `least` is the sum of the finite amounts, `size` that of their magnitudes, and `open` counts the others.
    """

    least: Matrix
    size: Matrix
    open: Matrix

    @classmethod
    def of(cls, table: Matrix) -> "Floors":
        """Return those of one block."""
        least = np.where(finite := np.isfinite(table), table, 0.0)
        return cls(least, np.abs(least), 1.0 - finite)

    @classmethod
    def total(cls, floors: Sequence["Floors"]) -> "Floors":
        """Add in the blocks' order."""
        return cls._make(map(sum, zip(*floors, strict=True)))

    def without(self, own: "Floors") -> Matrix:
        """Return the least that all blocks but one can add, rounded down."""
        return np.where(self.open > own.open, -np.inf, self.least - own.least - CANCELLATION * self.size)


class Traits(NamedTuple):
    """What a block declared: its modulus, its box's diameter, and whether its gradient is exact.

    `enclosed` is the diameter of its enclosure, once that has been found.
    """

    modulus: float
    diameter: float
    exact: bool
    enclosed: float = math.inf
    row_labels: Labels | None = None


class Reply(NamedTuple):
    """A block's answer. With `halt` it ends the run, and it has no `figures` if it got to no point."""

    figures: Figures | None
    calls: dict[str, int]
    traits: Traits
    halt: tuple[Status, str] | None = None
    x: Vector | None = None
    floors: Floors | None = None
    answer: Any = 0.0  # of a ray
