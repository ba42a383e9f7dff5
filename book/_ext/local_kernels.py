"""Reach the chapters' kernels through Unix sockets, in the build and in the tests.

Jupyter picks a kernel's TCP ports before the kernel binds them. Now and then one is taken in between, and
the kernel dies.
"""

import atexit
import os
import shutil
import tempfile
from itertools import count
from typing import Any

from jupyter_client.manager import KernelManager


def use_unix_sockets() -> None:
    """Change the transport of every later kernel. Neither nbval nor MyST-NB has a setting for it."""
    if os.name != "posix":
        return
    folder, numbers, construct = tempfile.mkdtemp(), count(), KernelManager.__init__
    atexit.register(shutil.rmtree, folder, ignore_errors=True)

    def with_sockets(self: KernelManager, *args: Any, **options: Any) -> None:
        construct(self, *args, **options | {"transport": "ipc", "ip": f"{folder}/{next(numbers)}"})

    KernelManager.__init__ = with_sockets


def setup(app: object) -> dict[str, bool]:
    """Register the extension."""
    use_unix_sockets()
    return {"parallel_read_safe": True}
