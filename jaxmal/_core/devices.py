"""One function over many rows: a thread per core on a CPU, and sharded batches on accelerators."""

import functools
import os
from collections.abc import Callable
from typing import Any

import jax
import numpy as np
from jax.sharding import Mesh, PartitionSpec

from jaxmal._core.programs import batching, program
from jaxmal._core.threads import cores, in_threads

_LARGEST_CHUNK = 2048
_MEGABYTES = 512


def each_row(function: Any, shared: Any, rows: Any) -> Any:
    """`function(shared, row)`, which is jitted, for each row: NumPy arrays stacked on axis 0."""
    if batching():
        used = function.lower(shared, taken(rows, 0)).compile().memory_analysis()
        return in_batches(
            function, shared, rows, used.temp_size_in_bytes + used.output_size_in_bytes
        )

    def run(indices: np.ndarray, stop: Any) -> list[Any]:
        return [on_host(function(shared, taken(rows, i))) for i in indices if not stop.is_set()]

    # The first call compiles, once and not in every thread.
    first = on_host(function(shared, taken(rows, 0)))
    parts = in_threads(run, np.array_split(np.arange(1, _count(rows)), cores()))
    return stacked([first, *(each for part in parts for each in part)])


def in_batches(function: Callable[..., Any], shared: Any, rows: Any, row_bytes: int) -> Any:
    """Like `each_row`, but vectorised, in chunks that keep each device within its memory budget."""
    count, devices = _count(rows), jax.local_device_count()
    fits = min(max(1, memory_budget() // max(row_bytes, 1)), _LARGEST_CHUNK)
    chunk = devices * min(fits, -(-count // devices))
    whole = None
    for first in range(0, count, chunk):
        # The last row is repeated, so that every chunk has the compiled shape.
        indices = np.minimum(np.arange(first, first + chunk), count - 1)
        if batching() or count > chunk:
            part = sharded(function)(shared, taken(rows, indices))
        else:
            part = _one_batch(function, shared, taken(rows, indices))
        if whole is None:
            whole = jax.tree.map(lambda x: np.empty((count, *x.shape[1:]), x.dtype), part)
        for into, piece in zip(jax.tree.leaves(whole), jax.tree.leaves(part), strict=True):
            into[first : first + chunk] = np.asarray(piece)[: count - first]
    return whole


@program(calls=1, static=(0,))
def _one_batch(function: Callable[..., Any], shared: Any, rows: Any) -> Any:
    return jax.vmap(function, in_axes=(None, 0))(shared, rows)


@functools.cache
def sharded(function: Callable[..., Any]) -> Callable[..., Any]:
    """`function(shared, row)` over rows, whose number is a multiple of the devices'."""
    batched = jax.vmap(function, in_axes=(None, 0))
    if jax.local_device_count() > 1:
        rows, mesh = PartitionSpec("rows"), Mesh(np.array(jax.local_devices()), ("rows",))
        specs = (PartitionSpec(), rows)
        batched = jax.shard_map(batched, mesh=mesh, in_specs=specs, out_specs=rows, check_vma=False)
    return jax.jit(batched)


def memory_budget() -> int:
    """Bytes of working memory for a batch, on each device. `JAXMAL_BATCH_MB` sets it."""
    given = os.environ.get("JAXMAL_BATCH_MB", "")
    if given.isdecimal():
        return int(given) * 2**20
    limit = (jax.local_devices()[0].memory_stats() or {}).get("bytes_limit")
    return limit // 4 if limit else _MEGABYTES * 2**20


def on_host(tree: Any) -> Any:
    return jax.tree.map(np.asarray, tree)


def stacked(trees: Any) -> Any:
    return jax.tree.map(lambda *parts: np.stack(parts), *trees)


def taken(rows: Any, index: Any) -> Any:
    return jax.tree.map(lambda each: each[index], rows)


def _count(rows: Any) -> int:
    return len(jax.tree.leaves(rows)[0])
