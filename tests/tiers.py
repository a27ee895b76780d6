"""Which tests run, and a report of the backends that they covered.

The quick tier leaves out what is marked slow. Of the tests marked sampled, and of every backend but
the cpu's best, it takes a slice. It takes the emulated GPU only where the kernels are the subject.
`--all` runs everything.
"""

import os
import re
from collections import Counter
from functools import cache

import pytest

from gpu_rods._engine.backends import library
from gpu_rods._engine.backends.base import Unavailable
from gpu_rods._engine.backends.cuda import device

# The quick tier takes one in so many cases of each test.
_SLICES = {"reference": 3, "cuda-emulated": 9, "cpu-avx2": 4, "cpu-portable": 4}
_SAMPLED = 4
_ENGINE = re.compile(r"[\[-](reference|cpu(?:-avx2|-portable)?|cuda-emulated|cuda-device)[\]-]")


@cache
def reason_for_no_gpu():
    try:
        device.device_count()
    except Unavailable as error:
        return str(error)
    return None


def engines_for(test):
    """The cpu's other instruction sets differ only in the kernels, which tests/backends covers."""
    names = ["cpu", "cuda-emulated"]
    if not test.get_closest_marker("kernels_only"):
        names.insert(0, "reference")
    if test.path.parent.name == "backends":
        names += [f"cpu-{name}" for name in library.instruction_sets()[:-1]]
    return names if reason_for_no_gpu() else [*names, "cuda-device"]


def pytest_addoption(parser):
    parser.addoption("--all", action="store_true", help="also run the slow tests, and every case")


def pytest_sessionstart(session):
    if os.environ.get("GPU_RODS_REQUIRE_GPU") == "1" and reason_for_no_gpu():
        raise pytest.UsageError(f"GPU_RODS_REQUIRE_GPU is set, but {reason_for_no_gpu()}")


def pytest_collection_modifyitems(config, items):
    if config.getoption("--all"):
        return
    seen, kept, left_out = Counter(), [], []
    for item in items:
        engine = item.callspec.params.get("engine") if hasattr(item, "callspec") else None
        case = item.path, getattr(item, "originalname", item.name), engine
        step = _SAMPLED if item.get_closest_marker("sampled") else 1
        is_in_slice = seen[case] % max(_SLICES.get(engine, 1), step) == 0
        is_in_slice &= engine != "cuda-emulated" or item.path.parent.name in ("backends", "cuda")
        seen[case] += 1
        (kept if is_in_slice and not item.get_closest_marker("slow") else left_out).append(item)
    config.hook.pytest_deselected(items=left_out)
    items[:] = kept


def pytest_terminal_summary(terminalreporter, config):
    passed = terminalreporter.stats.get("passed", ())
    counts = Counter(found[1] for report in passed if (found := _ENGINE.search(report.nodeid)))
    if not counts:
        return
    terminalreporter.section("backends")
    sets = library.instruction_sets()
    for name, count in sorted(counts.items()):
        label = f"cpu-{sets[-1]}" if name == "cpu" else name
        terminalreporter.line(f"{label:<14}{count:>5} tests passed")
    for name in (name for name in ("avx2", "avx512") if name not in sets):
        terminalreporter.line(f"cpu-{name} was not tested, since this processor lacks it")
    if reason_for_no_gpu():
        terminalreporter.line(f"cuda-device was not tested, since {reason_for_no_gpu()}")
    if not config.getoption("--all"):
        terminalreporter.line("This was the quick tier. scripts/test --all runs everything.")
