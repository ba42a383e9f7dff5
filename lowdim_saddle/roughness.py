"""What a function's outputs show of their own noise along a line.

The noise of a value is what no parabola explains. A wrong gradient, a kink and a concave stretch all bend the
values one way only, so none of them passes for noise.
"""

from collections import deque
from collections.abc import Callable
from typing import Any, NamedTuple

import numpy as np
from scipy.linalg import null_space

from lowdim_saddle.arrays import row_lengths
from lowdim_saddle.precision import CANCELLATION, HALF, ROUNDOFF, SINGLE, Noise
from lowdim_saddle.reading import NARROW, TELLING, Reading, unit_of
from lowdim_saddle.validate import Matrix, Vector

DEVIATIONS = 8.0
"""The noise is so many estimated deviations: the estimate may be half the truth, and runs see many values."""

STATIONS = np.array([0.0, 0.83, 2.09, 2.87, 4.21, 4.94, 6.13, 7.31, 7.97, 9.19])
"""The points on a line. They are uneven, lest they keep step with the rounding."""

_OUTLIER = 4.0  # a spread beyond so many times the median of the third differences is from a kink
_FLIPS = 3  # of the six that the third differences can make: noise makes that many 99 times in 100

# The jitter of a gradient counts as noise between these shares of its terms:
_LEAST_JITTER = SINGLE / 100  # less is float64's, or a fourth derivative
_MOST_JITTER = 10.0  # times the spacing of its format; more is from kinks
_SHORTER, _STAYING = 30.0, 0.25  # along a line so much shorter, rounding keeps this share of its jitter
_FINER = (1 / 6, 1e-4)  # of a line: half way to the last, and so short that float64's rounding shows


class Roughness(NamedTuple):
    """What the rows show along one line.

    Attributes
    ----------
    noise : Noise
        What no parabola explains.
    rough, settled : ndarray
        Whether the values bend both ways, and whether `noise` explains all that they and the slopes did.
    units : Noise
        The spacing of the format that the outputs' digits betray, or 0.
    size : ndarray
        The size of the terms in each value, as far as they show.
    moved : Noise
        Whether each value changed from each point to the next, and whether any slope did.
    jagged : ndarray
        Whether what no parabola explains keeps changing its sign, as a third derivative does not.
    """

    noise: Noise
    rough: np.ndarray
    settled: np.ndarray
    units: Noise
    size: Vector
    moved: Noise
    jagged: np.ndarray

    @property
    def smooth(self) -> bool:
        """Whether the values have moved, and fit their slopes and a parabola as only float64 does."""
        return bool((self.settled & (self.noise.value <= CANCELLATION * self.size)).all())

    def scaled_to(self, size: Vector) -> "Roughness":
        """Return what the line tells of a point with smaller terms: the noise of its own ones shrinks."""
        own = (self.noise.value <= NARROW * self.size) & (size < self.size)
        share = np.divide(size, self.size, out=np.ones(size.size), where=own)
        return self._replace(noise=Noise(*(share * part for part in self.noise)), size=share * self.size)


def along(evaluate: Callable[[Vector], Reading], here: Reading, step: Vector, steep: Any) -> Roughness:
    """Sample a line from `here`. `evaluate` may give no gradients.

    Terms that cancel in a steady gradient are taken to be no longer than `steep`.
    """
    found = _along(evaluate, here, step, steep)
    value, gradient = found.noise
    if any(found.units) or found.rough.any():
        return found
    for share in _FINER if (value > CANCELLATION * found.size).any() else ():  # curvature may hide rounding
        if (finer := _along(evaluate, here, step * share, steep)).rough.any():
            return finer._replace(settled=finer.settled | finer.rough | found.settled, moved=found.moved)
    if gradient.any():
        # Nothing else speaks of rounding. The knots of hinges jitter too, but less along a shorter line.
        stays = _along(evaluate, here, step / _SHORTER, steep).noise.gradient > _STAYING * gradient
        return found._replace(noise=Noise(value, gradient * stays))
    return found


def stair(here: Reading, height: Vector) -> Roughness:
    """Return what a jump between two plateaus shows."""
    rough = height > CANCELLATION * here.size
    noise, never = Noise(DEVIATIONS * height, np.zeros(height.size)), np.zeros_like(rough)
    return Roughness(noise, rough, never, Noise(), here.size, Noise(never, False), rough)


def settled(lines: list[Roughness]) -> bool:
    """Say whether each row is settled on one of the lines."""
    return bool(np.any([line.settled for line in lines], axis=0).all())


def combined(lines: list[Roughness], known: Noise) -> Noise:
    """Return the noise of each row from several lines, or what was `known` where they tell nothing."""
    flags = np.array([(line.rough, line.settled, line.jagged) for line in lines])
    rough, calm, jagged = flags.swapaxes(0, 1)
    values, gradients = np.array([line.noise for line in lines]).swapaxes(0, 1)
    gradient, shortest = gradients.max(axis=0), values[calm.argmax(axis=0), np.arange(rough.shape[1])]
    # Smooth values limit the noise, but do not show it: what is left may be a kink.
    limited = np.where(calm.any(axis=0), np.minimum(shortest, known.value), known.value)
    # A short line may show only a part of the noise, and on a long one the curvature hides the roughness.
    shown = (values * (rough | (calm & jagged))).max(axis=0)
    noisy = rough.any(axis=0) | (gradient > 0) | any(line.units.value for line in lines)
    if not lines[0].moved.value.any():  # stairs too wide for the first line, or else the knots of hinges
        noisy |= (shown > CANCELLATION * lines[0].size) & (shown < DEVIATIONS * SINGLE * lines[0].size)
    value = np.where(noisy & (shown > 0), shown, limited)
    return Noise(value, np.where(gradient, gradient, known.gradient))


def _along(evaluate: Callable[[Vector], Reading], here: Reading, step: Vector, steep: Any) -> Roughness:
    recent = deque([here], maxlen=4)  # no more gradients are held at a time
    values, slopes, jitters, units = [here.values], [here.matrix @ step], [], []
    for i, t in enumerate(STATIONS[1:], 1):
        recent.append(new := evaluate(here.x + t * step))
        values.append(new.values)
        if new.matrix is not None:
            slopes.append(new.matrix @ step)
            units.append(unit_of(new.matrix))
            if i >= 3:
                pairs = zip(_THIRD[i - 3, i - 3 : i + 1], recent, strict=True)
                jitters.append(row_lengths(sum(weight * reading.matrix for weight, reading in pairs)))
    size = np.maximum(here.size, np.abs(table := np.array(values)).max(axis=0))
    found = _of_values(table, size)
    if not jitters:
        return found
    length = STATIONS[-1] * float(np.linalg.norm(step))
    # A gradient's terms are as large as itself, or as its change over the whole length of x.
    terms = here.slopes + row_lengths(new.matrix - here.matrix) * float(np.linalg.norm(here.x)) / length
    turning = np.diff(slopes, axis=0).all(axis=0)
    found = _with_frozen_values(found, table, np.array(slopes))
    excess = _beyond_slopes(table[-1] - table[0], np.array(slopes)) - found.noise.value
    # Short digits may be those of exact data. They are a sign of rounding only if the values disagree.
    unit = min(units) if (excess > ROUNDOFF * size).any() else 0.0
    coarse = found.rough & (found.noise.value > _MOST_JITTER * DEVIATIONS * SINGLE * size)
    most = _MOST_JITTER * np.maximum(max(unit, found.units.value, SINGLE), HALF * coarse)
    jitter = np.median(jitters, axis=0)
    jitter[(jitter <= _LEAST_JITTER * terms) | (jitter > most * terms)] = 0.0
    if jitter.any():
        unit = min(units)
    elif (excess > (ROUNDOFF if unit else CANCELLATION) * size).any():
        # A steady gradient that misses the values was rounded, if it misses narrowly. Otherwise it is wrong.
        error = np.maximum(excess, 0.0) / length * np.sqrt(step.size)  # a line sees one direction of it
        rounded = bool((error <= _MOST_JITTER * SINGLE * np.maximum(here.slopes, steep * ~turning)).all())
        unit, jitter = SINGLE * rounded, rounded * error
    noise = Noise(found.noise.value, DEVIATIONS * jitter)
    explained = excess <= CANCELLATION * size + noise.gradient * length
    return Roughness(
        noise,
        found.rough,
        explained & found.settled,
        Noise(found.units.value, unit),
        size,
        found.moved._replace(gradient=turning.any()),
        found.jagged,
    )


def _of_values(values: Matrix, size: Vector) -> Roughness:
    rises = values - values[0]
    bends, third, moved = _SECOND @ rises, np.abs(_THIRD @ rises), rises.any(axis=0)
    spread = np.sqrt(np.mean((_RESIDUALS @ rises) ** 2, axis=0))
    noise = DEVIATIONS * np.minimum(spread, _OUTLIER * np.median(third, axis=0))
    both_ways = np.minimum(bends.max(axis=0), -bends.min(axis=0))
    steady = np.asarray(np.diff(values, axis=0).all(axis=0))
    noise = np.maximum(noise, DEVIATIONS * both_ways * ~steady)  # a median misses a few stairs
    steady &= np.ptp(values, axis=0) > TELLING * size
    rough = (both_ways > ROUNDOFF * size) & (noise > CANCELLATION * size)
    unit = unit_of(values[1:, moved]) if moved.any() else 0.0
    if not (unit * np.abs(values[:, moved]) > CANCELLATION * size[moved]).any():
        unit = 0.0  # float64 terms that cancel leave few digits too
    return Roughness(
        Noise(noise, np.zeros(size.size)),
        rough,
        steady,
        Noise(unit),
        size,
        Noise(steady, True),
        np.count_nonzero(np.diff(_THIRD @ rises > 0, axis=0), axis=0) >= _FLIPS,
    )


def _with_frozen_values(found: Roughness, values: Matrix, slopes: Matrix) -> Roughness:
    """Count as rough the values that stand still where the slopes call for a rise that float32 would lose."""
    rises = np.diff(STATIONS)[:, None] * np.minimum(np.abs(slopes[1:]), np.abs(slopes[:-1]))
    lost = (
        (rises > CANCELLATION * found.size) & (rises < SINGLE * found.size) & (slopes[1:] * slopes[:-1] > 0)
    )
    frozen = (lost & (np.diff(values, axis=0) == 0)).any(axis=0)
    value = np.maximum(found.noise.value, frozen * SINGLE * found.size)
    return found._replace(noise=found.noise._replace(value=value), rough=found.rough | frozen)


def _beyond_slopes(rise: Vector, slopes: Matrix) -> Vector:
    """Return by how much the rise along the line is outside the range that its slopes leave."""
    widths = np.diff(STATIONS)
    middle, leeway = widths @ (slopes[1:] + slopes[:-1]) / 2, widths @ np.abs(np.diff(slopes, axis=0)) / 2
    excess: Vector = np.abs(rise - middle) - leeway
    return excess


def _differences(order: int) -> Matrix:
    """Return the divided differences on the stations, as rows of length 1: they keep a noise's deviation."""
    rows = np.eye(STATIONS.size)
    for k in range(1, order + 1):
        rows = np.diff(rows, axis=0) / (STATIONS[k:] - STATIONS[:-k])[:, None]
    scaled: Matrix = rows / np.linalg.norm(rows, axis=1, keepdims=True)
    return scaled


_SECOND, _THIRD = _differences(2), _differences(3)

# What a parabola leaves, in independent parts. Their spread strays far less than that of the differences.
_RESIDUALS = null_space(np.vander(STATIONS, 3).T).T
