"""Noise makes no bound false and no caller guilty, excuses no real fault, and costs float64 little."""

import numpy as np
import pytest
from noisy_problems import Case
from noisy_sweep import sweep
from scipy.optimize import LinearConstraint, NonlinearConstraint
from scipy.special import xlogy

import lowdim_saddle as ls

F32 = np.float32
P, D = np.array([0.75, -1.25, 2.125]), np.array([1.0, 2.0, 5.0])
BOX, START = ls.Box([-2.9] * 3, [3.3] * 3), np.array([0.3, 0.2, -0.7])


def bowl(dtype=F32, *, factor=1.0, shift=0.0, sign=1.0):
    """A function with modulus 1.1 and least value 7.7. The factor of 1.1 hides the digits of float32."""

    def function(x):
        r, d = x.astype(dtype) - P.astype(dtype), D.astype(dtype)
        return sign * 1.1 * float(r @ (d * r) / 2 + 7), sign * factor * 1.1 * (d * r).astype(float) + shift

    return function


def solve_as(solver, function, mu=1.1, **options):
    options = {"max_evals": 3000} | options
    if solver == "solve":  # the maximum over y is 0
        problem = ls.SaddleProblem(
            lambda x, y: function(x)[0],
            lambda x, y: function(x)[1],
            lambda x, y: 0 * y,
            h=ls.Quadratic(1.0),
            x_set=BOX,
            strong_convexity=mu,
        )
        return ls.solve(problem, START, np.ones(5), **options)
    if solver == "decompose":
        block = ls.Block(function, START, jac=True, bounds=BOX, strong_convexity=mu)
        return ls.decompose(lambda key: block, [0], **options)
    if solver in ("minimize", "accelerate"):
        where = {"bounds" if solver == "minimize" else "domain": BOX}
        return getattr(ls, solver)(function, START, jac=True, strong_convexity=mu, **where, **options)
    more = {"smoothness": 100} if solver == "dichotomy" else {}
    return getattr(ls, solver)(function, BOX, strong_convexity=mu, **more, **options)


@pytest.fixture(params=["minimize", "decompose", "accelerate", "solve", "ellipsoid", "vaidya", "dichotomy"])
def solver(request):
    return request.param


def test_a_sample_of_planted_problems_shows_no_fault():
    tally = sweep(range(30))["all"]
    assert tally["with a fault"] == 0
    assert tally["SOLVED"] > 15
    assert tally["STALLED"] > 2


HIDDEN = {
    "in their digits or their terms": [64, 176, 414, 504, 551, 771, 884, 1187, 1277, 1302, 1422, 1561],
    "near 0, where the values stand still": [2607, 3968, 5092, 5170, 5218, 5485, 5677, 5871, 6744, 104710],
    "in a row or a part that stands still while others move": [22038, 24902, 53883, 87151],
    "behind the curvature": [571, 12637, 15418, 25893, 29835],
    "on a plateau": [2452, 3177, 3964, 4387, 6375, 6733, 9705, 11451, 13283, 13556, 15877, 16404, 91523],
    "in a steady gradient": [2511, 4059, 4459, 7545, 8432, 12575, 14315, 16120, 17082, 30348, 42179],
    "in a part that is idle at first": [11464, 28854, 51214],
    "on a step that keeps the rule by luck": [24014, 34514, 44475, 51302, 65778, 68148],
    "beyond the first estimate": [14461, 24023, 31868, 35819, 50327, 79420],
    "in our own estimates": [918, 3756, 7253, 8993, 9580, 17016, 19433, 22166, 62073, 90478],
    "in the curvature that a model learns": [19015, 25426, 72484],
}


@pytest.mark.filterwarnings("error::RuntimeWarning")
@pytest.mark.parametrize("seed", [seed for seeds in HIDDEN.values() for seed in seeds])
def test_planted_problems_that_hide_their_noise(seed):
    case = Case(seed)
    assert case.faults(case.solve()) == []


@pytest.mark.parametrize(
    ("change", "fault"),
    [
        ({"lower_bound": 1e-9}, "false bound"),
        ({"gap": 0.0, "moved": 0.1}, "false gap"),
        ({"gap": np.inf, "moved": 1.0}, "false radius"),
        ({"status": ls.Status.BAD_ORACLE}, "false accusation"),
    ],
)
def test_the_planted_truth_finds_each_kind_of_fault(change, fault):
    case = Case(551)
    result = case.solve()
    result.x = result.x + change.get("moved", 0.0) * case.unit
    result.update(change, lower_bound=case.objective(case.star) + change.get("lower_bound", 0.0))
    assert fault in case.faults(result)


def test_values_that_hardly_move_near_the_solution_still_show_their_rounding():
    p, floor = np.random.default_rng(0).normal(size=200).astype(F32), 6.9999998  # float32 makes it 7

    def distance(x):
        r = x.astype(F32) - p
        return 1.1 * float(F32(float(r @ r) / 2 + floor)), 1.1 * r.astype(float)

    result = ls.minimize(distance, np.ones(200), jac=True, strong_convexity=1.1, tol=1e-4)
    assert result.success
    assert result.lower_bound <= 1.1 * floor


@pytest.mark.parametrize("solver", ["minimize", "accelerate", "dichotomy"])
def test_a_float32_hinge_that_is_off_where_the_run_begins(solver):
    for seed in range(12):
        wall = F32(np.random.default_rng(seed).uniform(-1.5, -0.5))

        def function(x, wall=wall):
            over = np.maximum(wall - x[0].astype(F32), 0)
            slope = np.array([x[0] + 2.5 - 2 * float(over), x[1], x[2]])
            return float(over * over) + ((x[0] + 2.5) ** 2 + x[1:] @ x[1:]) / 2, slope

        result = solve_as(solver, function, seed % 2, tol=1e-12)
        assert result.status is not ls.Status.BAD_ORACLE
        assert result.lower_bound <= (float(wall) + 2.5) ** 2 / 3 + 1e-15


def test_a_constant_that_may_have_been_rounded_gives_up_what_the_tolerance_can_spare(solver):
    result = solve_as(solver, lambda x: (float(F32(999.99999)), 0 * x), 0.0, tol=1e-4)
    assert result.success
    assert 999.9 < result.lower_bound <= 999.99999


def test_float64_terms_that_cancel_near_0_do_not_pass_for_float32():
    assert Case(151).solve().success


def test_float32_solves_to_a_loose_tolerance(solver):
    result = solve_as(solver, bowl(), tol=1e-4)
    assert result.success
    assert 7.699 < result.lower_bound <= 7.7


def test_float32_ends_soon_at_a_tight_tolerance_and_says_why(solver):
    result = solve_as(solver, bowl(), tol=1e-10)
    assert result.status is ls.Status.STALLED
    assert "float32" in result.message
    assert 7.699 < result.lower_bound <= 7.7
    assert (result.history["lower_bound"] <= 7.7).all()
    assert result.nfev < (3000 if solver == "dichotomy" else 600)


@pytest.mark.parametrize("budget", [1, 2, 3, 6, 15])
def test_a_bound_that_is_tight_at_once_holds_whatever_the_budget(budget):
    for seed in range(6):
        p = np.random.default_rng(seed).normal(size=3).astype(F32)

        def distance(x, p=p):
            r = x.astype(F32) - p
            return 1.1 * float(r @ r / 2), 1.1 * r.astype(float)

        for solver in ("minimize", "decompose", "accelerate", "solve", "ellipsoid", "dichotomy"):
            assert solve_as(solver, distance, max_evals=budget).lower_bound <= 0, solver


@pytest.mark.parametrize("dtype", [F32, np.float64])
@pytest.mark.parametrize(
    ("fault", "mu"), [({"shift": 0.5}, 1.1), ({"factor": -1}, 1.1), ({}, 8.0), ({"sign": -1}, 0.0)]
)
def test_noise_excuses_no_wrong_gradient_modulus_or_shape(solver, dtype, fault, mu):
    result = solve_as(solver, bowl(dtype, **fault), mu)
    assert (result.status, result.lower_bound) == (ls.Status.BAD_ORACLE, -np.inf)


def ridge_regression(dtype, ridge, slip):
    """Return least squares whose gradient has `slip` times the ridge's share, and the optimum."""
    rng = np.random.default_rng(0)
    A = rng.normal(size=(400, 15)).astype(F32)
    b = (A @ rng.normal(size=15) + rng.normal(size=400)).astype(F32)

    def function(x, dtype=dtype):
        r = A.astype(dtype) @ x.astype(dtype) - b
        return float(r @ r / 400) + ridge * x @ x, A.T @ r / 200 + 2 * slip * ridge * x

    star = np.linalg.solve(A.T.astype(float) @ A / 400 + ridge * np.eye(15), A.T.astype(float) @ b / 400)
    return function, function(star, float)[0]


@pytest.mark.parametrize("solve", [ls.minimize, ls.accelerate])
@pytest.mark.parametrize("start", [0.0, 1e3])
@pytest.mark.parametrize(("dtype", "ridge", "tol"), [(np.float64, 1e-3, 1e-6), (F32, 1e-2, 1e-4)])
def test_a_gradient_that_forgets_a_small_ridge_is_caught(solve, start, dtype, ridge, tol):
    options = {"x0": np.full(15, start), "jac": True, "strong_convexity": 1.0, "tol": tol}
    assert solve(ridge_regression(dtype, ridge, 0)[0], **options).status is ls.Status.BAD_ORACLE
    assert solve(ridge_regression(dtype, ridge, 1)[0], **options).success


@pytest.mark.parametrize("solve", [ls.minimize, ls.accelerate])
def test_an_error_of_the_gradient_that_the_tolerance_covers_only_lowers_the_bound(solve):
    function, least = ridge_regression(np.float64, 1e-3, 0)
    result = solve(function, np.zeros(15), jac=True, strong_convexity=1.0, tol=1e-3)
    assert result.success
    assert result.lower_bound <= least < result.fun - 1e-5


@pytest.mark.parametrize(("dtype", "ridge"), [(np.float64, 1e-3), (F32, 3e-2)])
def test_check_finds_a_forgotten_ridge_from_the_origin(dtype, ridge):
    assert "gradient" in ls.check(ridge_regression(dtype, ridge, 0)[0], np.zeros(15), jac=True)[0]
    assert ls.check(ridge_regression(dtype, ridge, 1)[0], np.zeros(15), jac=True) == []


@pytest.mark.parametrize("seed", [0, 3, 4])
def test_the_noise_of_a_wild_first_step_is_not_held_against_the_solution(seed):
    rng = np.random.default_rng(seed)
    A = rng.normal(size=(400, 15)).astype(F32)
    A *= np.sign(A @ rng.normal(size=15).astype(F32))[:, None]  # the classes can be separated

    def hinge(x):
        over = np.maximum(1 - A @ x.astype(F32), 0)
        return float(over @ over) + 5e-5 * x @ x, 1e-4 * x - 2 * over @ A

    assert ls.minimize(hinge, np.zeros(15), jac=True, strong_convexity=1e-4, tol=1e-2).success


@pytest.mark.parametrize("unit", [1e-7, 1e-6, 1e-3, 1.0])
def test_differences_from_the_edge_of_an_entropy_in_small_units(unit):
    def entropy(x):
        return np.sum(xlogy(x / unit, x / unit) + D * x / unit)

    result = ls.minimize(entropy, np.zeros(3), bounds=(0, None))
    assert result.success
    assert result.fun == pytest.approx(-np.exp(-D - 1).sum(), abs=1e-5)


def test_check_tells_float32_from_a_fault():
    assert ls.check(bowl(), START, jac=True, strong_convexity=1.1, smoothness=5.5) == []
    assert "gradient" in ls.check(bowl(factor=1.02), START, jac=True)[0]
    assert "too large" in ls.check(bowl(), START, jac=True, strong_convexity=1.2)[0]
    assert "too small" in ls.check(bowl(), START, jac=True, smoothness=5)[0]
    assert "not convex" in ls.check(bowl(sign=-1), START, jac=True)[0]


def test_float64_pays_at_most_a_few_calls(solver, monkeypatch):
    def function(x):
        value, gradient = bowl(np.float64)(x)
        return value + np.cosh(x / 2).sum(), gradient + np.sinh(x / 2) / 2

    calls = solve_as(solver, function).nfev
    monkeypatch.setattr("lowdim_saddle.gauge.Gauge._judge", lambda *arguments: None)
    assert calls - solve_as(solver, function).nfev <= 2


@pytest.mark.parametrize("unit", [1e-6, 1.0, 1e6])
def test_differences_near_the_edge_of_a_logarithm_and_from_that_of_a_root(unit):
    p = np.array([0.6, 0.3, 0.09, 0.00999, 1e-5])
    total = LinearConstraint(np.ones(5), unit, unit)
    with np.errstate(all="ignore"):
        bets = ls.minimize(lambda x: -p @ np.log(x / unit), np.full(5, unit / 5), constraints=total)
    roots = ls.minimize(lambda x: -np.sqrt(x / unit).sum(), np.zeros(5), bounds=(0, None), constraints=total)
    assert bets.success
    assert roots.success
    assert (bets.fun, roots.fun) == pytest.approx((-p @ np.log(p), -(5**0.5)), rel=1e-5)
    assert bets.nfev + roots.nfev < 2000


def test_a_start_on_a_kink_where_the_gradient_is_nan():
    ball = NonlinearConstraint(np.linalg.norm, -np.inf, 2, jac=lambda x: x / np.linalg.norm(x))
    with np.errstate(invalid="ignore"):
        result = ls.minimize(lambda x: D @ x, np.zeros(3), jac=lambda x: D, constraints=ball)
    assert result.success
    assert result.fun == pytest.approx(-2 * np.linalg.norm(D), rel=1e-5)


def test_a_kink_at_the_solution_ends_the_run_and_is_named():
    result = ls.minimize(
        lambda x: np.abs(x - P).sum() + x @ x / 20, START, jac=lambda x: np.sign(x - P) + x / 10
    )
    assert result.status is ls.Status.STALLED
    assert "at a kink: the gradient of fun" in result.message
    assert result.nfev < 3000
