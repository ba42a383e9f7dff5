"""Offer each executed chapter as an .ipynb file in the page's download menu."""

from pathlib import Path
from typing import Any

import nbformat
from sphinx.application import Sphinx


def drop_repeats(notebook: nbformat.NotebookNode) -> None:
    """Keep each cell's first piece of printed text, to which MyST-NB has appended the others."""
    for cell in notebook.cells:
        if later := [output for output in cell.get("outputs", []) if output.get("name") == "stdout"][1:]:
            cell.outputs = [output for output in cell.outputs if not any(output is piece for piece in later)]


def offer_notebook(app: Sphinx, page: str, template: str, context: dict[str, Any], doctree: object) -> None:
    """Copy the page's notebook beside its source, and tell the theme."""
    name = f"{page}.ipynb"
    executed = Path(app.env.mystnb_config.output_folder, name)
    if executed.exists():
        notebook = nbformat.read(executed, as_version=4)
        drop_repeats(notebook)
        target = Path(app.outdir, "_sources", name)
        target.parent.mkdir(parents=True, exist_ok=True)
        nbformat.write(notebook, target)
        context["ipynb_source"] = name


def setup(app: Sphinx) -> dict[str, bool]:
    """Register the extension, ahead of the theme's own handler."""
    app.connect("html-page-context", offer_notebook, priority=400)
    return {"parallel_read_safe": True}
