"""Read the JSON replies of DHIS2 and the DHS Program, and check that no page is missing."""

import json
from collections import Counter
from collections.abc import Iterator
from itertools import chain
from typing import Any

from jaxmal._core.errors import InputError
from jaxmal.data.files.grid import Grid, Page, build_grid, cell_text
from jaxmal.data.text import listed

# A data value set may state these once, for all of its values.
_SHARED = ("period", "orgUnit", "attributeOptionCombo")


def json_grid(text: str, source: str, line_list: bool) -> Grid:
    """Return the grid of DHIS2 analytics, a data value set, a DHS reply or a list of records.

    `source` names the file in messages, and `line_list` says that each row is a patient.
    """
    try:
        document = json.loads(text)
    except json.JSONDecodeError as error:
        raise InputError(f"{source}, line {error.lineno}: broken JSON ({error.msg}).") from None
    except (RecursionError, ValueError):
        raise InputError(f"{source} is JSON that is too deep or too large to read.") from None
    try:
        if isinstance(document, list):
            document = {"dataValues": document}
        elif "Data" in document:
            document = _dhs_reply(document, source)
        analytics = "headers" in document
        rows = _analytics_rows(document, source) if analytics else _value_rows(document)
        page = _page(document, len(document["rows" if analytics else "dataValues"]))
        return build_grid(rows, source, None, line_list, first_row=0, page=page)
    except (AttributeError, KeyError, TypeError):
        raise InputError(
            f"{source} is JSON, but neither DHIS2 analytics (with headers and rows), a DHIS2 "
            "data value set, a reply of the DHS Program's API, nor a list of records."
        ) from None


def _dhs_reply(document: dict[str, Any], source: str) -> dict[str, Any]:
    """Return a reply of the DHS Program's API as a data value set, unless it has more pages."""
    if (pages := cell_text(document.get("TotalPages", 1))) not in ("0", "1"):
        raise InputError(f"{source} is one page of {pages}. Ask for them all with perpage=5000.")
    return {"dataValues": document["Data"]}


def _value_rows(document: dict[str, Any]) -> Iterator[list[str]]:
    """Yield the header of a data value set, and then a row for each of its records."""
    shared = {name: document[name] for name in _SHARED if name in document}
    records = document["dataValues"]
    header = list(dict.fromkeys(chain(shared, *(record.keys() for record in records))))
    yield header
    for record in records:
        yield [cell_text(record.get(name, shared.get(name))) for name in header]


def _analytics_rows(document: dict[str, Any], source: str) -> Iterator[list[str]]:
    """Yield the header and the rows of DHIS2 analytics, with names in place of identifiers."""
    metadata = document.get("metaData") or {}
    items = (metadata.get("items") or {}).items()
    names = (metadata.get("names") or {}) | {uid: item.get("name") or uid for uid, item in items}
    headers = document["headers"]
    ids = [header["name"] for header in headers]
    titles = {"dx": "Data", "pe": "Period", "ou": "Organisation unit", "value": "Value"}
    # Periods keep their codes, which no language changes. Places keep theirs in a further
    # column, since two places may share a name.
    named = [i for i, name in enumerate(ids) if name not in ("pe", "value")]
    coded = [i for i, name in enumerate(ids) if name == "ou"]
    header = [titles.get(h["name"]) or cell_text(h.get("column") or h["name"]) for h in headers]
    yield header + ["Organisation unit ID"] * len(coded)
    for number, row in enumerate(document["rows"], 1):
        if not isinstance(row, list) or len(row) != len(ids):
            raise InputError(f"{source}, row {number}: it needs a cell for each of the headers.")
        cells = [cell_text(cell) for cell in row]
        cells += [cells[i] for i in coded]
        for i in named:
            cells[i] = cell_text(names.get(cells[i], cells[i]))
        yield cells


def _page(document: dict[str, Any], rows: int) -> Page | None:
    """Return which page of a longer reply a document is, or None if it has no pager."""
    pager = (document.get("metaData") or {}).get("pager") or document.get("pager")
    if not pager:
        return None
    number = pager.get("page", 1)
    total = pager.get("total") or None
    # Unless it is asked for totals, DHIS2 says only whether a page is the last, or nothing.
    pages = pager.get("pageCount") if total or pager.get("pageCount", 0) > 1 else None
    last = number >= pages if pages else rows < pager.get("pageSize", rows + 1)
    return Page(number, pages, rows, total, bool(pager.get("isLastPage", last)))


def check_pages(grids: list[Grid]) -> None:
    """Raise `InputError` if a page of a paged reply is not among the grids.

    The grids may hold the pages of several replies with the same totals, so pages are counted:
    each copy of a page needs a copy of the one before, and of the one after unless it is a last.
    """
    paged = [(grid.page, grid.source) for grid in grids if grid.page]
    for page, source in paged:
        same_reply = [
            other for other, _ in paged if (other.pages, other.total) == (page.pages, page.total)
        ]
        copies = Counter(other.number for other in same_reply)
        ending = sum(other.last and other.number == page.number for other in same_reply)
        lacking = []
        if page.number > 1 and copies[page.number - 1] < copies[page.number]:
            lacking.append(page.number - 1)
        if copies[page.number + 1] < copies[page.number] - ending:
            lacking.append(page.number + 1)
        if lacking:
            of = f"of {page.pages}" if page.pages else "of a longer reply"
            rows = f"{page.rows:,} of {page.total:,}" if page.total else f"{page.rows:,}"
            raise InputError(
                f"{source} is page {page.number} {of} ({rows} rows), and page "
                f"{listed(map(str, lacking))} is not given. Ask DHIS2 again with paging=false "
                "(skipPaging=true in older versions), or give every page as a file."
            )
