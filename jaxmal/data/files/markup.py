"""Read the tables of HTML and of Excel's XML, which reporting systems save under the name .xls."""

import re
from dataclasses import dataclass, field
from html.parser import HTMLParser

from jaxmal._core.errors import InputError
from jaxmal.data.files.grid import Grid, build_grid, cell_text, check_size
from jaxmal.data.files.workbooks import chosen_sheets
from jaxmal.data.text import quoted

_ROWS, _CELLS = ("tr", "row"), ("td", "th", "cell")
_BLOCKS = ("p", "div", "br", "caption", "li", "h1", "h2", "h3", "h4", "h5", "h6")
_UNSEEN = ("script", "style", "title", "sup", "comment", "documentproperties", "worksheetoptions")
_HIDDEN = re.compile(r"display:\s*none|(?:^| )(?:\w+-)?hidden(?: |$)")
_SPACES = re.compile(r"[ \t\r\n]+")

Attributes = dict[str, str | None]


@dataclass
class _ParsedTable:
    """The rows of one table so far, and the attributes and text of the cell that is open."""

    name: str
    rows: list[list[str]]
    # By column, the last row of a cell that runs down over several, and its label.
    running: dict[int, tuple[int, str]] = field(default_factory=dict)
    cell: Attributes | None = None
    text: list[str] = field(default_factory=list)


def markup_grids(text: str, source: str, sheet: str | None, line_list: bool) -> list[Grid]:
    """Return a grid for each table. The lines of text above a table become its titles."""
    parser = _Parser(source)
    parser.feed(text)
    parser.close()
    if parser.open:
        raise InputError(f"{source} ends in the middle of a table. Download it again.")
    tables = {table.name: table for table in parser.tables if any(map(any, table.rows))}
    if not tables:
        raise InputError(
            f"{source} is HTML or XML with no table in it. It may be a login page, or point to "
            "other files. Export the table again, as CSV or xlsx."
        )
    return [
        build_grid(
            tables[name].rows,
            f"{source}, table {quoted(name)}" if len(tables) > 1 else source,
            line_list=line_list,
            sheet=name,
        )
        for name in chosen_sheets(sheet, list(tables), source) or tables
    ]


class _Parser(HTMLParser):
    """A parser that collects the tables of HTML or SpreadsheetML in `tables`."""

    def __init__(self, source: str) -> None:
        super().__init__()
        self.source = source
        self.tables: list[_ParsedTable] = []
        self.open: list[_ParsedTable] = []
        self.above: list[str] = []
        self.sheet = self.unseen = ""

    def handle_starttag(self, tag: str, attrs: list[tuple[str, str | None]]) -> None:
        tag = tag.removeprefix("ss:")
        attributes = {name.removeprefix("ss:"): value for name, value in attrs}
        if self.unseen:
            return
        if tag in _UNSEEN:
            self.unseen = tag
        elif tag == "worksheet":
            self.sheet = attributes.get("name") or ""
        elif tag == "table":
            lines = filter(str.strip, "".join(self.above).split("\0"))
            name = self.sheet or f"Table {len(self.tables) + 1}"
            self.tables.append(_ParsedTable(name, [[line] for line in lines]))
            self.open.append(self.tables[-1])
            self.above = []
        elif self.open and tag in (*_ROWS, "caption"):
            self._close_cell()
            table = self.open[-1]
            skipped = max(_integer_attribute(attributes, "index") - len(table.rows) - 1, 0)
            check_size(len(table.rows) + skipped, 1, self.source)
            table.rows += [[] for _ in range(skipped + 1)]
            table.cell = {} if tag == "caption" else None
        elif self.open and tag in _CELLS:
            self._close_cell()
            self.open[-1].cell = attributes
        elif self.open and tag == "data" and (cell := self.open[-1].cell) is not None:
            cell["type"] = attributes.get("type")
        elif tag in _BLOCKS:
            self._end_line()

    def handle_endtag(self, tag: str) -> None:
        tag = tag.removeprefix("ss:")
        if self.unseen:
            self.unseen = "" if tag == self.unseen else self.unseen
        elif self.open and tag in ("table", "caption", *_ROWS, *_CELLS):
            self._close_cell()
            if tag == "table":
                self.open.pop()
        elif tag in _BLOCKS:
            self._end_line()

    def handle_data(self, data: str) -> None:
        if self.unseen:
            return
        if not self.open:
            self.above.append(data)
        elif self.open[-1].cell is not None:
            self.open[-1].text.append(data)

    def _end_line(self) -> None:
        """Record a line break: a space within a cell, or a NUL between the lines above a table."""
        self.handle_data(" " if self.open else "\0")

    def _close_cell(self) -> None:
        """Append the open cell to its row, allowing for cells that span rows or columns."""
        table = self.open[-1]
        cell = table.cell
        text = _SPACES.sub(" ", "".join(table.text)).strip(" ")
        table.cell = None
        table.text = []
        # DHIS2 keeps a hidden cell wherever another one spans it.
        if cell is None or _HIDDEN.search(f"{cell.get('style')} {cell.get('class')}"):
            return
        # Excel's 1.204 is a decimal, and must not later be read as 1,204.
        if cell.get("type") == "Number" and re.fullmatch(r"-?\d+\.\d{3}", text):
            text = cell_text(float(text))
        if not table.rows:
            table.rows.append([])
        row = table.rows[-1]
        at = len(table.rows)
        across = max(
            _integer_attribute(cell, "colspan"), _integer_attribute(cell, "mergeacross") + 1
        )
        down = max(_integer_attribute(cell, "rowspan"), _integer_attribute(cell, "mergedown") + 1)
        index = _integer_attribute(cell, "index")
        check_size(at, max(len(row), index) + across, self.source)
        # Pass the columns that cells above run down into, and any that Excel's "index" skips.
        while True:
            last, label = table.running.get(len(row), (0, ""))
            if last < at and len(row) + 1 >= index:
                break
            row.append(label if last >= at else "")
        for piece in [text] + [""] * (across - 1):
            if down > 1:
                # A label belongs to each of its rows; a count would be counted twice.
                is_count = row and re.fullmatch(r"(?!(?:19|20)\d\d$)[\d.,\s]+", piece)
                table.running[len(row)] = at + down - 1, "" if is_count else piece
            row.append(piece)


def _integer_attribute(attributes: Attributes, name: str) -> int:
    """Return an attribute such as "colspan" as a whole number, or 0 if it is not one."""
    text = (attributes.get(name) or "").strip()
    return int(text) if text.isdecimal() and len(text) < 10 else 0
