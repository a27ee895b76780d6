"""The kernels' structs and enums, read from their headers, so that each is stated once."""

import re
import struct
from collections.abc import Callable, Iterator, Mapping
from functools import cache
from pathlib import Path
from typing import Any

import numpy as np

from .arrays import Array

# Pointers, and nothing else, become u8.
_TYPES = {"double": "f8", "i64": "i8", "i32": "i4", "u32": "u4"}
_CODES = {"float64": "d", "int64": "q", "int32": "i", "uint32": "I", "uint64": "Q"}


def kernel_folder() -> Path:
    package = Path(__file__).parents[1]
    installed = package / "_kernels"
    return installed if installed.is_dir() else package.parent / "kernels"


@cache
def _declarations() -> str:
    folder = kernel_folder()
    patterns = "physics/*.h", "steps/*.h", "cuda/*.cuh", "cpu/rank/choose.h"
    paths = [path for pattern in patterns for path in sorted(folder.glob(pattern))]
    return re.sub(r"//.*", "", "".join(path.read_text(encoding="utf-8") for path in paths))


@cache
def constants() -> dict[str, int]:
    """The members of all enums."""
    found: dict[str, int] = {}
    for body in re.findall(r"enum \w+ : \w+ \{(.*?)\}", _declarations(), re.DOTALL):
        value = -1
        for name, base, step in re.findall(r"(\w+)(?: = (\w+) \+ (\d+))?", body):
            found[name] = value = found[base] + int(step) if base else value + 1
    return found


def enum_members(name: str) -> list[str]:
    (body,) = re.findall(rf"enum {name} : \w+ \{{(.*?)\}}", _declarations(), re.DOTALL)
    return re.findall(r"\w+", body)


@cache
def c_struct(name: str) -> np.dtype[np.void]:
    """A struct of plain members. Its bases come first, as members named after them."""
    declared = re.search(rf"struct {name}(?: : ([\w, ]+))? \{{([^{{}}]*)\}};", _declarations())
    if declared is None:
        raise LookupError(f"the kernels declare no plain struct {name}")
    members: list[tuple[str, Any]] = [
        (base.lower(), c_struct(base)) for base in re.findall(r"\w+", declared[1] or "")
    ]
    for kind, names in re.findall(r"(?:const )?(\w+)([^;]+);", declared[2]):
        for member in names.split(","):
            layout = "u8" if "*" in member else _TYPES.get(kind) or c_struct(kind)
            members.append((member.strip("* \n"), layout))
    return np.dtype(members, align=True)


def pack(name: str, values: Mapping[str, Any], address_of: Callable[[Any], int]) -> Array:
    """One struct. `address_of` puts an array where the kernel can read it; None stays null."""
    found = [
        values[member]
        if not is_pointer
        else 0
        if values[member] is None
        else address_of(values[member])
        for member, is_pointer in _members(name)
    ]
    packed = np.zeros(1, c_struct(name))
    packed[0] = tuple(np.ravel(v)[0] if isinstance(v, np.ndarray) else v for v in found)
    return packed


class Packer:
    """Packs a struct, with the members of its bases as its own. It is quick, for use in a loop."""

    def __init__(self, name: str) -> None:
        self.dtype = c_struct(name)
        members = list(_flattened(self.dtype, 0))
        self.defaults = {key: None if kind == np.uint64 else 0 for key, kind, _ in members}
        self._zeros = dict.fromkeys(self.defaults, 0)
        self._pointers = {key for key, default in self.defaults.items() if default is None}
        ends = [offset for _, _, offset in members[1:]] + [self.dtype.itemsize]
        layout = (
            f"{_CODES[kind.name]}{end - offset - kind.itemsize}x"
            for (_, kind, offset), end in zip(members, ends, strict=True)
        )
        self._struct = struct.Struct("=" + "".join(layout))

    def __call__(self, members: Mapping[str, Any], address_of: Callable[[Any], int]) -> bytes:
        """A member that is left out is null or 0. One that is unknown is an error."""
        values = self._zeros | dict(members)
        for key in self._pointers & members.keys():
            if type(value := values[key]) is not int:
                values[key] = 0 if value is None else address_of(value)
        return self._struct.pack(*values.values())


packer = cache(Packer)


def _flattened(dtype: np.dtype[Any], start: int) -> Iterator[tuple[str, np.dtype[Any], int]]:
    for key, (kind, offset, *_) in (dtype.fields or {}).items():
        yield from _flattened(kind, start + offset) if kind.names else [(key, kind, start + offset)]


@cache
def _members(name: str) -> list[tuple[str, bool]]:
    return [(member, c_struct(name)[member] == np.uint64) for member in c_struct(name).names or ()]
