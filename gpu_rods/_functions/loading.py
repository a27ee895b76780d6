"""Take functions from the files that the command line names."""

import runpy
import sys
from collections.abc import Sequence
from typing import Any

from .._base.errors import InputError, Lines, suggestion
from .._base.paths import user_path
from .calling import Function, users_traceback


def load_functions(references: Sequence[str]) -> dict[str, Function]:
    """Run each FILE.py of FILE.py:FUNCTION once, as Python would, but not as __main__."""
    functions: dict[str, Function] = {}
    files: dict[str, dict[str, Any]] = {}
    for reference in references:
        name_of_file, _, name = reference.rpartition(":")
        if not (name_of_file and name):
            raise InputError(f"--observe: cannot read {reference!r}; give FILE.py:FUNCTION")
        if name_of_file not in files:
            files[name_of_file] = _run_file(name_of_file)
        names = files[name_of_file]
        if name not in names:
            known = [key for key, value in names.items() if callable(value) and key[0] != "_"]
            hint = suggestion(name, known) if known else "define it there"
            raise InputError(f"--observe: {name_of_file} has no function {name!r}; {hint}")
        if name in functions:
            raise InputError(f"--observe: two functions are named {name!r}; rename one")
        functions[name] = names[name]
    return functions


def _run_file(name: str) -> dict[str, Any]:
    path = user_path(name, "--observe")
    if not path.is_file():
        raise InputError(f"--observe: there is no file {path}; check the path")
    sys.path.append(str(path.resolve().parent))  # for the modules beside it
    try:
        return runpy.run_path(str(path), run_name="observed")
    except (Exception, SystemExit) as error:
        lines = [line for line in users_traceback(error) if "runpy" not in line]
        raise InputError(Lines.of(f"--observe: {path} does not run; mend it:", *lines)) from error
