"""Keep traced functions ("programs") on disk, so that a later run need not trace them again.

JAX's own cache holds the compiled code, but JAX looks there only after tracing.

An entry's name is a hash of all that its program can depend on: jaxmal's source, the libraries'
versions, JAX's settings, and the structure, shapes and static values of the arguments. Nothing is
kept for arguments that hold a class or a function of the user's, whose source is not in that hash.
"""

import contextlib
import functools
import hashlib
import io
import os
import pickle
import sys
import tempfile
from collections.abc import Iterator
from importlib import metadata
from pathlib import Path
from typing import Any, NamedTuple

import jax
from filelock import FileLock

from jaxmal._core.settings import own_cache
from jaxmal._core.source import SOURCE_HASH, source_hash

_LIBRARIES = ("jax", "jaxlib", "numpy", "scipy", "equinox", "diffrax", "numpyro", "optax")
_KNOWN_CODE = {*_LIBRARIES, "jaxmal", "builtins", "collections", "copyreg", "datetime"}
_ENVIRONMENT = ("XLA_FLAGS", "EQX_ON_ERROR")
_MOST_BYTES = 2**28
_LONGEST_WAIT_SECONDS = 120
_UNPICKLABLE = (pickle.PicklingError, TypeError, AttributeError, ValueError, NotImplementedError)


class Entry(NamedTuple):
    """One program's file. It begins with a hash of its name and content, so that damage shows."""

    path: Path

    def read(self) -> Any:
        """Return the content and mark it as used, or return None if it is missing or damaged."""
        try:
            whole = self.path.read_bytes()
            os.utime(self.path)
        except OSError:
            return None
        seal, body = whole[:32], whole[32:]
        return pickle.loads(body) if seal == self._seal(body) else None

    def write(self, content: Any) -> None:
        """Save the content if possible. A failure, such as a full disk, only costs time later."""
        # After an edit, modules that were imported late may not be those that were hashed.
        if source_hash() != SOURCE_HASH:
            return
        with contextlib.suppress(OSError, *_UNPICKLABLE):
            body = pickle.dumps(content)
            with tempfile.NamedTemporaryFile(dir=self.path.parent, delete=False) as file:
                file.write(self._seal(body) + body)
            Path(file.name).replace(self.path)
            _trim(self.path.parent)

    @contextlib.contextmanager
    def claimed(self) -> Iterator[None]:
        """Wait for any other process that is making this program, and have later ones wait too.

        Workers would otherwise all compile it at once. Without the lock, only that time is lost.
        """
        path = self.path.with_suffix(".lock")
        with contextlib.ExitStack() as stack:
            stack.callback(_remove, path)
            # A timeout is an OSError too.
            with contextlib.suppress(OSError, NotImplementedError):
                stack.enter_context(FileLock(path, _LONGEST_WAIT_SECONDS))
            yield

    def _seal(self, body: bytes) -> bytes:
        return hashlib.sha256(self.path.name.encode() + body).digest()


def described(*details: Any) -> bytes | None:
    """Serialise the details of a call, or return None if they may hold a user's own code."""
    try:
        return _key(details)
    except (*_UNPICKLABLE, RecursionError):
        return None


def entry(name: str, description: bytes) -> Entry | None:
    """Return the entry for a call, or None if the function's programs may not be kept.

    `name` is the function's full name, and `description` is from `described`.
    """
    folder = own_cache("programs")
    # A lambda or a local function has "<" in its name, and may share that name with another.
    if folder is None or not name.startswith("jaxmal.") or "<" in name:
        return None
    if not hasattr(jax.config, "values"):
        # Without JAX's settings in its name, an entry could be used under other settings.
        return None
    settings = sorted((key, str(value)) for key, value in jax.config.values.items())
    environment = SOURCE_HASH, _versions(), settings, [*map(os.environ.get, _ENVIRONMENT)]
    key = _key((environment, name, description))
    return Entry(folder / f"{name.rpartition('.')[2]}-{hashlib.sha256(key).hexdigest()}")


class _KnownCodePickler(pickle.Pickler):
    """A pickler that refuses whatever is defined outside jaxmal and its libraries."""

    def reducer_override(self, value: Any) -> Any:
        module = getattr(value, "__module__", None) or type(value).__module__
        if module.partition(".")[0] not in _KNOWN_CODE:
            raise pickle.PicklingError(module)
        return NotImplemented


def _key(value: Any) -> bytes:
    stream = io.BytesIO()
    pickler = _KnownCodePickler(stream)
    # With no memo, the bytes do not depend on which equal values are one object.
    pickler.fast = True
    pickler.dump(value)
    return stream.getvalue()


def _remove(path: Path) -> None:
    with contextlib.suppress(OSError):
        path.unlink()


def _trim(folder: Path) -> None:
    """Delete the least recently used files, until the folder is within its size limit."""
    files = [(path.stat(), path) for path in folder.iterdir()]
    total = 0
    for status, path in sorted(files, key=lambda file: -file[0].st_mtime):
        total += status.st_size
        if total > _MOST_BYTES:
            path.unlink(missing_ok=True)


@functools.cache
def _versions() -> list[str]:
    return [sys.version, *map(metadata.version, _LIBRARIES)]
