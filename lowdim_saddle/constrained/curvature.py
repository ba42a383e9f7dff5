"""What the default method has learned of the Lagrangian's curvature: a diagonal, and a few recent steps."""

import math

import numpy as np

from lowdim_saddle.validate import Matrix, Vector

_FORGETTING = 0.9
_SEPARABLE_STEPS = 30
_HANDICAPS = np.array([0.0, 0.5, 0.5])  # a scalar is cheaper, so a diagonal must be clearly better


class Curvature:
    """The data of a limited-memory BFGS model whose initial matrix is a learned diagonal.

    While no step has shown that the variables interact, the diagonal is each coordinate's own secant and
    the model is nothing else. Afterwards entry i is ``sqrt(sum s[i]**2 / sum y[i]**2)`` over recent steps s
    and changes y of the gradient, raised to the power 0, 1/2 or 1: whichever has best predicted the steps
    that it had not yet seen. So badly scaled variables are rescaled, and others are left alone.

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

    def __init__(self, size: int, step: float, modulus: float) -> None:
        self.diagonal: float | Vector = step
        self.separable, self.count = True, 0
        memory = int(np.clip(100_000 // size, 4, 16))
        self.steps: Matrix = np.empty((memory, size))
        self.changes: Matrix = np.empty((memory, size))
        self.order: list[int] = []
        self.stamps = np.zeros(memory, dtype=int)
        self._ceiling = 1 / modulus if modulus else math.inf
        self._step_squares, self._change_squares = np.zeros(size), np.zeros(size)
        self._ratio: Vector | None = None
        self._misfits = np.zeros(3)

    @property
    def pairs(self) -> int:
        """The number of pairs that the model uses."""
        return 0 if self.separable else len(self.order)

    def learn(self, s: Vector, y: Vector, resolution: Vector | None) -> None:
        """Take in a step and the change of the gradient along it, which this overwrites.

        `resolution` is needed while the model is separable: the least step of each coordinate whose effect
        on the gradient is more than rounding.
        """
        if not s.all():
            y[s == 0] = 0.0  # the model is of the face on which the step was taken
        bend = float(s @ y)
        if not bend > 1e-10 * float(s @ (s / self.diagonal) if not self.count else 0.0):
            self.diagonal = np.minimum(100 * self.diagonal, min(self._ceiling, 1e150))
            return
        self.count += 1
        if self.separable:
            self.separable = self.count <= _SEPARABLE_STEPS and -np.minimum(s * y, 0).sum() <= 1e-8 * bend
        if self.separable:
            assert resolution is not None
            self._take_secants(s, y, resolution, bend)
        slot = self.order.pop(0) if len(self.order) == len(self.steps) else len(self.order)
        self.order.append(slot)
        self.stamps[slot] = self.count
        np.multiply(s, bend**-0.5, out=self.steps[slot])
        np.multiply(y, bend**-0.5, out=self.changes[slot])
        self._fit_diagonal(np.square(self.steps[slot], out=s), np.square(self.changes[slot], out=y))

    def overshot(self, s: Vector, y: Vector) -> None:
        """Let a step that was too long count towards the diagonal: it shows which coordinates are stiff."""
        if (bend := float(s @ y)) > 0:
            y[s == 0] = 0.0
            self._step_squares += np.square(s / bend**0.5, out=s)
            self._change_squares += np.square(y / bend**0.5, out=y)

    def forget(self) -> bool:
        """Drop the stored steps; say whether that changes the model."""
        used = self.pairs > 0
        self.order.clear()
        return used

    def _take_secants(self, s: Vector, y: Vector, resolution: Vector, bend: float) -> None:
        old = self.diagonal
        unseen = float(s @ s) / bend if self.count == 1 else old
        highest = self._ceiling if self._ceiling < math.inf else 100 * np.maximum(old, unseen)
        with np.errstate(divide="ignore", invalid="ignore", over="ignore"):
            secants = np.clip(np.abs(s / y), 1e-8 * old, highest)
        self.diagonal = np.where(np.abs(s) > resolution, secants, unseen)

    def _fit_diagonal(self, ss: Vector, yy: Vector) -> None:
        """Score the three powers on the new pair, then add the pair to the sums."""
        if self._ratio is not None:
            root = np.sqrt(self._ratio)
            fits = [ss.sum() * yy.sum(), *((yy @ D) * (ss / D).sum() for D in (root, self._ratio))]
            self._misfits = 0.8 * self._misfits + np.log(fits)
        if self._ceiling == math.inf:  # where there is no curvature, lengthen the steps by degrees
            yy += 1e-4 * ss / np.square(self.diagonal) * min(1.0, float(np.sum(yy * self.diagonal)))
        a, b = self._step_squares, self._change_squares
        a *= _FORGETTING
        a += ss
        b *= _FORGETTING
        b += yy
        ratio = np.add(a, 1e-16 * a.mean(), out=self._ratio)
        ratio /= np.add(b, 1e-16 * b.mean(), out=ss)
        self._ratio = np.minimum(np.sqrt(ratio, out=ratio), self._ceiling, out=ratio)
        if self.separable:
            return
        power = int((self._misfits + _HANDICAPS).argmin()) if self.count > 1 else 1
        if power == 0:
            self.diagonal = 1 / float(yy.sum())
        else:
            shape = np.sqrt(ratio) if power == 1 else ratio
            self.diagonal = shape / float(yy @ shape)
