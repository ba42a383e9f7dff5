"""Offer each executed chapter as an .ipynb file in the page's download menu."""

import shutil
from pathlib import Path
from typing import Any

from sphinx.application import Sphinx


def offer_notebook(app: Sphinx, page: str, template: str, context: dict[str, Any], doctree: object) -> None:
    """Copy the page's notebook beside its source, and tell the theme."""
    name = f"{page}.ipynb"
    notebook = Path(app.env.mystnb_config.output_folder, name)
    if notebook.exists():
        target = Path(app.outdir, "_sources", name)
        target.parent.mkdir(parents=True, exist_ok=True)
        shutil.copyfile(notebook, target)
        context["ipynb_source"] = name


def setup(app: Sphinx) -> dict[str, bool]:
    """Register the extension, ahead of the theme's own handler."""
    app.connect("html-page-context", offer_notebook, priority=400)
    return {"parallel_read_safe": True}
