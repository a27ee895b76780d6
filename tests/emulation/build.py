"""Compile the text that the backend hands to CuPy, with the host's compiler."""

import ctypes
import hashlib
import re
import subprocess
from functools import cache
from pathlib import Path

import filelock

from gpu_rods._base.c_structs import c_struct

HERE = Path(__file__).parent
BUILD = HERE.parents[1] / "build" / "emulation"
COMMON = ["-std=c++20", "-fPIC", "-shared", "-pthread", "-fvisibility=hidden", "-U_FORTIFY_SOURCE"]
FLAVOURS = {
    "fibers": ["-O1"],
    "thread": ["-O1", "-g1", "-DHOST_THREADS", "-fsanitize=thread"],
    "address": [
        *("-O0", "-g1", "-DHOST_THREADS", "-fno-sanitize-recover=all"),
        "-fsanitize=address,undefined,float-cast-overflow",
    ],
}


@cache
def launch_bounds(source):
    """The most threads in a block of each kernel."""
    found = re.findall(r"__launch_bounds__\((\w+)[^)]*\)\s+(\w+)\(", source)
    return {
        name: int(bound if bound.isdigit() else re.search(rf"\b{bound} = (\d+)", source)[1])
        for bound, name in found
    }


def offset_checks(source):
    """Python reads the structs from the headers. The compiler must agree on each offset."""

    def members(name, start):
        bases = re.findall(r"\w+", re.search(rf"struct {name}\b([^{{;]*)\{{", source)[1])
        for key, (_, offset) in c_struct(name).fields.items():
            base = next((base for base in bases if base.lower() == key), None)
            yield from members(base, start + offset) if base else [(key, start + offset)]

    return "".join(
        f"static_assert(__builtin_offsetof(rods::{name}, {key}) == {offset});\n"
        for name in re.findall(r"static_assert\(sizeof\(rods::(\w+)\)", source)
        for key, offset in members(name, 0)
    )


def build(source, options, flavour):
    exports = "".join(f"EXPORT_KERNEL({name})\n" for name in launch_bounds(source))
    text = f'#include "cuda.h"\n#line 1 "module.cu"\n{source}\n{exports}{offset_checks(source)}'
    fusing = "-ffp-contract=off" if "--fmad=false" in options else "-ffp-contract=fast"
    flags = [*COMMON, *FLAVOURS[flavour], fusing, "-Wno-invalid-offsetof"]
    headers = [path.read_text() for path in sorted(HERE.glob("*.h"))]
    digest = hashlib.sha256(repr((text, flags, headers)).encode()).hexdigest()[:16]
    library = BUILD / f"{flavour}-{digest}.so"
    BUILD.mkdir(parents=True, exist_ok=True)
    with filelock.FileLock(BUILD / f"{flavour}.lock"):
        if not library.exists():
            partial = library.with_suffix(".partial")
            command = ["g++", *flags, f"-I{HERE}", "-x", "c++", "-", "-o", partial]
            subprocess.run(command, input=text.encode(), check=True)
            partial.rename(library)
    return library


@cache
def load(source, options, flavour):
    library = ctypes.CDLL(build(source, options, flavour))
    library.allocate.argtypes, library.allocate.restype = [ctypes.c_size_t], ctypes.c_void_p
    library.release.argtypes = [ctypes.c_void_p]
    return library
