"""What a function returns: arrays, alone or in a dict, that are summed as one real array."""

import math
from collections.abc import Iterator, Mapping
from dataclasses import asdict, dataclass, field
from typing import Any, Self

import numpy as np

from gpu_rods._base.arrays import Array, Floats
from gpu_rods._base.errors import InputError, shortened
from gpu_rods._base.masks import mask_of

from .options import Options

PARTS = ["real", "imag"]


class Misfit(Exception):
    """What a function returned cannot be used. `member` is the row that is at fault, if any."""

    def __init__(self, problem: str, member: int = 0) -> None:
        super().__init__(problem)
        self.member = member


@dataclass(frozen=True)
class Output:
    key: str | None  # in the dict, if there is one
    shape: tuple[int, ...]  # for one realization
    is_complex: bool = False
    dims: tuple[str, ...] | None = None

    @property
    def real_shape(self) -> tuple[int, ...]:
        return (*self.shape, 2) if self.is_complex else self.shape


@dataclass(frozen=True)
class Form:
    outputs: tuple[Output, ...]
    is_trajectory: bool = False
    coords: Mapping[str, list[Any]] = field(default_factory=dict)

    @classmethod
    def plain(cls, shape: tuple[int, ...]) -> Self:
        return cls((Output(None, shape),))

    @classmethod
    def of(cls, returned: Any, size: int, options: Options) -> Self:
        arrays = _arrays(returned, size)
        for key, array in arrays.items():
            if array.shape[:1] != (size,) or not array.size:
                raise _wrong_shape(key, array.shape, f"({size}, ...)")
        dims = _dims({key: array.ndim - 1 for key, array in arrays.items()}, options)
        outputs = (
            Output(k, a.shape[1:], a.dtype.kind == "c", dims.get(k)) for k, a in arrays.items()
        )
        return cls(tuple(outputs), options.trajectory, options.coords)

    @classmethod
    def from_dict(cls, stored: Mapping[str, Any]) -> Self:
        outputs = (
            Output(o["key"], tuple(o["shape"]), o["is_complex"], o["dims"] and tuple(o["dims"]))
            for o in stored["outputs"]
        )
        return cls(tuple(outputs), stored["is_trajectory"], stored["coords"])

    def to_dict(self) -> dict[str, Any]:
        outputs = [
            asdict(o) | {"shape": list(o.shape), "dims": o.dims and list(o.dims)}
            for o in self.outputs
        ]
        return {
            "outputs": outputs,
            "is_trajectory": self.is_trajectory,
            "coords": dict(self.coords),
        }

    @property
    def shape(self) -> tuple[int, ...]:
        """Of what is summed, for one realization and one call."""
        if len(self.outputs) == 1:
            return self.outputs[0].real_shape
        return (sum(math.prod(output.real_shape) for output in self.outputs),)

    def is_like(self, other: "Form") -> bool:
        """Another processor may round the labels of an axis in another way."""
        mine, theirs = ((f.outputs, f.is_trajectory, f.coords.keys()) for f in (self, other))
        return mine == theirs and all(
            a == b or (isinstance(a, float) and isinstance(b, float) and math.isclose(a, b))
            for name in self.coords
            for a, b in zip(self.coords[name], other.coords[name], strict=True)
        )

    def joined(self, returned: Any, size: int) -> Floats:
        """Shaped (realization, *shape). It may hold values that are not finite."""
        arrays, found = _arrays(returned, size), []
        if list(arrays) != (keys := [output.key for output in self.outputs]):
            raise Misfit(
                f"returned {_kind(list(arrays))}, not {_kind(keys)}; return the same always"
            )
        for output, array in zip(self.outputs, arrays.values(), strict=True):
            if array.shape != (size, *output.shape):
                raise _wrong_shape(output.key, array.shape, str((size, *output.shape)))
            if output.is_complex:
                array = np.stack([array.real, array.imag], axis=-1)
            elif array.dtype.kind == "c":
                raise Misfit(
                    f"returned complex numbers{_under(output.key)}, and real ones before; return "
                    "the same always, as with .astype(complex)"
                )
            found.append(array.astype(float, copy=False))
        return found[0] if len(found) == 1 else np.hstack([a.reshape(size, -1) for a in found])

    def apart(self, joined: Floats) -> Iterator[tuple[Output, Floats]]:
        """The last axes of `joined` are `shape`. Those before them are kept."""
        leading, first = joined.shape[: joined.ndim - len(self.shape)], 0
        flat = joined.reshape(*leading, -1)
        for output in self.outputs:
            own = flat[..., first : (first := first + math.prod(output.real_shape))]
            yield output, own.reshape((*leading, *output.real_shape))

    def require_finite(self, joined: Floats) -> None:
        if np.isfinite(joined).all():
            return
        for output, values in self.apart(joined):
            for member, *index in np.argwhere(~np.isfinite(values))[:1].tolist():
                found = f"{values[member, *index]}{_under(output.key)}"
                found += f" at the index {index}" if index else ""
                cure = "return finite numbers, and mind the NaN that pads x and v"
                raise Misfit(f"returned {found}; {cure}", member)


def numbers_in(returned: Any, size: int, key: str | None = None) -> Array:
    if (mask := mask_of(returned)) is not None:
        mask = np.atleast_1d(mask)
        raise Misfit(
            f"returned a masked value{_under(key)}; give every realization a value, as with "
            ".filled(0). For a mean over some of them, return also 1 where the value counts, and "
            "divide the two means",
            int(np.argwhere(mask)[0, 0]) if len(mask) == size else 0,
        )
    try:
        if (values := np.asarray(returned)).dtype.kind in "biufc":
            return values
    except (ValueError, TypeError):
        pass
    shown = shortened(" ".join(repr(returned).split()))
    raise Misfit(f"returned {shown}{_under(key)}; return an array of numbers")


def _arrays(returned: Any, size: int) -> dict[str | None, Array]:
    if not isinstance(returned, Mapping):
        return {None: numbers_in(returned, size)}
    if not returned or not all(isinstance(key, str) for key in returned):
        raise Misfit(f"returned a dict with the keys {shortened(repr(list(returned)))}; use names")
    return {key: numbers_in(returned[key], size, key) for key in sorted(returned)}


def _dims(axes: Mapping[str | None, int], options: Options) -> dict[str | None, tuple[str, ...]]:
    """One list of names goes to each output that has so many axes."""
    dims: dict[str | None, tuple[str, ...]] = {}
    if isinstance(options.dims, tuple):
        fitting = [key for key, count in axes.items() if count == len(options.dims)]
        dims = dict.fromkeys(fitting or list(axes)[:1], options.dims)
    elif options.dims:
        dims = dict(options.dims.items())
    for key, names in dims.items():
        if key not in axes:
            raise Misfit(f"returned no key {key!r}, which its dims name; remove it from them")
        if axes[key] != len(names):
            raise Misfit(
                f"returned {axes[key]} axes{_under(key)} after that of the realizations, but its "
                f"dims are {names}; name each of those axes"
            )
    for name in options.coords.keys() - {name for names in dims.values() for name in names}:
        raise InputError(f"coords: {name!r} is not among the function's dims; add it, or remove it")
    return dims


def _wrong_shape(key: str | None, shape: tuple[int, ...], wanted: str) -> Misfit:
    cure = "return one entry for each realization, of one shape whatever the number of rods"
    return Misfit(f"returned the shape {shape}{_under(key)}, not {wanted}; {cure}")


def _under(key: str | None) -> str:
    return "" if key is None else f" under the key {shortened(key)!r}"


def _kind(keys: list[str | None]) -> str:
    return "an array" if keys == [None] else f"the keys {shortened(repr(keys))}"
