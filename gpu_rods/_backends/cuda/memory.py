"""Fit as many realizations into the device as it has room for."""

from collections.abc import Collection, Mapping

from ..._base.arrays import Array
from ..._base.errors import InputError
from ..._base.structs import c_struct, pack
from ..._memory import gigabytes
from .device import Device, DeviceArray

_USABLE_SHARE = 0.9


def allocate_for_each(
    device: Device, bytes_each: Mapping[str, int], zeroed: Collection[str], wanted: int
) -> tuple[int, dict[str, DeviceArray]]:
    """Allocate each named array for up to `wanted` members; return how many, and the arrays."""
    each, free = sum(bytes_each.values()), device.free_memory()
    count = max(1, min(wanted, int(_USABLE_SHARE * free / max(each, 1))))
    while count:
        try:
            return count, {
                name: device.allocate(count * size, zeroed=name in zeroed)
                for name, size in bytes_each.items()
                if size
            }
        except device.out_of_memory:  # another process may have taken what was free
            count //= 2
    raise too_large(device, each, free)


def too_large(device: Device, needed: int, free: int) -> InputError:
    return InputError(
        f"this run needs {gigabytes(needed)} of device memory, but {device.name} has "
        f"{gigabytes(free)} free; use fewer rods, cells or times, or --backend cpu"
    )


def arguments(struct: str, arrays: Mapping[str, DeviceArray], **numbers: int) -> Array:
    """A struct to pass by value. Pointers that are not named stay null."""
    absent = dict.fromkeys(c_struct(struct).names or ())
    return pack(struct, absent | dict(arrays) | numbers, lambda array: array.data.ptr)
