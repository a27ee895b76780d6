"""The kernels' source as one text, because CuPy's cache does not notice edits to headers."""

import re
from functools import cache
from pathlib import Path

from ..._base.c_structs import c_struct, kernel_folder

# Without fused multiply-adds, the device rounds exactly as NumPy does.
OPTIONS = ("--std=c++17", "--fmad=false", "--device-int128")

_PACKED: tuple[str, ...] = ("Plan", "Given", "GibbsBatch", "Launch", "Batch", "Status", "Enclosure")
_PACKED += ("Finished", "Injection")
_INCLUDE = re.compile(r'^#include "(.+)"$', re.MULTILINE)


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
    text = expand(kernel_folder() / "cuda" / "module.cu").encode("ascii", "replace").decode()
    sizes = (
        f"static_assert(sizeof(rods::{name}) == {c_struct(name).itemsize});\n" for name in _PACKED
    )
    return text + "".join(sizes)


def kernel_names() -> list[str]:
    return re.findall(r"__global__\s+void\s+__launch_bounds__\([^)]*\)\s+(\w+)\(", joined_source())
