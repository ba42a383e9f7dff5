"""Search for evidence that functions are not what they were declared to be.

Every finding rests on two evaluations that contradict the declaration. Finding nothing proves nothing.
"""

import math
from collections.abc import Callable, Iterator, Sequence
from contextlib import suppress
from typing import Any, NamedTuple

import numpy as np

from lowdim_saddle.driver import NotFinite
from lowdim_saddle.sets import ConvexSet
from lowdim_saddle.validate import Vector

_KRYLOV_STEPS = 30


def stream(seed: int) -> np.random.Generator:
    """Return random numbers unlike those of ``default_rng(seed)``, from which the caller's data may come."""
    return np.random.default_rng([seed, 0x5ADD1E])


def scatter(x: Vector, length: float, seed: int = 0) -> Vector:
    """Return a point about `length` from x, in a random direction that is cheap at any size."""
    pattern = stream(seed).standard_normal(min(x.size, 4099))
    moved: Vector = np.resize(pattern * (length / math.sqrt(x.size)), x.size)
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
        self.length = min(max(float(np.linalg.norm(start)), 1.0), domain.diameter)
        self.start, self.points = start, [start]
        for share in (0.03, 0.5):  # at a special start, such as 0, a wrong term may vanish
            with suppress(NotFinite):
                x = (start + self._near(start, 2 * share * self.length)) / 2
                function(x)
                self.points.append(x)

    def findings(self, rows: Sequence[Declared]) -> list[str]:
        """Return a sentence for each row whose gradient or curvature is not as declared."""
        errors = np.max([self._gradient_errors(x) for x in self.points], axis=0)
        least, most = np.full(len(rows), math.inf), np.full(len(rows), -math.inf)
        shapes = np.array([float(row.least > -math.inf) - float(row.most <= 0) for row in rows])
        for x in self.points:
            for direction in self._directions(x, shapes):
                with suppress(NotFinite):
                    curvatures, noise = self._secant(x, direction)
                    least, most = np.fmin(least, curvatures + noise), np.fmax(most, curvatures - noise)
        found = []
        for row, error, low, high in zip(rows, errors, least, most, strict=True):
            if error > 1e-4:
                found.append(f"The gradient of {row.name} misses its slope by {100 * error:.2g}%.")
                continue
            if low < row.least:
                found.append(f"{row.name} has a curvature of {low:.3g} along one step, so {row.if_less}.")
            if high > row.most:
                found.append(f"{row.name} has a curvature of {high:.3g} along one step, so {row.if_more}.")
        return found

    def _near(self, x: Vector, length: float) -> Vector:
        return self.domain.project(x + self.rng.standard_normal(x.size) * (length / math.sqrt(x.size)))

    def _gradient_errors(self, x: Vector) -> Vector:
        """Return each row's relative error in the trapezoid rule, at the step length that suits it best."""
        (values, matrix), direction = self.function(x), self._near(x, self.length / 10) - x
        errors, outside = np.full(values.size, np.nan), np.zeros(values.size, dtype=bool)
        for share in np.logspace(0, -10, 11) if direction.any() else ():
            with suppress(NotFinite):
                step = (moved := self.domain.project(x + share * direction)) - x
                new_values, new_matrix = self.function(moved)
                rise, before, after = new_values - values, matrix @ step, new_matrix @ step
                noise = 1e-14 * (np.abs(values) + abs(matrix) @ np.abs(x))
                size = np.abs(rise) + (np.abs(before) + np.abs(after)) / 2
                miss = np.abs(rise - (before + after) / 2)
                errors = np.fmin(
                    errors, np.where(size > 100 * noise, 2 * (miss - noise) / (size + 1e-300), np.nan)
                )
                outside |= miss > np.abs(after - before) / 2 + noise  # else a kink may be the cause
        return np.where(outside, np.nan_to_num(errors), 0.0)

    def _secant(self, x: Vector, direction: Vector) -> tuple[Vector, Vector]:
        """Return the rows' curvatures along a short step, and their uncertainty."""
        moved = self.domain.project(x + 1e-4 * self.length * direction)
        step, old, new = moved - x, self.function(x)[1], self.function(moved)[1]
        square = float(step @ step) or math.nan
        curvatures = (new - old) @ step / square
        noise = 1e-13 * ((abs(old) + abs(new)) @ np.abs(step)) / square + 1e-6 * np.abs(curvatures)
        return curvatures, noise

    def _directions(self, x: Vector, shapes: Vector) -> Iterator[Vector]:
        """Yield a random direction, and the flattest and the steepest of a few rows and of their sum."""
        yield self.rng.standard_normal(x.size) / math.sqrt(x.size)
        single = np.eye(shapes.size)[:3]
        for weights in [*single, shapes] if shapes.size > 3 else single:
            with suppress(NotFinite):
                yield from self._extremes(x, weights)

    def _extremes(self, x: Vector, weights: Vector) -> Iterator[Vector]:
        """Run the Lanczos process on differences of gradients, and yield its extreme Ritz vectors."""
        h, base = 1e-6 * self.length, weights @ self.function(x)[1]
        vector = self.rng.standard_normal(x.size)
        # Only coordinates with room on both sides take part.
        inside = np.logical_and(*(np.abs(self.domain.project(x + t * vector) - x) > 0 for t in (h, -h)))
        basis, images = np.empty((0, x.size)), []
        while len(basis) < min(_KRYLOV_STEPS, x.size):
            vector, size = vector * inside, np.linalg.norm(vector)
            for _ in range(2):
                vector -= (basis @ vector) @ basis
            if not np.linalg.norm(vector) > 1e-9 * size:
                break
            basis = np.vstack([basis, vector / np.linalg.norm(vector)])
            vector = weights @ self.function(self.domain.project(x + h * basis[-1]))[1] - base
            images.append(vector)
        if images:
            projected = basis @ np.array(images).T
            yield from np.linalg.eigh(projected + projected.T)[1][:, [0, -1]].T @ basis
