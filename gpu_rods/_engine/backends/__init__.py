"""Choose a backend. Each turns a plan and a range of realizations into the same Tally."""

import sys
from collections.abc import Sequence
from functools import partial

from gpu_rods._base.errors import InputError, RunError, log
from gpu_rods._base.resource_limits import usable_cores

from ..motions import has_shortcut
from ..plan import Plan
from ..plan.cost import why_no_gpu
from . import library
from .base import Backend, Unavailable, UnusableGpu, WrongBits
from .cpu import CpuBackend
from .large_products import LargeProductsBackend, has_large_products
from .looping import LoopBackend
from .machines import CpuMachine, ReferenceMachine
from .reference import ReferenceBackend


def open_backend(
    plan: Plan,
    name: str,
    threads: int | None,
    device: int | None,
    is_local: bool = False,
    realizations: int | None = None,
) -> Backend:
    """Only "auto" ever falls back, and then it says why. It weighs so many `realizations`.

    `is_local` promises that its tallies will only be added to a run's, in this process.
    """
    if name != "auto" or device is not None:
        name = "cuda" if name == "auto" else name
        try:
            return _open(plan, name, threads, device, is_local)
        except Unavailable as error:
            raise InputError(f"backend: cannot use {name}: {error}") from None
    try:
        count = plan.requests.setup.realizations if realizations is None else realizations
        if library.best_library() and (
            no_gain := why_no_gpu(plan, count, threads or usable_cores())
        ):
            raise Unavailable(no_gain)
        backend = _open_any_gpu(plan)
        log.info("backend auto chose %s, because a GPU is present", backend.description)
        if (count := gpu_count()) > 1:
            log.info("that is one of %d GPUs; --device all would use them all", count)
    except Unavailable as no_gpu:
        try:
            backend = _open(plan, "cpu", threads, device, is_local)
            tell = log.warning if isinstance(no_gpu, UnusableGpu) else log.info
            tell("backend auto chose cpu, because %s", no_gpu)
        except Unavailable as no_compiler:
            backend = _open(plan, "reference", threads, device)
            log.warning(
                "backend auto fell back to the slow reference, because %s, and %s",
                no_compiler,
                no_gpu,
            )
    return backend


def host_backend(plan: Plan, threads: int | None = 1) -> Backend:
    """The quickest that needs no GPU, for small jobs."""
    return _open(plan, "cpu" if library.best_library() else "reference", threads, None)


def gpu_count() -> int:
    from .cuda.device import device_count

    try:
        return device_count()
    except Unavailable as error:
        raise InputError(f"backend: cannot use cuda: {error}") from None


def release_gpus() -> None:
    if cuda := sys.modules.get(f"{__name__}.cuda.device"):
        cuda.release_memory()


def open_gpus(plan: Plan, wanted: Sequence[int]) -> dict[int, Backend]:
    """One that is busy or faulty is left out, unless all are."""
    if max(wanted) >= (count := gpu_count()):
        raise InputError(f"device: there is no device {max(wanted)}; give 0 to {count - 1}, or all")
    opened, failures = {}, {}
    for index in wanted:
        try:
            opened[index] = open_backend(plan, "cuda", None, index)
        except WrongBits:
            raise
        except (InputError, RunError) as error:
            failures[index] = error
    if not opened:
        raise failures[wanted[0]]
    for index, failure in failures.items():
        log.warning("GPU %d is left out: %s", index, failure)
    return opened


def _open_any_gpu(plan: Plan) -> Backend:
    try:
        return _open(plan, "cuda", None, None)
    except WrongBits:
        raise
    except (InputError, RunError) as error:  # it is busy or faulty, or too small for this run
        raise UnusableGpu(f"the GPU cannot take this run: {error}") from error


def _open(
    plan: Plan, name: str, threads: int | None, device: int | None, is_local: bool = False
) -> Backend:
    if name == "cuda":
        from .cuda import open_checked

        return open_checked(plan, device or 0)
    if not has_shortcut(plan):
        another = partial(_open, name=name, threads=threads, device=None)
        if name == "reference":
            return LoopBackend(ReferenceMachine(plan), 1, another)
        machine = CpuMachine(plan, library.load_library(library.best_instruction_set()))
        return LoopBackend(machine, threads, another)
    if name == "reference":
        return ReferenceBackend(plan)
    is_large = is_local and has_large_products(plan)
    return (LargeProductsBackend if is_large else CpuBackend)(plan, threads)
