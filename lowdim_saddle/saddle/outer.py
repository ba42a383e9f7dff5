"""The outer methods by name, for saddle problems and Lagrangians alike."""

from lowdim_saddle import validate
from lowdim_saddle.lowdim.dichotomy import Dichotomy
from lowdim_saddle.lowdim.ellipsoid import Ellipsoid
from lowdim_saddle.lowdim.vaidya import Polytope, Vaidya
from lowdim_saddle.sets import ConvexSet

Method = str | Vaidya | Dichotomy

MAX_SMALL = 1000
"""The most variables, or constraint rows, that a group may have and still be the small one."""

NAMES = ("auto", "vaidya", "ellipsoid", "dichotomy", "fast-gradient")


def read_method(method: object, *more: str) -> Method:
    """Check the `method` argument. "vaidya" and "dichotomy" become objects with the default options."""
    if isinstance(method, Vaidya | Dichotomy):
        return method
    name = validate.choice("method", method, (*NAMES, *more))
    return Vaidya() if name == "vaidya" else Dichotomy() if name == "dichotomy" else name


def search_region(method: Method, domain: ConvexSet) -> Ellipsoid | Polytope:
    """Return the starting region of a cutting-plane method."""
    if method == "ellipsoid":
        return Ellipsoid(domain)
    return Polytope(domain, method if isinstance(method, Vaidya) else None)
