"""The kernels' source as one text, because CuPy's cache does not notice edits to headers."""

import re
from functools import cache
from pathlib import Path

# Without fused multiply-adds, the device rounds exactly as NumPy does.
OPTIONS = ("--std=c++17", "--fmad=false", "--device-int128")

_INCLUDE = re.compile(r'^#include "(.+)"$', re.MULTILINE)


def kernel_folder() -> Path:
    package = Path(__file__).parents[2]
    installed = package / "_kernels"
    return installed if installed.is_dir() else package.parent / "kernels"


@cache
def joined_source() -> str:
    seen: set[Path] = set()

    def expand(path: Path) -> str:
        if path in seen:
            return ""
        seen.add(path)
        text = path.read_text(encoding="utf-8").replace("#pragma once\n", "")
        return _INCLUDE.sub(lambda match: expand((path.parent / match[1]).resolve()), text)

    # CuPy writes the source to a file in the locale's encoding; only comments hold other letters.
    return expand(kernel_folder() / "cuda" / "module.cu").encode("ascii", "replace").decode()


def kernel_names() -> list[str]:
    return re.findall(r"__global__\s+void\s+__launch_bounds__\([^)]*\)\s+(\w+)\(", joined_source())
