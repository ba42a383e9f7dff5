"""Turn a caller's functions into rows: watched, checked, and with gradients."""

from collections.abc import Callable
from typing import Any

import numpy as np
from scipy import sparse

from lowdim_saddle import autodiff, validate
from lowdim_saddle.constrained.jacobian import Block
from lowdim_saddle.constrained.plane import Plane
from lowdim_saddle.constrained.program import Rows
from lowdim_saddle.differences import Differences
from lowdim_saddle.driver import NotFinite, Run
from lowdim_saddle.gauge import Gauge
from lowdim_saddle.labels import Labels, admit_matrix
from lowdim_saddle.scheme.interface import MAX_SMALL
from lowdim_saddle.sets import Box
from lowdim_saddle.validate import Vector

MAX_DIFFERENCES = 1000
"""The most variables for which gradients are taken by finite differences."""

HUGE = 1e100
"""An output beyond this counts as infinite: its square would overflow."""


class Evaluator:
    """Gives the values and the gradients of the rows of one function.

    Parameters
    ----------
    names : (str, str)
        The caller's names for the function and for its Jacobian.
    fun, jac, args
        As in SciPy: `jac` is a callable, True if `fun` returns both, or None, False or a scheme's name.
        It may also name the library that `fun` is written in.
    box : Box
        The bounds, which finite differences respect.
    run : Run
        Counts the calls.
    count : int, optional
        The number of rows, if it is known before the first call.
    labels : Labels, optional
        Those of the rows, if their limits had any. Those of the variables come with `box`.
    """

    def __init__(
        self,
        names: tuple[str, str],
        fun: Any,
        jac: Any,
        args: Any,
        box: Box,
        run: Run,
        count: int | None = None,
        labels: Labels | None = None,
    ) -> None:
        self.names, self.box, self.count = names, box, count
        self.labels = labels or Labels()
        extra = args if isinstance(args, tuple) else (args,)
        if autodiff.is_library(jac):
            traced = autodiff.traced(jac, names[0], fun, extra, 1 if count == 1 else MAX_SMALL)
            fun, jac, extra = traced.both, True, ()

        def watch(name: str, function: Any) -> Callable[[Vector], Any]:
            checked = validate.function(name, function)
            return run.watch(name, lambda x: checked(x, *extra))

        self.fun = watch(names[0], fun)
        self.joint = jac is True or jac is np.True_
        self.jac = watch(names[1], jac) if callable(jac) else None
        self.exact = self.joint or self.jac is not None
        self.last: Block | None = None
        self._plane: Plane | None = None  # while a big Jacobian repeats itself
        self.gauge = Gauge(names[0], self._outputs, box, run, exact=self.exact)
        if self.exact:
            return
        self._differences = Differences(self.gauge, box)
        if not (
            jac is None or jac is False or (isinstance(jac, str) and jac in ("2-point", "3-point", "cs"))
        ):
            raise TypeError(
                f'{names[1]} must be callable, True, "jax", "torch" or None, got {validate.describe(jac)}'
            )
        if box.dim > MAX_DIFFERENCES:
            raise ValueError(
                f"{names[1]} is needed for more than {MAX_DIFFERENCES} variables, got {box.dim}: finite "
                f"differences would call {names[0]} {2 * box.dim} times for each gradient"
            )

    def __call__(self, x: Vector) -> tuple[Vector, Block]:
        """Evaluate at a point of the box."""
        values, gradients = self._evaluate(x)
        plane, self._plane = self._plane, None
        if not self.exact:
            block = self._block(self._differences(x, values), values.size)
        elif plane and self.gauge.trusted and plane.touches(x, values):
            block, self._plane = plane.block, plane
        else:
            block = self._block(gradients(), values.size)
            self.gauge.observe(x, values, block.matrix)
            if block is self.last and block.uncached:
                self._plane = Plane(x, values, block)
        self.last = block
        return values, block

    def _outputs(self, x: Vector) -> tuple[Vector, Any]:
        values, gradients = self._evaluate(x)
        return values, self._block(gradients(), values.size).matrix if self.exact else None

    def _evaluate(self, x: Vector) -> tuple[Vector, Callable[[], Any]]:
        """Return the values, and what fetches the caller's gradients."""
        output, matrix = self.fun(x), None
        if self.joint:
            output, matrix = validate.parts(self.names[0], output, "value", "gradient")
        return self._values(output), lambda: matrix if self.jac is None else self.jac(x)

    def _block(self, matrix: Any, rows: int) -> Block:
        name = self.names[self.jac is not None]
        block = Block.copy_of(
            read_matrix(f"the gradient that {name} returns", matrix, rows, self.box.dim), self.last
        )
        admit_matrix(
            f"the gradient that {name} returns", matrix, block.matrix.shape, self.labels, self.box.labels
        )
        if not (block.sums < HUGE).all():
            raise NotFinite(f"{name}, for the gradient,")
        return block

    def _values(self, output: Any) -> Vector:
        name = f"the value that {self.names[0]} returns"
        if self.count == 1:
            if isinstance(output, tuple) and len(output) == 2:
                raise TypeError(
                    f"{name} must be one number, got a pair; if that is (value, gradient), set jac=True"
                )
            values = np.array([validate.scalar(name, output)])
        else:
            raw = np.squeeze(validate.figures(name, output))
            values = validate.vector(name, raw, raw.size if self.count is None else self.count, finite=False)
        self.count = check_row_count(values.size)
        self.labels.admit(name, output)
        if not (np.abs(values) < HUGE).all():
            raise NotFinite(self.names[0])
        return values


def losses(name: str, evaluate: Evaluator) -> Rows:
    """Return the rows whose maximum is to be minimised."""
    return Rows(name, evaluate, np.array([-np.inf]), np.zeros(1), exact=evaluate.exact, gauge=evaluate.gauge)


def read_matrix(name: str, value: Any, rows: int | None, columns: int) -> Any:
    """Check a dense or sparse matrix, without copying it. A single row or column may come as a vector."""
    matrix: Any = value if sparse.issparse(value) else validate.array(name, value, copy=False)
    if matrix.dtype.kind not in "biuf":
        raise TypeError(f"{name} must hold real numbers, got {matrix.dtype}")
    shape = (matrix.shape[0] if matrix.ndim == 2 else 1, columns) if rows is None else (rows, columns)
    if [k for k in matrix.shape if k != 1] != [k for k in shape if k != 1]:
        raise ValueError(f"{name} must have shape {shape}, got {matrix.shape}")
    return matrix.reshape(shape)


def check_row_count(count: int) -> int:
    """Refuse more rows than the methods are made for."""
    if count > MAX_SMALL:
        raise ValueError(
            f"there may be at most {MAX_SMALL} constraint rows or losses, got {count}. Give limits on single "
            "variables as bounds; for many rows use a sparse solver, such as Clarabel or IPOPT"
        )
    return count
