"""The experiments of section 3 of the paper, which ``python -m lowdim_saddle reproduce`` runs.

The modules of this package serve the book. Only `run` and `stored` are meant to stay as they are.
"""

from lowdim_saddle.experiments.catalog import run, stored

__all__ = ["run", "stored"]
