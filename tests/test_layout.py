"""Imports point down, and the package's own import stays light."""

import ast
import subprocess
import sys
from pathlib import Path

import pytest

PACKAGE = Path(__file__).parents[1] / "lowdim_saddle"
LAYERS = [
    {"validate"},
    {"arrays"},
    {
        "sets",
        "terms",
        "oracles",
        "result",
        "doubts",
        "driver",
        "guarantees",
        "examine",
        "precision",
        "audit",
        "autodiff",
        "line_search",
        "start",
        "descent",
        "differences",
        "gauge",
        "meter",
        "labels",
        "reading",
        "roughness",
        "survey",
    },
    {"lowdim", "highdim"},
    {"scheme"},
    {"saddle"},
    {"constrained"},
    {"blocks"},
    {"api"},
    {"__init__"},
    {"plots", "claims", "proofs", "experiments", "benchmark", "__main__"},
]
LEVEL = {unit: level for level, units in enumerate(LAYERS) for unit in units}


def imported_units(source):
    """The package's top-level modules that the source imports, inside functions too."""
    for node in ast.walk(ast.parse(source)):
        if isinstance(node, ast.Import):
            paths = [alias.name for alias in node.names]
        elif isinstance(node, ast.ImportFrom):
            paths = [f"{node.module}.{alias.name}" for alias in node.names]
        else:
            continue
        for package, _, rest in (path.partition(".") for path in paths):
            if package == "lowdim_saddle":
                unit = rest.partition(".")[0]
                yield unit if unit in LEVEL else "__init__"


def forbidden_imports(unit, source):
    return {
        other
        for other in imported_units(source)
        if LEVEL[other] > LEVEL[unit] or {unit, other} == {"lowdim", "highdim"}
    }


def test_imports_point_down():
    found = {}
    for path in PACKAGE.rglob("*.py"):
        unit = path.relative_to(PACKAGE).parts[0].removesuffix(".py")
        assert unit in LEVEL, f"{unit} is in no layer"
        if forbidden := forbidden_imports(unit, path.read_text("utf-8")):
            found[str(path.relative_to(PACKAGE))] = forbidden
    assert not found


@pytest.mark.parametrize(
    ("unit", "source", "forbidden"),
    [
        ("sets", "from lowdim_saddle.saddle.problem import SaddleProblem", {"saddle"}),
        ("lowdim", "def f():\n    from lowdim_saddle import highdim, sets", {"highdim"}),
        ("saddle", "import lowdim_saddle as ls", {"__init__"}),
        ("api", "from lowdim_saddle import Box", {"__init__"}),
        ("claims", "import lowdim_saddle as ls, numpy", set()),
    ],
)
def test_a_wrong_import_is_found(unit, source, forbidden):
    assert forbidden_imports(unit, source) == forbidden


def test_importing_the_package_loads_no_optional_package():
    code = "import sys, lowdim_saddle; print(*sys.modules)"
    loaded = set(subprocess.check_output([sys.executable, "-c", code], text=True).split())
    assert "lowdim_saddle" in loaded
    assert not loaded & {"dask", "distributed", "jax", "matplotlib", "pandas", "sympy", "torch", "tqdm"}
