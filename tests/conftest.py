"""Settings and fixtures that all the tests share."""

import numpy as np
import pytest
from hypothesis import settings

from lowdim_saddle.claims import Claim, Evidence

# The same examples on every run, and no limit on time, which would depend on the machine.
settings.register_profile("seeded", derandomize=True, deadline=None, database=None, max_examples=50)
settings.load_profile("seeded")


@pytest.fixture
def make_claim():
    """Build a claim that is not in the ledger, with any field replaced."""

    def make(**fields):
        defaults = {
            "id": "lemma-0.1",
            "title": "A made-up lemma",
            "statement": "Each draw is at most 1.",
            "verdict": "holds",
            "limits": "Three draws.",
            "chapter": "cutting/ellipsoid",
            "check": lambda seed: Evidence(np.random.default_rng(seed).uniform(size=3)),
        }
        return Claim(**(defaults | fields))

    return make
