"""Arguments become float64, or are refused by name."""

import math
from fractions import Fraction

import numpy as np
import pytest

from lowdim_saddle import validate


def read_only(values):
    out = np.array(values, dtype=float)
    out.flags.writeable = False
    return out


@pytest.mark.parametrize(
    "given",
    [
        [1, 2],
        (1.0, 2.0),
        range(1, 3),
        np.array([1, 2], dtype=np.uint8),
        np.array([1, 2], dtype=np.float32),
        np.array([1, 2], dtype=object),
        [Fraction(1), Fraction(4, 2)],
        read_only([1, 2]),
        np.array([1.0, 9.0, 2.0])[::2],
    ],
)
def test_every_spelling_of_a_vector_gives_the_same_fresh_array(given):
    out = validate.vector("x0", given, 2)
    assert out.dtype == np.float64
    assert out.tolist() == [1.0, 2.0]
    out[0] = 7
    assert given[0] == 1


def test_a_scalar_is_a_vector_of_one_entry():
    assert validate.vector("x0", 3).tolist() == [3.0]


def test_array_copies_unless_told_not_to():
    given = np.ones((2, 3))
    assert validate.array("A", given, copy=False) is given
    assert not np.shares_memory(validate.array("A", given), given)


@pytest.mark.parametrize(
    "given", [None, "1.5", [1, "2"], [1, None], [[1, 2], [3]], [1j], {1: 2}, len, 10**400]
)
def test_what_is_not_real_numbers_is_a_type_error(given):
    with pytest.raises(TypeError, match="x0 must hold real numbers, got"):
        validate.vector("x0", given)


@pytest.mark.parametrize(
    ("given", "size", "message"),
    [
        ([[1, 2]], None, r"one-dimensional, got shape \(1, 2\)"),
        ([], None, "at least one entry"),
        ([1, 2], 3, "3 entries, got 2"),
        ([0, math.nan], None, "finite, got nan at index 1"),
        ([-math.inf, 0], None, "finite, got -inf at index 0"),
    ],
)
def test_a_bad_vector_is_described(given, size, message):
    with pytest.raises(ValueError, match=f"x0 must .*{message}"):
        validate.vector("x0", given, size)


def test_infinite_entries_and_no_entries_can_be_asked_for():
    assert validate.vector("upper", [math.inf], finite=False)[0] == math.inf
    assert validate.vector("multipliers0", [], 0).size == 0


@pytest.mark.parametrize(
    "given", [2, 2.0, np.float32(2), np.float64(2), np.int64(2), [2], np.full((1, 1), 2)]
)
@pytest.mark.parametrize("read", [validate.scalar, validate.finite, validate.nonnegative, validate.positive])
def test_every_spelling_of_a_number_gives_a_plain_float(read, given):
    out = read("tol", given)
    assert type(out) is float
    assert out == 2


@pytest.mark.parametrize(
    ("read", "accepted", "refused"),
    [
        (validate.scalar, [-1, math.inf], [[1, 2], []]),
        (validate.finite, [-1, 0], [math.nan, math.inf, -math.inf]),
        (validate.nonnegative, [0, 1e300], [-1e-300, math.nan, math.inf]),
        (validate.positive, [1e-300], [0, -1, math.nan, math.inf]),
        (validate.integer, [1, 1e4, np.int8(3)], [0, 1.5, True, np.True_, math.nan, math.inf]),
    ],
)
def test_each_range_has_its_edges_in_the_right_place(read, accepted, refused):
    assert [read("tol", value) for value in accepted] == accepted
    for value in refused:
        with pytest.raises(ValueError, match=r"tol must be .*, got"):
            read("tol", value)


def test_integer_has_a_movable_minimum_and_gives_an_int():
    assert type(validate.integer("steps", 0.0, minimum=0)) is int
    with pytest.raises(ValueError, match="steps must be a whole number >= 2, got 1"):
        validate.integer("steps", 1, minimum=2)


def test_function():
    assert validate.function("fun", len) is len
    with pytest.raises(TypeError, match="fun must be callable, got 3"):
        validate.function("fun", 3)


def test_choice_lists_the_options():
    assert validate.choice("method", "b", ("a", "b")) == "b"
    with pytest.raises(ValueError, match="method must be one of 'a', 'b', got 'c'"):
        validate.choice("method", "c", ("a", "b"))
    with pytest.raises(TypeError, match=r"got \['a'\]"):
        validate.choice("method", ["a"], {"a", "b"})


def test_parts_says_what_should_have_been_returned():
    assert validate.parts("oracle", [1, 2], "value", "slope") == (1, 2)
    for returned in (1.0, (1, 2, 3), np.ones(2), None):
        with pytest.raises(TypeError, match=r"oracle must return \(value, slope\), got"):
            validate.parts("oracle", returned, "value", "slope")


def test_a_long_value_is_named_by_its_type():
    assert validate.describe([1, 2]) == "[1, 2]"
    assert validate.describe(list(range(100))) == "an object of type list"
    assert validate.describe(np.eye(2)) == "an object of type ndarray"
