"""Check the names that users' functions bring. They also name files, so capitals do not count."""

import re
from collections.abc import Iterable, Iterator
from typing import Any

from gpu_rods._base.errors import InputError, shortened
from gpu_rods._model.input import Setup
from gpu_rods._observables.labels import OF_THEORY_ALONE, grid_coordinates
from gpu_rods._observables.registry import observables_of

from .form import PARTS
from .observable import ENDINGS, UserFunction, has_response

_NAME = re.compile(r"[^\W\d_]\w{0,63}")
# The folder of a store's checkpoints, and kinds of figure.
_RESERVED = ("tally", "profiles", "collapse", "spacetime")


def check_names(names: Iterable[Any], keyword: str = "observables") -> None:
    for name in names:
        if not isinstance(name, str) or not _NAME.fullmatch(name):
            raise InputError(
                f"{keyword}: cannot use the name {shortened(repr(name))}; start it with a "
                "letter, and use up to 64 letters, digits and _"
            )
        if re.search(r"_axis_\d+$", name):
            raise InputError(f"{keyword}: {name} is kept for a dimension; choose another name")


def check_variables(config: Setup, functions: Iterable[UserFunction]) -> None:
    built_in = [*OF_THEORY_ALONE, *(k for o in observables_of(config) for k in o.long_names)]
    taken = dict.fromkeys([*_RESERVED, *built_in, *(f"{k}_sem" for k in built_in)], "gpu-rods")
    grid = {name: item.values.tolist() for name, item in grid_coordinates(config).items()}
    axes: dict[str, tuple[int, list[Any] | None]] = {k: (len(v), v) for k, v in grid.items()}

    def claim(variable: str, function: UserFunction) -> None:
        if owner := taken.get(variable.casefold()):
            raise InputError(
                f"observables: the name {function.name!r} clashes with the variable {variable!r} "
                f"of {owner}; choose another name"
            )
        taken[variable.casefold()] = f"the function {function.name!r}"

    for function in functions:
        check_names(names := [function.variable(output) for output in function.form.outputs])
        for name in names:
            for ending in ENDINGS[: 5 if has_response(config) else 3]:
                claim(name + ending, function)
        if any(output.is_complex for output in function.form.outputs):
            if "part" not in axes and "part" not in built_in:
                claim("part", function)
            axes["part"] = (2, PARTS)
        for dim, size, labels in _named_axes(function):
            if dim not in axes:
                if dim.casefold() in taken or dim == "part":
                    raise InputError(f"dims: the name {dim!r} is in use; choose another")
                claim(dim, function)
            known_size, known = axes.setdefault(dim, (size, labels))
            if size != known_size or not (labels is None or known is None or labels == known):
                raise InputError(
                    f"dims: the axis {dim!r} of the function {function.name!r} has {size} "
                    "entries, and differs from another axis of that name; choose another name"
                )
            axes[dim] = size, known or labels


def _named_axes(function: UserFunction) -> Iterator[tuple[str, int, list[Any] | None]]:
    form = function.form
    for output in form.outputs:
        check_names(output.dims or (), "dims")
        if len(set(dims := function.dims(output))) < len(dims):
            raise InputError(f"dims: the function {function.name!r} would have {dims}; rename one")
        for dim, size in zip(output.dims or (), output.shape, strict=False):
            if len(labels := form.coords.get(dim, range(size))) != size:
                raise InputError(
                    f"coords: {dim!r} has {len(labels)} labels, but the function "
                    f"{function.name!r} returns {size} entries along it; give one for each"
                )
            yield dim, size, form.coords.get(dim)
