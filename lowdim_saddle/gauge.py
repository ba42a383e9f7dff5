"""Follow the noise of a caller's function through a run.

The type of an output says little: float32 arithmetic may come back as a Python float, scaled, or added to a
float64 term. So a function is judged by what it does. Along a short step, float64 keeps the trapezoid rule to
13 digits, and a function that does is left alone. Any other has its `roughness` measured.

To find no noise is not to show that there is none. A function stays in `Run.doubts` until it has shown either
float64 or its noise, and a bound gives up what float32 would lose of the terms that are noted there.
"""

from collections import deque
from collections.abc import Callable, Iterator
from contextlib import suppress
from enum import Enum, auto
from functools import lru_cache
from itertools import product
from typing import Any

import numpy as np

from lowdim_saddle import roughness
from lowdim_saddle.arrays import FEW_ENTRIES, tiled
from lowdim_saddle.driver import NotFinite, Run
from lowdim_saddle.precision import BLUR, CANCELLATION, HUGE, SINGLE, TINY, UNJUDGED, Noise
from lowdim_saddle.roughness import DEVIATIONS, STATIONS, TELLING, Reading, Roughness, unit_of
from lowdim_saddle.sets import ConvexSet
from lowdim_saddle.validate import Matrix, Vector

# Lengths, as shares of each coordinate's own size, so that no step crosses 0:
_PROBE = 3e-5  # hundreds of float32's spacings, and too short for a third derivative to show
_SPACINGS = (1e-5, 3e-4, 1e-2)  # of the points on a line; a longer one serves outputs that have not moved
_LONG = 1e-3  # from here on, the trapezoid rule shows the rounding of a float32 gradient

_WIDENING, _MOST_WIDENINGS = 100.0, 8  # of a step along which no value moves: enough for a unit of 1e12

_NARROW = 100 * SINGLE  # of the terms: the most by which float32 makes a quadratic miss the trapezoid rule
_FLAT = 1e-2  # of the terms: where the values respond less, a part in float32 may lie idle
_OUTDATED = 16.0  # a measurement is repeated once the terms have shrunk by so much
_GROWN = 2.0  # or the point has grown by so much, since terms that cancel may grow as its square
_REVISED = 1e3  # or once the terms have grown by this much, if no digits betray float32
_SURPRISE = DEVIATIONS / 2  # noise so many times what was expected may have broken the margins so far
_RECALLED = 32  # readings: cutting planes in a few dozen variables come back to a piece within so many


class Wait(Enum):
    """How long a gauge waits for the run's own steps to show float64, which they may do for nothing."""

    NOT = auto()  # where successive points belong to different functions, as in a saddle problem
    A_STEP = auto()
    FOR_DOUBT = auto()  # or for a success: the paper's methods make only the calls that its theorems count


class Gauge:
    """Knows the noise of ``function(x) -> (values, matrix of gradients)``, and calls it to find out.

    A float64 function costs one more call, or none if it is quadratic. A noisy one costs about ten each time
    that the size of its values changes by an order of magnitude. If it is not `exact`, the function returns
    None for its gradients, and those that are observed are estimates. `wait` says when the gauge may
    spend its first call.

    Attributes
    ----------
    noise : Noise
        That of each row, at the last point that was observed.
    blur : ndarray or None
        With finite differences, what rounding may have added to each entry of the last gradients.
    noisy, trusted : bool
        Whether noise beyond float64's has been found, and whether it has been ruled out.
    """

    def __init__(
        self,
        name: str,
        function: Callable[[Vector], tuple[Vector, Any]],
        domain: ConvexSet,
        run: Run,
        *,
        exact: bool = True,
        wait: Wait = Wait.A_STEP,
    ) -> None:
        self.name, self.function, self.domain, self.exact, self._run = name, function, domain, exact, run
        self.noise, self.noisy, self.trusted = Noise(), False, False
        self.blur: Matrix | None = None
        self._wait = wait if exact else Wait.NOT
        self._last: Reading | None = None  # until the function has been judged
        self._recent, self._readings = deque[Reading](maxlen=_RECALLED), 0  # likewise, with `Wait.FOR_DOUBT`
        self._cleared: Vector | None = None  # the sensitivity up to which a verdict from a flat spot holds
        self._guessed: Vector | float = np.inf  # the terms' size beyond which the shares are measured again
        self._first_slopes: Vector | float = 0.0  # later ones may be small only because their terms cancel
        self._shares = Noise()  # of the outputs' sizes
        self._measured = Noise()  # at the last measurement: the noise of terms that cancel does not shrink
        self._unit = min(domain.diameter, 1.0) or 1.0  # the size of a coordinate, where nothing tells it
        self._extent = 0.0  # the largest coordinate that was observed
        self._size, self._length = np.zeros(1), 0.0  # of the terms and of the point, then

    @property
    def quiet(self) -> bool:
        """Whether the function has been judged, if only at a flat spot, and no noise was found."""
        return not self.noisy and (self.trusted or self._cleared is not None)

    def observe(self, x: Vector, values: Vector, matrix: Any, *, insist: bool = False) -> Noise:
        """Return the noise in the outputs at x, for which the function may be called nearby.

        At 0, or where the function is flat, a verdict is put off unless the caller should `insist`.
        """
        here = Reading(x, values, matrix)
        if np.isscalar(self._first_slopes):
            self._first_slopes = here.slopes
        if not self.noisy and (
            not values.size or self.name in self._run.exact
        ):  # a constraint may have no rows
            self._conclude(noisy=False)
        if not self.trusted:
            self._extent = max(self._extent, float(np.abs(x).max())) or self._unit
        if not (self.noisy or self._clear(here)):
            self._doubt(max(self._run.doubts.get(self.name, 0.0), here.terms))
            self._judge(here, insist)
        elif self.noisy and self._outdated(here):
            self._measure(here)
        self.noise = self._noise_in(here)
        return self.noise

    def measure(self, x: Vector, values: Vector, matrix: Any) -> Noise:
        """Measure the noise at x afresh, as is due before any accusation, and return what it may excuse."""
        here = Reading(x, values, matrix)
        try:
            self._measure(here, thorough=not self.noisy)
        except BaseException:  # the run ends with the evidence unexplained
            self._run.distrust()
            raise
        self.noise = self._noise_in(here)
        doubtful = self.noisy or (self.name in self._run.doubts and bool(self._run.suspects))
        return self.noise._replace(value=np.maximum(self.noise.value, doubtful * UNJUDGED * here.size))

    def review(self, x: Vector, values: Vector, matrix: Any, rounding: Vector) -> None:
        """Measure a trusted function after all, unless a short step keeps the rule to within `rounding`."""
        here = Reading(x, values, matrix)
        with suppress(NotFinite):
            if (
                self.trusted
                and (_Stride(here, self._read(x + _PROBE * self._direction(x))).miss > rounding).any()
            ):
                self._measure(here)

    def forget(self) -> None:
        """Drop the last reading, since the next belongs to another function."""
        self._last = None

    def at(self, x: Vector, values: Vector, matrix: Any) -> Noise:
        """Return the noise in the outputs at x from what is known."""
        return self._noise_in(Reading(x, values, matrix))

    def _clear(self, here: Reading) -> bool:
        return self.trusted or (self._cleared is not None and bool((here.sensitivity <= self._cleared).all()))

    def _noise_in(self, here: Reading) -> Noise:
        if not self.noisy:
            return Noise()
        shares, measured = self._shares, self._measured
        return Noise(
            shares.value * here.size + measured.value, shares.gradient * here.slopes + measured.gradient
        )

    def _read(self, x: Vector) -> Reading:
        found = Reading(x := self.domain.project(x), *self.function(x))
        if not (np.abs(found.values) < HUGE).all():
            raise NotFinite(self.name)
        return found

    def _judge(self, here: Reading, insist: bool) -> None:
        """Trust the function if the last step, or else a short one, shows float64. Otherwise measure."""
        last, self._last = self._last, here
        if self._wait is Wait.A_STEP and last is None and not (insist or unit_of(here.values) == SINGLE):
            return
        if self._wait is Wait.FOR_DOUBT:
            last = self._recall(here)
        stride = _Stride(last, here) if self.exact and last is not None else None
        if stride and stride.shows_float64():
            self._conclude(noisy=False)
            return
        insist |= bool(stride and stride.betrays_rounding())
        if self._wait is Wait.FOR_DOUBT and last is None and self._readings > _RECALLED and not insist:
            return
        places = [at for at in (here, last) if at and self._worth_a_probe(at, insist)]
        with suppress(NotFinite):
            # A step that misses the rule as narrowly as float32 would may have its noise at either end.
            for at in places[: 1 + bool(stride and stride.narrow)]:
                if self._passes_probe(at):
                    self._conclude(noisy=False)
                else:
                    self._measure(at)
                if self.noisy:
                    return
            if self.trusted and (places[0].sensitivity <= _FLAT * places[0].size).all():
                self.trusted, self._cleared = False, places[0].sensitivity / _FLAT

    def _recall(self, here: Reading) -> Reading | None:
        """Return the recent reading with the nearest gradient: among kinks, it may be on the same piece.

        A function that is still unjudged after many readings is tried only now and then.
        """
        self._readings += 1
        due = self._recent and (self._readings <= _RECALLED or self._readings % _RECALLED == 0)
        found = min(self._recent, key=lambda old: abs(old.matrix - here.matrix).max()) if due else None
        self._recent.append(here)
        return found

    def _worth_a_probe(self, here: Reading, insist: bool) -> bool:
        """Say whether a short step would tell, or the digits are suspect."""
        unit = unit_of(here.values)
        if self._wait is Wait.FOR_DOUBT:  # few digits are exact data, if the point has as few
            return insist or (unit == SINGLE and not unit_of(here.x))
        telling = (_PROBE * here.sensitivity > TELLING * here.size).any()
        return bool(insist or telling or unit == SINGLE)

    def _passes_probe(self, here: Reading) -> bool:
        step = _PROBE * self._direction(here.x)
        there = self._read(here.x + step)
        if not self.exact:  # a third value takes out the curvature, as the second gradient would
            bend = self._read(here.x + 2 * step).values - 2 * there.values + here.values
            there = Reading(there.x, there.values - bend / 2, here.matrix)
        elif _is_steady(here, there):  # a linear function keeps the rule on a long step, which tells most
            far = self._read(here.x + _SPACINGS[-1] / _PROBE * step)
            there = far if _is_steady(here, far) else there
        return _Stride(here, there).shows_float64()

    def _conclude(self, *, noisy: bool) -> None:
        self.noisy, self.trusted, self._last = noisy, not noisy, None
        self._wait = Wait.NOT if self._wait is Wait.A_STEP else self._wait
        self._run.doubts.pop(self.name, None)

    def _doubt(self, terms: float) -> None:
        self._run.doubts[self.name] = terms

    def _outdated(self, here: Reading) -> bool:
        size = here.size
        grown = np.linalg.norm(here.x) > _GROWN * self._length and (size <= _OUTDATED * self._size).all()
        return bool(grown or (_OUTDATED * size < self._size).any() or (size > self._guessed).any())

    def _direction(self, x: Vector, *, wide: bool = False) -> Vector:
        """Return a step of which the longest line stays in the set.

        Each coordinate moves by about its own size or, if the step is `wide`, by the largest seen so far.
        """
        reach = _SPACINGS[-1] * STATIONS[-1]
        sizes = x if x.any() and not wide else self._extent or self._unit
        step = reach * sizes * tiled(_pattern, x.size)
        ways = (self.domain.project(x + way * step) - x for way in (1, -1))
        longest: Vector = max(ways, key=np.linalg.norm) / reach
        return longest

    def _measure(self, here: Reading, *, thorough: bool = False) -> None:
        """Sample ever longer lines until each row is settled, and take in what they show."""
        known, lines = self.noisy, list[Roughness]()
        expected, cleared = self._noise_in(here), self.trusted and self.name not in self._run.doubts
        try:
            with suppress(NotFinite):
                self._explore(here, lines, thorough=thorough)
        except BaseException:
            if not (known or self.trusted):  # the run ends with the function under suspicion
                self._run.distrust()
            raise
        self._size, self._length = here.size, float(np.linalg.norm(here.x))
        if lines:
            self._take_in(lines)
            explained = _settled(lines) and any(map(np.any, self._measured))
            if not (explained if self.noisy else cleared or lines[-1].smooth):
                self._doubt(max(here.terms, float(lines[0].size.max())))
        pairs = zip(self._measured, expected, strict=True)
        if self.noisy and (not known or any(np.any(found > _SURPRISE * due) for found, due in pairs)):
            self._run.distrust(self.name)

    def _explore(self, here: Reading, lines: list[Roughness], *, thorough: bool) -> None:
        """Add lines. Near 0, steps of the point's own size may be lost beside the function's data."""
        self._sample_lines(here, self._direction(here.x), lines, thorough=thorough)
        if not lines:
            return
        wide = self._direction(here.x, wide=True)
        suspect = self.noisy or any(lines[-1].units) or lines[-1].rough.any()
        if (suspect or not _settled(lines)) and 0 < _OUTDATED * np.abs(here.x).max() < self._extent:
            self._sample_lines(here, wide, lines)
        if not _settled(lines):
            self._look_around(here, _SPACINGS[-1] * wide, lines)

    def _look_around(self, here: Reading, step: Vector, lines: list[Roughness]) -> None:
        """Add lines from the nearest point where the values have moved, and the stairs on the way there.

        On a plateau a convex function has its least value, so a stair that no slope explains is noise.
        """
        still = not any(line.moved.value for line in lines)
        plateau = still and self.exact and not here.slopes.any()
        for count, there in enumerate(map(self._read, self._outwards(here.x, step))):
            if plateau and (height := _Stride(here, there).excess).any():
                lines.append(roughness.stair(here, height))
            elif (np.abs(there.values - here.values) > _NARROW * np.abs(here.values)).any():
                if still or count:  # or the lines so far have been as far
                    there = there if self.exact else Reading(there.x, there.values, here.matrix)
                    self._sample_lines(there, self._direction(there.x), lines)
                return

    def _outwards(self, x: Vector, step: Vector) -> Iterator[Vector]:
        """Yield ever farther points on both sides of x, until the set ends."""
        last = dict.fromkeys((1, -1), x)
        for power, side in product(range(_MOST_WIDENINGS), last):
            point = self.domain.project(x + side * _WIDENING**power * step)
            if not np.array_equal(point, last[side]):
                last[side] = point
                yield point

    def _sample_lines(
        self, here: Reading, direction: Vector, lines: list[Roughness], *, thorough: bool = False
    ) -> None:
        """Add ever longer lines, until they settle every row. A `thorough` search goes on for a rough one."""
        # The terms that cancel in a gradient show at the start. If they leave 0, they are the value's.
        steep = np.maximum(self._first_slopes, (here.slopes == 0) * here.size / max(self._extent, self._unit))
        first = len(lines)
        for spacing in _SPACINGS if np.linalg.norm(direction) else ():
            line = roughness.along(self._read, here, spacing * direction, steep)
            if _settled(lines[first:]) and (line.noise.value > _NARROW * line.size).any():
                return  # that is the function's shape, and not its rounding
            lines.append(line)
            # The error of a steady gradient shows best on the longest line.
            if _settled(lines[first:]) and (line.rough.any() or (line.moved.gradient and not thorough)):
                return

    def _take_in(self, lines: list[Roughness]) -> None:
        if np.any(self._size > self._guessed):  # start afresh, now that the terms show
            self.noisy, self._measured, self._shares, self._guessed = False, Noise(), Noise(), np.inf
        value, gradient = self._measured = roughness.combined(lines, self._measured)
        units, before = Noise(*np.max([line.units for line in lines], axis=0)), self._shares
        self._conclude(noisy=bool(self.noisy or value.any() or gradient.any() or any(units)))
        # What exceeds the format's spacing is left of terms that cancelled, and does not grow with the value.
        ceilings = [np.where(line.settled, line.noise.value / (line.size + TINY), np.inf) for line in lines]
        share = float(np.min([value / (self._size + TINY), *ceilings], axis=0).max())
        share = min(share, max(units.value, SINGLE)) if share > CANCELLATION else 0.0
        if share and not (units.value or before.value):  # those terms may be in float64
            self._guessed = _REVISED * self._size
        share = max(share, min(units.value, SINGLE), before.value)
        self._shares = Noise(share, max(share, units.gradient, before.gradient))


@lru_cache(maxsize=4)
def _pattern(size: int) -> Vector:
    """Return fixed numbers of random sign, none of them near 0."""
    rng = np.random.default_rng(FEW_ENTRIES)
    return rng.uniform(0.5, 1, size) * rng.choice([-1, 1], size)


def _settled(lines: list[Roughness]) -> bool:
    return bool(np.any([line.settled for line in lines], axis=0).all())


def _is_steady(old: Reading, new: Reading) -> bool:
    return new.matrix is old.matrix or not abs(new.matrix - old.matrix).max()


class _Stride:
    """A step between two readings, and how each row keeps the trapezoid rule along it."""

    def __init__(self, old: Reading, new: Reading) -> None:
        self.old, self.new, step = old, new, new.x - old.x
        self.start = old.matrix @ step
        self.end = self.start if new.matrix is old.matrix else new.matrix @ step
        self.miss = np.abs(new.values - old.values - (self.start + self.end) / 2)
        self.size = np.maximum(old.size, new.size)

    @property
    def narrow(self) -> bool:
        """Whether the rule is missed by no more than float32 would explain."""
        return bool((self.miss < _NARROW * self.old.size).all())

    @property
    def excess(self) -> Vector:
        """By how much the rise is outside the range of the slopes."""
        excess: Vector = np.maximum(self.miss - np.abs(self.end - self.start) / 2, 0.0)
        return excess

    def shows_float64(self) -> bool:
        """Say whether the rule is kept as only float64 does, on a step that is long enough to tell."""
        new = self.new
        if (self.miss > CANCELLATION * self.size).any():
            return False
        if unit_of(new.x):  # at a point that float32 holds exactly, its arithmetic may be exact too
            return False
        # A gradient with the digits of float32 may be exact data, or rounded.
        least = _LONG if unit_of(new.matrix) == SINGLE else TELLING
        return bool((np.abs(self.start) + np.abs(self.end) > least * self.size).any())

    def betrays_rounding(self) -> bool:
        """Say whether the rise is narrowly outside the range of the slopes, which no shape explains."""
        return self.narrow and bool((self.excess > BLUR * self.size).any())
