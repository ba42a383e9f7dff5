"""Audit a program with the samples that a method takes anyway."""

import math
from contextlib import suppress

import numpy as np

from lowdim_saddle.audit import Chord
from lowdim_saddle.constrained.program import Program, Sample
from lowdim_saddle.driver import Halt, NotFinite
from lowdim_saddle.precision import BLUR, CANCELLATION, NOISE, SINGLE, TINY, float64_miss
from lowdim_saddle.result import Status
from lowdim_saddle.survey import PROBE
from lowdim_saddle.validate import Matrix, Vector

_SLOPE = 8 * SINGLE  # the share by which a slope may be wrong: a constant gradient's rounding hardly shows
_SECANT = 0.1  # the share of a step over which values stand in for a finite difference
_KINK_STEP, _KINK_JUMP = 1e-5, 0.01  # at a kink, so short a share of x changes a gradient by this share of it
_KINK_WIDTHS, _KINK_GROWTH = (1e-4, 1e-3), 50.0  # shares of x, and a growth between 10 and its square
_PEAK_GROWTH = 1e6  # the most that one sample adds to the size of a row's terms: a wild trial says little
_PROBE = 1e-3  # of the length of x: a probe's length where no curvature is known
_PROBE_GAPS = 50.0  # the gaps that curvature may add along a probe; a wrong slope that matters adds more
_LONGEST_PROBE = 0.1  # of the length of x, lest it leave the region that the run has seen


class Reshaped(Exception):
    """A row between two limits turned out to be curved, so one of its constraints has lost its weight."""


class Audit:
    """Holds each sample against the one before.

    Attributes
    ----------
    last, noise : Sample, ndarray
        The last sample, and how much rounding may be in each of its values.
    checked : ndarray
        Which rows come from the caller's code.
    curvature : float
        The losses' largest curvature along the last step.
    kink : str or None
        The name of the last row whose gradient was seen to jump.
    """

    def __init__(self, program: Program, first: Sample) -> None:
        self.program, self.curvature = program, 0.0
        self.kink: str | None = None
        self._alarms = 0  # the steps that looked like a kink
        self._advice = (
            "Run ls.check on the problem." if program.exact else "With gradients, ls.check tells more."
        )
        self._peak, self._first_sums, self._extent = np.abs(first.values), first.jacobian.sums, first.length
        self.checked = ~np.repeat([part.linear for part in program.parts], program.sizes)
        self._moduli = np.where(np.arange(program.rows) < program.losses, program.declared_modulus, 0.0)
        self.go_on_from(first)

    def go_on_from(self, sample: Sample) -> None:
        """Make a sample the one that the next is held against."""
        cancelled = BLUR * (sample.sensitivity + self._moduli * sample.length**2) + CANCELLATION * self._peak
        self.last, self.noise = sample, NOISE * np.abs(sample.values) + cancelled + sample.noise.value
        self._chord: Chord | None = None  # that led to it

    def check(self, new: Sample, negligible: Vector) -> None:
        """End the run on evidence against an assumption. Each row may err by its `negligible`."""
        program, old, old_noise = self.program, self.last, self.noise
        chord = self._chord = self._step_to(new, negligible)
        if not chord.square:
            return
        self.curvature = max(float(chord.curvature[: program.losses].max()), 0.0)
        self._look_for_kink(chord, old, new)
        wrong, weak = self._refuted(chord)
        if wrong.any() or weak.any():
            suspects = weak | (np.bincount(program.row, wrong, program.rows) > 0)
            chord = self._second_look(chord, suspects, old, np.maximum(old_noise + self.noise, negligible))
            wrong, weak = self._refuted(chord)
        if wrong.any():
            self._condemn(wrong, chord)
        if weak.any():
            raise Halt(
                Status.BAD_ORACLE,
                f"strong_convexity is {program.declared_modulus:.3g}, but fun shows a curvature of "
                f"{chord.modulus[: program.losses].min():.3g}: the modulus is too large, or the gradient "
                f"does not match the values. {self._advice}",
            )

    def shows_float64(self) -> np.ndarray:
        """Say of each row whether the last step kept the trapezoid rule to more digits than float32 has."""
        if (chord := self._chord) is None or chord.square <= (SINGLE * self.last.length) ** 2:
            return ~self.checked
        # A wrong slope shows less on a step that is shorter than a probe.
        share = min(math.sqrt(chord.square) / (PROBE * self.last.length + TINY), 1.0)
        size = share * (np.abs(self.last.values) + self.last.sensitivity)
        kept = chord.miss <= float64_miss(size, chord.curvature, self.last.length)
        shown: np.ndarray = ~self.checked | kept
        return shown

    def review(self, solution: Sample, suspects: np.ndarray) -> Matrix:
        """Have the gauges test some rows at a solution, and return what `Gauge.review` finds."""
        found = np.zeros((2, self.program.rows))
        for part, (rows, block) in zip(self.program.parts, solution.jacobian, strict=True):
            if part.gauge is not None and suspects[rows].any():
                found[:, rows] = part.gauge.review(solution.x, solution.values[rows], block.matrix)
        return found

    def probe_length(self, gap: float) -> float:
        """Return a length of step at which a wrong slope shows, and curvature is worth only a few gaps."""
        length = self.last.length or min(self.program.box.diameter, 1.0)
        if not (curvature := max(self.curvature, self.program.modulus)):
            return _PROBE * length
        return min(_LONGEST_PROBE * length, float(np.sqrt(2 * _PROBE_GAPS * gap / curvature)))

    def _step_to(self, new: Sample, negligible: Vector) -> Chord:
        """Go on from a new sample, and return the chord that led to it. Linear rows get no slopes."""
        old, old_noise, step = self.last, self.noise, new.x - self.last.x
        self._peak = np.maximum(self._peak, np.minimum(np.abs(new.values), _PEAK_GROWTH * self._peak))
        self.go_on_from(new)
        before, after = np.zeros((2, self.program.rows))
        for (rows, start), end in zip(old.jacobian, new.jacobian.blocks, strict=True):
            if self.checked[rows].any():
                before[rows] = start.times(step)
                after[rows] = before[rows] if end is start else end.matrix @ step
        square = float(step @ step)
        slopes = np.abs(before) + np.abs(after) + self._moduli * square / 2
        noise = np.maximum(old_noise + self.noise, negligible)
        noise += _SLOPE * slopes + np.maximum(old.noise.gradient, new.noise.gradient) * math.sqrt(square)
        return Chord(new.values - old.values, before, after, square, noise)

    def _refuted(self, chord: Chord) -> tuple[np.ndarray, np.ndarray]:
        """Return which constraints have the wrong shape along a chord, and which rows lack their modulus."""
        program = self.program
        not_convex = (self.checked & chord.refutes_convexity())[program.row]
        not_concave = (self.checked & chord.refutes_concavity())[program.row]
        wrong = np.where(program.sign > 0, not_convex, not_concave) | (program.free & not_concave)
        return wrong & program.usable, (self._moduli > 0) & chord.refutes_convexity(self._moduli)

    def _second_look(self, chord: Chord, suspects: np.ndarray, old: Sample, noise: Vector) -> Chord:
        """Return the last chord with what may clear its suspect rows. `noise` is that of its values alone.

        Their noise is measured here and now. Finite differences are ours, and no evidence against the caller,
        so secants through the caller's values replace them.
        """
        new, step = self.last, self.last.x - old.x
        start, end, errors = chord.start_slope.copy(), chord.end_slope.copy(), chord.noise.copy()
        for part, (rows, block) in zip(self.program.parts, new.jacobian, strict=True):
            if part.gauge is None or not suspects[rows].any():
                continue
            found = part.gauge.measure(new.x, new.values[rows], block.matrix)
            errors[rows] += found.value + found.along(math.sqrt(chord.square))
            if not part.exact:
                near, far = (
                    part.gauge.function(self.program.box.project(old.x + t * step))[0]
                    for t in (_SECANT, 1 - _SECANT)
                )
                bend = _SECANT * self._moduli[rows] / 2 * chord.square
                start[rows] = (near - old.values[rows]) / _SECANT - bend
                end[rows] = (new.values[rows] - far) / _SECANT + bend
                errors[rows] = (noise[rows] + 2 * found.value) / _SECANT
                self._test_kink(rows.start + int(suspects[rows].argmax()), old.x)
        return chord._replace(start_slope=start, end_slope=end, noise=errors)

    def _look_for_kink(self, chord: Chord, old: Sample, new: Sample) -> None:
        self._extent = max(self._extent, min(new.length, _PEAK_GROWTH * self._extent or math.inf))
        if (length := math.sqrt(chord.square)) <= _KINK_STEP * self._extent:
            jumps = (
                np.abs(chord.end_slope - chord.start_slope)
                - 2 * new.noise.gradient * length * self.program.exact
            )
            slopes = np.maximum(new.jacobian.sums, self._first_sums) / math.sqrt(new.x.size)
            if (kinked := jumps > _KINK_JUMP * slopes * length).any():
                self._test_kink(int(kinked.argmax()), old.x)

    def _test_kink(self, row: int, before: Vector) -> None:
        """Name a row whose slope jumped along the last step, unless it is only stiff.

        Across a kink, a second difference grows as its width. Along a stiff parabola it grows as the square.
        """
        self._alarms += 1
        if self.kink is not None or self._alarms.bit_count() > 1:  # ever fewer alarms are worth the calls
            return
        program, x = self.program, self.last.x
        pairs = zip(program.parts, self.last.jacobian, strict=True)
        gauge, rows = next((part.gauge, rows) for part, (rows, _) in pairs if row < rows.stop)
        assert gauge is not None

        def bend(width: float) -> float:
            step = (x - before) * (width * self._extent / np.linalg.norm(x - before))
            step = np.where(
                np.abs(step) <= np.minimum(x - program.box.lower, program.box.upper - x), step, 0.0
            )
            ends = (
                gauge.function(program.box.project(x + way))[0][row - rows.start] for way in (step, -step)
            )
            return abs(float(sum(ends) - 2 * self.last.values[row]))

        with suppress(NotFinite):
            if bend(_KINK_WIDTHS[1]) <= _KINK_GROWTH * bend(_KINK_WIDTHS[0]):
                self.kink = program.name(row)

    def _condemn(self, wrong: np.ndarray, chord: Chord) -> None:
        """Take the weight from a constraint whose row has another limit that suits it; else end the run."""
        program = self.program
        spare = np.bincount(program.row, program.usable & ~wrong, program.rows) > 0
        fatal = np.flatnonzero(wrong & ~spare[program.row])
        if not fatal.size:
            program.usable &= ~wrong
            raise Reshaped
        row = program.row[constraint := fatal[0]]
        name = program.name(row)
        if chord.refutes_gradient()[row]:
            fault = f"The gradient of {name} does not match its values, or it is not convex."
        elif program.free[constraint] and abs(chord.end_slope - chord.start_slope)[row] > chord.noise[row]:
            fault = f"An equality must be affine, but {name} is curved."
        else:
            shape = "convex" if program.sign[constraint] > 0 else "concave, as a lower limit requires"
            fault = f"Two points show that {name} is not {shape}, or that its gradient is wrong."
        raise Halt(Status.BAD_ORACLE, f"{fault} {self._advice}")
