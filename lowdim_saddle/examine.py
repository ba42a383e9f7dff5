"""Search for evidence that functions are not what they were declared to be.

The search chooses steps, and `audit.Chord` judges them, as it does the solvers' own. Finding nothing proves
nothing.
"""

import math
from collections.abc import Callable, Iterator, Sequence
from contextlib import suppress
from typing import Any, NamedTuple

import numpy as np

from lowdim_saddle.arrays import sensitivities, tiled
from lowdim_saddle.audit import Chord
from lowdim_saddle.driver import NotFinite, Run
from lowdim_saddle.gauge import Gauge
from lowdim_saddle.precision import CANCELLATION, NOISE, TINY, Noise
from lowdim_saddle.sets import ConvexSet
from lowdim_saddle.validate import Vector

_KRYLOV_STEPS = 30  # the extreme Ritz values settle first, and each step costs one gradient
_WRONG_GRADIENT = 1e-4  # the relative miss beyond noise that is reported: less may be a rounded constant
_RESOLVED = 100.0  # a change counts once it is this many times the noise
_ROUNDING = 1e-14  # of the terms in a value
_SLOPE = 1e-6  # of a curvature: what a gradient in single precision may lose

# Lengths, as shares of the problem's own:
_OTHER_POINTS = (0.03, 0.5)  # at a special start, such as 0, a wrong term may vanish: go near, and far
_GRADIENT_STEPS = np.logspace(-1, -11, 11)  # one of them is short for the curvature, and long for the noise
_CURVATURE_STEP = 1e-4  # short enough to see the curvature at a point, and leaves a difference 12 digits
_LANCZOS_STEP = 1e-6  # shorter, since differences along it must act as a matrix
_NOISY_STEP = 3e-2  # replaces both for noisy gradients: it leaves a difference in float32 five digits


def stream(seed: int) -> np.random.Generator:
    """Return random numbers unlike those of ``default_rng(seed)``, from which the caller's data may come."""
    return np.random.default_rng([seed, 0x5ADD1E])


def scatter(x: Vector, length: float, seed: int = 0) -> Vector:
    """Return a point about `length` from x, in a random direction that is cheap at any size."""
    moved = tiled(lambda size: stream(seed).standard_normal(size) * (length / math.sqrt(x.size)), x.size)
    moved += x
    return moved


class Declared(NamedTuple):
    """What is claimed of one row: curvature between `least` and `most`, and what to say if it is not."""

    name: str
    least: float
    most: float
    if_less: str
    if_more: str


class Examiner:
    """Examines the rows of ``function(x) -> (values, matrix of gradients)`` near a point of a set."""

    def __init__(
        self, function: Callable[[Vector], tuple[Vector, Any]], start: Vector, domain: ConvexSet, seed: int
    ) -> None:
        self.function, self.domain, self.rng = function, domain, stream(seed)
        self.gauge = Gauge("", function, domain, Run())
        self.length = min(max(float(np.linalg.norm(start)), 1.0), domain.diameter)
        self.start, self.points = start, [start]
        for share in _OTHER_POINTS:
            with suppress(NotFinite):
                x = (start + self._near(start, 2 * share * self.length)) / 2
                function(x)
                self.points.append(x)

    def findings(self, rows: Sequence[Declared]) -> list[str]:
        """Return a sentence for each row whose gradient or curvature is not as declared."""
        noises = [self._noise_at(x) for x in self.points]
        reach = _GRADIENT_STEPS[0] * self.length
        errors = np.zeros(len(rows))
        for x, noise in zip(self.points, noises, strict=True):
            # A forgotten or doubled penalty errs along x itself, which a random direction hardly sees.
            inward = self.domain.project(x * (1 - reach / max(float(np.linalg.norm(x)), 2 * reach)))
            for target in (self._near(x, reach), inward):
                errors = np.maximum(errors, self._gradient_errors(x, target - x, noise))
        least, most = np.full(len(rows), math.inf), np.full(len(rows), -math.inf)
        shapes = np.array([float(row.least > -math.inf) - float(row.most <= 0) for row in rows])
        for x, noise in zip(self.points, noises, strict=True):
            for direction in self._directions(x, shapes):
                with suppress(NotFinite):
                    curvatures, doubt = self._secant(x, direction, noise)
                    least, most = np.fmin(least, curvatures + doubt), np.fmax(most, curvatures - doubt)
        found = []
        for row, error, low, high in zip(rows, errors, least, most, strict=True):
            if error > _WRONG_GRADIENT:
                found.append(f"The gradient of {row.name} misses its slope by {100 * error:.2g}%.")
                continue
            if low < row.least:
                found.append(f"{row.name} has a curvature of {low:.3g} along one step, so {row.if_less}.")
            if high > row.most:
                found.append(f"{row.name} has a curvature of {high:.3g} along one step, so {row.if_more}.")
        return found

    def _noise_at(self, x: Vector) -> Noise:
        """Return the noise within reach of the steps from x."""
        self.gauge.measure(x, *self.function(x))
        noise = self.gauge.noise
        with suppress(NotFinite):
            x = (x + self._near(x, _GRADIENT_STEPS[0] * self.length)) / 2
            self.gauge.measure(x, *self.function(x))
        return Noise(*map(np.maximum, noise, self.gauge.noise))

    def _step(self, share: float) -> float:
        return (_NOISY_STEP if self.gauge.noisy else share) * self.length

    def _near(self, x: Vector, length: float) -> Vector:
        return self.domain.project(x + self.rng.standard_normal(x.size) * (length / math.sqrt(x.size)))

    def _gradient_errors(self, x: Vector, direction: Vector, found: Noise) -> Vector:
        """Return each row's relative error in the trapezoid rule, at the step length that suits it best."""
        longest, (values, matrix) = _GRADIENT_STEPS[0], self.function(x)
        rounding = _ROUNDING * (np.abs(values) + sensitivities(matrix, x))
        errors, refuted = np.zeros(values.size), np.zeros(values.size, dtype=bool)
        ceiling = np.full(values.size, np.inf)  # the least error that a step has left possible
        for share in _GRADIENT_STEPS / longest if direction.any() else ():
            with suppress(NotFinite):
                new_values, new_matrix = self.function(moved := self.domain.project(x + share * direction))
                noise = rounding + 2 * found.along(float(np.linalg.norm(moved - x)))
                chord = Chord.along(moved - x, new_values - values, matrix, new_matrix, noise)
                size = np.abs(chord.rise) + (np.abs(chord.start_slope) + np.abs(chord.end_slope)) / 2
                least, most = (2 * (chord.miss + side * noise) / (size + TINY) for side in (-1, 1))
                better = (size > _RESOLVED * noise) & (most < ceiling)
                errors, ceiling = np.where(better, least, errors), np.where(better, most, ceiling)
                refuted |= chord.refutes_gradient()  # else a kink may be the cause
        return np.where(refuted, errors, 0.0)

    def _secant(self, x: Vector, direction: Vector, found: Noise) -> tuple[Vector, Vector]:
        """Return the rows' curvatures along a short step, and their uncertainty."""
        moved = self.domain.project(x + self._step(_CURVATURE_STEP) * direction)
        step, (values, old), (new_values, new) = moved - x, self.function(x), self.function(moved)
        noise = CANCELLATION * ((abs(old) + abs(new)) @ np.abs(step)) + 2 * found.gradient * np.linalg.norm(
            step
        )
        chord = Chord.along(step, new_values - values, old, new, noise)
        chord = chord._replace(square=chord.square or math.nan)
        return chord.curvature, noise / chord.square + _SLOPE * np.abs(chord.curvature)

    def _directions(self, x: Vector, shapes: Vector) -> Iterator[Vector]:
        """Yield a random direction, and the flattest and the steepest of a few rows and of their sum."""
        yield self.rng.standard_normal(x.size) / math.sqrt(x.size)
        single = np.eye(shapes.size)[:3]
        for weights in [*single, shapes] if shapes.size > 3 else single:
            with suppress(NotFinite):
                yield from self._extremes(x, weights)

    def _extremes(self, x: Vector, weights: Vector) -> Iterator[Vector]:
        """Run the Lanczos process on differences of gradients, and yield its extreme Ritz vectors."""
        h, base = self._step(_LANCZOS_STEP), weights @ self.function(x)[1]
        vector = self.rng.standard_normal(x.size)
        # Only coordinates with room on both sides take part.
        inside = np.logical_and(*(np.abs(self.domain.project(x + t * vector) - x) > 0 for t in (h, -h)))
        basis, images = np.empty((0, x.size)), []
        while len(basis) < min(_KRYLOV_STEPS, x.size):
            vector, size = vector * inside, np.linalg.norm(vector)
            for _ in range(2):
                vector -= (basis @ vector) @ basis
            if not np.linalg.norm(vector) > NOISE * size:
                break
            basis = np.vstack([basis, vector / np.linalg.norm(vector)])
            vector = weights @ self.function(self.domain.project(x + h * basis[-1]))[1] - base
            images.append(vector)
        if images:
            projected = basis @ np.array(images).T
            yield from np.linalg.eigh(projected + projected.T)[1][:, [0, -1]].T @ basis
