"""A test marked ``fault("id", ...)`` runs once for each id, and gets that claim as ``claim``."""

import pytest

from lowdim_saddle.claims import ledger


def pytest_generate_tests(metafunc):
    if marker := metafunc.definition.get_closest_marker("fault"):
        metafunc.parametrize("claim", marker.args, indirect=True)


@pytest.fixture
def claim(request):
    return ledger()[request.param]
