"""The sheets of xlsx, xls and ods workbooks as grids of cells."""

import io
import re
import zipfile
import zlib

from python_calamine import CalamineError, CalamineWorkbook, SheetTypeEnum, SheetVisibleEnum

from jaxmal._core.errors import InputError, suggestion
from jaxmal.data import limits
from jaxmal.data.files.grid import Grid, check_size, grid_of, spelled
from jaxmal.data.text import fold, quoted

_ZIP, _OLE = b"PK\x03\x04", b"\xd0\xcf\x11\xe0"
WORKBOOK_MARKS = (_ZIP, _OLE)


def sheet_grids(raw: bytes, source: str, sheet: str | None) -> list[Grid]:
    """The chosen sheet, or else every visible one."""
    try:
        if raw.startswith(_ZIP):
            _check_unpacked_size(raw, source)
        workbook = CalamineWorkbook.from_filelike(io.BytesIO(raw))
        sheets = [s for s in workbook.sheets_metadata if s.typ == SheetTypeEnum.WorkSheet]
        if sheet is None:
            names = [s.name for s in sheets if s.visible == SheetVisibleEnum.Visible]
        else:
            names = [_chosen(sheet, [s.name for s in sheets], source)]
        return [
            _grid(workbook, name, f"{source}, sheet {quoted(name)}" if len(sheets) > 1 else source)
            for name in names
        ]
    except (CalamineError, zipfile.BadZipFile, zlib.error, EOFError, RuntimeError) as error:
        raise InputError(
            f"{source} cannot be opened as a workbook ({error}). If it is an archive, unpack "
            "it; if it is damaged or has a password, save a plain copy."
        ) from None


def _chosen(sheet: str, names: list[str], source: str) -> str:
    for name in names:
        if fold(name) == fold(sheet):
            return name
    if sheet.isdecimal() and 1 <= int(sheet) <= len(names):
        return names[int(sheet) - 1]
    raise InputError(f"{source} has no sheet {quoted(sheet)} (--sheet). {suggestion(sheet, names)}")


def _grid(workbook: CalamineWorkbook, name: str, source: str) -> Grid:
    sheet = workbook.get_sheet_by_name(name)
    last_row, last_column = sheet.end or (0, 0)
    check_size(last_row + 1, last_column + 1, source)
    rows = sheet.to_python(skip_empty_area=False)
    # A label merged over several rows belongs to each; a number would be counted twice.
    for (top, left), (bottom, _) in sheet.merged_cell_ranges or ():
        if bottom < len(rows) and left < len(rows[top]):
            label = rows[top][left]
            if not isinstance(label, int | float):
                for row in rows[top : bottom + 1]:
                    row[left] = label
    return grid_of(([spelled(cell) for cell in row] for row in rows), source, sheet=name)


def _check_unpacked_size(raw: bytes, source: str) -> None:
    """Sheets are loaded as full rectangles, so one stray cell far out could exhaust memory."""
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
