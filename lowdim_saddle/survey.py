"""Where to call a function to see its noise: near a point, and farther out if nothing moves there."""

import math
from collections.abc import Callable, Iterator
from contextlib import suppress
from functools import lru_cache, partial
from itertools import product
from typing import Any

import numpy as np

from lowdim_saddle import roughness
from lowdim_saddle.arrays import FEW_ENTRIES, tiled
from lowdim_saddle.audit import Chord
from lowdim_saddle.driver import NotFinite
from lowdim_saddle.precision import HUGE, Noise
from lowdim_saddle.reading import NARROW, Reading, Stride, is_steady
from lowdim_saddle.roughness import STATIONS, Roughness, settled
from lowdim_saddle.sets import ConvexSet
from lowdim_saddle.validate import Matrix, Vector

# Lengths, as shares of each coordinate's own size, so that no step crosses 0:
PROBE = 3e-5  # hundreds of float32's spacings, and too short for a third derivative to show
_NOISY_PROBE = 1e-3  # along which the curvature is worth about as much as the noise of float32
_SPACINGS = (1e-5, 3e-4, 1e-2)  # of the points on a line; a longer one serves outputs that have not moved

_DIRECTIONS = 6  # so many show at least half of a gradient's error, 24 times in 25
_NEAR_0 = 1 / 16  # of the largest coordinate so far: steps of a smaller point's size may be lost in the data
_WIDENING, _MOST_WIDENINGS = 30.0, 11  # of a step along which no value moves: enough for a unit of 1e12


class Survey:
    """Calls ``function(x) -> (values, matrix of gradients)`` in a set. Unless `exact`, it has no matrix."""

    def __init__(
        self, name: str, function: Callable[[Vector], tuple[Vector, Any]], domain: ConvexSet, *, exact: bool
    ) -> None:
        self._name, self._function, self._domain, self._exact = name, function, domain, exact
        self._unit = min(domain.diameter, 1.0) or 1.0  # the size of a coordinate, where nothing tells it
        self._extent = 0.0  # the largest coordinate that the run has seen
        self._first_slopes: Vector | float = 0.0  # later ones may be small only because their terms cancel

    @property
    def span(self) -> float:
        """The longest way that the point may go, as far as is known."""
        diameter, seen = self._domain.diameter, max(self._extent, self._unit)
        return diameter if 0 < diameter < np.inf else seen * math.sqrt(self._domain.dim)

    def note(self, here: Reading) -> None:
        """Take in a reading that the run has made."""
        if not self._extent:
            self._first_slopes = here.slopes
        self._extent = max(self._extent, float(np.abs(here.x).max())) or self._unit

    def probe(self, here: Reading, share: float = 1.0) -> Stride:
        """Take a short step, or this share of one."""
        step = share * PROBE * self._direction(here.x)
        there = self._read(here.x + step)
        if not self._exact:  # a third value takes out the curvature, as the second gradient would
            bend = self._read(here.x + 2 * step).values - 2 * there.values + here.values
            there = Reading(there.x, there.values - bend / 2, here.matrix)
        elif is_steady(here, there):  # a linear function keeps the rule on a long step, which tells most
            far = self._read(here.x + _SPACINGS[-1] / PROBE * step)
            there = far if is_steady(here, far) else there
        return Stride(here, there)

    def slope_errors(self, here: Reading, noise: Noise) -> Matrix:
        """Estimate each gradient's error and each row's curvature, from outputs with this much noise."""
        share = _NOISY_PROBE if any(map(np.any, noise)) else PROBE
        errors, curvatures = [], []
        for seed in range(_DIRECTIONS):
            stride = Stride(here, self._read(here.x + share * self._direction(here.x, seed=seed)))
            evident = stride.excess > stride.rounding + 2 * noise.along(stride.length)
            errors.append(evident * stride.excess / (stride.length or math.inf))
            curvatures.append(stride.curvature)
        # The square of an error is spread over all directions, and a step sees one.
        return np.array([np.sqrt(np.mean(np.square(errors), 0) * here.x.size), np.mean(curvatures, 0)])

    def lines(self, here: Reading, *, noisy: bool, suspect: bool, thorough: bool) -> list[Roughness]:
        """Sample lines until each row is settled.

        The function may be known to be `noisy`, or be `suspect` since another one is. A `thorough` search
        goes on for a rough line.
        """
        # The terms that cancel in a gradient show at the start. If not, they are taken to be the value's.
        hidden = (suspect | (here.slopes == 0)) * here.size / self.span
        steep, lines = np.maximum(self._first_slopes, hidden), list[Roughness]()

        def sample(start: Reading, direction: Vector, *, thorough: bool = False) -> None:
            # Values that stand still are as noisy as those around them, unless at 0, as where a hinge is off.
            aside = bool(lines) and (settled(lines) or not here.size.any())
            for line in self._lengthening(start, direction, steep, thorough=thorough):
                lines.append(line.scaled_to(here.size) if aside else line)

        with suppress(NotFinite):
            sample(here, self._direction(here.x), thorough=thorough)
            if not lines:
                return lines
            wide = self._direction(here.x, wide=True)
            noisy = noisy or any(lines[-1].units) or bool(lines[-1].rough.any())
            if (noisy or not settled(lines)) and 0 < np.abs(here.x).max() < _NEAR_0 * self._extent:
                sample(here, wide)
            if not settled(lines) and (there := self._look_around(here, _SPACINGS[-1] * wide, lines)):
                sample(there, self._direction(there.x))
        return lines

    def _lengthening(
        self, here: Reading, direction: Vector, steep: Vector, *, thorough: bool
    ) -> Iterator[Roughness]:
        """Yield ever longer lines, until they settle every row."""
        lines = list[Roughness]()
        for spacing in _SPACINGS if np.linalg.norm(direction) else ():
            line = roughness.along(self._read, here, spacing * direction, steep)
            if settled(lines) and (line.noise.value > NARROW * line.size).any():
                return  # that is the function's shape, and not its rounding
            lines.append(line)
            yield line
            # The error of a steady gradient shows best on the longest line.
            if settled(lines) and (line.rough.any() or (line.moved.gradient and not thorough)):
                return

    def _look_around(self, here: Reading, step: Vector, lines: list[Roughness]) -> Reading | None:
        """Return the nearest reading at which an unsettled row has moved, and add the stairs before it.

        Where a value has stood quite still, a jump that the slopes do not explain is a stair of its rounding.
        """
        rows = ~np.any([line.settled for line in lines], axis=0)
        still = not any(line.moved.value[rows].any() for line in lines)
        frozen = rows & ~np.any([line.noise.value for line in lines], axis=0) & (still and self._exact)
        reach = max(self._extent, self._unit)
        for count, there in enumerate(map(self._read, self._outwards(here.x, step))):
            rise = np.abs(there.values - here.values)
            if frozen.any() and (height := frozen * np.minimum(rise, _concavity(here, there))).any():
                # Beyond the run's reach, the terms and their rounding grow with the point.
                lines.append(roughness.stair(here, height * reach / max(reach, np.abs(there.x).max())))
            elif (rise > NARROW * np.abs(here.values))[rows].any():
                there = there if self._exact else Reading(there.x, there.values, here.matrix)
                return there if still or count else None  # else the lines have been as far
        return None

    def _outwards(self, x: Vector, step: Vector) -> Iterator[Vector]:
        """Yield ever farther points on both sides of x, until the set ends."""
        last = dict.fromkeys((1, -1), x)
        for power, side in product(range(_MOST_WIDENINGS), last):
            point = self._domain.project(x + side * _WIDENING**power * step)
            if not np.array_equal(point, last[side]):
                last[side] = point
                yield point

    def _direction(self, x: Vector, *, wide: bool = False, seed: int = 0) -> Vector:
        """Return a step of which the longest line stays in the set.

        Each coordinate moves by about its own size or, if the step is `wide`, by the largest seen so far.
        """
        reach = _SPACINGS[-1] * STATIONS[-1]
        sizes = x if x.any() and not wide else self._extent or self._unit
        step = reach * sizes * tiled(partial(_pattern, seed), x.size)
        ways = (self._domain.project(x + way * step) - x for way in (1, -1))
        longest: Vector = max(ways, key=np.linalg.norm) / reach
        return longest

    def _read(self, x: Vector) -> Reading:
        found = Reading(x := self._domain.project(x), *self._function(x))
        if not (np.abs(found.values) < HUGE).all():
            raise NotFinite(self._name)
        return found


def _concavity(old: Reading, new: Reading) -> Vector:
    """Return by how much one reading lies below the other's tangent."""
    chord = Chord.along(new.x - old.x, new.values - old.values, old.matrix, new.matrix, 0.0)
    depth: Vector = np.maximum(chord.excess(), 0.0)
    return depth


@lru_cache(maxsize=4)
def _pattern(seed: int, size: int) -> Vector:
    """Return fixed numbers of random sign, none of them near 0."""
    rng = np.random.default_rng(FEW_ENTRIES + seed)
    pattern: Vector = rng.uniform(0.5, 1, size) * rng.choice([-1, 1], size)
    return pattern
