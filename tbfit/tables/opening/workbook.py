"""The sheets of xlsx, xls and ods workbooks."""

import io
import re
import zipfile
import zlib
from datetime import date, datetime
from xml.parsers import expat

from python_calamine import CalamineError, CalamineWorkbook, SheetTypeEnum, SheetVisibleEnum

from tbfit.errors import InputError, suggest
from tbfit.tables.opening.grid import Grid, StoredFraction, check_bytes, check_cells, column_number
from tbfit.tables.words import key

ZIP, OLD_EXCEL = b"PK\x03\x04", b"\xd0\xcf\x11\xe0"
FILLED_CELL = re.compile(rb"""<(?:\w+:)?c\s[^>]*?\br=["']([A-Z]+)(\d+)["'][^>]*(?<!/)>(?!</)""")
DAMAGE = (CalamineError, zipfile.BadZipFile, zlib.error, expat.ExpatError, EOFError, ValueError)


def is_workbook(content: bytes) -> bool:
    return content.startswith((ZIP, OLD_EXCEL))


def read_sheets(content: bytes, place: str, sheets: tuple[str, ...]) -> list[Grid]:
    """The sheets with these names, or else every sheet that is not hidden."""
    try:
        if content.startswith(ZIP):
            _check_unpacked(content, place)
        book = CalamineWorkbook.from_filelike(io.BytesIO(content))
        grids = []
        cells = 0
        for name in _chosen(book, place, sheets):
            found = book.get_sheet_by_name(name)
            last_row, last_column = found.end or (0, 0)
            cells += (last_row + 1) * (last_column + 1)
            check_cells(place, cells)
            rows = found.to_python(skip_empty_area=False) if found.end else []
            grids.append(Grid(place, [list(map(_text, row)) for row in rows], sheet=name))
    except (*DAMAGE, RuntimeError) as error:
        cause = f"this is no workbook, or it is damaged or has a password ({error})"
        fix = "Open it in your spreadsheet and save it again as xlsx or CSV, with no password."
        raise InputError(place, cause, fix) from None
    return grids


def _chosen(book: CalamineWorkbook, place: str, wanted: tuple[str, ...]) -> list[str]:
    sheets = [sheet for sheet in book.sheets_metadata if sheet.typ == SheetTypeEnum.WorkSheet]
    names = [sheet.name for sheet in sheets]
    if not wanted:
        return [sheet.name for sheet in sheets if sheet.visible == SheetVisibleEnum.Visible]
    return list(dict.fromkeys(sheet_named(name, names, place) for name in wanted))


def sheet_named(wanted: str, names: list[str], place: str) -> str:
    if wanted in names:
        return wanted
    for name in names:
        if key(name) == key(wanted):
            return name
    raise InputError(place, f'there is no sheet "{wanted}"', suggest(wanted, names))


def _text(cell: object) -> str:
    if isinstance(cell, float):
        # Spreadsheets show 15 digits; a formula's error lies beyond them.
        cell = float(f"{cell:.15g}")
        return str(int(cell)) if cell.is_integer() else StoredFraction(cell)
    if isinstance(cell, datetime):
        cell = cell.date()
    return cell.isoformat() if isinstance(cell, date) else str(cell)


def _check_unpacked(content: bytes, place: str) -> None:
    """The library makes room for a sheet's whole rectangle at once, so measure it beforehand."""
    with zipfile.ZipFile(io.BytesIO(content)) as archive:
        parts = archive.infolist()
        check_bytes(place, sum(part.file_size for part in parts), "the workbook, unpacked,")
        for part in parts:
            if part.filename == "content.xml":
                _check_ods(archive.read(part), place)
            elif "worksheets/" in part.filename and part.filename.endswith(".xml"):
                height = width = 0
                for cell in FILLED_CELL.finditer(archive.read(part)):
                    height = max(height, int(cell[2]))
                    width = max(width, column_number(cell[1].decode()) + 1)
                    check_cells(place, height * width)


def _check_ods(xml: bytes, place: str) -> None:
    """In ods a few bytes can repeat a cell a million times. Empty padding does not count."""
    row = column = height = width = in_earlier_sheets = 0

    def opened(tag: str, attributes: dict[str, str]) -> None:
        nonlocal row, column, height, width, in_earlier_sheets
        if tag == "table:table":
            in_earlier_sheets += height * width
            row = height = width = 0
        elif tag == "table:table-row":
            row += int(attributes.get("table:number-rows-repeated", 1))
            column = 0
        elif tag.endswith("table-cell"):
            column += int(attributes.get("table:number-columns-repeated", 1))
            if any(name.startswith("office:") for name in attributes):
                height = row
                width = max(width, column)
                check_cells(place, in_earlier_sheets + height * width)

    parser = expat.ParserCreate()
    parser.StartElementHandler = opened
    parser.Parse(xml, True)
