"""The options of a user's function."""

from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, field, replace
from functools import partial, update_wrapper
from typing import Any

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
            it as for `gpu_rods.on_device`, which means the same.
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
        is_on_device = options.on_device or options_of(function).on_device
        return WithOptions(plain(function), replace(options, on_device=is_on_device))

    return with_options if function is None else with_options(function)


def on_device(function: Callable[..., Any]) -> Any:
    """Let a sampler, a kick or a function work on a GPU's own arrays. Use it as a decorator.

    Write it with `rods.xp`, or a sampler's `rng.xp`. That is CuPy on a GPU, and NumPy elsewhere.
    Its `rng` is the engine's own generator, whose numbers are the same on every backend. It has
    `random`, `uniform`, `normal`, `standard_normal`, `exponential` and `integers`, called as in
    NumPy. CuPy's sums and functions such as `exp` may round differently from NumPy's.

    Args:
        function: Your code.

    Returns:
        The same, for `initial`, `kicks` or `observables`.

    Raises:
        InputError: If it is not a function.

    Examples:
        >>> import gpu_rods
        >>> @on_device
        ... def flip(rods):
        ...     return rods.xp.where(rods.rng.random(rods.v.shape) < 0.05, -rods.v, rods.v)
        >>> config = dict(rod_length=0.5, times=[2], cells=dict(start=-3, stop=5, width=8))
        >>> config["kick"] = [dict(times=[1], function="flip")]
        >>> start = [[0, 1, 2]], [1, 0, -1]
        >>> gpu_rods.run(config, initial=start, kicks={"flip": flip}).density.values.tolist()
        [[0.375]]
    """
    if not callable(function):
        raise InputError("on_device: takes a function; write @gpu_rods.on_device above its def")
    return WithOptions(plain(function), replace(options_of(function), on_device=True))


def options_of(function: Callable[..., Any]) -> Options:
    """A partial of code that is on_device is so too."""
    if isinstance(function, partial):
        return Options(on_device=options_of(function.func).on_device)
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
