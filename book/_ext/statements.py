"""Theorems, proofs and exercises, written as plain admonitions so that JupyterLab shows them too.

Nothing is numbered automatically. A number in a title is the paper's, and the box's name must repeat it.
"""

import re

from docutils import nodes
from sphinx.application import Sphinx
from sphinx.transforms import SphinxTransform
from sphinx.util import logging

logger = logging.getLogger(__name__)

PAPER_NUMBERS = {
    "algorithm": "1 2 3 4 5 6",
    "assumption": "1 2 3",
    "corollary": "3.1 4.1",
    "definition": "1 2 3",
    "lemma": "2.1 2.2 2.3 2.4",
    "proposition": "1",
    "remark": "1 2 3 4 5 6 7 8",
    "theorem": "1 2 3 4 5 6 7 8 9 10 11 12",
}
KINDS = {*PAPER_NUMBERS, "counterexample", "example", "exercise", "proof", "solution"}
TITLE = re.compile(r"(?P<kind>\w+)(?: (?P<number>\d+(?:\.\d+)?))?")


class Statements(SphinxTransform):
    """Style each box by the first word of its title, and check its number."""

    default_priority = 300

    def apply(self) -> None:
        """Visit the admonitions of one page."""
        for box in self.document.findall(nodes.admonition):
            title = box.next_node(nodes.title).astext()
            match = TITLE.match(title)
            kind = match["kind"].lower() if match else None
            if kind not in KINDS:
                continue
            box["classes"].append(f"kind-{kind}")
            if kind not in PAPER_NUMBERS:
                continue
            box["classes"].append("as-printed" if "as printed" in title else "statement")
            if number := match["number"]:
                name = f"{kind}-{number}"
                if number not in PAPER_NUMBERS[kind].split():
                    logger.warning("the paper has no %s: leave the number out", match[0], location=box)
                elif not any(re.match(rf"{re.escape(name)}(?![\d.])", given) for given in box["names"]):
                    logger.warning("%s needs a :name: that begins with %s", match[0], name, location=box)


class Anchors(SphinxTransform):
    """Make each name its own anchor: docutils would turn ``lemma-2.1`` into ``lemma-2-1``."""

    default_priority = 301  # after targets have been moved on to the elements that follow them

    def apply(self) -> None:
        """Rename the ids of one page."""
        document = self.document
        for name, explicit in document.nametypes.items():
            old = document.nameids.get(name)
            node = document.ids.get(old)
            if not explicit or old == name or " " in name:
                continue
            if not isinstance(node, nodes.admonition | nodes.section):
                continue
            del document.ids[old]
            if (holder := document.ids.get(name)) is not None:  # a heading with the same words
                holder["ids"][holder["ids"].index(name)] = old
                document.ids[old] = holder
            node["ids"][node["ids"].index(old)] = name
            document.ids[name], document.nameids[name] = node, name


def name_references(app: Sphinx, doctree: nodes.document) -> None:
    """Let a reference to a box read "Theorem 3", or the whole title if that has no number."""
    for box in doctree.findall(nodes.admonition):
        title = box.next_node(nodes.title).astext()
        match = TITLE.match(title)
        text = title.partition(" (")[0] if match and match["number"] else title
        for name in box["names"]:
            app.env.get_domain("std").labels[name] = (app.env.docname, doctree.nameids[name], text)


def setup(app: Sphinx) -> dict[str, bool]:
    """Register the extension."""
    app.add_transform(Statements)
    app.add_transform(Anchors)
    app.connect("doctree-read", name_references)
    return {"parallel_read_safe": True}
