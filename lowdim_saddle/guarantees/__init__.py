"""Every bound and iteration count of the book, as a pure function with explicit constants.

Each function rejects arguments outside the hypotheses of its statement. Where the book corrects or
sharpens the paper, the default is the book's form and ``printed=True`` gives the paper's.
"""

from lowdim_saddle.guarantees.acceleration import *  # noqa: F403
from lowdim_saddle.guarantees.cutting import *  # noqa: F403
from lowdim_saddle.guarantees.dichotomy import *  # noqa: F403
from lowdim_saddle.guarantees.lagrangians import *  # noqa: F403
from lowdim_saddle.guarantees.oracles import *  # noqa: F403
from lowdim_saddle.guarantees.saddle import *  # noqa: F403
from lowdim_saddle.guarantees.separable import *  # noqa: F403
from lowdim_saddle.guarantees.similar_triangles import *  # noqa: F403
from lowdim_saddle.guarantees.subgradient import *  # noqa: F403

__all__ = [name for name, value in sorted(globals().items()) if callable(value)]
