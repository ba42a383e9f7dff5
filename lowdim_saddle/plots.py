"""The book's figures, in one style: measured against bound, cuts in the plane, and convergence.

Each function draws on ``ax``, or on a new figure in the house style, and returns the axes.
"""

from collections.abc import Callable, Mapping
from typing import Any

import matplotlib as mpl
import matplotlib.pyplot as plt
import numpy as np
from cycler import cycler
from matplotlib.axes import Axes
from matplotlib.patches import Polygon
from numpy.typing import ArrayLike, NDArray
from scipy.optimize import OptimizeResult

from lowdim_saddle import validate

__all__ = [
    "convergence",
    "cut",
    "ellipse",
    "level_sets",
    "measured_against_bound",
    "polytope",
    "tightness",
    "use_style",
]

# Okabe and Ito's palette without its yellow: blue, vermilion, green, orange, purple, sky blue.
_COLORS = ("#0072B2", "#D55E00", "#009E73", "#E69F00", "#CC79A7", "#56B4E9")
_MARKERS = "os^Dv<"
_BOUND: dict[str, Any] = {"color": "black", "linestyle": "--", "linewidth": 1.3}
_STYLE: Any = {
    "axes.prop_cycle": cycler(color=_COLORS),
    "axes.axisbelow": True,
    "axes.grid": True,
    "axes.spines.right": False,
    "axes.spines.top": False,
    "axes.titlesize": "medium",
    "figure.constrained_layout.use": True,
    "figure.dpi": 115,
    "figure.facecolor": "white",  # opaque, so that black labels stay readable on a dark page
    "figure.figsize": (6.4, 3.6),
    "font.size": 10,
    "grid.color": "0.92",
    "image.cmap": "cividis",
    "legend.edgecolor": "none",
    "legend.fontsize": 9,
    "lines.linewidth": 1.6,
    "lines.markersize": 4,
}


def use_style() -> None:
    """Make the house style Matplotlib's default.

    The colours ``"C0"`` to ``"C5"`` become blue, vermilion, green, orange, purple and sky blue, which
    colour-blind readers can tell apart.

    Examples
    --------
    >>> from lowdim_saddle import plots
    >>> plots.use_style()
    """
    mpl.rcParams.update(_STYLE)


def _axes(ax: Axes | None) -> Axes:
    if ax is not None:
        return ax
    with mpl.rc_context(_STYLE):
        return plt.figure().add_subplot()


def _plane(ax: Axes | None) -> Axes:
    ax = _axes(ax)
    ax.set(aspect="equal", xlabel=ax.get_xlabel() or "$x_1$", ylabel=ax.get_ylabel() or "$x_2$")
    ax.grid(False)
    return ax


def _array(name: str, value: ArrayLike, shape: tuple[int, ...]) -> NDArray[np.float64]:
    array = validate.array(name, value)
    if array.shape != shape:
        raise ValueError(f"{name} must have shape {shape}, got shape {array.shape}")
    return array


def _region(corners: NDArray[np.float64], ax: Axes | None, color: str, style: Mapping[str, Any]) -> Axes:
    ax = _plane(ax)
    defaults: dict[str, Any] = {"edgecolor": color, "facecolor": (color, 0.08), "linewidth": 1.3}
    ax.add_patch(Polygon(corners, **(defaults | mpl.cbook.normalize_kwargs(dict(style), Polygon))))
    ax.autoscale_view()
    return ax


def measured_against_bound(
    x: ArrayLike,
    measured: ArrayLike | Mapping[str, ArrayLike],
    bound: ArrayLike | Mapping[str, ArrayLike],
    *,
    xlabel: str,
    ylabel: str,
    xscale: str = "linear",
    yscale: str = "log",
    ax: Axes | None = None,
) -> Axes:
    """Draw measurements in colour and their bounds in broken black lines.

    Parameters
    ----------
    x : array_like
        The iteration, or the parameter that is swept.
    measured : array_like, or a mapping from labels to array_like
        A value for each ``x``. A matrix is a family of runs, one to a row, drawn thin in one colour.
    bound : array_like, or a mapping from labels to array_like
        A value for each ``x``, or one for all.
    xlabel, ylabel, xscale, yscale : str
        As in Matplotlib.
    ax : matplotlib.axes.Axes, optional
        Where to draw.

    Examples
    --------
    >>> from lowdim_saddle import plots
    >>> ax = plots.measured_against_bound(
    ...     [1, 2, 3], [0.4, 0.1, 0.05], {"sharp": [0.5, 0.25, 0.125], "printed": [1, 0.5, 0.25]},
    ...     xlabel="iteration", ylabel="gap")
    >>> ax.get_legend_handles_labels()[1]
    ['measured', 'sharp', 'printed']
    """
    ax = _axes(ax)
    points = np.asarray(x, dtype=np.float64)
    series = measured if isinstance(measured, Mapping) else {"measured": measured}
    for i, (label, values) in enumerate(series.items()):
        runs = np.atleast_2d(np.asarray(values, dtype=np.float64))
        runs = _array(f"measured ({label})", runs, (len(runs), points.size))
        style: dict[str, Any] = {"linewidth": 0.8, "alpha": 0.6}
        if len(runs) == 1:
            style = {"marker": _MARKERS[i % len(_MARKERS)], "markevery": max(1, points.size // 15)}
        ax.plot(points, runs.T, color=_COLORS[i % len(_COLORS)], **style)[0].set_label(label)
    bounds = bound if isinstance(bound, Mapping) else {"bound": bound}
    for i, (label, values) in enumerate(bounds.items()):
        limit = np.full(points.shape, values) if np.ndim(values) == 0 else values
        style = _BOUND | {"linestyle": ("--", ":", "-.")[i % 3], "label": label}
        ax.plot(points, _array(f"bound ({label})", limit, points.shape), **style)
    ax.set(xlabel=xlabel, ylabel=ylabel, xscale=xscale, yscale=yscale)
    ax.legend()
    return ax


def tightness(ratios: ArrayLike | Mapping[str, ArrayLike], *, ax: Axes | None = None) -> Axes:
    """Draw measured / bound for many instances, in rising order, under the line at 1.

    Parameters
    ----------
    ratios : array_like, or a mapping from labels to array_like
        One ratio for each instance. Families may differ in size.
    ax : matplotlib.axes.Axes, optional
        Where to draw.

    Examples
    --------
    >>> from lowdim_saddle import plots
    >>> plots.tightness({"random": [0.3, 0.1, 0.5], "hostile": [0.99, 1.0]}).get_ylabel()
    'measured / bound'
    """
    ax = _axes(ax)
    families = ratios if isinstance(ratios, Mapping) else {"instances": ratios}
    for i, (label, values) in enumerate(families.items()):
        ordered = np.sort(np.asarray(values, dtype=np.float64), axis=None)
        share = np.arange(1, ordered.size + 1) / ordered.size
        ax.plot(
            share,
            ordered,
            _MARKERS[i % len(_MARKERS)],
            color=_COLORS[i % len(_COLORS)],
            markersize=3,
            label=label,
        )
    ax.axhline(1.0, label="bound", **_BOUND)
    ax.set(xlabel="share of the instances, from the loosest to the tightest", ylabel="measured / bound")
    ax.legend()
    return ax


def level_sets(
    fun: Callable[[NDArray[np.float64]], float],
    xlim: tuple[float, float],
    ylim: tuple[float, float],
    *,
    levels: int | ArrayLike = 12,
    ax: Axes | None = None,
) -> Axes:
    """Draw grey level lines of a function of two variables, and fix the view to their window.

    Parameters
    ----------
    fun : callable
        Takes a point of shape (2,) and returns a number.
    xlim, ylim : pair of float
        The window.
    levels : int or array_like
        About how many lines, or their values.
    ax : matplotlib.axes.Axes, optional
        Where to draw.

    Examples
    --------
    >>> from lowdim_saddle import plots
    >>> ax = plots.level_sets(lambda x: x @ x, (-1, 1), (-2, 2))
    >>> [float(limit) for limit in ax.get_ylim()]
    [-2.0, 2.0]
    """
    ax = _plane(ax)
    xs, ys = np.linspace(*xlim, 70), np.linspace(*ylim, 70)
    values = [[fun(np.array([x, y])) for x in xs] for y in ys]
    ax.contour(xs, ys, values, levels=levels, colors="0.75", linewidths=0.6, linestyles="solid", zorder=0)
    ax.set(xlim=xlim, ylim=ylim)
    return ax


def ellipse(
    center: ArrayLike, factor: ArrayLike, *, color: str = _COLORS[0], ax: Axes | None = None, **style: Any
) -> Axes:
    """Draw the ellipse of the points ``center + factor @ u`` with ``|u| <= 1``.

    Parameters
    ----------
    center : array_like, shape (2,)
        Its centre.
    factor : array_like, shape (2, 2)
        The map from the unit disc.
    color : str
        Of the outline, and faintly of the inside.
    ax : matplotlib.axes.Axes, optional
        Where to draw.
    **style
        Passed to ``matplotlib.patches.Polygon``: ``label``, ``linestyle``, ``fill`` and so on.

    Examples
    --------
    >>> from lowdim_saddle import plots
    >>> ax = plots.ellipse([0, 0], [[2, 0], [0, 1]])
    >>> ax.patches[0].get_xy().max(axis=0)
    array([2., 1.])
    """
    angles = np.linspace(0, 2 * np.pi, 240, endpoint=False)
    circle = np.column_stack([np.cos(angles), np.sin(angles)])
    outline = _array("center", center, (2,)) + circle @ _array("factor", factor, (2, 2)).T
    return _region(outline, ax, color, style)


def polytope(
    A: ArrayLike, b: ArrayLike, *, color: str = _COLORS[0], ax: Axes | None = None, **style: Any
) -> Axes:
    """Draw the bounded polygon of the points ``z`` with ``A @ z <= b``.

    Parameters
    ----------
    A : array_like, shape (k, 2)
        The rows. Redundant ones do no harm.
    b : array_like, shape (k,)
        Their limits.
    color, ax, **style
        As for `ellipse`.

    Examples
    --------
    >>> from lowdim_saddle import plots
    >>> ax = plots.polytope([[-1, 0], [0, -1], [1, 2]], [0, 0, 2])
    >>> ax.patches[0].get_xy().max(axis=0)
    array([2., 1.])
    """
    limits = _array("b", b, (np.size(b),))
    rows = _array("A", A, (limits.size, 2))
    directions = np.sort([np.arctan2(row[1], row[0]) for row in rows if row.any()])
    if directions.size < 3 or np.diff(directions, append=directions[0] + 2 * np.pi).max() >= np.pi - 1e-12:
        raise ValueError("A must describe a bounded polygon, but its rows lie in one half-plane")
    pairs = np.column_stack(np.triu_indices(limits.size, 1))
    lengths = np.linalg.norm(rows, axis=1)
    pairs = pairs[np.abs(np.linalg.det(rows[pairs])) > 1e-12 * lengths[pairs].prod(axis=1)]
    crossings = np.linalg.solve(rows[pairs], limits[pairs][..., None])[..., 0]
    rounding = 1e-10 * (np.outer(np.linalg.norm(crossings, axis=1), lengths) + np.abs(limits))
    corners = crossings[np.all(crossings @ rows.T <= limits + rounding, axis=1)]
    if not len(corners):
        raise ValueError("A and b must describe a polygon, but no point satisfies all the rows")
    offsets = corners - corners.mean(axis=0)
    return _region(corners[np.argsort(np.arctan2(offsets[:, 1], offsets[:, 0]))], ax, color, style)


def cut(
    point: ArrayLike, normal: ArrayLike, *, color: str = _COLORS[1], ax: Axes | None = None, **style: Any
) -> Axes:
    """Draw a cut: the point, the line through it, and an arrow into the half that is discarded.

    Parameters
    ----------
    point, normal : array_like, shape (2,)
        The cut keeps the points ``z`` with ``normal @ (z - point) <= 0``.
    color : str
        Of all three marks.
    ax : matplotlib.axes.Axes, optional
        Where to draw.
    **style
        Passed to ``Axes.axline``.

    Examples
    --------
    >>> from lowdim_saddle import plots
    >>> ax = plots.cut([0, 0], [1, 1], ax=plots.ellipse([0, 0], [[1, 0], [0, 1]]), label="cut")
    >>> ax.get_legend_handles_labels()[1]
    ['cut']
    """
    (x, y), direction = _array("point", point, (2,)), _array("normal", normal, (2,))
    if not direction.any():
        raise ValueError("normal must not be zero")
    u, v = direction / np.linalg.norm(direction)
    ax = _plane(ax)
    ax.axline((x, y), slope=-u / v if v else np.inf, color=color, **style)
    ax.plot(x, y, "o", color=color)
    arrow = {"arrowstyle": "<-", "color": color, "shrinkA": 0, "shrinkB": 0}
    ax.annotate("", (x, y), xytext=(20 * u, 20 * v), textcoords="offset points", arrowprops=arrow)
    return ax


def convergence(
    results: OptimizeResult | Mapping[str, OptimizeResult],
    *,
    against: str = "nfev",
    optimum: float | None = None,
    ax: Axes | None = None,
) -> Axes:
    """Draw the proved gap of a run, and its constraint violation if it has any.

    Parameters
    ----------
    results : a solver's result, or a mapping from labels to results
        The runs, one colour each.
    against : {"nfev", "nit", "time"}
        The column of ``history`` on the horizontal axis.
    optimum : float, optional
        The true optimal value. With it, the true error is drawn too.
    ax : matplotlib.axes.Axes, optional
        Where to draw.

    Examples
    --------
    >>> import lowdim_saddle as ls
    >>> from lowdim_saddle import plots
    >>> result = ls.ellipsoid(lambda x: (x @ x, 2 * x), ls.Ball([0.3, 0.4], 1.0))
    >>> plots.convergence(result, optimum=0.0).get_legend_handles_labels()[1]
    ['proved gap', 'true error']
    """
    xlabels = {"nfev": "evaluations", "nit": "iterations", "time": "seconds"}
    validate.choice("against", against, xlabels)
    ax = _axes(ax)
    runs = {"": results} if isinstance(results, OptimizeResult) else results
    for i, (name, result) in enumerate(runs.items()):
        history = result.history
        curves = [("proved gap", "-", history["gap"]), ("violation", ":", history["maxcv"])]
        if optimum is not None:
            curves.append(("true error", "--", history["fun"] - optimum))
        for label, linestyle, values in curves:
            visible = np.isfinite(values) & (values != 0)
            if visible.any():
                ax.semilogy(
                    history[against],
                    np.where(visible, np.abs(values), np.nan),
                    linestyle,
                    color=_COLORS[i % len(_COLORS)],
                    label=f"{name}: {label}" if name else label,
                )
    ax.set(xlabel=xlabels[against], ylabel="error")
    if ax.lines:
        ax.legend()
    return ax
