"""Reading a caller's oracle, and the conversions, on oracles that spend their whole allowance."""

import math

import numpy as np
import pytest

import lowdim_saddle as ls
from lowdim_saddle import oracles
from lowdim_saddle.driver import Halt, Run
from lowdim_saddle.oracles import Answer, read_oracle

X = np.array([0.25])
GRID = np.linspace(-1, 1, 4001)


def inner(x, accuracy):
    """The maximum g of 3 x y - y**2, which is 9 x**2 / 4, from a y that is `accuracy` short of it."""
    y = 1.5 * x + math.sqrt(accuracy)
    return oracles.from_inner_solution(float(3 * x @ y - y @ y), 3 * y, accuracy, y)


def noisy(x, accuracy):
    """The same g, with an exact value and a gradient that is off by `accuracy`."""
    return Answer(2.25 * float(x @ x), 4.5 * x + accuracy, math.inf, accuracy)


def overshoot(answer, x, g=lambda z: 2.25 * z**2):
    """The least error that the answer could have claimed on [-1, 1]."""
    return np.max(answer.value + answer.vector * (GRID - x) - g(GRID))


@pytest.mark.parametrize(
    ("options", "errors"),
    [({}, (0, 0)), ({"delta": 0.1}, (0.1, math.inf)), ({"gradient_error": 0.1}, (math.inf, 0.1))],
)
def test_a_plain_oracle_errs_as_declared(options, errors):
    run = Run()
    answer = read_oracle(lambda x: (np.float32([2]), [3]), run, **options)(X, 1e-9)
    assert (answer.value, answer.vector.tolist(), answer.error, answer.gradient_error) == (2, [3], *errors)
    assert run.calls == {"oracle": 1}


@pytest.mark.parametrize(("kind", "errors"), [("subgradient", (1, math.inf)), ("gradient", (math.inf, 1))])
def test_an_adjustable_oracle_is_taken_at_the_error_it_returns(kind, errors):
    oracle = ls.InexactOracle(lambda x, accuracy: (0, x, 4 * accuracy), kind)
    answer = read_oracle(oracle, Run())(X, 0.25)
    assert (answer.error, answer.gradient_error) == errors


def test_an_oracle_may_overwrite_its_argument_and_reuse_its_output():
    def careless(x):
        buffer[:] = x
        x[:] = math.nan
        return 0.0, buffer

    buffer, x = np.zeros(1), X.copy()
    oracle = read_oracle(careless, Run())
    first = oracle(x, 0.0)
    oracle(2 * x, 0.0)
    assert first.vector == x == X


@pytest.mark.parametrize("returned", [(math.nan, [1], 0), (1, [math.inf], 0), (1, [1], math.nan)])
def test_nan_or_infinity_ends_the_run(returned):
    with pytest.raises(Halt, match="oracle returned NaN or infinity") as caught:
        read_oracle(ls.InexactOracle(lambda x, accuracy: returned), Run())(X, 0.0)
    assert caught.value.status is ls.Status.BAD_ORACLE


@pytest.mark.parametrize(
    ("oracle", "options", "error", "message"),
    [
        (None, {}, TypeError, "oracle must be callable"),
        (lambda x: 1.0, {}, TypeError, r"oracle must return \(value, subgradient\)"),
        (lambda x: ([1, 2], x), {}, ValueError, "the value that oracle returns must be one number"),
        (lambda x: (1, [1, 2]), {}, ValueError, "subgradient that oracle returns must have 1 entries"),
        (abs, {"delta": -1}, ValueError, "delta must be"),
        (abs, {"delta": 1, "gradient_error": 1}, ValueError, "one way only"),
        (ls.InexactOracle(max), {"delta": 1}, ValueError, "one way only"),
        (ls.InexactOracle(lambda x, a: (1, x)), {}, TypeError, r"must return \(value, vector, error\)"),
        (ls.InexactOracle(lambda x, a: (1, x, -1)), {}, ValueError, "the error that oracle returns must be"),
    ],
)
def test_bad_oracles_are_refused(oracle, options, error, message):
    with pytest.raises(error, match=message):
        read_oracle(oracle, Run(), **options)(X, 0.0)


def test_an_unknown_kind_is_refused():
    with pytest.raises(ValueError, match="kind must be one of 'subgradient', 'gradient'"):
        ls.InexactOracle(max, "hessian")


def test_an_inner_solution_gives_an_upper_value_and_a_cut_that_touches():
    answer = inner(X, 0.09)
    assert answer.value == pytest.approx(2.25 * X[0] ** 2)
    assert overshoot(answer, X) == pytest.approx(answer.error)
    assert answer.witness == pytest.approx(0.675)


@pytest.mark.parametrize(
    "oracle",
    [
        oracles.gradients_by_coupling(inner, 3.0, 2.0),
        oracles.gradients_by_smoothness(inner, 4.5, ls.Box(-1, 1)),
    ],
)
@pytest.mark.parametrize("accuracy", [0.0, 1e-4, 0.5])
def test_a_gradient_is_as_accurate_as_was_asked_and_no_more(oracle, accuracy):
    answer = oracle(X, accuracy)
    assert answer.gradient_error == pytest.approx(accuracy)
    assert abs(answer.vector - 4.5 * X) == pytest.approx(accuracy)


def test_near_the_boundary_smoothness_asks_for_a_smaller_inner_gap():
    def steep(x, accuracy):  # of g = 0 on [-1, 1]: the steepest slope that the error allows
        return Answer(0.0, accuracy / (1 - x), accuracy)

    answer = oracles.gradients_by_smoothness(steep, 1.0, ls.Box(-1, 1))(np.array([0.999]), 0.5)
    assert 0.499 < answer.vector[0] <= answer.gradient_error == pytest.approx(0.5)


def test_on_the_boundary_smoothness_vouches_for_no_gradient():
    answer = oracles.gradients_by_smoothness(inner, 4.5, ls.Box(-1, 1))(np.ones(1), 0.5)
    assert (answer.error, answer.gradient_error) == (0, math.inf)


def test_strong_convexity_turns_a_gradient_error_into_the_least_delta():
    answer = oracles.subgradients_by_strong_convexity(noisy, 4.5)(X, 0.09)
    assert overshoot(answer, X) == pytest.approx(answer.error) == 0.09


def test_the_diameter_is_read_at_each_call():
    def flat(x, accuracy):
        return Answer(0.0, np.array([accuracy]), math.inf, accuracy)

    diameters = iter([2.0, 0.5, 0.0])
    oracle, end = oracles.subgradients_by_diameter(flat, lambda: next(diameters)), -np.ones(1)
    wide, narrow, point = (oracle(end, 0.1) for _ in range(3))
    assert overshoot(wide, end, np.zeros_like) == pytest.approx(wide.error) == 0.1
    assert (narrow.gradient_error, narrow.error) == pytest.approx((0.2, 0.1))
    assert point.error == 0


def test_converting_back_does_not_forget_that_the_value_is_only_an_upper_bound():
    def high(x, accuracy):  # an exact gradient, and a value that is 1 too high
        return Answer(2.25 * float(x @ x) + 1, 4.5 * x, 1.0, 0.0)

    for oracle in (
        oracles.subgradients_by_strong_convexity(high, 4.5),
        oracles.subgradients_by_diameter(high, lambda: 2.0),
    ):
        answer = oracle(X, 1e-3)
        assert overshoot(answer, X) == pytest.approx(answer.error)


@pytest.mark.parametrize(
    "convert",
    [
        lambda oracle: oracle,
        lambda oracle: oracles.gradients_by_coupling(oracle, 3.0, 2.0),
        lambda oracle: oracles.gradients_by_smoothness(oracle, 4.5, ls.Box(-1, 1)),
    ],
)
def test_when_any_answer_will_do_a_caller_is_still_asked_for_a_real_number(convert):
    oracle = read_oracle(ls.InexactOracle(lambda x, accuracy: inner(x, accuracy)[:3]), Run())
    answer = convert(oracle)(X, math.inf)
    assert 0 < answer.error < math.inf
