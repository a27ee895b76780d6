"""Take functions from the files that the command line names."""

import runpy
import sys
from collections.abc import Sequence
from typing import Any

from gpu_rods._base.errors import InputError, Lines, suggestion
from gpu_rods._base.paths import user_path

from .calling import Function, users_traceback


class Files:
    """Runs each FILE.py of FILE.py:FUNCTION once, as Python would, but not as __main__."""

    def __init__(self) -> None:
        self._names: dict[str, dict[str, Any]] = {}

    def functions(self, flag: str, references: Sequence[str] | None) -> dict[str, Function]:
        functions: dict[str, Function] = {}
        for reference in references or ():
            name_of_file, _, name = reference.rpartition(":")
            if not (name_of_file and name):
                raise InputError(f"{flag}: cannot read {reference!r}; give FILE.py:FUNCTION")
            if name_of_file not in self._names:
                self._names[name_of_file] = _run_file(flag, name_of_file)
            names = self._names[name_of_file]
            if name not in names:
                known = [key for key, value in names.items() if callable(value) and key[0] != "_"]
                hint = suggestion(name, known) if known else "define it there"
                raise InputError(f"{flag}: {name_of_file} has no function {name!r}; {hint}")
            if name in functions:
                raise InputError(f"{flag}: two functions are named {name!r}; rename one")
            functions[name] = names[name]
        return functions


def _run_file(flag: str, name: str) -> dict[str, Any]:
    path = user_path(name, flag)
    if not path.is_file():
        raise InputError(f"{flag}: there is no file {path}; check the path")
    sys.path.append(str(path.resolve().parent))  # for the modules beside it
    try:
        return runpy.run_path(str(path), run_name="observed")
    except (Exception, SystemExit) as error:
        lines = [line for line in users_traceback(error) if "runpy" not in line]
        raise InputError(Lines.of(f"{flag}: {path} does not run; mend it:", *lines)) from error
