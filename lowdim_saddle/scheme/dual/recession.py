"""Tell a problem without a minimum from one whose minimum is far away.

A run that drifts outwards suggests a direction. What a constraint stops is removed from it, and
then what has curvature. That is only a guess. The evidence comes from `_walk`: along the ray, the value falls
and no violation grows, for as far as floating point can follow.

The vectors live in one `Ray`, or in one for each block, and only sums of their answers are read here.
"""

import math
from collections.abc import Callable, Iterator
from typing import Any

import numpy as np

from lowdim_saddle.driver import Halt
from lowdim_saddle.precision import CANCELLATION, ROUNDOFF, UNJUDGED
from lowdim_saddle.result import Status
from lowdim_saddle.scheme.dual.limits import Limits
from lowdim_saddle.scheme.guard import PATIENCE, while_halving
from lowdim_saddle.validate import Matrix, Vector

FARTHEST = 1e60
"""A minimum beyond this distance counts as none. Values there still stay below `HUGE`."""

Ask = Callable[..., Any]
"""``ask(name, *arguments)`` calls that method of each block's `Ray`, and adds up the answers."""

_STRIDE = 8.0  # the growth of x that counts as a stride: a proximal stage makes about 10
_FIRST_TRY, _NEXT_TRY = 3, 2  # strides before a search: a far but curved minimum is reached in fewer
_LAP = 4  # a slow run is looked at whenever its steps have grown by this factor
_STEADY = 3.0  # it has not slowed down if its length and its fall have grown by nearly as much
_EFFORT = 0.5  # the share of the run's samples that a search may cost, since the alarm may be false
_LEAST_EFFORT = 8  # samples: enough for a linear program, or for curvature of low rank
_KEPT = 0.5  # the share of the last fall that the next must keep: a logarithm keeps all, and 1 / x does not
_COLLAPSED = 0.1  # the share of its length below which the direction was no ray
_NEGLIGIBLE = 1e-8  # the share of the direction below which a coordinate is taken to stand still
_MOST_FACES = 30  # each costs one evaluation or more; the next search starts from a straighter direction
_PROJECTIONS = 3  # a Gram matrix loses half the digits, and each repetition wins some back
_FLAT = 4 * ROUNDOFF  # the share of the greatest curvature that is rounding
_TRIAL = 4.0  # times the last step: a trial beyond the minimum interpolates, and so adds no error
_LEAPS = (1e3,) * 6 + (1e12,) * 8  # short while a quadratic's rounding, which grows as the square, may set in
_JITTER = 1e-4, 6  # the spacing of the points that show noise, which float32 can tell apart, and their number
_NOISES = 10.0  # a shortfall within so many times the noise is no sign that the fall has ended


class Unbounded(Halt):
    """The value falls without limit."""

    def __init__(self, evidence: str) -> None:
        super().__init__(Status.STALLED, f"The problem seems unbounded: {evidence}. Add bounds.")


class Drift:
    """Tells when a run is heading outwards: by a few strides in a row, or slowly and steadily."""

    def __init__(self) -> None:
        self._length, self._fun, self._fall, self._strides = 0.0, math.inf, 0.0, 0
        self._steps, self._lap_end = 0, 2
        self._lap = (math.inf, math.nan, math.nan)  # its last length, value and fall

    def effort(self, length: float, fun: float, samples: int) -> float:
        """Take in the point of a step, and return how many samples a search for a ray is worth now.

        Each further stride doubles that, as it makes a false alarm less likely.
        """
        crept, strode = self._crept(length, fun), self._strode(length, fun)
        effort = max(_EFFORT * samples, _LEAST_EFFORT)
        return effort * 2.0 ** (self._strides - _FIRST_TRY) if strode else effort * crept

    def _strode(self, length: float, fun: float) -> bool:
        """Count the strides in a row in which the value has kept falling as before."""
        if length <= _STRIDE * self._length:
            return False
        fall = self._fun - fun if self._length else 0.0
        self._strides = self._strides + 1 if fall > max(_KEPT * self._fall, 0.0) else 0
        self._length, self._fun, self._fall = length, fun, fall
        return self._strides >= _FIRST_TRY and (self._strides - _FIRST_TRY) % _NEXT_TRY == 0

    def _crept(self, length: float, fun: float) -> bool:
        self._steps += 1
        if self._steps < self._lap_end:
            return False
        old_length, old_fun, old_fall = self._lap
        self._lap, self._lap_end = (length, fun, old_fun - fun), _LAP * self._steps
        return length > _STEADY * old_length and old_fun - fun > _STEADY * old_fall > 0


def seek_ray(ask: Ask, limits: Limits, effort: float, *, noisy: bool) -> None:
    """End the run if the direction of a `Ray`, or one near it, shows that the problem is unbounded."""
    with np.errstate(all="ignore"):  # a NaN fails every test
        for length in _Direction(ask, limits, effort):
            if (lowest := _walk(ask, limits, length, UNJUDGED if noisy else CANCELLATION)) is not None:
                raise Unbounded(
                    "along a ray that keeps to the constraints, the value falls for as far as rounding lets "
                    f"it be followed, to {lowest:.1g}"
                )


class _Direction:
    """Steers the direction of a ray. It lies on a face: some variables and some rows are held still."""

    def __init__(self, ask: Ask, limits: Limits, effort: float) -> None:
        self._effort = effort  # the samples that are left
        self._ask, self._limits, self._faces, self._stiffest = ask, limits, 0, 0.0
        self._held = np.bincount(limits.row, limits.free, limits.rows) > 0
        self._square = 0.0
        self._in_the_way()
        self._least = _COLLAPSED**2 * self._square

    def __iter__(self) -> Iterator[float]:
        """Yield the length whenever the direction keeps to the constraints, and flatten it in between."""
        flat = False
        while self._confine():
            yield math.sqrt(self._square)
            self._effort -= 1
            if flat:
                return
            for _ in while_halving(self._conjugate_steps(), lambda steps: PATIENCE + steps):
                self._effort -= 1
                if self._effort < 0:
                    return
            flat = not self._in_the_way()

    def _confine(self) -> bool:
        """Project on ever smaller faces until nothing is in the way. Say whether a direction is left."""
        ask = self._ask
        while self._faces < _MOST_FACES and self._square > self._least:
            self._held |= self._new_rows
            self._faces, self._inverse = self._faces + 1, _inverse(ask("freeze"), self._held)
            for _ in range(_PROJECTIONS if self._inverse.any() else 0):
                ask("project", self._inverse @ ask("look", 0.0)[0])
            if not self._in_the_way():
                return self._square > self._least
        return False

    def _in_the_way(self) -> bool:
        """Say whether a variable has stopped, or a row that is not held moves towards a limit."""
        limits, floor = self._limits, _NEGLIGIBLE * math.sqrt(self._square)
        slopes, self._square, stopped = self._ask("look", floor)
        rising = np.bincount(limits.row, limits.violations(limits.sign * slopes[limits.row]), limits.rows) > 0
        self._new_rows = rising & ~self._held
        return bool(stopped or self._new_rows.any())

    def _conjugate_steps(self) -> Iterator[tuple[float]]:
        """Yield the squared residual of each step on this face."""
        ask, last, trial = self._ask, math.inf, 0.0
        pulls = ask("bend")
        while self._square > self._least and not self._in_the_way():
            residual, energy = ask("residual", self._inverse @ pulls)
            if not residual > (_FLAT * self._stiffest) ** 2 * self._square:
                return
            yield (residual,)
            curvature = ask("try_step", residual / last, trial or abs(energy) / residual)
            if not curvature > _FLAT * self._stiffest * residual:
                return
            step, self._stiffest = residual / curvature, max(self._stiffest, curvature / residual)
            pulls, last, trial = ask("step", step), residual, _TRIAL * step


def _walk(ask: Ask, limits: Limits, length: float, doubt: float) -> float | None:
    """Return the lowest value on the ray, or None if something other than noise ends the fall.

    The first fall must exceed the share `doubt` of the value's terms.
    """

    def visit(t: float, seed: int = 0) -> tuple[float, Vector, float]:
        values, terms = ask("visit", t, seed)
        residuals = limits.residuals(values)
        violations = limits.violations(residuals) - CANCELLATION * terms[limits.row]
        return limits.objective(residuals), violations, doubt * terms[: limits.losses].max()

    (value, allowed, _), t, fall = visit(0.0), 1.0, 0.0
    for leap in _LEAPS:
        new, violations, noise = visit(t := t * leap)
        if not (violations <= np.maximum(allowed, 0.0)).all():
            return None
        if new < value - 2 * leap * fall < value:  # no convex function does that, so rounding has set in
            break
        if not new < value - (_KEPT * fall or noise):
            if not fall:
                return None
            spacing, count = _JITTER
            nearby = [visit(t * (1 + k * spacing), k)[0] for k in range(1, count + 1)]
            return value if new - value <= _NOISES * np.abs(np.diff(nearby, 3)).max() else None
        value, fall = new, value - new
        if t * length > FARTHEST:
            break
    return value


def _inverse(gram: Matrix, held: np.ndarray) -> Matrix:
    """Return the pseudo-inverse of the held rows' part of a Gram matrix, whatever their units."""
    lengths, inverse = np.sqrt(gram.diagonal()), np.zeros_like(gram)
    if (used := held & (lengths > 0)).any():
        part, units = np.ix_(used, used), np.outer(lengths[used], lengths[used])
        inverse[part] = np.linalg.pinv(gram[part] / units, CANCELLATION, hermitian=True) / units
    return inverse
