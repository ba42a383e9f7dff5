"""Follow the noise of a caller's function through a run.

The type of an output says little: float32 arithmetic may come back as a Python float, scaled, or added to a
float64 term. So a function is judged by what it does. Along a short step, float64 keeps the trapezoid rule to
13 digits, and a function that does is left alone. Any other has its `roughness` measured.

To find no noise is not to show that there is none. A function stays among the run's `Doubts` until it has
shown either float64 or its noise.
"""

from collections import deque
from collections.abc import Callable
from contextlib import suppress
from enum import Enum, auto
from typing import Any

import numpy as np

from lowdim_saddle import roughness
from lowdim_saddle.driver import NotFinite, Run
from lowdim_saddle.precision import CANCELLATION, ROUNDOFF, SINGLE, TINY, UNJUDGED, Noise
from lowdim_saddle.reading import TELLING, Reading, Stride, unit_of
from lowdim_saddle.roughness import DEVIATIONS, Roughness
from lowdim_saddle.sets import ConvexSet
from lowdim_saddle.survey import PROBE, Survey
from lowdim_saddle.validate import Matrix, Vector

_FLAT = 1e-2  # of the terms: where the values respond less, a part in float32 may lie idle
_OUTDATED = 16.0  # a measurement is repeated once the terms have shrunk by so much
_GROWN = 2.0  # or the point has grown by so much, since terms that cancel may grow as its square
_REVISED = 1e3  # or once the terms have grown by this much, if no digits betray float32
_SURPRISE = DEVIATIONS / 2  # noise so many times what was expected may have broken the margins so far
_LUCK = 1e4  # once in so many steps, noise misses the trapezoid rule by so many times less than its size
_RECALLED = 32  # readings: cutting planes in a few dozen variables come back to a piece within so many
_REVIEWS = (1.0, 1 / 30)  # of a probe: the second escapes a stiff curve, and still spans float32's grid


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
        self.name, self.function, self.exact, self._run = name, function, exact, run
        self._doubts = run.doubts
        self._survey = Survey(name, function, domain, exact=exact)
        self.noise, self.noisy, self.trusted = Noise(), False, False
        self.blur: Matrix | None = None
        self._wait = wait if exact else Wait.NOT
        self._last: Reading | None = None  # until the function has been judged
        self._recent, self._readings = deque[Reading](maxlen=_RECALLED), 0  # likewise, with `Wait.FOR_DOUBT`
        self._cleared: Vector | None = None  # the sensitivity up to which a verdict from a flat spot holds
        self._guessed: Vector | float = np.inf  # the terms' size beyond which the shares are measured again
        self._shares = Noise()  # of the outputs' sizes
        self._measured = Noise()  # at the last measurement: the noise of terms that cancel does not shrink
        self._observed, self._retry = 0, np.inf  # the points so far, and when to measure in any case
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
        self.trusted |= not values.size  # a constraint may have no rows
        if not self.trusted:
            self._survey.note(here)
            self._observed += 1
        if not (self.noisy or self._clear(here)):
            self._doubt(max(self._doubts.terms.get(self.name, 0.0), here.terms))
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
        doubtful = self.noisy or (self.name in self._doubts.terms and bool(self._run.suspects))
        least = doubtful * UNJUDGED * here.size
        return Noise(*map(np.maximum, self.noise, (least, least / self._survey.span)))

    def review(self, x: Vector, values: Vector, matrix: Any) -> Matrix:
        """Test the function where a method has ended. Return `Survey.slope_errors`, or zeros if it passes.

        A part in float32 may have lain idle until now, and a small error of a gradient shows only near its 0.
        """
        here = Reading(x, values, matrix)
        strides = (self._survey.probe(here, share) for share in _REVIEWS)
        with suppress(NotFinite):
            if self.noisy:
                suspect = self._survey.slope_errors(here, self._noise_in(here))[0].any()
            else:
                suspect = self.trusted and all((stride.miss > stride.rounding).any() for stride in strides)
            if suspect:
                return self._survey.slope_errors(here, self.measure(x, values, matrix))
        return np.zeros((2, values.size))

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

    def _judge(self, here: Reading, insist: bool) -> None:
        """Trust the function if the last step, or else a short one, shows float64. Otherwise measure."""
        last, self._last = self._last, here
        if self._wait is Wait.A_STEP and last is None and not (insist or unit_of(here.values) == SINGLE):
            return
        if self._wait is Wait.FOR_DOUBT:
            last = self._recall(here)
        stride = Stride(last, here) if self.exact and last and not np.array_equal(last.x, here.x) else None
        if self.name in self._doubts.exact:
            self._conclude(noisy=False)
        if self.trusted or (stride and self._trusts(stride)):
            return
        insist |= bool(stride and stride.betrays_rounding())
        if self._wait is Wait.FOR_DOUBT and last is None and self._readings > _RECALLED and not insist:
            return
        places = [at for at in (here, last) if at and self._worth_a_probe(at, insist)]
        with suppress(NotFinite):
            # A step that misses the rule as narrowly as float32 would may have its noise at either end.
            for at in places[: 1 + bool(stride and stride.narrow)]:
                if not self._trusts(self._survey.probe(at)):
                    self._measure(at)
                if self.noisy:
                    return
            if self.trusted and (places[0].sensitivity <= _FLAT * places[0].size).all():
                self.trusted, self._cleared = False, places[0].sensitivity / _FLAT

    def _trusts(self, stride: Stride) -> bool:
        """Trust the function if a step shows float64, up to the noise that it may have missed by luck."""
        if shown := stride.shows_float64():
            beyond = float((stride.miss / (stride.size + TINY)).max()) - ROUNDOFF
            self._doubts.share = max(self._doubts.share, _LUCK * beyond)
            self._conclude(noisy=False)
        return shown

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
        telling = (PROBE * here.sensitivity > TELLING * here.size).any()
        return bool(insist or telling or unit == SINGLE)

    def _conclude(self, *, noisy: bool) -> None:
        self.noisy, self.trusted, self._last = noisy, not noisy, None
        self._wait = Wait.NOT if self._wait is Wait.A_STEP else self._wait
        self._doubts.terms.pop(self.name, None)

    def _doubt(self, terms: float) -> None:
        self._doubts.terms[self.name] = terms

    def _outdated(self, here: Reading) -> bool:
        size = here.size
        grown = np.linalg.norm(here.x) > _GROWN * self._length and (size <= _OUTDATED * self._size).all()
        stale = self._observed > self._retry
        return bool(grown or stale or (_OUTDATED * size < self._size).any() or (size > self._guessed).any())

    def _measure(self, here: Reading, *, thorough: bool = False) -> None:
        """Survey the function near a point, and take in what that shows."""
        known, expected = self.noisy, self._noise_in(here)
        cleared = self.trusted and self.name not in self._doubts.terms
        try:
            lines = self._survey.lines(here, noisy=known, suspect=bool(self._run.suspects), thorough=thorough)
        except BaseException:
            if not (known or self.trusted):  # the run ends with the function under suspicion
                self._run.distrust()
            raise
        self._size, self._length = here.size, float(np.linalg.norm(here.x))
        if lines:
            self._take_in(lines)
            explained = roughness.settled(lines) and any(map(np.any, self._measured))
            if not (explained if self.noisy else cleared or lines[-1].smooth):
                self._doubt(max(here.terms, float(lines[0].size.max())))
        pairs = zip(self._measured, expected, strict=True)
        if self.noisy and (not known or any(np.any(found > _SURPRISE * due) for found, due in pairs)):
            self._run.distrust(self.name)

    def _take_in(self, lines: list[Roughness]) -> None:
        if np.any(self._size > self._guessed):  # start afresh, now that the terms show
            self.noisy, self._measured, self._shares, self._guessed = False, Noise(), Noise(), np.inf
        old = self._measured
        value, gradient = self._measured = roughness.combined(lines, old)
        kept = any(np.any((was > 0) & (was == now)) for was, now in zip(old, self._measured, strict=True))
        self._retry = 2 * self._observed if kept else np.inf  # these lines have not shown the noise here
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
