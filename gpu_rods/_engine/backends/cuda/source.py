"""The kernels' source as one text, because CuPy's cache does not notice edits to headers."""

import re
from collections.abc import Iterable
from functools import cache
from pathlib import Path

from gpu_rods._base.c_structs import c_struct, kernel_folder

# Without fused multiply-adds, the device rounds exactly as NumPy does.
OPTIONS = ("--std=c++17", "--fmad=false", "--device-int128")

_PACKED = (
    "Plan Given Launch GridBatch Status Enclosure Finished Body Clock Scratch Pattern GibbsWalk"
)
_STEP = re.compile(r"^RODS_STEP\((\w+), (\w+)\)$", re.MULTILINE)
_STEP_AS_KERNEL = r"""extern "C" __global__ void __launch_bounds__(TEAM_THREADS, 1)
    \1(const Plan plan, const \2 step, const Scratch scratch) {
  each_row(step.rows, scratch, [&](i64 row, BlockTeam& team) { steps::\1(plan, step, row, team); });
}"""
_KERNEL = re.compile(
    r'^(extern "C" __global__ void __launch_bounds__\([^)]*\)\s+(\w+)\(.*?^})',
    re.MULTILINE | re.DOTALL,
)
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
    structs = dict.fromkeys([*_PACKED.split(), *(struct for _, struct in _STEP.findall(text))])
    text = _STEP.sub(_STEP_AS_KERNEL, text)
    text = _KERNEL.sub(r"#if !defined(RODS_SOME) || defined(RODS_WANTS_\2)\n\1\n#endif", text)
    sizes = (f"static_assert(sizeof(rods::{k}) == {c_struct(k).itemsize});\n" for k in structs)
    return text + "".join(sizes)


def kernel_names() -> list[str]:
    return [name for _, name in _KERNEL.findall(joined_source())]


def options_for(kernels: Iterable[str]) -> tuple[str, ...]:
    """To compile these alone. A run needs few of the kernels, and each takes seconds."""
    return (*OPTIONS, "-DRODS_SOME", *(f"-DRODS_WANTS_{name}" for name in kernels))
