"""What the commands print."""

import logging
import os
import sys
from collections.abc import Iterator
from contextlib import contextmanager
from typing import Any

from typer.core import TyperGroup

from gpu_rods._base.errors import Lines, printable
from gpu_rods._base.streams import Forgiving


def say(result: object) -> None:
    print(printable(result if isinstance(result, str) else str(result)), flush=True)


def tell(label: str, message: str) -> None:
    Forgiving(sys.stderr).write(f"{label}: {printable(message)}\n")


class Notices(logging.Handler):
    def emit(self, record: logging.LogRecord) -> None:
        tell("warning" if record.levelno >= logging.WARNING else "note", record.getMessage())


class Commands(TyperGroup):
    """Escapes the arguments that a usage error repeats."""

    def parse_args(self, ctx: Any, args: list[str]) -> list[str]:
        with _escaping():
            return super().parse_args(ctx, args)

    def invoke(self, ctx: Any) -> Any:
        with _escaping():
            return super().invoke(ctx)


@contextmanager
def _escaping() -> Iterator[None]:
    try:
        yield
    except Exception as error:
        if hasattr(error, "format_message") and hasattr(error, "message"):
            error.message = Lines.of(*error.message.split("\n"))
        raise


def drop_unwritten() -> None:
    """Python would change the exit status to 120 over lines that are stuck in a buffer."""
    for stream in filter(None, (sys.stdout, sys.stderr)):
        try:
            stream.flush()
        except OSError:
            os.dup2(os.open(os.devnull, os.O_WRONLY), stream.fileno())
