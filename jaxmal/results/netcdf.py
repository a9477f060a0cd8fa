"""A posterior as the bytes of a netCDF file.

xarray takes a fifth of a second to lay a file out, whatever its size. The fits of many places have
one layout, so the first file is kept, and each later one is a copy of it with its own numbers.
"""

import contextlib
import io
import sys
from typing import Any

import xarray as xr

# The largest file to keep, in bytes. A larger posterior takes far longer to draw than to save.
_LARGEST_KEPT = 2**21
_MOST_KEPT = 8
# The first file of each layout.
_kept: dict[str, bytes] = {}


def to_netcdf(tree: xr.DataTree) -> bytes:
    """Return the bytes that `tree.to_netcdf` gives with the h5netcdf engine."""
    variables = {
        f"{node.path}/{name}": each
        for node in tree.subtree
        for name, each in node.to_dataset(inherit=False).variables.items()
    }
    # A fresh fit has neither attributes nor encodings, which would change what is written.
    described: list[Any] = [*tree.subtree, *variables.values()]
    plain = not any(x.attrs or x.encoding for x in described)
    if not plain or tree.nbytes > _LARGEST_KEPT:
        return _by_xarray(tree)
    numbers = {path: x for path, x in variables.items() if x.dtype.kind in "bif"}
    # Only numbers are refilled, so any other values, such as labels, count as part of the layout.
    layout = repr(
        [(node.path, [*node.coords]) for node in tree.subtree]
        + [(k, x.sizes, x.dtype, k in numbers or x.values.tolist()) for k, x in variables.items()]
    )
    if layout in _kept:
        return _refilled(_kept[layout], numbers)
    content = _by_xarray(tree)
    if len(_kept) < _MOST_KEPT:
        _kept[layout] = content
    return content


def _by_xarray(tree: xr.DataTree) -> bytes:
    # Beside a dask cluster, xarray would ask it for a lock on a file that is only in memory.
    dask = sys.modules.get("dask")
    with dask.config.set(scheduler="synchronous") if dask else contextlib.nullcontext():
        return bytes(tree.to_netcdf(engine="h5netcdf"))


def _refilled(earlier: bytes, numbers: dict[str, xr.Variable]) -> bytes:
    """Return a copy of an earlier file of the same layout, with these variables' numbers in it."""
    import h5py

    stream = io.BytesIO(earlier)
    with h5py.File(stream, "r+") as file:
        for path, each in numbers.items():
            file[path][...] = each.values.astype(file[path].dtype)
    return stream.getvalue()
