"""One entry of the ledger."""

import re
from collections.abc import Callable
from dataclasses import dataclass, field
from typing import Literal, get_args

from lowdim_saddle import validate
from lowdim_saddle.claims.evidence import Evidence

Verdict = Literal["holds", "sharpened", "corrected"]


@dataclass(frozen=True, kw_only=True)
class Claim:
    """A statement of the paper, the book's verdict on it, and the check behind the verdict.

    Attributes
    ----------
    id : str
        The name on the command line and the anchor in the book, such as ``"lemma-2.1"``.
    title : str
        A few words that begin with the paper's number, if there is one.
    statement : str
        What is checked, in one sentence of plain text. For a corrected claim, the corrected form.
    verdict : {"holds", "sharpened", "corrected"}
        True as printed; true, with a better constant here; false or incomplete as printed.
    limits : str
        What the evidence does not reach.
    chapter : str
        The page that proves it, under ``book/`` and without a suffix.
    check : callable
        ``check(seed)`` draws the instances and returns their `Evidence`.

    Examples
    --------
    >>> import numpy as np
    >>> from lowdim_saddle.claims import Claim, Evidence
    >>> def check(seed):
    ...     x = np.random.default_rng(seed).uniform(0, 1, 100)
    ...     return Evidence.compare(np.sin(x), x)
    >>> sine = Claim(id="sine", title="The sine", statement="sin x ≤ x for x ≥ 0.", verdict="holds",
    ...              limits="Only x < 1 is drawn.", chapter="start/sine", check=check)
    >>> sine.run(seed=1).passed
    True
    """

    id: str
    title: str
    statement: str
    verdict: Verdict
    limits: str
    chapter: str
    check: Callable[[int], Evidence] = field(repr=False)

    def __post_init__(self) -> None:
        if not re.fullmatch(r"[a-z][a-z0-9]*([-.][a-z0-9]+)*", self.id):
            raise ValueError(f"id must be lower-case words and numbers, like 'lemma-2.1', got {self.id!r}")
        validate.choice("verdict", self.verdict, get_args(Verdict))
        for name in ("title", "statement", "limits", "chapter"):
            if not getattr(self, name).strip():
                raise ValueError(f"{name} of {self.id} must be some text, got {getattr(self, name)!r}")

    def run(self, seed: int = 0) -> Evidence:
        """Call the check. If it raises, return failed evidence that names the exception."""
        seed = validate.integer("seed", seed, minimum=0)
        try:
            return self.check(seed)
        except Exception as error:
            return Evidence([], error=f"the check raised {type(error).__name__}: {error}")
