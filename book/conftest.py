"""Hand the chapters, which are MyST Markdown, to nbval, which reads only .ipynb files."""

from collections.abc import Iterator
from pathlib import Path
from unittest import mock

import jupytext
import pytest
from local_kernels import use_unix_sockets
from nbval.plugin import IPyNbFile

use_unix_sockets()


class Chapter(IPyNbFile):
    """A chapter, with one test for each code cell."""

    def collect(self) -> Iterator[pytest.Item]:
        """Collect the cells of the notebook that Jupytext makes of the file."""
        notebook = jupytext.read(self.path, fmt="md:myst")
        with mock.patch("nbval.plugin.nbformat.read", return_value=notebook):
            cells = list(super().collect())
        return iter(cells)


def pytest_collect_file(file_path: Path, parent: pytest.Collector) -> Chapter | None:
    """Collect each page whose front matter names a kernel."""
    if file_path.suffix == ".md" and "\nkernelspec:" in file_path.read_text("utf-8").partition("\n# ")[0]:
        return Chapter.from_parent(parent, path=file_path)
    return None
