"""The README's examples run as written."""

import re
import subprocess
import sys
from pathlib import Path


def test_the_python_examples_run_outside_the_checkout(tmp_path):
    readme = (Path(__file__).parents[1] / "README.md").read_text("utf-8")
    examples = re.findall(r"^```python\n(.*?)^```", readme, re.DOTALL | re.MULTILINE)
    assert examples
    script = tmp_path / "examples.py"
    script.write_text("\n".join(examples), "utf-8")
    run = subprocess.run([sys.executable, script], cwd=tmp_path, capture_output=True, text=True)
    assert (run.returncode, run.stderr) == (0, "")
