"""Running one function over many rows: in threads on a CPU, and in batches on accelerators.

"Rows" are a pytree whose arrays all have one entry for each row along axis 0. The function takes
`(shared, row)`, where `shared` is what all the rows have in common. `batching()` is true anywhere
but on a single CPU device. A lane is one row's place in a chunk that a CPU works on at once.
"""

import functools
import math
import os
from collections.abc import Callable
from typing import Any

import jax
import numpy as np
from jax.sharding import Mesh, PartitionSpec

from jaxmal._core.programs import batching, program
from jaxmal._core.threads import cores, in_threads

_LARGEST_CHUNK = 2048
_DEFAULT_BUDGET_MEGABYTES = 512
# The most rows in one chunk on a CPU, and the multiple to which a chunk is rounded up.
MOST_LANES = 32
_VECTOR_WIDTH = 8


def each_row(function: Any, shared: Any, rows: Any, lanes: bool | int = False) -> Any:
    """Call the jitted `function(shared, row)` for each row, and stack the results in NumPy.

    A CPU takes the rows one at a time. With `lanes` it takes them in chunks, which suits a function
    that puts its batch on its arrays' last axis (`lanes.in_lanes`). A number fixes the chunks'
    size, so that any number of rows shares one compilation.
    """
    if batching():
        memory = function.lower(shared, take_rows(rows, 0)).compile().memory_analysis()
        row_bytes = memory.temp_size_in_bytes + memory.output_size_in_bytes
        return in_batches(function, shared, rows, row_bytes)

    size = _lanes_for(_row_count(rows)) if lanes is True else lanes
    if size > 1:
        return each_chunk(functools.partial(_one_chunk, function), shared, rows, size)

    def run(indices: np.ndarray, stop: Any) -> list[Any]:
        return [on_host(function(shared, take_rows(rows, i))) for i in indices if not stop.is_set()]

    # The first call compiles, once and not in every thread.
    first = on_host(function(shared, take_rows(rows, 0)))
    parts = in_threads(run, np.array_split(np.arange(1, _row_count(rows)), cores()))
    return stack_rows([first, *(each for part in parts for each in part)])


def each_chunk(function: Any, shared: Any, rows: Any, size: int) -> Any:
    """Call `function(shared, chunk)` on chunks of `size` rows, and join the results by row.

    Use it in place of `each_row` when the function batches its rows itself. It can then take a
    gradient outside its `vmap`, which runs the solver forward only once.
    """
    count = _row_count(rows)
    chunks = chunks_of(count, size)

    def run(indices: np.ndarray, stop: Any) -> Any:
        return None if stop.is_set() else on_host(function(shared, take_rows(rows, indices)))

    if batching():
        results = each_row(function, shared, take_rows(rows, chunks))
    else:
        results = stack_rows(in_threads(run, chunks))
    return jax.tree.map(lambda x: x.reshape(chunks.size, *x.shape[2:])[:count], results)


def each_traced_row(function: Any, shared: Any, rows: Any, row_bytes: int) -> Any:
    """Call `function(shared, row)` for each row, where the call is under `jit`, `grad` or `vmap`.

    One row needs about `row_bytes` of memory.
    """
    count = _row_count(rows)
    size = _rows_at_once(count, row_bytes) if batching() else _lanes_for(count)
    return _chunk_by_chunk(function, size, shared, rows)


@functools.partial(jax.jit, static_argnums=(0, 1))
def _chunk_by_chunk(function: Any, size: int, shared: Any, rows: Any) -> Any:
    """Vectorise the function over `size` rows at a time, in one compiled loop."""
    count = _row_count(rows)
    chunks = take_rows(rows, chunks_of(count, size))
    if count <= size:
        return take_rows(sharded(function)(shared, take_rows(chunks, 0)), slice(count))
    # A gradient works each chunk out again, so that it holds one chunk's steps at a time.
    run_chunk = jax.checkpoint(lambda chunk: sharded(function)(shared, chunk), prevent_cse=False)
    results = jax.lax.map(run_chunk, chunks)
    return jax.tree.map(lambda x: x.reshape(x.shape[0] * size, *x.shape[2:])[:count], results)


def chunks_of(count: int, size: int) -> np.ndarray:
    """Return the numbers of `count` rows as [chunks, size], repeating the last to fill up."""
    return np.minimum(np.arange(size * math.ceil(count / size)), count - 1).reshape(-1, size)


def _lanes_for(count: int) -> int:
    """Choose a CPU's chunk size: small enough for its cache, and in whole vectors."""
    even_size = count / math.ceil(count / MOST_LANES)
    return 1 if count == 1 else _VECTOR_WIDTH * math.ceil(even_size / _VECTOR_WIDTH)


def _rows_at_once(count: int, row_bytes: int) -> int:
    """Choose a chunk size that keeps every device within its memory budget."""
    devices = jax.local_device_count()
    fits = min(max(1, memory_budget() // max(row_bytes, 1)), _LARGEST_CHUNK)
    return devices * min(fits, math.ceil(count / devices))


def in_batches(function: Callable[..., Any], shared: Any, rows: Any, row_bytes: int) -> Any:
    """Vectorise `function(shared, row)` over the rows, and return the results in NumPy.

    The rows go in chunks that keep each device within its memory budget. One needs `row_bytes`.
    """
    count = _row_count(rows)
    whole = None
    chunk = _rows_at_once(count, row_bytes)
    for first, indices in zip(range(0, count, chunk), chunks_of(count, chunk), strict=True):
        if batching() or count > chunk:
            part = sharded(function)(shared, take_rows(rows, indices))
        else:
            part = _one_batch(function, shared, take_rows(rows, indices))
        if whole is None:
            whole = jax.tree.map(lambda x: np.empty((count, *x.shape[1:]), x.dtype), part)
        for into, piece in zip(jax.tree.leaves(whole), jax.tree.leaves(part), strict=True):
            into[first : first + chunk] = np.asarray(piece)[: count - first]
    return whole


@program(calls=1, static=(0,))
def _one_batch(function: Callable[..., Any], shared: Any, rows: Any) -> Any:
    """Vectorise the function for a single call, which NumPy may run without compiling."""
    return jax.vmap(function, in_axes=(None, 0))(shared, rows)


@program(static=(0,))
def _one_chunk(function: Callable[..., Any], shared: Any, rows: Any) -> Any:
    """Vectorise the function for many calls, so it is always compiled."""
    return jax.vmap(function, in_axes=(None, 0))(shared, rows)


@functools.cache
def sharded(function: Callable[..., Any]) -> Callable[..., Any]:
    """Vectorise `function(shared, row)` over rows, and spread them over the devices.

    The number of rows must be a multiple of the number of devices.
    """
    batched = jax.vmap(function, in_axes=(None, 0))
    if jax.local_device_count() > 1:
        rows = PartitionSpec("rows")
        mesh = Mesh(np.array(jax.local_devices()), ("rows",))
        specs = (PartitionSpec(), rows)
        batched = jax.shard_map(batched, mesh=mesh, in_specs=specs, out_specs=rows, check_vma=False)
    return jax.jit(batched)


def memory_budget() -> int:
    """Return the bytes that a batch may use on each device. `JAXMAL_BATCH_MB` sets it."""
    megabytes = os.environ.get("JAXMAL_BATCH_MB", "")
    if megabytes.isdecimal():
        return int(megabytes) * 2**20
    limit = (jax.local_devices()[0].memory_stats() or {}).get("bytes_limit")
    return limit // 4 if limit else _DEFAULT_BUDGET_MEGABYTES * 2**20


def on_host(tree: Any) -> Any:
    """Convert every leaf of a pytree to a NumPy array."""
    return jax.tree.map(np.asarray, tree)


def stack_rows(trees: Any) -> Any:
    """Stack pytrees of one structure along a new first axis, in NumPy."""
    return jax.tree.map(lambda *parts: np.stack(parts), *trees)


def take_rows(rows: Any, index: Any) -> Any:
    """Index every array of a pytree along its first axis."""
    return jax.tree.map(lambda each: each[index], rows)


def _row_count(rows: Any) -> int:
    return len(jax.tree.leaves(rows)[0])
