"""Compile the kernels for any architecture, with no GPU and no driver."""

import re
from dataclasses import dataclass

from gpu_rods._base.errors import InputError, RunError

from ..base import Unavailable
from .device import import_cupy
from .source import OPTIONS, joined_source

# CuPy adds these to a RawModule's own options.
_CUPY_OPTIONS = ("-ftz=true", "--device-as-default-execution-space")
_REPORT = re.compile(
    r"Function properties for (\w+)\D+(\d+) bytes stack frame, (\d+) bytes spill stores, "
    r"(\d+) bytes spill loads\D+Used (\d+) registers"
)


@dataclass(frozen=True)
class Resources:
    registers: int
    stack_bytes: int
    spill_bytes: int


def compile_for(
    architecture: int, *extra_options: str, source: str | None = None
) -> tuple[bytes, dict[str, Resources]]:
    """Return the cubin, and what each kernel uses."""
    try:
        nvrtc = import_cupy().cuda.nvrtc
        known = nvrtc.getSupportedArchs()
    except (Unavailable, RuntimeError, ImportError, OSError) as error:
        raise InputError(f"--arch needs NVRTC: {error}") from None
    if architecture not in (known := [arch for arch in known if arch >= 70]):
        raise InputError(f"--arch: cannot compile for {architecture}; choose from {known}")
    program = nvrtc.createProgram(source or joined_source(), "module.cu", (), ())
    try:
        options = (*OPTIONS, *_CUPY_OPTIONS, f"-arch=sm_{architecture}", "--ptxas-options=-v")
        try:
            nvrtc.compileProgram(program, (*options, *extra_options))
        except nvrtc.NVRTCError:
            raise RunError(f"the kernels do not compile:\n{nvrtc.getProgramLog(program)}") from None
        return nvrtc.getCUBIN(program), {
            name: Resources(int(registers), int(stack), int(stores) + int(loads))
            for name, stack, stores, loads, registers in _REPORT.findall(
                nvrtc.getProgramLog(program)
            )
        }
    finally:
        nvrtc.destroyProgram(program)
