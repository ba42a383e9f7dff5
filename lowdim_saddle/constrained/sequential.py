"""The default method's fast path: sequential quadratic programming, with one model for the whole run."""

import math
from collections.abc import Iterator
from enum import Enum, auto

import numpy as np

from lowdim_saddle.constrained.best import Best
from lowdim_saddle.constrained.jacobian import CHEAP_ROWS
from lowdim_saddle.constrained.linearisation import Linearisation, Step
from lowdim_saddle.constrained.low_rank import LowRank
from lowdim_saddle.constrained.merit import Line, Merit, Trial
from lowdim_saddle.constrained.model import Model
from lowdim_saddle.constrained.products import Products
from lowdim_saddle.constrained.program import Sample
from lowdim_saddle.constrained.stack import Stack
from lowdim_saddle.constrained.term_model import TermModel
from lowdim_saddle.driver import NotFinite
from lowdim_saddle.highdim.curvature import Curvature, Free
from lowdim_saddle.line_search import restraint, retreat
from lowdim_saddle.precision import HUGE, TINY
from lowdim_saddle.scheme.dual.recovery import margins
from lowdim_saddle.validate import Vector

_MOST_TRIALS = 25  # of one search: a model that needs more is better dropped than followed
_FRACTION_TO_BOUNDARY = 0.99  # once a trial was not finite, since the bounds may be singular, as for x log x
_GRADIENT_ROUNDING = 1e-12  # a smaller relative change of x or of a gradient leaves a secant few digits
_HIGHEST_COST = 4.0  # of a diagonal: one that fits so much better saves more steps than any rows can cost

# The least share of a failed step to try next, lest a steep wall make the step vanish.
_LEAST_SHARE = 0.01
_LEAST_SHARE_OF_MODEL = 0.1  # the full step of a model that has seen curvature is seldom further off

# A first step that ends on a straight slope, as of a logistic loss, is taken again from a shorter model.
_SHORT_OF_BEND = 0.3  # too short a step still gives a true secant, and too long a one does not
_MOST_SHORTENINGS = 4  # a bend that is nearer still is a kink at the start


class Outcome(Enum):
    """How a line search ended."""

    MOVED = auto()  # to an acceptable point
    CORRECTED = auto()  # the model, from a trial that was not acceptable; the point stays
    SHORTENED = auto()  # the first model, by a trial too far out to learn from; the point stays
    FAILED = auto()  # the step holds no acceptable point


class Sequential:
    """Solve the model, search along its step, learn from the step, and repeat.

    The method proves nothing itself, and may fail: it then ends, and leaves the rest to its guard.

    Attributes
    ----------
    error : float
        The gap that the current point and weights prove by themselves, with the violations penalised.
    """

    def __init__(self, best: Best) -> None:
        self.best, self.program = best, best.program
        self.sample, self.weights = best.latest, best.weights
        self.gradient = self.program.gradient(self.sample, self.weights)
        self.curvature = Curvature(
            self.sample.x.size, self._first_step(), self.program.modulus, cost=self._cost_of_diagonal()
        )
        self.products = Products(self.curvature, self.program.rows)
        self.low_rank = LowRank(self.sample.x.size, self.program.modulus)
        self.merit = Merit(self.program, self.sample)
        self.stack: Stack | None = None
        self.error, self.fraction_to_boundary = np.inf, 1.0
        self._skip = int(self.program.losses == 1)  # a single loss has the fixed weight 1
        self._shortenings = 0
        best.prove(self.sample, self.weights, self.gradient)

    def __iter__(self) -> Iterator[None]:
        outcome = Outcome.MOVED
        while (step := self._solve_model()) is not None:
            self.weights, self.gradient = step.weights, step.gradient
            self.best.prove(self.sample, self.weights, self.gradient)
            if self.best.ready():
                yield
            outcome = self._search(step, outcome)
            del step  # it is large
            yield
            if outcome is Outcome.FAILED and not self._simplify():
                return

    def _simplify(self) -> bool:
        """Drop what the model in use has learned; say whether the next step will be another."""
        if not self.low_rank.fits:
            return self.curvature.forget()
        self.low_rank.abandon()
        return True

    def _first_step(self) -> float:
        """Return the longest step that the modulus allows, or one that moves x by its own size."""
        if self.program.modulus:
            return 1 / self.program.modulus
        # Not the Lagrangian's gradient, which may be what is left of terms that cancel.
        slope = self.sample.slope
        return (self.sample.length or min(self.program.box.diameter, 1.0) or 1.0) / slope if slope else 1.0

    def _cost_of_diagonal(self) -> float:
        """Return how dear a diagonal is: the rows' Gram matrix is formed anew, as it is anyway in a box."""
        dear = self.program.smooth and any(block.large for block in self.sample.jacobian.blocks)
        return min(self.program.rows / CHEAP_ROWS, _HIGHEST_COST) if dear else 1.0

    def _stack_of(self, sample: Sample) -> Stack | None:
        """Return the last stack, if the sample has the same rows."""
        same = self.stack is not None and self.stack.blocks == sample.jacobian.blocks[self._skip :]
        return self.stack if same else None

    def _linearise(self) -> Linearisation:
        best, program, sample = self.best, self.program, self.sample
        self.stack = self._stack_of(sample) or Stack(sample.jacobian.blocks, self._skip)
        tolerances = best.tolerances(sample)
        inward = margins(program, self.weights, best.allowed(), tolerances, sample.sensitivity)
        return Linearisation(program, sample, self.stack, sample.residuals + inward, tolerances)

    def _solve_model(self) -> Step | None:
        """Return the model's step, if it is finite and, while no point is feasible, nears the constraints."""
        linear = self._linearise()
        model = (Model if self.program.term is None else TermModel)(linear, self.products, self.low_rank)
        with np.errstate(all="ignore"):  # the step is checked
            step = model.solve(self.weights, self.gradient, self.fraction_to_boundary)
        finite = np.abs(step.weights).max() < HUGE and np.abs(step.move).max() < HUGE
        return step if finite and (self.best.has_feasible_point or linear.nears(step.move)) else None

    def _search(self, step: Step, last: Outcome) -> Outcome:
        """Backtrack along the step to a point that the merit function accepts.

        Where one secant can mend the model, a trial that overshoots does that instead; but not twice running.
        """
        best, box, start, curvature = self.best, self.program.box, self.sample, self.curvature
        self.merit.update(step.weights)
        line = Line(self.merit, start, step)
        correctable = (curvature.provisional or self.low_rank.fits) and last is not Outcome.CORRECTED
        length, failures, failure = self._first_length(step), 0, None
        for _ in range(_MOST_TRIALS):
            x = box.project(start.x + (step.move if length == 1 else length * step.move))
            if not line.slope < 0 or np.array_equal(x, start.x):
                break
            try:
                trial, failure = line.trial(length, best.sample(x)), None
            except NotFinite as error:
                failures, failure, self.fraction_to_boundary = failures + 1, error, _FRACTION_TO_BOUNDARY
                length *= retreat(failures, box)
                continue
            inner_gap = best.prove(trial.sample, self.weights, trial.gradient)
            if line.accepts(trial):
                self._move_to(trial, inner_gap, line.stiffening(trial))
                return Outcome.MOVED
            if share := self._shortening(line, trial):
                curvature.diagonal *= max(share, _LEAST_SHARE)
                self._shortenings += 1
                return Outcome.SHORTENED
            if best.ready() or (correctable and trial.slope > 0):
                self._learn(trial)
                return Outcome.CORRECTED
            if trial.slope > 0 and curvature.count:
                curvature.overshot(x - start.x, trial.gradient - self.gradient)
            least = _LEAST_SHARE_OF_MODEL if length == 1 and curvature.count else _LEAST_SHARE
            length *= max(line.shorter(trial), least)
            del trial  # it is large
        if failure and not curvature.count:
            raise failure
        return Outcome.FAILED

    def _shortening(self, line: Line, trial: Trial) -> float:
        """Return the share of itself to which a first model that overshot a bend should shrink, or 0.

        The way to the constraints that the trial has met does not shrink with it. If that way is the
        longer, we do not begin.
        """
        if self.curvature.count or self._shortenings >= _MOST_SHORTENINGS:
            return 0.0
        share, program = _SHORT_OF_BEND * (line.bend(trial) or 0.0), self.program
        if share and not self._shortenings:
            mended = program.violations(self.sample.residuals) - program.violations(trial.sample.residuals)
            ways = np.maximum(mended, 0.0) / (self.sample.jacobian.norms[program.row] + TINY)
            return share * (math.hypot(*ways) <= share * float(np.linalg.norm(line.step.move)))
        return share

    def _first_length(self, step: Step) -> float:
        """Return 1, or less where the curvature may be mere noise."""
        if self.program.bounded or not (self.curvature.count and self.sample.noise.gradient.any()):
            return 1.0
        return restraint(float(np.linalg.norm(step.move)), self.sample.length)

    def _move_to(self, trial: Trial, inner_gap: float, stiffening: float) -> None:
        """Take a trial as the current point. Its Lagrangian is within `inner_gap` of the least over x."""
        self._learn(trial, stiffening)
        self.sample, self.gradient = trial.sample, trial.gradient
        self.merit.remember(trial.sample)
        self.error = inner_gap + abs(trial.merit - float(self.weights @ trial.sample.residuals))

    def _free(self, x: Vector) -> Free:
        """Return which coordinates are known to be off their bounds and kinks."""
        program = self.program
        if program.smooth or program.term is not None:
            return program.smooth
        return (program.box.lower < x) & (x < program.box.upper)

    def _learn(self, trial: Trial, stiffening: float = 1.0) -> None:
        curvature, x, resolution = self.curvature, trial.sample.x, None
        if curvature.separable:
            slopes = self.weights[: self.program.losses] @ abs(self.sample.jacobian.blocks[0].matrix)
            resolution = _GRADIENT_ROUNDING * (np.abs(x) + curvature.diagonal * slopes)
            if not self.program.exact:
                resolution += curvature.diagonal * self.program.blur(trial.sample, self.weights)
        with np.errstate(all="ignore"):
            s, y = x - self.sample.x, trial.gradient - self.gradient
            if not (curvature.separable or self.program.smooth):
                self.low_rank.learn(s, y, self.sample.length)
            stack = self._stack_of(trial.sample)
            if stiffening != 1 and self.program.smooth and not curvature.separable:
                y, stack = stiffening * y, None  # it is then no difference of gradients
            self.products.learn(s, y, resolution, self._free(x), stack, trial.gradient)
