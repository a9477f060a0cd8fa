"""A hash of jaxmal's source, for whatever is kept between runs. The version changes too seldom."""

import contextlib
import hashlib
from pathlib import Path

from jaxmal._core.version import __version__

# Default values are in tables as well as in code, such as the prices and a country's menu.
_SUFFIXES = (".py", ".toml", ".csv")


def source_hash(root: Path = Path(__file__).parents[1]) -> str:
    """Hash the version, and every source file and table under `root`.

    Equal source has an equal hash on every system, since a cluster's workers must match it.
    """
    files = {x.relative_to(root).as_posix(): x for x in root.rglob("*") if x.suffix in _SUFFIXES}
    digest = hashlib.sha256(__version__.encode())
    for name, path in sorted(files.items()):
        with contextlib.suppress(OSError):
            digest.update(name.encode() + path.read_bytes().replace(b"\r\n", b"\n"))
    return digest.hexdigest()


SOURCE_HASH = source_hash()
# Tells apart two checkouts that have the same version.
EXACT_VERSION = f"{__version__}+{SOURCE_HASH[:16]}"
