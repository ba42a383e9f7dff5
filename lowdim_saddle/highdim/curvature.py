"""What the default methods learn of a function of many variables: a diagonal, and a few recent steps."""

import math
from typing import Any

import numpy as np

from lowdim_saddle.arrays import l1_norm
from lowdim_saddle.line_search import GROWTH
from lowdim_saddle.precision import SQUARABLE
from lowdim_saddle.validate import Matrix, Vector

_STORED_ENTRIES = 100_000  # of the steps, where the limits below allow: their products then stay in the cache
_FEWEST_PAIRS, _MOST_PAIRS = 4, 16  # about the range in which L-BFGS repays its memory
_LINEAR = 1e-10  # a first curvature below this share of the guessed one is rounding
_COLLAPSE = 1e-8  # the least share of itself that an entry keeps: a secant across a singularity is near 0

_INTERACTION = 1e-8  # a separable convex function has no negative terms in s'y, beyond this share of rounding
_CROSS_EFFECT = 1e-2  # of the gradient's change: more in variables that stood still is not noise
_SEPARABLE_STEPS = 30  # secants solve a separable problem in fewer, so by then the variables interact

_FORGETTING = 0.9  # the diagonal is fitted to about the last ten steps
_MISFIT_FORGETTING = 0.8  # and its power is chosen on about the last five
_UNMOVED = 1e-16  # this share of the mean is added to each sum, so that an idle coordinate is a typical one
_HANDICAPS = np.array([0.0, 0.5, 0.5])  # a scalar is cheaper, so a diagonal must be clearly better
_SKEWED = 0.1  # a smaller cosine of s and y shows a condition number above 400, where fewer steps pay most

Free = bool | np.ndarray
"""Which coordinates no bound or kink holds: all, none, or those marked."""


class Curvature:
    """The data of a limited-memory BFGS model whose initial matrix is a learned diagonal.

    While no step has shown that the variables interact, the diagonal is each coordinate's own secant and
    the model is nothing else. Afterwards entry i is ``sqrt(sum s[i]**2 / sum y[i]**2)`` over recent steps s
    and changes y of the gradient, raised to the power 0, 1/2 or 1: whichever has best predicted the steps
    that it had not yet seen. So badly scaled variables are rescaled, and others are left alone. A `cost`
    above 1 makes the powers above 0 harder to choose, and they are then scored at every other step. That
    thrift ends with the first pair that a scalar fits very badly.

    Attributes
    ----------
    diagonal : float or ndarray
        The inverse of the curvature, for all coordinates or for each.
    steps, changes : ndarray
        A ring of the last pairs (s, y), scaled so that ``s @ y`` is 1.
    order : list of int
        The rows of the ring in use, oldest first.
    stamps : ndarray
        The number of the pair in each row of the ring, from 1.
    """

    def __init__(
        self, size: int, step: float, modulus: float, memory: int | None = None, cost: float = 1.0
    ) -> None:
        self.diagonal: float | Vector = step
        self.separable, self.count = True, 0
        memory = memory or int(np.clip(_STORED_ENTRIES // size, _FEWEST_PAIRS, _MOST_PAIRS))
        self.steps: Matrix = np.empty((memory, size))
        self.changes: Matrix = np.empty((memory, size))
        self.order: list[int] = []
        self.stamps = np.zeros(memory, dtype=int)
        self._ceiling = 1 / modulus if modulus else math.inf
        self._step_squares, self._change_squares = np.zeros(size), np.zeros(size)
        self._ratio: Vector | None = None
        self._root: Vector = np.empty(size)  # of the ratio
        self._misfits, self._handicaps = np.zeros(_HANDICAPS.size), cost * _HANDICAPS
        self._dear = cost > 1

    @property
    def pairs(self) -> int:
        """The number of pairs that the model uses."""
        return 0 if self.separable else len(self.order)

    @property
    def provisional(self) -> bool:
        """Whether the next step will set the diagonal, and not only adjust it."""
        return self.separable or not self.count

    def learn(
        self, s: Vector, y: Vector, resolution: Vector | None, *, refit: bool = True, free: Free = False
    ) -> None:
        """Take in a step and the change of the gradient along it, which this overwrites.

        `resolution` is needed while the model is separable: the least step of each coordinate whose effect
        on the gradient is more than rounding. Without `refit` the diagonal is a scalar, which is far cheaper.
        A coordinate that has not moved is taken to be held by a bound or a kink, unless it is `free`.
        """
        partial = not (moved := s != 0).all()
        if partial and free is not True:
            y *= moved | free  # the model is of the face on which the step was taken
        if partial and self.separable:
            self.separable = bool(np.linalg.norm(y * ~moved) <= _CROSS_EFFECT * np.linalg.norm(y))
        sy = float(s @ y)
        if not sy > (0.0 if self.count else _LINEAR * float(s @ (s / self.diagonal))):
            self.diagonal = np.minimum(GROWTH * self.diagonal, min(self._ceiling, SQUARABLE))
            return
        self.count += 1
        if self.separable:
            self.separable = (
                self.count <= _SEPARABLE_STEPS and -np.minimum(s * y, 0).sum() <= _INTERACTION * sy
            )
        if self.separable:
            assert resolution is not None
            self._take_secants(s, y, resolution, sy)
        slot = self.order.pop(0) if len(self.order) == len(self.steps) else len(self.order)
        self.order.append(slot)
        self.stamps[slot] = self.count
        np.multiply(s, sy**-0.5, out=self.steps[slot])
        np.multiply(y, sy**-0.5, out=self.changes[slot])
        if self._dear and sy**2 < _SKEWED**2 * float(s @ s) * float(y @ y):
            self._dear, self._handicaps = False, _HANDICAPS
        idle = self._dear and self.count % 2 and not isinstance(self.diagonal, np.ndarray)
        if refit and (self.separable or not idle):
            np.square(self.changes[slot], out=y)
            if partial:
                y *= moved  # it says nothing of the own curvature of the others
            self._fit_diagonal(np.square(self.steps[slot], out=s), y)
        else:
            self.diagonal = sy / float(y @ y)

    def overshot(self, s: Vector, y: Vector) -> None:
        """Let a step that was too long count towards the diagonal: it shows which coordinates are stiff."""
        if (sy := float(s @ y)) > 0:
            y[s == 0] = 0.0
            self._step_squares += np.square(s / sy**0.5, out=s)
            self._change_squares += np.square(y / sy**0.5, out=y)

    def forget(self) -> bool:
        """Drop the stored steps; say whether that changes the model."""
        used = self.pairs > 0
        self.order.clear()
        return used

    def _take_secants(self, s: Vector, y: Vector, resolution: Vector, sy: float) -> None:
        old = self.diagonal
        unseen = float(s @ s) / sy if self.count == 1 else old
        highest = self._ceiling if self._ceiling < math.inf else GROWTH * np.maximum(old, unseen)
        with np.errstate(divide="ignore", invalid="ignore", over="ignore"):
            secants = np.clip(np.abs(s / y), _COLLAPSE * old, highest)
        self.diagonal = np.where(np.abs(s) > resolution, secants, unseen)

    def _fit_diagonal(self, ss: Vector, yy: Vector) -> None:
        """Score the three powers on the new pair, then add the pair to the sums."""
        if self._ratio is not None:  # nothing here is negative
            scaled = ss / self._root
            fits: list[Any] = [l1_norm(ss) * l1_norm(yy), (yy @ self._root) * l1_norm(scaled)]
            fits.append((yy @ self._ratio) * l1_norm(np.divide(scaled, self._root, out=scaled)))
            self._misfits = _MISFIT_FORGETTING * self._misfits + np.log(fits)
        if self._ceiling == math.inf:  # where there is no curvature, lengthen the steps by degrees
            yy += GROWTH**-2 * ss / np.square(self.diagonal) * min(1.0, float(np.sum(yy * self.diagonal)))
        a, b = self._step_squares, self._change_squares
        a *= _FORGETTING
        a += ss
        b *= _FORGETTING
        b += yy
        ratio = np.add(a, _UNMOVED * l1_norm(a) / a.size, out=self._ratio)
        ratio /= np.add(b, _UNMOVED * l1_norm(b) / b.size, out=ss)
        self._ratio = np.minimum(np.sqrt(ratio, out=ratio), self._ceiling, out=ratio)
        self._root = np.sqrt(ratio, out=self._root)
        if self.separable:
            return
        power = int((self._misfits + self._handicaps).argmin()) if self.count > 1 else int(not self._dear)
        if power == 0:
            self.diagonal = 1 / float(yy.sum())
        else:
            shape = self._root if power == 1 else ratio
            self.diagonal = shape / float(yy @ shape)
