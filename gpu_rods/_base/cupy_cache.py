"""Make the process safe for importing CuPy, which zarr does whenever CuPy is installed."""

import atexit
import contextlib
import importlib.util
import os
import shutil
import tempfile
from pathlib import Path


def cupy_is_installed() -> bool:
    try:
        return importlib.util.find_spec("cupy") is not None
    except ValueError:  # already imported, with no spec
        return True


def protect_cupy_import() -> None:
    """CuPy fails on import if it cannot create its kernel cache, as under a read-only home."""
    if not cupy_is_installed():
        return
    with contextlib.suppress(OSError, RuntimeError):
        cache = Path(os.environ.get("CUPY_CACHE_DIR") or Path.home() / ".cupy" / "kernel_cache")
        cache.mkdir(parents=True, exist_ok=True)
        if os.access(cache, os.W_OK):
            return
    try:
        os.environ["CUPY_CACHE_DIR"] = tempfile.mkdtemp(prefix="gpu-rods-cupy-")
        atexit.register(shutil.rmtree, os.environ["CUPY_CACHE_DIR"], ignore_errors=True)
    except OSError:
        # Nothing is writable: name a folder that exists, and never write to it.
        os.environ["CUPY_CACHE_DIR"] = os.sep
        os.environ["CUPY_CACHE_IN_MEMORY"] = "1"
