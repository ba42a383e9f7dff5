"""Run a method on a program."""

from collections.abc import Iterator

from lowdim_saddle.constrained.audit import Reshaped
from lowdim_saddle.constrained.best import Best
from lowdim_saddle.constrained.nested import nested
from lowdim_saddle.saddle.outer import Method


def steps(best: Best, method: Method) -> Iterator[None]:
    """Take the method's steps, starting it again if the audit changes which sides may have a weight."""
    while True:
        try:
            for _ in nested(best, method, best.latest):
                best.confirm()
                yield
        except Reshaped:
            continue
        return
