"""Writing results so that nothing is overwritten unasked and nothing is left half written."""

import contextlib
import csv
import io
import json
import os
import secrets
import shutil
from collections.abc import Iterator, Mapping, Sequence
from pathlib import Path
from typing import TYPE_CHECKING, Any

from jaxmal._core.errors import InputError
from jaxmal._core.summaries import plain
from jaxmal.data.files.spreadsheet import as_text, csv_quoted

if TYPE_CHECKING:
    import pandas as pd

SCRATCH_PREFIX = ".writing-"


def to_json(content: Any) -> str:
    """Return a result as indented JSON, with arrays and dataclasses as plain lists and objects."""
    return json.dumps(plain(content), indent=2, allow_nan=False) + "\n"


def to_csv(table: "pd.DataFrame", marked: bool = False) -> str:
    """Return a table as CSV, with its text kept from running as a formula in a spreadsheet.

    With `marked`, text that is not ASCII begins with a byte-order mark, so that Excel reads it as
    UTF-8.
    """
    table, text_columns = table.copy(), table.select_dtypes(exclude="number").columns
    table[text_columns] = table[text_columns].map(
        lambda cell: as_text(cell) if isinstance(cell, str) else cell
    )
    # pandas formats the cells, but cannot be told to quote those that hold a semicolon.
    formatted = table.rename(columns=as_text).to_csv(
        index=False, float_format="%.12g", lineterminator="\r\n"
    )
    rows = csv.reader(io.StringIO(formatted, newline=""))
    text = "".join(",".join(map(csv_quoted, row)) + "\n" for row in rows)
    return "\ufeff" + text if marked and not text.isascii() else text


def check_file(path: Path, force: bool) -> None:
    """Refuse a file that cannot be written, or that exists already unless `force` is set."""
    if path.is_dir():
        raise InputError(f"{path}: is a folder. Name a file.")
    if path.exists() and not force:
        raise InputError(f"{path}: already exists. Give --force to replace it, or another name.")
    _check_writable(path.parent)


def check_folder(folder: Path, force: bool) -> None:
    """Refuse a folder that cannot be written to, or that is not empty unless `force` is set."""
    if folder.is_dir() and any(folder.iterdir()) and not force:
        raise InputError(
            f"{folder}: is not empty. Give --force to replace the results in it, or another folder."
        )
    _check_writable(folder)


def _check_writable(folder: Path) -> None:
    """Try writing in a folder or its nearest existing parent, so as to fail before a long run."""
    nearest = next(each for each in (folder, *folder.absolute().parents) if os.path.lexists(each))
    if not nearest.is_dir():
        raise InputError(f"{nearest}: is a file, so nothing can be saved in it.")
    try:
        _new_scratch(nearest).rmdir()
    except OSError as error:
        raise InputError(f"{nearest}: cannot be written to: {error.strerror}.") from None


def _new_scratch(folder: Path) -> Path:
    # On Windows, `tempfile` retries for hours where it may not write. And files made in its folders
    # can be read by their owner alone, even after they are moved.
    scratch = folder / f"{SCRATCH_PREFIX}{secrets.token_hex(4)}"
    scratch.mkdir()
    return scratch


@contextlib.contextmanager
def staged(folder: Path, replacing: Sequence[str] = (), rescue: bool = True) -> Iterator[Path]:
    """Yield a scratch folder, whose files move into `folder` once all of them are written.

    The old files named in `replacing` are removed. The first of those names is removed first and
    arrives last, so its presence shows that the set is whole and from one run. If a file cannot be
    replaced, the old ones stay, and with `rescue` the new ones are kept in a folder that the error
    names.
    """
    with contextlib.ExitStack() as undo:
        if not folder.exists():
            folder.mkdir(parents=True, exist_ok=True)
            undo.callback(_remove_if_empty, folder)
        scratch = _new_scratch(folder)
        undo.callback(shutil.rmtree, scratch, ignore_errors=True)
        yield scratch
        try:
            _move_in(scratch, folder, replacing)
        except OSError as error:
            if not rescue:
                raise
            undo.pop_all()
            kept = scratch
            with contextlib.suppress(OSError):
                kept = scratch.rename(_sibling(scratch, "unsaved-"))
            cause = f"{error.strerror}. What could not be saved there is in {kept}"
            raise OSError(error.errno, cause, error.filename) from None


def _move_in(scratch: Path, folder: Path, replacing: Sequence[str]) -> None:
    """Move all of the scratch folder's files into `folder`, or else undo every move.

    A move can fail midway, since Windows lets nobody replace, move or delete a file that Excel has
    open.
    """
    new = sorted((file.name for file in scratch.iterdir()), key=lambda name: name in replacing[:1])
    names = dict.fromkeys([*replacing, *new])
    aside = _sibling(scratch, "replaced-")
    # A lone file is replaced in one step, so that it is never missing.
    old = [name for name in names if len(names) > 1 and (folder / name).is_file()]
    moves = [(name, folder, aside) for name in old] + [(name, scratch, folder) for name in new]
    if old:
        aside.mkdir()
    for done, (name, source, target) in enumerate(moves):
        try:
            (source / name).replace(target / name)
        except OSError as error:
            cause = f"cannot be replaced ({error.strerror}). Close any program that has it open"
            try:
                for moved, origin, place in reversed(moves[:done]):
                    (place / moved).rename(origin / moved)
            except OSError:
                cause += f". Earlier files that could not be put back are in {aside}"
            _remove_if_empty(aside)
            raise OSError(error.errno, cause, str(folder / name)) from None
    shutil.rmtree(aside, ignore_errors=True)


def _sibling(scratch: Path, prefix: str) -> Path:
    """Return the path of a sibling of the scratch folder, whose name has another prefix."""
    return scratch.with_name(scratch.name.replace(SCRATCH_PREFIX, prefix))


def _remove_if_empty(folder: Path) -> None:
    with contextlib.suppress(OSError):
        folder.rmdir()


def write_together(
    folder: Path, files: Mapping[str, bytes], replacing: Sequence[str] = (), rescue: bool = True
) -> None:
    """Write files by name, so that all of them arrive or none. The options are `staged`'s."""
    with staged(folder, replacing, rescue) as scratch:
        for name, content in files.items():
            (scratch / name).write_bytes(content)


def write_text(path: Path, text: str, rescue: bool = True) -> None:
    """Write a UTF-8 file in one step, so that it is never left half written."""
    with staged(path.parent, rescue=rescue) as scratch:
        (scratch / path.name).write_text(text, encoding="utf-8", newline="")


def read_json(path: Path) -> Any:
    """Read a JSON file. Whatever is wrong with its content, the error is a `ValueError`."""
    try:
        return json.loads(path.read_bytes())
    except RecursionError:
        raise ValueError("it is nested too deeply") from None
