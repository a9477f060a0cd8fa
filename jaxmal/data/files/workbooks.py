"""Read the sheets of xlsx, xls and ods workbooks as grids of cells."""

import io
import re
import zipfile
import zlib
from collections.abc import Iterator

from python_calamine import (
    CalamineError,
    CalamineWorkbook,
    MergedCellsNotSupported,
    SheetTypeEnum,
    SheetVisibleEnum,
)

from jaxmal._core.errors import InputError, suggestion
from jaxmal.data import limits
from jaxmal.data.files.grid import Grid, build_grid, cell_text, check_size
from jaxmal.data.text import fold, quoted

# The first bytes of an xlsx or ods file, and of an xls file.
_ZIP, _OLE = b"PK\x03\x04", b"\xd0\xcf\x11\xe0"
WORKBOOK_MARKS = (_ZIP, _OLE)
EVERY_SHEET = "all"


def sheet_grids(raw: bytes, source: str, sheet: str | None, line_list: bool) -> list[Grid]:
    """Return a grid for each sheet that is chosen, or else for every visible one."""
    try:
        if raw.startswith(_ZIP):
            _check_unpacked_size(raw, source)
        workbook = CalamineWorkbook.from_filelike(io.BytesIO(raw))
        sheets = [s for s in workbook.sheets_metadata if s.typ == SheetTypeEnum.WorkSheet]
        names = chosen_sheets(sheet, [s.name for s in sheets], source) or [
            s.name for s in sheets if s.visible == SheetVisibleEnum.Visible
        ]
        grids = list[Grid]()
        cells = 0
        for name in names:
            where = f"{source}, sheet {quoted(name)}" if len(sheets) > 1 else source
            grids.append(
                build_grid(_sheet_rows(workbook, name, where), where, None, line_list, sheet=name)
            )
            cells += grids[-1].cells.size
            if cells > limits.MOST_CELLS:
                raise InputError(
                    f"{source} has more than the limit of {limits.MOST_CELLS:,} cells. Choose "
                    "fewer sheets with --sheet."
                )
        return grids
    except (CalamineError, zipfile.BadZipFile, zlib.error, EOFError, RuntimeError) as error:
        raise InputError(
            f"{source} cannot be opened as a workbook ({error}). If it is an archive, unpack "
            "it; if it is damaged or has a password, save a plain copy."
        ) from None


def chosen_sheets(wanted: str | None, names: list[str], source: str) -> list[str]:
    """Return the sheets that --sheet names or numbers, as in "2020 + 2021", or [] for "all"."""
    by_name = {str(at): name for at, name in enumerate(names, 1)}
    by_name |= {fold(name): name for name in names}
    # Exactly "all" is always every sheet, but "All" may be the name of one.
    means_every = fold(wanted or "") == EVERY_SHEET and EVERY_SHEET not in by_name
    if wanted is None or wanted == EVERY_SHEET or means_every:
        if len(names) > limits.MOST_SOURCES:
            raise InputError(
                f"{source} has {len(names):,} sheets, over the limit of {limits.MOST_SOURCES:,}. "
                "Choose some with --sheet."
            )
        return []
    parts = [wanted] if fold(wanted) in by_name else wanted.split(" + ")
    for part in parts:
        if fold(part) not in by_name:
            hint = suggestion(part, names)
            raise InputError(f"{source} has no sheet {quoted(part)} (--sheet). {hint}")
    return list(dict.fromkeys(by_name[fold(part)] for part in parts))


def _sheet_rows(workbook: CalamineWorkbook, name: str, source: str) -> Iterator[list[str]]:
    """Return a sheet's rows as text, with a merged label repeated on each of its rows."""
    try:
        sheet = workbook.get_sheet_by_name(name, load_merged_cells=True)
        merged = sheet.merged_cell_ranges or []
    except MergedCellsNotSupported:
        # The library cannot read which cells of an OpenDocument sheet are merged.
        sheet, merged = workbook.get_sheet_by_name(name, load_merged_cells=False), []
    last_row, last_column = sheet.end or (0, 0)
    check_size(last_row + 1, last_column + 1, source)
    rows = sheet.to_python(skip_empty_area=False)
    # A label merged over several rows belongs to each; a number would be counted twice.
    for (top, left), (bottom, _) in merged:
        if bottom < len(rows) and left < len(rows[top]):
            label = rows[top][left]
            if not isinstance(label, int | float):
                for row in rows[top : bottom + 1]:
                    row[left] = label
    return ([cell_text(cell) for cell in row] for row in rows)


def _check_unpacked_size(raw: bytes, source: str) -> None:
    """Refuse a workbook that unpacks too large, or that declares too large a sheet.

    Sheets are loaded as full rectangles, so one stray cell far out could exhaust memory.
    """
    with zipfile.ZipFile(io.BytesIO(raw)) as archive:
        if sum(part.file_size for part in archive.infolist()) > limits.MOST_UNPACKED_BYTES:
            raise InputError(
                f"{source} unpacks to more than the limit of "
                f"{limits.MOST_UNPACKED_BYTES // 10**6:,} MB. Save the sheet as CSV."
            )
        for name in archive.namelist():
            if re.fullmatch(r"xl/worksheets/[^/]+\.xml", name):
                with archive.open(name) as part:
                    head = part.read(4000)
                if corner := re.search(rb'dimension ref="\w+:([A-Z]+)(\d+)"', head):
                    letters = enumerate(reversed(corner[1]))
                    columns = sum((letter - ord("A") + 1) * 26**at for at, letter in letters)
                    check_size(int(corner[2]), columns, source)
