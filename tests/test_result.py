"""A result behaves as SciPy's does, and prints briefly."""

import copy
import json
import pickle
from xml.etree import ElementTree

import numpy as np
import pytest
from IPython.lib.pretty import pretty
from scipy.optimize import OptimizeResult

import lowdim_saddle as ls


@pytest.fixture
def result():
    return ls.Result(
        status=ls.Status.BUDGET,
        message="x < 1 & y > 2",
        fun=1 / 3,
        gap=1.23456e-7,
        x=np.arange(1e6),
        calls={"fun": 5, "jac": 4},
        history={"nit": np.arange(500), "gap": np.ones(500)},
    )


def test_it_is_an_optimize_result_that_can_be_copied_and_pickled(result):
    assert isinstance(result, OptimizeResult)
    for twin in (copy.deepcopy(result), pickle.loads(pickle.dumps(result))):
        assert type(twin) is ls.Result
        assert twin.status is ls.Status.BUDGET
        assert twin.fun == twin["fun"] == 1 / 3
    assert not hasattr(result, "y")


def test_it_prints_one_short_aligned_line_a_field(result):
    lines = repr(result).splitlines()
    assert lines[:4] == [
        " status: BUDGET",
        "message: x < 1 & y > 2",
        "    fun: 0.333333333333",
        "    gap: 1.23e-07",
    ]
    assert lines[5:] == ["  calls: fun 5, jac 4", "history: 500 entries of nit, gap"]
    assert "..." in lines[4]
    assert len(lines[4]) < 110
    assert str(result) == pretty(result) == repr(result)


def test_a_notebook_gets_the_same_fields_as_a_well_formed_table(result):
    table = ElementTree.fromstring(result._repr_html_())
    rows = [f"{row[0].text}: {row[1].text}" for row in table.iter("tr")]
    assert rows == [line.strip() for line in repr(result).splitlines()]


def test_an_empty_result_prints():
    assert repr(ls.Result()) == ""


def test_a_status_prints_as_its_name_and_counts_as_an_integer():
    assert f"{ls.Status.BAD_ORACLE}" == str(ls.Status.BAD_ORACLE) == "BAD_ORACLE"
    assert json.dumps(list(ls.Status)[:6]) == "[0, 1, 2, 3, 4, 5]"
    assert [status for status in ls.Status if not status] == [ls.Status.SOLVED]
