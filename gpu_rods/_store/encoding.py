"""Arrays to Zarr's files and back, in memory.

zarr never touches the output itself. So a failure here is damage and never a passing fault, and
nothing is deleted or written out of turn.
"""

import asyncio
import threading
from collections.abc import Callable, Iterator, Mapping, Sequence
from concurrent.futures import Future, ThreadPoolExecutor
from functools import cache
from itertools import product
from typing import Any

import numpy as np
import zarr
from zarr.core.buffer import default_buffer_prototype
from zarr.core.sync import sync
from zarr.storage import MemoryStore

from gpu_rods._base.arrays import Array

METADATA = "zarr.json"


def encode(
    values: Array, dims: Sequence[str], chunks: Sequence[int], attributes: Mapping[str, Any]
) -> Iterator[tuple[str, bytes]]:
    """The array's files, with its metadata first. They are made one at a time."""
    outlive_main_thread(_zarr_loop())
    files: dict[str, Any] = {}
    array = zarr.create_array(
        MemoryStore(files),
        shape=values.shape,
        chunks=tuple(chunks),
        dtype=str if values.dtype == object else values.dtype,
        fill_value=np.nan if values.dtype.kind == "f" else None,
        dimension_names=dims,
        attributes=dict(attributes),
        config={"write_empty_chunks": True},  # each replaces the one before
    )
    yield METADATA, files.pop(METADATA).to_bytes()
    for corner in (
        product(*map(range, [0] * len(chunks), values.shape, chunks)) if values.size else ()
    ):
        own = tuple(slice(first, first + size) for first, size in zip(corner, chunks, strict=True))
        array[own] = values[own]
        while files:
            key, data = files.popitem()
            yield key, data.to_bytes()


def decode(files: Mapping[str, bytes]) -> Array | None:
    """None if the files are no array."""
    outlive_main_thread(_zarr_loop())
    buffer = default_buffer_prototype().buffer
    store = MemoryStore({key: buffer.from_bytes(data) for key, data in files.items()})
    try:
        return np.asarray(zarr.open_array(store, mode="r", zarr_format=3)[...])
    except MemoryError:
        raise
    except Exception:  # damage surfaces as whatever the codec raises
        return None


def outlive_main_thread(loop: asyncio.AbstractEventLoop) -> None:
    """Python's thread pools refuse work once the main thread has ended, but a run may go on."""
    if threading.current_thread() is not threading.main_thread():
        loop.set_default_executor(_lasting_pool())


class _LastingPool(ThreadPoolExecutor):
    def submit(self, function: Callable[..., Any], /, *arguments: Any, **named: Any) -> Future[Any]:
        try:
            return super().submit(function, *arguments, **named)
        except RuntimeError:
            done: Future[Any] = Future()
            done.set_result(function(*arguments, **named))
            return done


_lasting_pool = cache(_LastingPool)


def _zarr_loop() -> asyncio.AbstractEventLoop:
    async def own_loop() -> asyncio.AbstractEventLoop:
        return asyncio.get_running_loop()

    return sync(own_loop())
