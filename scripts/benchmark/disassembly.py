"""Count the machine instructions that a kernel executes, from its disassembly.

Each instruction carries the source lines that it was inlined from. A table of loops and branches
says how often the statement that starts at some text runs, each time that it is reached.
"""

import math
import re
import subprocess
import sysconfig
import tempfile
from collections import defaultdict
from collections.abc import Mapping
from pathlib import Path

from gpu_rods._engine.backends.cuda.cross_compile import compile_for
from gpu_rods._engine.backends.cuda.source import joined_source

# The workloads never take these branches, so the counted copy leaves them out.
_CONSTANTS = {
    r"plan_?\.velocity_cells": "0",
    r"plan_?\.rotates": "false",
    r"(launch|batch)\.sums_are_shared": "1",
    r"batch\.(ranks_all|is_surveyed)": "0",
    r"(launch\.|batch\.)?given\.counts(?!\[)": "false",
    r"plan\.injected_slot": "0",
    r"fine\.momentum": "0.0",
}
Counts = defaultdict[str, float]
_INSTRUCTION = re.compile(r"/\*[0-9a-f]{4,}\*/\s+(?:@!?U?P\w+\s+)?([A-Z][\w.]*)")


def executed(
    architecture: int,
    wanted: str,
    constants: Mapping[str, str],
    repeats: Mapping[str, float],
    active: Mapping[str, float],
) -> dict[str, Counts]:
    """For each kernel, the instructions of each class that one warp executes, and a lane's bytes.

    `wanted` is a pattern for the kernels' names, `constants` replace patterns in the source, and
    `active` gives the share of the lanes that take part in a statement.
    """
    source = joined_source()
    others = rf'extern "C" __global__ void __launch_bounds__\([^)]*\)(?=\s+(?!(?:{wanted})\()\w)'
    source = re.sub(others, "RODS_INLINE void", source)
    for pattern, value in (_CONSTANTS | dict(constants)).items():
        source = re.sub(rf"\b{pattern}\b", value, source)
    spans, lanes = (
        [(span, factor) for text, factor in table.items() for span in _statements(source, text)]
        for table in (repeats, active)
    )
    for loop in (text for text in repeats if text.startswith("for (")):
        source = re.sub(
            rf"(RODS_NO_UNROLL(\s+))?({re.escape(loop)})", r"\2RODS_NO_UNROLL \3", source
        )

    kernels: dict[str, Counts] = {}
    counts: Counts = defaultdict(float)
    lines: set[int] = set()
    fresh = True
    for text in _disassemble(compile_for(architecture, "-lineinfo", source=source)[0]):
        if entry := re.match(r"\.text\.(\w+):", text):
            counts = kernels.setdefault(entry[1], defaultdict(float))
        elif re.match(r"\$.*:", text):  # a subroutine for rare cases of a division
            counts = defaultdict(float)
        elif "//## File" in text:
            lines = (set() if fresh else lines) | set(map(int, re.findall(r"line (\d+)", text)))
            fresh = False
        elif (instruction := _INSTRUCTION.search(text)) and instruction[1] != "NOP":
            fresh = True
            times = math.prod(count for span, count in spans if not lines.isdisjoint(span))
            share = math.prod(part for span, part in lanes if not lines.isdisjoint(span))
            for kind, amount in _costs(instruction[1]).items():
                counts[kind] += times * amount * (share if kind == "bytes" else 1)
    return kernels


def _costs(opcode: str) -> dict[str, int]:
    name, *flags = opcode.split(".")
    costs = {"all": 1}
    if name in ("DADD", "DMUL", "DFMA", "DSETP") or "F64" in flags or "RCP64H" in flags:
        costs["float64"] = 1
    if name in ("LDS", "STS", "ATOMS", "SHFL"):
        costs["shared"] = 1
    if name in ("LDG", "STG", "RED", "REDG", "ATOMG"):
        widths = {"128": 16, "64": 8, "U16": 2, "S16": 2}
        costs["bytes"] = next((widths[flag] for flag in flags if flag in widths), 4)
    return costs


def _statements(source: str, text: str) -> list[range]:
    """The lines of each statement or function that starts with `text`."""
    spans = []
    for found in re.finditer(re.escape(text), source):
        depth = 0
        for end in range(found.start(), len(source)):
            depth += (source[end] in "({") - (source[end] in ")}")
            if depth <= 0 and source[end] in ";}":
                break
        spans.append(
            range(source.count("\n", 0, found.start()) + 1, source.count("\n", 0, end) + 2)
        )
    if not spans:
        raise SystemExit(f"the kernels no longer contain {text!r}; update the model")
    return spans


def _disassemble(cubin: bytes) -> list[str]:
    program = next(Path(sysconfig.get_path("purelib")).glob("nvidia/*/bin/nvdisasm"))
    with tempfile.NamedTemporaryFile(suffix=".cubin") as file:
        file.write(cubin + b"\0")  # CuPy drops the last byte
        file.flush()
        command = [str(program), "-c", "-gi", file.name]
        return subprocess.run(
            command, capture_output=True, text=True, check=True
        ).stdout.splitlines()
