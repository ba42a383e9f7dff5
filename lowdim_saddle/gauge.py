"""Follow the noise of a caller's function through a run.

The type of an output says little: float32 arithmetic may come back as a Python float, scaled, or added to a
float64 term. So a function is judged by what it does. Along a short step, float64 keeps the trapezoid rule to
13 digits, and a function that does is left alone. Any other has its `roughness` measured.
"""

from collections import deque
from collections.abc import Callable
from contextlib import suppress
from enum import Enum, auto
from functools import lru_cache
from typing import Any

import numpy as np

from lowdim_saddle import roughness
from lowdim_saddle.arrays import FEW_ENTRIES, tiled
from lowdim_saddle.driver import NotFinite, Run
from lowdim_saddle.precision import CANCELLATION, HALF, HUGE, SINGLE, TINY, Noise
from lowdim_saddle.roughness import DEVIATIONS, STATIONS, Reading, Roughness, unit_of
from lowdim_saddle.sets import ConvexSet
from lowdim_saddle.validate import Matrix, Vector

# Lengths, as shares of each coordinate's own size, so that no step crosses 0:
_PROBE = 3e-5  # hundreds of float32's spacings, and too short for a third derivative to show
_SPACINGS = (1e-5, 3e-4, 1e-2)  # of the points on a line; a longer one serves outputs that have not moved
_LONG = 1e-3  # from here on, the trapezoid rule shows the rounding of a float32 gradient

_WIDENING, _MOST_WIDENINGS = 100.0, 6  # of a line along which no value moves: enough for a unit of 1e12

_NARROW = 100 * SINGLE  # of the terms: the most by which float32 makes a quadratic miss the trapezoid rule
_FLAT = 1e-2  # of the terms: where the values respond less, a part in float32 may lie idle
_TELLING = 100.0  # a probe is worth its call once it can move a value by this many times float64's noise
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
        self.trusted |= not values.size  # a constraint may have no rows
        if not self.trusted:
            self._extent = max(self._extent, float(np.abs(x).max())) or self._unit
        if not (self.noisy or self._clear(here)):
            self._run.unjudged[self.name] = max(
                self._run.unjudged.get(self.name, 0.0), float(here.size.max())
            )
            self._judge(here, insist)
        elif self.noisy and self._outdated(here):
            self._measure(here)
        self.noise = self._noise_in(here)
        return self.noise

    def measure(self, x: Vector, values: Vector, matrix: Any) -> Noise:
        """Measure the noise at x afresh, as is due before any accusation."""
        try:
            self._measure(Reading(x, values, matrix), thorough=not self.noisy)
        except BaseException:  # the run ends with the evidence unexplained
            self._run.distrust()
            raise
        self.noise = self.at(x, values, matrix)
        return self.noise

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
            if insist and _is_round_constant(here):
                self._conclude(noisy=False)
                return
            if (last := self._recall(here)) is None and self._readings > _RECALLED and not insist:
                return
        # At a point that float32 holds exactly, its arithmetic may be exact too.
        if self.exact and last is not None and not unit_of(here.x) and _keeps_trapezoid_rule(last, here):
            self._conclude(noisy=False)
            return
        places = [at for at in (here, last) if at and self._worth_a_probe(at, insist)]
        # A step that misses the rule as narrowly as float32 would may have its noise at either end.
        narrow = self.exact and last is not None and (_miss(last, here) < _NARROW * last.size).all()
        with suppress(NotFinite):
            for at in places[: 1 + bool(narrow)]:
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
        telling = (_PROBE * here.sensitivity > _TELLING * CANCELLATION * here.size).any()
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
        return _keeps_trapezoid_rule(here, there)

    def _conclude(self, *, noisy: bool) -> None:
        self.noisy, self.trusted, self._last = noisy, not noisy, None
        self._wait = Wait.NOT if self._wait is Wait.A_STEP else self._wait
        self._run.unjudged.pop(self.name, None)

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
        expected = self._noise_in(here).value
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
        if lines and not (self.noisy or any(line.moved.value for line in lines)):
            self._run.unjudged[self.name] = float(here.size.max())  # a constant may have been rounded
        if self.noisy and (not known or np.any(self._measured.value > _SURPRISE * expected)):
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
        if _settled(lines) or self._moves(here, _SPACINGS[-1] * wide):
            return
        for _ in range(_MOST_WIDENINGS):  # the variables' unit is larger than any that has been seen
            wide = self.domain.project(here.x + _WIDENING * wide) - here.x
            if self._moves(here, _SPACINGS[1] * wide):
                self._sample_lines(here, wide, lines)
                return

    def _moves(self, here: Reading, step: Vector) -> bool:
        return bool((abs(self._read(here.x + step).values - here.values) > _NARROW * abs(here.values)).any())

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


def _is_round_constant(here: Reading) -> bool:
    return unit_of(here.values) == HALF and bool(here.values.all()) and not here.slopes.any()


def _is_steady(old: Reading, new: Reading) -> bool:
    return new.matrix is old.matrix or not abs(new.matrix - old.matrix).max()


def _miss(old: Reading, new: Reading) -> Vector:
    """Return by how much each row misses the trapezoid rule along a step."""
    step = new.x - old.x
    miss: Vector = np.abs(new.values - old.values - (old.matrix @ step + new.matrix @ step) / 2)
    return miss


def _keeps_trapezoid_rule(old: Reading, new: Reading) -> bool:
    """Say whether a step keeps the rule as only float64 does, and is long enough for that to tell."""
    step, size = new.x - old.x, np.maximum(old.size, new.size)
    if (_miss(old, new) > CANCELLATION * size).any():
        return False
    # A gradient with the digits of float32 may be exact data, or rounded.
    least = _LONG if unit_of(new.matrix) == SINGLE else CANCELLATION
    return bool((np.abs(old.matrix @ step) + np.abs(new.matrix @ step) > least * size).any())
