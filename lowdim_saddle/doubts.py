"""What is not known of the callables' noise, and what a bound gives up for that when its run ends."""

from dataclasses import dataclass, field

from lowdim_saddle.precision import UNJUDGED


@dataclass
class Doubts:
    """The gauges of one run keep this up to date.

    Attributes
    ----------
    terms : dict
        For each callable that has shown neither float64 nor its noise, the size of its terms.
    share : float
        The noise that a trusted callable may still have, as a share of its values.
    excused : float
        The largest contradiction that was let pass, though no measured noise explains it.
    elsewhere : float
        The margins of the runs that this one sums up, as of blocks.
    exact : set of str
        The callables that are beyond doubt: at a minimum they have returned an integer, which is not rounded.
    """

    terms: dict[str, float] = field(default_factory=dict)
    share: float = 0.0
    excused: float = 0.0
    elsewhere: float = 0.0
    exact: set[str] = field(default_factory=set)

    def margin(self, size: float) -> float:
        """Return by how much to weaken a bound on values of this size."""
        terms = max(size, *self.terms.values()) if self.terms else 0.0
        return UNJUDGED * terms + self.share * size + 2 * self.excused + self.elsewhere
