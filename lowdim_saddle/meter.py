"""The noise of one function plus a term, for the solvers that have no rows: as a margin, and as an excuse."""

import math
from collections.abc import Callable
from typing import Any

import numpy as np

from lowdim_saddle.audit import weigh_error
from lowdim_saddle.driver import Incumbent, Run
from lowdim_saddle.gauge import Gauge, Wait
from lowdim_saddle.precision import Noise
from lowdim_saddle.sets import ConvexSet
from lowdim_saddle.validate import Vector

Outputs = tuple[float, Vector | None]
"""A value, and the gradient if there is one."""


class _Part:
    """The gauge of one callable, whose further arguments stay `fixed` while it is measured."""

    def __init__(
        self,
        name: str,
        function: Callable[..., Outputs],
        domain: ConvexSet,
        run: Run,
        *,
        exact: bool,
        wait: Wait = Wait.NOT,
    ) -> None:
        self.function = function
        self.fixed: tuple[Vector, ...] = ()
        self.gauge = Gauge(name, self._outputs, domain, run, exact=exact, wait=wait)

    def fix(self, fixed: tuple[Vector, ...]) -> None:
        if not all(map(np.array_equal, fixed, self.fixed)):
            self.gauge.forget()
        self.fixed = fixed

    def _outputs(self, x: Vector) -> tuple[Vector, Any]:
        value, slope = self.function(x, *self.fixed)
        return np.array([value]), None if slope is None else slope[None]

    def reading(self, x: Vector, outputs: Outputs | None = None) -> tuple[Vector, Vector, Any]:
        value, slope = outputs or self.function(x, *self.fixed)
        return x, np.array([value]), np.zeros((1, x.size)) if slope is None else slope[None]


class Meter:
    """Follows the noise of ``function(x, *fixed) -> (value, gradient)``, and of what is added to it.

    If the function is not `exact`, it returns None for its gradient. `wait` is as for a `Gauge`.

    Attributes
    ----------
    noise : Noise
        That of the sum, at the last point that was observed.
    """

    def __init__(
        self,
        name: str,
        function: Callable[..., Outputs],
        domain: ConvexSet,
        run: Run,
        *,
        exact: bool = True,
        wait: Wait = Wait.NOT,
    ) -> None:
        self.domain, self._run, self.noise = domain, run, Noise()
        self._parts = [_Part(name, function, domain, run, exact=exact, wait=wait)]
        run.doubts.terms[name] = 0.0

    def add(
        self, name: str, value: Callable[[Vector], float], gradient: Callable[[Vector], Vector] | None
    ) -> None:
        """Follow a term that calls the caller's code too."""

        def function(x: Vector, *fixed: Vector) -> Outputs:
            return value(x), None if gradient is None else gradient(x)

        self._parts.append(_Part(name, function, self.domain, self._run, exact=gradient is not None))

    @property
    def noisy(self) -> bool:
        """Whether noise has been found."""
        return any(part.gauge.noisy for part in self._parts)

    @property
    def quiet(self) -> bool:
        """Whether the callables have been judged, and no noise was found."""
        return all(part.gauge.quiet for part in self._parts)

    def observe(
        self, x: Vector, outputs: Callable[[], Outputs], *fixed: Vector, insist: bool = False
    ) -> Noise:
        """Return the noise at x. The function's `outputs` there are asked for only until it is trusted."""
        noises = []
        for part in self._parts:
            if not part.gauge.trusted:
                part.fix(fixed)
                reading = part.reading(x, outputs() if part is self._parts[0] else None)
                noises.append(part.gauge.observe(*reading, insist=insist))
        self.noise = _total(noises)
        return self.noise

    def review(self, x: Vector, outputs: Outputs, modulus: float, best: Incumbent) -> None:
        """Test the function at a solution, for noise and for a small error of its gradient."""
        gauge = (main := self._parts[0]).gauge
        error, curvature = gauge.review(*main.reading(x, outputs))[:, 0]
        if error:
            weigh_error(gauge.name, error, max(curvature, modulus), float(np.linalg.norm(x)), best)

    def margin(
        self, x: Vector, gap: Callable[[], float], modulus: float, outputs: Outputs | None = None
    ) -> float:
        """Return by how much to weaken a bound that lies ``gap()`` below the value at x.

        Without the function's `outputs` at x, that must be near the last point that was observed.
        """
        noise, main = self.noise, self._parts[0]
        if outputs is not None and main.gauge.noisy:
            there = _total([main.gauge.at(*main.reading(x, outputs))])
            noise = Noise(*map(max, noise, there))
        if not any(noise):
            return 0.0
        if modulus or self.domain.diameter < math.inf:
            return noise.in_bound(gap(), modulus, self.domain.diameter)
        # Only an entropy confines the minimiser. Its distance grows no faster than the gap.
        length = float(np.linalg.norm(x))
        return float(noise.along(2 * length + gap()))

    def explains(self, excess: float, a: Vector, b: Vector, *fixed: Vector, of_values: bool = True) -> bool:
        """Say whether noise explains evidence from two points. It is measured at both before saying no.

        The `excess` is in the units of a value. It may come from the slopes alone, and not be `of_values`.
        """
        distance = float(np.linalg.norm(a - b))

        def worth(noise: Noise) -> float:
            return float(of_values * noise.value + noise.gradient * distance)

        if excess <= max(2 * worth(self.noise), self._run.doubts.excused):
            return True
        for x in (a, b):
            for part in self._parts:
                part.fix(fixed)
            most = _total([part.gauge.measure(*part.reading(x)) for part in self._parts])
            self.noise = _total([part.gauge.noise for part in self._parts])
            if excess <= 2 * worth(self.noise):
                return True
            if excess <= 2 * worth(most):
                self._run.doubts.excused = excess
                return True
        return False


def _total(noises: list[Noise]) -> Noise:
    return Noise(*(float(np.sum(column)) for column in zip(*(map(np.sum, n) for n in noises), strict=True)))
