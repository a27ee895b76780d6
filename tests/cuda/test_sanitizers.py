"""The kernels are free of races and stray accesses, and these tests would notice one."""

import os
import platform
import signal
import subprocess
import sys
from functools import cache
from pathlib import Path

import pytest

from gpu_rods._engine.backends.cuda.source import OPTIONS, joined_source, kernel_names

from ..backends.cases import CASES as ALL
from ..emulation.build import build
from ..emulation.compare import DIFFERENT

pytestmark = [pytest.mark.slow, pytest.mark.skipif(sys.platform != "linux", reason="needs Linux")]
# Each flavour stays on one worker, so that no other sits waiting for its build.
FLAVOURS = [pytest.param(k, marks=pytest.mark.xdist_group(k)) for k in ("address", "thread")]

CASES = [
    *("tens-ring", "tens-tied", "tens-fine-cells", "exactly-128"),
    *("hundreds-box", "hundreds-ring", "hundreds-crowded", "hundreds-fine-cells"),
    *("hundreds-records-ring", "tens-records-wide"),
    *("exactly-5121-once", "exactly-5121-records-once", "tens-records-box"),
    *("tens-kicked-ring", "hundreds-kicked-briefly", "exactly-5121-kicked-once"),
    *("tens-gibbs-ring",),
]


@cache
def runtime(name):
    command = ["g++", f"-print-file-name={name}"]
    return subprocess.run(command, capture_output=True, text=True, check=True).stdout.strip()


def compare(flavour, cases, sabotaged_line=-1):
    build(joined_source(), OPTIONS, flavour)  # the compiler itself must not run under a sanitizer
    preload = {"thread": ["libtsan.so"], "address": ["libasan.so"], "fibers": []}[flavour]
    settings = {
        "LD_PRELOAD": " ".join(map(runtime, preload)),
        "ASAN_OPTIONS": "detect_leaks=0",
        "TSAN_OPTIONS": "halt_on_error=1",
        "OPENBLAS_NUM_THREADS": "1",
    }
    # Older sanitizers cannot live with the address randomisation of newer kernels.
    command = [
        "setarch",
        platform.machine(),
        "-R",
        "env",
        *(f"{k}={v}" for k, v in settings.items()),
    ]
    command += [
        sys.executable,
        "-m",
        "tests.emulation.compare",
        flavour,
        str(sabotaged_line),
        *cases,
    ]
    root = Path(__file__).parents[2]
    return subprocess.run(command, cwd=root, capture_output=True, text=True, timeout=900)


def line_of(text):
    (line,) = (k for k, line in enumerate(joined_source().split("\n"), start=1) if text in line)
    return line


@pytest.mark.parametrize("flavour", FLAVOURS)
def test_every_kernel_is_clean(flavour):
    done = compare(flavour, [*CASES, "loop"])
    assert done.returncode == 0, done.stderr[-4000:]
    assert done.stdout.split() == sorted(kernel_names())


@pytest.mark.parametrize("flavour", FLAVOURS)
@pytest.mark.parametrize("case", ALL if os.environ.get("GPU_RODS_SANITIZE_ALL") else ["empty"])
def test_every_case_is_clean(flavour, case):
    """All cases are too slow for CI, so they wait for GPU_RODS_SANITIZE_ALL=1."""
    done = compare(flavour, [case])
    assert done.returncode == 0, done.stderr[-4000:]


@pytest.mark.parametrize(
    ("barrier", "case"),
    [
        ("// the lists are written", "tens-ring"),
        ("// every warp has finished adding", "tens-ring"),
        ("// the buckets are counted", "hundreds-box"),
        ("// the order is written", "hundreds-box"),
        ("// every rod is in its cell", "hundreds-box"),
        ("// the warps' totals are written", "hundreds-box"),
        ("// the block's buckets are counted", "exactly-5121-once"),
        ("// the block's row is filled", "exactly-5121-records-once"),
        ("// the block has finished a step of its row", "hundreds-records-ring"),
        ("// the tiles are written", "tens-records-box"),
        ("// the points are drawn", "hundreds-records-ring"),
        ("// the order is whole", "hundreds-kicked-briefly"),
        ("// the block's points are kicked", "hundreds-kicked-briefly"),
        ("// the warp's order is whole", "tens-kicked-ring"),
        ("// the warp's points are kicked", "tens-kicked-ring"),
        ("// the warp has finished a step of its row", "tens-records-box"),
    ],
)
def test_removing_a_barrier_fails(barrier, case):
    done = compare("fibers", [case], line_of(barrier))
    # Other bits, a stray access, or threads that wait at different barriers; not a broken test.
    assert done.returncode in (DIFFERENT, -signal.SIGSEGV) or "deadlock" in done.stderr, done.stderr


@pytest.mark.parametrize(
    ("line", "case"),
    [
        # Without this barrier the ranks come out right by a slower path, but it is still a race.
        ("// the keys are written", "tens-wall"),
        ("atomicAdd(at(cell), u32(charges.number))", "hundreds-box"),  # within a block
        ("atomicAdd(fields + NUMBER, u64(charges.number))", "hundreds-box"),  # between blocks
        ("atomicAdd(own, u32(charges.number))", "tens-ring"),
    ],
)
@pytest.mark.xdist_group("thread")
def test_a_plain_atomic_or_a_lost_barrier_is_a_race(line, case):
    assert "ThreadSanitizer: data race" in compare("thread", [case], line_of(line)).stderr


def test_the_unsabotaged_kernels_pass_the_same_comparison():
    assert compare("fibers", CASES).returncode == 0
