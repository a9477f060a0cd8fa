"""A hash of jaxmal's source, for whatever is kept between runs. The version changes too seldom."""

import contextlib
import hashlib
from pathlib import Path


def source_hash() -> str:
    root, digest = Path(__file__).parents[1], hashlib.sha256()
    for path in sorted(root.rglob("*.py")):
        with contextlib.suppress(OSError):
            digest.update(path.relative_to(root).as_posix().encode() + path.read_bytes())
    return digest.hexdigest()


SOURCE_HASH = source_hash()
