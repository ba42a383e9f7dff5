"""Gradients by finite differences, with a step for each variable and a bound on the error.

A step is right when the curvature along it stands as far above the noise as it is below the function's terms.
Each stencil shows that curvature, so the steps follow the variables' own scales, from millionths to millions.
"""

from typing import NamedTuple

import numpy as np

from lowdim_saddle.driver import NotFinite
from lowdim_saddle.gauge import Gauge
from lowdim_saddle.precision import TINY
from lowdim_saddle.sets import Box
from lowdim_saddle.validate import EPS, Matrix, Vector

_OFF = 10.0  # a step that is within this factor of the right one is used: it costs two digits of ten
_LEAP = 100.0  # the factor by which a step changes where the values tell no better
_MOST_TRIES = 8  # for one variable; their leaps span all the digits of float64
_DIVERGING = 10.0  # on a bound, a slope that grows so as its step shrinks is infinite: a secant stands in
_SHORTEST = 100 * EPS  # of a coordinate: a shorter step is mostly rounding
_LEAST_SIZE = 1e-4  # of a row's first size: where a value nears 0, the terms that cancel in it need not


class _Stencil(NamedTuple):
    """The rows' slopes along one variable, their second differences, and the step."""

    slope: Vector
    bend: Vector
    step: float


class Differences:
    """Differentiates the rows of a gauge's function to second order, without leaving a box.

    The gauge's noise gets the error of each gradient. A convex function's slope lies between its forward and
    backward differences, however badly the step is chosen.
    """

    def __init__(self, gauge: Gauge, box: Box) -> None:
        self.gauge, self.box = gauge, box
        self._last: Matrix | None = None
        self._steps = np.full(box.dim, np.inf)  # what the curvature allowed at the last point
        self._scale = 0.0  # the largest coordinate so far, or more if its steps drowned in noise
        self._terms = np.zeros(1)  # what slope and curvature add to the size of each value
        self._least: Vector | float = 0.0

    def __call__(self, x: Vector, values: Vector) -> Matrix:
        """Return the gradients at a point with these values."""
        gauge, known = self.gauge, self.gauge.noisy
        last = np.zeros((values.size, x.size)) if self._last is None else self._last
        for _ in range(_MOST_TRIES):
            assumed = self._size(values)
            slopes, error = self._differentiate(x, values, gauge.at(x, values, last).value)
            wild = _LEAST_SIZE * assumed > self._size(values)  # the last point was a wild trial
            cancelled = (assumed > 0) & (assumed < _LEAST_SIZE * np.abs(slopes) @ np.abs(x))
            if not (wild | cancelled).any():
                break
            last = slopes
        noise = gauge.observe(x, values, slopes, insist=True)  # steps that are too short show no slope
        if gauge.noisy and not known:  # the steps were chosen for float64
            self._steps[:], self._terms, self._scale, self._least = np.inf, np.zeros(1), 0.0, 0.0
            slopes, error = self._differentiate(x, values, noise.value)
        if np.isscalar(self._least):
            self._least = _LEAST_SIZE * self._size(values)
        gauge.noise, self._last = noise._replace(gradient=error), slopes
        return slopes

    def _size(self, values: Vector) -> Vector:
        size: Vector = np.abs(values) + self._terms + self._least
        return size

    def _differentiate(self, x: Vector, values: Vector, noise: Vector | float) -> tuple[Matrix, Vector]:
        """Return the gradients, and the lengths of their errors, for values with this much noise."""
        self._scale = max(self._scale, float(np.abs(x).max()))
        scale = self._scale or min(float((self.box.upper - self.box.lower).max()), 1.0)
        for _ in range(_MOST_TRIES):
            size = self._size(values)
            floor = EPS * size + noise
            share = np.cbrt(np.minimum(np.where(size > 0, floor / (size + TINY), EPS), 1 / _LEAP**2))
            longest = float(share.max(initial=0.0)) * scale
            stencils = [self._column(x, i, values, size, floor, longest) for i in range(x.size)]
            slopes, bends, steps = (np.array(part).T for part in zip(*stencils, strict=True))
            # A row whose changes all drown in its noise needs longer steps, if the curvature allows any.
            drowned = (np.abs(slopes * steps) + bends).max(axis=1) < floor / share / _LEAP
            if not (drowned.any() and (steps == longest).any()):
                break
            scale *= _LEAP
        else:
            scale = self._scale  # the row is constant
        self._scale = scale if self._scale else 0.0
        widths = np.where(steps > 0, steps, np.inf)
        self._terms = np.abs(slopes) @ np.abs(x) + bends @ np.square(x / widths)
        self.gauge.blur = 4 * EPS * size[:, None] / widths
        # The one-sided formula magnifies both kinds of error up to four times.
        return slopes, np.linalg.norm(4 * (bends + floor[:, None]) / widths, axis=1)

    def _column(
        self, x: Vector, i: int, values: Vector, size: Vector, floor: Vector, longest: float
    ) -> _Stencil:
        """Differentiate along one variable, changing the step until it suits the curvature."""
        below, above = x[i] - self.box.lower[i], self.box.upper[i] - x[i]
        shortest, longest = _SHORTEST * abs(x[i]), min(longest, max(below, above) / 2)
        step, found, failure = min(self._steps[i], longest), None, None
        first: _Stencil | None = None
        if not step:
            return _Stencil(0 * values, 0 * values, 0.0)
        for _ in range(_MOST_TRIES):
            try:
                found = self._stencil(x, i, values, max(step, shortest), below, above)
            except NotFinite as error:
                failure = error
                if x[i]:  # the edge of the domain is nearer, and most often at 0
                    step = longest = min(step, abs(x[i])) / _LEAP
                elif below and above:  # x is on it, and one side may be open
                    below = 0.0
                elif above and x[i] > self.box.lower[i]:
                    below, above = x[i] - self.box.lower[i], 0.0
                else:
                    step = longest = step / _LEAP
                continue
            first = first or found
            if not (below and above) and (rows := _diverging(first, found, floor)).any():
                self._steps[i], step = np.inf, max(longest, shortest)
                while True:  # the longest secant that still goes the same way
                    secant = self._stencil(x, i, values, step, below, above)
                    if (secant.slope * found.slope)[rows].min() > 0 or (step := step / _LEAP) < found.step:
                        return secant
            edge = min(distance for distance in (abs(x[i]) or np.inf, below, above))
            self._steps[i] = best = max(_best_step(found, size, floor, edge, longest), shortest)
            if step / _OFF <= min(best, longest) <= step * _OFF:
                break
            step = min(best, longest)
        if found is None:
            assert failure is not None
            raise failure
        return found

    def _stencil(self, x: Vector, i: int, values: Vector, h: float, below: float, above: float) -> _Stencil:
        """Take central differences, or one-sided ones next to a bound."""

        def rise(step: float) -> Vector:
            moved = x.copy()
            moved[i] = min(max(x[i] + step, self.box.lower[i]), self.box.upper[i])
            return self.gauge.function(moved)[0] - values

        if h <= min(below, above):
            up, down = rise(exact := (x[i] + h) - x[i]), rise(-exact)
            return _Stencil((up - down) / (2 * exact), np.abs(up + down), h)
        exact = (x[i] + (h if above >= below else -h)) - x[i]
        near, far = rise(exact), rise(2 * exact)
        return _Stencil((4 * near - far) / (2 * exact), np.abs(far - 2 * near), h)


def _diverging(first: _Stencil, last: _Stencil, floor: Vector) -> np.ndarray:
    """Return the rows whose slope a shorter step has made far steeper, and that still bend as they rise."""
    steeper = (np.abs(last.slope) > _DIVERGING * np.abs(first.slope)) & (last.step < first.step)
    rows: np.ndarray = steeper & (last.bend > np.abs(last.slope) * last.step / _LEAP + _LEAP * floor)
    return rows


def _best_step(found: _Stencil, size: Vector, floor: Vector, edge: float, longest: float) -> float:
    """Return the step that balances noise and truncation, for a variable at a distance from an `edge`."""
    bend = found.bend - 4 * floor
    # A value of 0 gives no size. On a bound, a bend as large as the rise then shows too long a step.
    if not edge and ((size == 0) & (_OFF * bend > np.abs(found.slope) * found.step)).any():
        return found.step / _LEAP
    if not (curved := (bend > 0) & (size > 0)).any():
        return _LEAP * found.step
    # Over this length the curvature alone is worth the whole size, and so it may itself change over it.
    lengths = found.step * np.sqrt(size[curved] / bend[curved])
    steps = np.cbrt(floor[curved] / size[curved]) * lengths
    # A curvature so high may come from the edge, as a logarithm's does, and then changes over that distance.
    near_edge = (steps < longest / _OFF) & (steps < edge) & (edge < lengths)
    return float(np.where(near_edge, steps * np.cbrt(edge / lengths), steps).min())
