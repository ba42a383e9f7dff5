"""The one loop that runs every method: budgets, counting, history, callback and progress.

A method is a generator. It improves an `Incumbent` and yields after each step. It knows nothing of
budgets: the callables that it was given raise `Halt` when one is spent, however deep the call. So
does `keep_time`, which stands between the factorisations of a long subproblem.
"""

import inspect
import math
import time
from abc import ABC, abstractmethod
from collections.abc import Callable, Iterable, Iterator
from contextlib import contextmanager
from contextvars import ContextVar
from typing import Any

import numpy as np
from scipy.optimize import OptimizeResult

from lowdim_saddle import validate
from lowdim_saddle.doubts import Doubts
from lowdim_saddle.precision import BLUR
from lowdim_saddle.result import Result, Status
from lowdim_saddle.validate import Vector

_COLUMNS = ("nit", "nfev", "time", "fun", "lower_bound", "gap", "maxcv")

LONG_STEP_SECONDS = 1.0
LONG_STEP_CALLS = 10
"""A step that has taken this long, and more calls than a line search would, is in an inner solve. The
callback and the progress line are then served from within it."""


DROWNED = 4.0
"""A gap of so many times the noise is all noise: that is in the bound, its margin and the best value."""

HEDGED_ROOM = 0.9
"""A success gives up at most this share of the gap that it has to spare, so that rounding keeps it one."""

NEAR_NOISE = 100.0
IDLE_STEPS, IDLE_CALLS = 5, 30
"""With a gap within `NEAR_NOISE` times the noise, a run ends once it has gained nothing beyond
noise in so many steps, and in so many calls plus half of those that came before."""

BLIND_STEPS = 25
"""Without a gap, and while the first method is still at work, it takes so many idle steps."""

GRINDING_FACTOR, GRINDING_CALLS = 4, 300
"""At a kink, or within one long step, such a run is granted so many times its calls so far, and so many more.
The method that takes over at a kink starts slowly."""

GRINDING_POINTS = 20
"""It may also evaluate so many points as dear as its first, which matters with finite differences."""


_INTERRUPTS_ESCAPE = ContextVar("interrupts_escape", default=False)


@contextmanager
def interrupts_escape() -> Iterator[None]:
    """Let Ctrl-C pass through the solvers called inside, which would else return their best point."""
    token = _INTERRUPTS_ESCAPE.set(True)
    try:
        yield
    finally:
        _INTERRUPTS_ESCAPE.reset(token)


_DRIVEN: ContextVar["Run | None"] = ContextVar("driven", default=None)


def keep_time() -> None:
    """End the run that is being driven if its time is spent. A loop that calls no oracle calls this."""
    if (run := _DRIVEN.get()) is not None:
        run.check_time()


class Halt(Exception):
    """End the run with this status and message, keeping the best point so far."""

    def __init__(self, status: Status, message: str) -> None:
        super().__init__(message)
        self.status = status
        self.message = message


class NotFinite(Halt):
    """A callable returned NaN or infinity. A line search may catch this and try a shorter step."""

    def __init__(self, name: str) -> None:
        super().__init__(
            Status.BAD_ORACLE,
            f"{name} returned NaN or infinity where the method could not step around it. "
            "Check the callable, or keep the variables where it is finite.",
        )
        self.name = name

    @property
    def of_gradient(self) -> bool:
        """Whether it was a gradient that was not finite, as the caller's name for it tells."""
        return "grad" in self.name or self.name.endswith("jac")


class _Smuggled(Exception):
    """Carries a callable's StopIteration through the generators, which would mistake it for their own."""


def require_finite(name: str, *outputs: float | Vector) -> None:
    """End the run if the callable `name` returned NaN or infinity."""
    for output in outputs:
        if not (math.isfinite(output) if isinstance(output, float) else np.isfinite(output).all()):
            raise NotFinite(name)


def allowed_gap(tol: float, fun: float, scale: float) -> float:
    """Return ``tol * max(1, |fun|)``, tightened where the problem's own `scale` is below 1."""
    return tol * max(abs(fun) if math.isfinite(fun) else 0.0, min(1.0, scale))


class Incumbent(ABC):
    """The best point so far and what is proved about it. It is sound whenever a run is interrupted."""

    fun_is_bound = False  # whether `fun` is a proved upper bound, and not just what a callable returned

    def __init__(self, x: Vector) -> None:
        self.x = x
        self.fun = math.inf
        self.lower_bound = -math.inf
        self.maxcv = 0.0
        self.multipliers: Vector = np.empty(0)
        self.method = ""  # what has run, in words
        self.handed_over = False  # whether a fast method has given up
        self.remark = ""  # for the end of the result's message
        self.noise = 0.0  # how much of the gap the callables' noise accounts for, beyond float64's
        self.suspects: list[str] = []  # the callables in which noise was found
        self.doubts = Doubts()  # both are the run's, once it is driven

    @property
    def gap(self) -> float:
        """The distance from `fun` down to `lower_bound`."""
        return self.fun - self.lower_bound

    @abstractmethod
    def solved(self) -> bool:
        """Say whether the point meets the tolerances."""

    def allowed(self) -> float:
        """Return the absolute gap at which the problem is solved."""
        return 0.0

    def radius(self) -> float:
        """Return a distance within which no point beats `fun` by the tolerance, short of a certificate."""
        return 0.0

    def missing(self) -> str:
        """Say what would buy the certificate that is missing."""
        return ""

    def at_rounding_level(self) -> bool:
        """Say whether float64 is known to leave no room for a better point."""
        return False

    def drowned(self) -> bool:
        """Say whether noise leaves no room for a better point."""
        return abs(self.gap) <= DROWNED * self.noise > 0

    def grain(self) -> float:
        """Return the least gain that is worth going on for, if more than noise impedes the run; else 0."""
        return 0.0

    def obstacle(self) -> str:
        """Say why the gap has stopped shrinking, and what would help."""
        if not self.noise:
            return (
                "The gap stopped shrinking, at the limit of float64 or of the gradients' accuracy. "
                "Loosen tol, or rescale the problem."
            )
        return (
            f"The gap stopped shrinking at the noise of {' and '.join(self.suspects) or 'the callables'}, "
            f"about {self.noise:.1g}, as from float32 or from terms that cancel. Compute in float64 "
            "precision throughout, or loosen tol."
        )

    def withdraw(self) -> None:
        """Forget the bound."""
        self.lower_bound = -math.inf

    def distrust(self) -> None:
        """Forget all that was proved without a margin for noise, now that some has been found."""
        self.withdraw()

    def examine(self) -> None:  # noqa: B027 - optional
        """End the run if values near the best point contradict the gradients."""

    def hedge(self, margin: float) -> None:
        """Weaken what was proved, since the run ends without knowing all the noise."""
        self.lower_bound -= margin
        self.fun += margin * self.fun_is_bound

    def settle(self) -> None:  # noqa: B027 - optional
        """Make the most of what is known when the run ends unsolved, without calling any oracle."""

    def fields(self) -> dict[str, Any]:
        """Return the result's fields that describe the point."""
        return {
            "fun": self.fun,
            "lower_bound": self.lower_bound,
            "gap": self.gap,
            "maxcv": self.maxcv,
            "x": self.x.copy(),
            "multipliers": self.multipliers.copy(),
        }


class Unstarted(Incumbent):
    """Stands for a run that ended before its first point was evaluated."""

    def __init__(self, x: Vector, rows: int) -> None:
        super().__init__(x)
        self.fun = self.maxcv = math.nan
        self.multipliers, self.method = np.zeros(rows), "none"

    def solved(self) -> bool:
        """Say no."""
        return False


class _Progress:
    """Tells when noise or a kink keeps a run from gaining."""

    def __init__(self, first: int = 0) -> None:
        self._spare = GRINDING_CALLS + GRINDING_POINTS * first
        self._fun = self._gap = self._maxcv = math.inf
        self._calls = self._idle = 0

    def ended(self, best: Incumbent, calls: int, steps: int) -> bool:
        """Take in the state after so many more steps: one, or none if it is from within a step."""
        grain, noise = best.grain(), best.noise
        gap, self._idle = abs(best.gap), self._idle + steps
        moved = (
            not abs(best.fun - self._fun) <= max(noise, grain, BLUR * abs(best.fun))
            or best.maxcv < self._maxcv / 2
        )
        far = not noise or NEAR_NOISE * noise < gap < math.inf
        if moved or gap < self._gap / 2 or (far and noise and not grain):
            self._fun, self._gap, self._maxcv, self._calls, self._idle = best.fun, gap, best.maxcv, calls, 0
        if gap == math.inf and not (grain or best.handed_over):  # nothing says that the end is near
            return bool(noise) and self._idle > BLIND_STEPS and calls > IDLE_CALLS + 2 * self._calls
        if not far and self._idle > IDLE_STEPS and calls > IDLE_CALLS + self._calls + self._calls // 2:
            return True
        return bool(grain or noise) and calls > self._spare + GRINDING_FACTOR * self._calls


class Run:
    """One run of a method.

    Parameters
    ----------
    max_evals : int, optional
        No watched callable is called more often than this.
    max_time : float, optional
        Seconds after which no watched callable is called again. Its first call is always made.
    callback : callable, optional
        Called after each step, and every second during a long one. As in SciPy, it gets the state so far if
        its one parameter is named ``intermediate_result``, and a copy of the best x otherwise.
    progress : bool
        Whether to show a progress line on standard error.
    objective : str, optional
        The watched callable whose calls are `nfev`; by default, the one called most.
    """

    def __init__(
        self,
        max_evals: int | None = None,
        max_time: float | None = None,
        callback: Callable[..., object] | None = None,
        progress: bool = False,
        objective: str | None = None,
    ) -> None:
        self.max_evals = math.inf if max_evals is None else validate.integer("max_evals", max_evals)
        self.max_time = math.inf if max_time is None else validate.nonnegative("max_time", max_time)
        self.callback = None if callback is None else validate.function("callback", callback)
        self.progress = bool(progress)
        self.objective = objective
        self.calls: dict[str, int] = {}
        self.ended = self.interrupted = False  # whether the steps are over, and whether by Ctrl-C
        self.wants_result = takes_intermediate_result(self.callback)
        self._history: list[tuple[float, ...]] = []
        self._started = self._shown = time.perf_counter()
        self._calls_since_shown = 0
        self._show: Callable[[int], None] = lambda steps: None
        self._best: Incumbent | None = None  # while it is driven
        self._progress = _Progress()
        self.suspects: list[str] = []  # the callables in which noise was found
        self.doubts = Doubts()

    @property
    def nfev(self) -> int:
        """The number of evaluations so far."""
        return self.calls[self.objective] if self.objective else max(self.calls.values(), default=0)

    def watch(self, name: str, function: Callable[..., Any]) -> Callable[..., Any]:
        """Wrap a caller's function: count its calls, hold it to the budgets, give it copies of arrays."""
        calls = self.calls
        calls.setdefault(name, 0)

        def watched(*arguments: Any) -> Any:
            if calls[name] >= self.max_evals:
                raise Halt(Status.BUDGET, f"Used all {self.max_evals} calls of {name}. Raise max_evals.")
            if calls[name]:
                self._attend()
            calls[name] += 1
            try:
                return function(*[a.copy() if isinstance(a, np.ndarray) else a for a in arguments])
            except StopIteration as error:
                raise _Smuggled(error) from None

        return watched

    def distrust(self, name: str | None = None) -> None:
        """Void what has been proved so far, since the callable of this name, if any, turned out noisy."""
        if name is not None and name not in self.suspects:
            self.suspects.append(name)
            self._lower_history(math.inf, 0.0)
        if self._best is not None:
            self._best.distrust()

    def drive(self, steps: Iterable[object], best: Incumbent) -> Result:
        """Take steps until `best` is solved or something ends the run, and report."""
        escaped, self._best, best.suspects, best.doubts = None, best, self.suspects, self.doubts
        token = _DRIVEN.set(self)
        try:
            status, message = self._loop(steps, best)
        except Halt as halt:
            status, message = halt.status, halt.message
        except KeyboardInterrupt:
            if _INTERRUPTS_ESCAPE.get():
                raise
            status, message = Status.STOPPED, "Interrupted. This is the best point so far."
            self.interrupted = True
        except _Smuggled as carrier:
            escaped = carrier.args[0]
        finally:
            _DRIVEN.reset(token)
            self._show = lambda steps: None  # it holds the incumbent, whose callables hold this run
            self._best, self.ended = None, True
        if escaped is not None:
            raise escaped
        if status in (Status.BUDGET, Status.STOPPED, Status.STALLED):
            try:
                best.settle()
            except Halt as halt:
                status, message = halt.status, halt.message
            self._hedge(best, math.inf)
        elif status is Status.SOLVED:
            self._hedge(best, HEDGED_ROOM * max(best.allowed() - best.gap, 0.0) / (1 + best.fun_is_bound))
        if status is Status.BAD_ORACLE:
            best.withdraw()
        elif status in (Status.BUDGET, Status.STALLED) and best.solved():
            status = Status.SOLVED
        return self._report(best, status, message)

    def abort(self, error: BaseException, best: Incumbent) -> Result:
        """Treat an exception from before the first step as one from within it."""

        def steps() -> Iterator[None]:
            yield from ()
            raise error

        return self.drive(steps(), best)

    def _loop(self, steps: Iterable[object], best: Incumbent) -> tuple[Status, str]:
        with _progress_line(self.progress) as line:

            def show(steps: int) -> None:
                line(best, steps)
                if self.callback is not None:
                    self._call_back(self.callback, best)
                self._shown, self._calls_since_shown = time.perf_counter(), 0

            self._show, self._progress = show, _Progress(self.nfev)
            for _ in steps:
                self._history.append(self._row(len(self._history) + 1, best))
                show(1)
                if self._finished(best):
                    return Status.SOLVED, ""
                if self._progress.ended(best, self.nfev, 1):
                    break
                self.check_time()
        return self._stall(best)

    def _stall(self, best: Incumbent) -> tuple[Status, str]:
        """End a run that has stopped gaining. Noise may have kept it from the tests that a success takes."""
        self._progress = _Progress(self.nfev)  # which grants those tests their calls
        if best.noise:
            best.examine()
        return Status.STALLED, best.obstacle()

    def _finished(self, best: Incumbent) -> bool:
        return best.solved()

    def _attend(self) -> None:
        """Before a call: keep to the time limit, and show the state if the step is a long one."""
        self.check_time()
        self._calls_since_shown += 1
        best = self._best
        if best and self._calls_since_shown % IDLE_CALLS == 0 and self._progress.ended(best, self.nfev, 0):
            raise Halt(*self._stall(best))
        if (
            self._calls_since_shown > LONG_STEP_CALLS
            and time.perf_counter() - self._shown > LONG_STEP_SECONDS
        ):
            self._show(0)

    def check_time(self) -> None:
        """Raise `Halt` if the time is spent."""
        if time.perf_counter() - self._started > self.max_time:
            raise Halt(Status.BUDGET, f"Used all {self.max_time:g} seconds. Raise max_time.")

    def _hedge(self, best: Incumbent, most: float) -> None:
        """Weaken the bounds, by up to `most`, for noise that is unknown or that was underestimated."""
        margin = best.noise + self.doubts.margin(abs(best.fun) + abs(best.lower_bound))
        if math.isfinite(best.gap) and (margin := min(margin, most)):
            best.hedge(margin)
            self._lower_history(margin, margin * best.fun_is_bound)

    def _lower_history(self, down: float, up: float) -> None:
        """Move the earlier bounds `down`, and the values `up`."""
        self._history = [
            (*counts, fun + up, bound - down, (fun + up) - (bound - down), maxcv)
            for *counts, fun, bound, _, maxcv in self._history
        ]

    def _row(self, nit: int, best: Incumbent) -> tuple[float, ...]:
        elapsed = time.perf_counter() - self._started
        return nit, self.nfev, elapsed, best.fun, best.lower_bound, best.gap, best.maxcv

    def _call_back(self, callback: Callable[..., object], best: Incumbent) -> None:
        try:
            if self.wants_result:
                state = OptimizeResult(best.fields(), nit=len(self._history), nfev=self.nfev)
                callback(intermediate_result=state)
            else:
                callback(best.fields()["x"])
        except StopIteration:
            raise Halt(
                Status.STOPPED, "The callback raised StopIteration. This is the best point so far."
            ) from None

    def _report(self, best: Incumbent, status: Status, message: str) -> Result:
        fields = best.fields()
        certified = math.isfinite(fields["lower_bound"])
        radius = best.radius()
        if status is Status.SOLVED and certified:
            radius, message = math.inf, f"Solved: fun is within {abs(fields['gap']):.2g} of the proved bound."
        elif status is Status.SOLVED:
            message = (
                f"Solved within a radius of {radius:.2g}: no feasible point that near x is better by more "
                f"than the tolerance. {best.missing()}"
                if radius
                else f"Solved by an estimate, without a proof. {best.missing()}"
            )
        elif status in (Status.BUDGET, Status.STOPPED) and not certified:
            message = f"{message} {best.missing()}".rstrip()
        nit = len(self._history)
        # The last entry is the state that is returned, which may be later than the last full step.
        table = np.array([*self._history[:-1], self._row(nit, best)])
        history = {name: table[:, i].astype(int if i < 2 else float) for i, name in enumerate(_COLUMNS)}
        return Result(
            status=status,
            message=f"{message} {best.remark}".rstrip(),
            success=status is Status.SOLVED,
            certified=certified,
            radius=radius,
            **fields,
            method=best.method,
            nit=nit,
            nfev=self.nfev,
            calls=dict(self.calls),
            history=history,
        )


def takes_intermediate_result(callback: Callable[..., object] | None) -> bool:
    """Say whether a callback asks for the state so far, by SciPy's convention."""
    try:
        return callback is not None and set(inspect.signature(callback).parameters) == {"intermediate_result"}
    except ValueError:  # some built-in functions have no signature
        return False


@contextmanager
def _progress_line(wanted: bool) -> Iterator[Callable[[Incumbent, int], None]]:
    if not wanted:
        yield lambda best, steps: None
        return
    from tqdm import tqdm

    with tqdm(unit=" steps") as bar:

        def show(best: Incumbent, steps: int) -> None:
            bar.set_postfix_str(f"gap {best.gap:.1e}, violation {best.maxcv:.1e}", refresh=not steps)
            bar.update(steps)

        yield show
