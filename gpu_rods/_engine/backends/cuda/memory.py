"""Fit as many realizations into the device as it has room for."""

from collections.abc import Collection, Mapping

import numpy as np

from gpu_rods._base.arrays import Array
from gpu_rods._base.c_structs import c_struct, pack
from gpu_rods._base.errors import InputError
from gpu_rods._base.memory import gigabytes

from .device import Device, DeviceArray

_USABLE_SHARE = 0.9

Outputs = dict[str, DeviceArray]  # the sums, and the records if there are any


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


def arguments(struct: str, arrays: Mapping[str, DeviceArray], **numbers: int | Array) -> Array:
    """A struct to pass by value. Members that are not named are null or 0."""
    members = c_struct(struct)
    absent = {name: None if members[name] == np.uint64 else 0 for name in members.names or ()}
    return pack(struct, absent | dict(arrays) | numbers, lambda array: array.data.ptr)
