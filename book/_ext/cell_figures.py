"""Demand a caption of each figure that a cell draws, and use it as the image's alternative text."""

from docutils import nodes
from sphinx.application import Sphinx
from sphinx.util import logging

logger = logging.getLogger(__name__)


def describe_figures(app: Sphinx, doctree: nodes.document) -> None:
    """Visit the outputs of one page's cells."""
    for output in doctree.findall(nodes.container):
        if output.get("nb_element") != "cell_code_output":
            continue
        figures = list(output.findall(nodes.figure))
        if not figures and output.next_node(nodes.image):
            logger.warning("this cell's figure has no caption", location=output)
        for figure in figures:
            if image := figure.next_node(nodes.image):
                image["alt"] = figure.next_node(nodes.caption).astext()
            else:
                logger.warning("a value is shown as a figure: end the cell with plt.show()", location=output)


def setup(app: Sphinx) -> dict[str, bool]:
    """Register the extension."""
    app.connect("doctree-read", describe_figures)
    return {"parallel_read_safe": True}
