"""The options of a user's function."""

from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, field
from functools import update_wrapper
from typing import Any, NoReturn

import numpy as np
from numpy.typing import ArrayLike

from gpu_rods._base.errors import InputError, shortened

Dims = Sequence[str] | Mapping[str, Sequence[str]]


@dataclass(frozen=True)
class Options:
    trajectory: bool = False
    on_device: bool = False
    dims: tuple[str, ...] | dict[str, tuple[str, ...]] | None = None
    coords: dict[str, list[Any]] = field(default_factory=dict)


class WithOptions:
    def __init__(self, function: Callable[..., Any], options: Options) -> None:
        update_wrapper(self, function, updated=())
        self.function, self.options = function, options

    def __call__(self, *arguments: Any, **named: Any) -> Any:
        return self.function(*arguments, **named)


def observable(
    function: Callable[..., Any] | None = None,
    /,
    *,
    trajectory: bool = False,
    on_device: bool = False,
    dims: Dims | None = None,
    coords: Mapping[str, ArrayLike] | None = None,
) -> Any:
    """Give options to one of your functions. Use it as a decorator.

    Args:
        function: The function, if you do not use this as a decorator.
        trajectory: Call it once with all the times. `rods.x` is then shaped (realization, time,
            rod), and its variable has no time axis.
        on_device: On a GPU, give it CuPy arrays, so that only its values leave the device. Write
            it with `rods.xp`, which is NumPy elsewhere. Its bits may then depend on the backend,
            and it has no `rods.rng`.
        dims: Names for the axes that it returns, after that of the realizations. If it returns
            a dict, this may be a dict with the same keys.
        coords: The labels along those axes, by name. Alone, they also give the `dims`.

    Returns:
        The function with its options, for `observables`.

    Raises:
        InputError: If `dims` or `coords` cannot be used.

    Examples:
        >>> import gpu_rods
        >>> @observable(trajectory=True, coords={"end": ["left", "right"]})
        ... def reach(rods):
        ...     return np.stack([np.nanmin(rods.x, (1, 2)), np.nanmax(rods.x, (1, 2))], axis=1)
        >>> gpu_rods.run("doyon-spohn-3", observables={"reach": reach}).reach.dims
        ('end',)
    """
    if not isinstance(coords, Mapping | None):
        raise InputError('coords: give a dict, such as {"k": [1, 2, 3]}')
    labels = {name: _labels(name, values) for name, values in (coords or {}).items()}
    names: Any = tuple(labels) or None if dims is None else dims
    if isinstance(names, Mapping):
        names = {str(key): _names(own) for key, own in names.items()}
    elif names is not None:
        names = _names(names)
    options = Options(bool(trajectory), bool(on_device), names, labels)

    def with_options(function: Callable[..., Any]) -> WithOptions:
        if not callable(function):
            raise InputError("observable: name its options, as in observable(trajectory=True)")
        return WithOptions(plain(function), options)

    return with_options if function is None else with_options(function)


def options_of(function: Callable[..., Any]) -> Options:
    return function.options if isinstance(function, WithOptions) else Options()


def plain(function: Callable[..., Any]) -> Callable[..., Any]:
    return function.function if isinstance(function, WithOptions) else function


def _names(dims: Any) -> tuple[str, ...]:
    names = tuple(dims) if isinstance(dims, list | tuple) else (dims,)
    if not all(isinstance(name, str) for name in names) or len(set(names)) < len(names):
        raise InputError(
            f'dims: is {shortened(repr(dims))}; give different names, as in ("k", "q")'
        )
    return names


def _labels(name: str, values: Any) -> list[Any]:
    try:
        array = np.asarray(values)
    except ValueError:
        array = np.zeros(())
    if array.dtype == object and all(isinstance(label, str) for label in array.flat):
        array = array.astype(str)
    kind = array.dtype.kind
    if array.ndim != 1 or kind not in "iufU" or (kind == "f" and not np.isfinite(array).all()):
        raise InputError(f"coords: cannot use those of {name!r}; list finite numbers, or names")
    if len(np.unique(array)) < len(array):
        raise InputError(f"coords: {name!r} lists a label twice; give each once")
    return list(array.tolist())


def no_rng_on_device() -> NoReturn:
    raise InputError("a function that is on_device has no rods.rng; remove that option")
