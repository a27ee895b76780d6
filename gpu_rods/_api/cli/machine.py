"""The command that examines this machine."""

from typing import Annotated

from typer import Option

from gpu_rods._base.errors import RunError


def check(
    arch: Annotated[
        str | None, Option(metavar="80", help="Only compile the kernels for sm_80, say.")
    ] = None,
) -> None:
    """List the devices, and verify each backend against the reference."""
    from gpu_rods._engine.backends.check import compile_kernels, verify_backends
    from gpu_rods._running.loading import load_run
    from gpu_rods._user.functions.options import on_device

    lines = verify_backends(load_run, on_device) if arch is None else compile_kernels(arch)
    failed = False
    for line, passed in lines:
        print(line, flush=True)
        failed |= not passed
    if failed:
        raise RunError("the check failed; please report this output as a bug")
