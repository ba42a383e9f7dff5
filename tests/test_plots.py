"""The figures show the geometry and the numbers that they are given."""

import matplotlib.pyplot as plt
import numpy as np
import pytest
from scipy.optimize import OptimizeResult
from scipy.spatial import ConvexHull

from lowdim_saddle import plots

SQUARE = [[1, 0], [0, 1], [-1, 0], [0, -1]]


@pytest.fixture(autouse=True)
def close_figures():
    yield
    plt.close("all")


def area(ax):
    """Positive only if the outline runs anticlockwise, and too small if it crosses itself."""
    x, y = (ax.patches[0].get_xy() - ax.patches[0].get_xy()[0]).T
    return (x[:-1] @ y[1:] - x[1:] @ y[:-1]) / 2


def test_the_ellipse_is_the_image_of_the_unit_circle():
    center, factor = np.array([1.0, -2.0]), np.array([[2.0, 1.5], [0.0, 0.5]])
    outline = plots.ellipse(center, factor, lw=3).patches[0].get_xy()
    np.testing.assert_allclose(np.linalg.norm(np.linalg.solve(factor, (outline - center).T), axis=0), 1)


@pytest.mark.parametrize("size", [1e-5, 1.0, 1e6])
def test_the_polytope_is_the_convex_hull_whose_rows_it_is_given(size):
    rng = np.random.default_rng(0)
    hull = ConvexHull(1 + size * rng.normal(size=(30, 2)))
    rows = np.vstack([hull.equations, hull.equations[:2], [0, 0, -1], [1, 0, -1e9]])  # four are redundant
    rows *= 10 ** rng.uniform(-6, 6, (len(rows), 1))
    assert area(plots.polytope(rows[:, :2], -rows[:, 2])) == pytest.approx(hull.volume, rel=1e-6, abs=0)


@pytest.mark.parametrize("normal", [(3.0, 4.0), (2.0, 0.0), (0.0, -1.0)])
def test_a_cut_is_orthogonal_to_its_arrow(normal):
    ax = plots.cut([1, 2], normal)
    angle = np.arctan(ax.lines[0].get_slope())
    assert np.dot([np.cos(angle), np.sin(angle)], normal) == pytest.approx(0, abs=1e-12)
    assert np.dot(ax.texts[0].xyann, normal) > 0
    ax.figure.canvas.draw()


def test_level_lines_lie_at_their_level():
    ax = plots.level_sets(lambda x: x[0] + 3 * x[1], (0, 1), (0, 2), levels=[2.0])
    np.testing.assert_allclose(ax.collections[0].get_paths()[0].vertices @ [1, 3], 2.0)


def test_a_family_of_runs_has_one_entry_in_the_legend():
    ax = plots.measured_against_bound([1, 2], [[3, 2], [2, 1], [1, 1]], 4, xlabel="k", ylabel="gap")
    assert [list(line.get_ydata()) for line in ax.lines] == [[3, 2], [2, 1], [1, 1], [4, 4]]
    assert ax.get_legend_handles_labels()[1] == ["measured", "bound"]


def test_tightness_sorts_the_ratios_and_keeps_the_bound_in_view():
    ax = plots.tightness([0.3, 0.1, 0.2])
    assert list(ax.lines[0].get_ydata()) == [0.1, 0.2, 0.3]
    assert ax.get_ylim()[1] >= 1


def test_convergence_leaves_out_what_a_logarithmic_axis_cannot_show():
    history = {"nit": np.arange(3), "gap": np.array([np.inf, 0.1, 0.0]), "maxcv": np.zeros(3)}
    (line,) = plots.convergence({"run": OptimizeResult(history=history)}, against="nit").lines
    np.testing.assert_array_equal(line.get_ydata(), [np.nan, 0.1, np.nan])
    assert line.get_label() == "run: proved gap"


def test_drawing_leaves_the_users_defaults_alone():
    with plt.rc_context({"figure.dpi": 77}):
        assert plots.tightness([0.5]).figure.dpi != 77
        assert plt.rcParams["figure.dpi"] == 77


@pytest.mark.parametrize(
    ("draw", "message"),
    [
        (lambda: plots.ellipse([0, 0, 0], np.eye(2)), "center"),
        (lambda: plots.ellipse([0, 0], np.eye(3)), "factor"),
        (lambda: plots.polytope(SQUARE[:3], [1, 1, 1]), "bounded"),
        (lambda: plots.polytope(SQUARE, [1, 1, -2, 1]), "no point"),
        (lambda: plots.cut([0, 0], [0, 0]), "normal"),
        (lambda: plots.measured_against_bound([1, 2], [1], 1, xlabel="k", ylabel="gap"), "measured"),
        (lambda: plots.convergence({}, against="steps"), "against"),
    ],
)
def test_bad_input_is_named(draw, message):
    with pytest.raises(ValueError, match=message):
        draw()
