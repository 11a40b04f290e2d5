"""What calamine does not tell: how large a sheet is before it is loaded, and which cells hold errors.

It reports `#REF!`, and a formula that was never calculated, as an empty cell, which would become zero demand.
"""

import io
import re
import zipfile
from xml.etree import ElementTree

from fastdyn.core.errors import InputError
from fastdyn.tables import limits
from fastdyn.tables.grid import column_at

Cells = dict[tuple[int, int], str]

_TOO_WIDE = "delete stray cells far from the table, or save it as CSV"
_PLACE = re.compile(rb'\br="([A-Z]+)(\d+)"')
_XLS_SHEET = re.compile(rb"\x09\x08\x10\x00\x00\x06[\x10\x20\x40]\x00")
# A BOOLERR record that holds an error, or a FORMULA record whose result is one.
_XLS_ERROR = re.compile(
    rb"\x05\x02\x08\x00(..)(.\x00)..[\x00\x07\x0f\x17\x1d\x24\x2a]\x01"
    rb"|\x06\x00..(..)(.\x00)..\x02\x00[\x00\x07\x0f\x17\x1d\x24\x2a]...\xff\xff",
    re.DOTALL,
)


def check_archive(data: bytes) -> None:
    if not data.startswith(b"PK"):
        limits.check(len(data), limits.WORKBOOK_BYTES, "bytes", "save it as CSV")
        return
    with zipfile.ZipFile(io.BytesIO(data)) as archive:
        size = sum(member.file_size for member in archive.infolist())
        limits.check(size, limits.WORKBOOK_BYTES, "bytes once unpacked", "save it as CSV")
        if not any(name.startswith("xl/") or name == "content.xml" for name in archive.namelist()):
            raise InputError("this zip archive is not a workbook; unpack it and give the table inside")


def error_cells(data: bytes, name: str, position: int) -> Cells:
    if not data.startswith(b"PK"):
        return _xls_errors(data, position)
    with zipfile.ZipFile(io.BytesIO(data)) as archive:
        if "content.xml" in archive.namelist():
            return _ods_errors(archive.read("content.xml"), position)
        if "xl/workbook.xml" not in archive.namelist():
            return {}
        xml = archive.read(_sheet_path(archive, name))
    _check_extent(xml)
    return _xlsx_errors(xml)


def _sheet_path(archive: zipfile.ZipFile, name: str) -> str:
    book = ElementTree.fromstring(archive.read("xl/workbook.xml"))
    sheet = {sheet.get("name"): sheet for sheet in book.iterfind(".//{*}sheet")}[name]
    links = ElementTree.fromstring(archive.read("xl/_rels/workbook.xml.rels"))
    link = _attribute(sheet, "id", "")
    target = {each.get("Id"): each.get("Target", "") for each in links}[link]
    return target[1:] if target.startswith("/") else f"xl/{target}"


def _attribute(element: ElementTree.Element, name: str, default: str) -> str:
    return next((value for key, value in element.items() if key.endswith("}" + name)), default)


def _check_extent(xml: bytes) -> None:
    """calamine fills the whole rectangle, so one far cell in a tiny file could exhaust memory."""
    declared = re.search(rb'dimension ref="\w+:([A-Z]+)(\d+)"', xml[:4096])
    if declared and (column_at(declared[1].decode()) + 1) * int(declared[2]) <= limits.SHEET_CELLS:
        return
    # Cells that are only formatted count in the declared size, but are not loaded.
    height, names = 0, {b"A"}
    for cell in re.finditer(rb' r="([A-Z]+)(\d+)"[^>/]*>', xml):
        names.add(cell[1])
        height = max(height, int(cell[2]))
    width = max(column_at(name.decode()) for name in names) + 1
    limits.check(height * width, limits.SHEET_CELLS, "cells", _TOO_WIDE)


def _xlsx_errors(xml: bytes) -> Cells:
    cells = {}
    for found in re.finditer(rb' t="e"', xml):
        start = xml.rfind(b"<", 0, found.start())
        value = re.search(rb">(#[^<]*)<", xml[start : start + 2000])
        if place := _PLACE.search(xml, start, xml.find(b">", start)):
            cells[int(place[2]) - 1, column_at(place[1].decode())] = value[1].decode() if value else "#ERROR"
    for found in re.finditer(rb"</f>(?:<v ?/>|<v></v>)?</c>", xml):
        start = max(xml.rfind(b"<c ", 0, found.start()), 0)
        tag = xml[start : xml.find(b">", start)]
        if b't="str"' not in tag and (place := _PLACE.search(tag)):
            cells[int(place[2]) - 1, column_at(place[1].decode())] = "#formula never calculated"
    return cells


def _xls_errors(data: bytes, position: int) -> Cells:
    starts = [found.start() for found in _XLS_SHEET.finditer(data)] + [len(data)]
    if position + 1 >= len(starts):
        return {}
    cells = {}
    for found in _XLS_ERROR.finditer(data, starts[position], starts[position + 1]):
        row, column = (int.from_bytes(part, "little") for part in found.groups() if part)
        cells[row, column] = "#ERROR"
    return cells


def _ods_errors(xml: bytes, position: int) -> Cells:
    if b'value-type="error"' not in xml:
        return {}
    table = ElementTree.fromstring(xml).findall(".//{*}spreadsheet/{*}table")[position]
    cells, row = {}, 0
    for line in table.iterfind(".//{*}table-row"):
        column = 0
        for cell in line:
            if "error" in cell.attrib.values():
                cells[row, column] = "".join(cell.itertext()).strip() or "#ERROR"
            column += int(_attribute(cell, "number-columns-repeated", "1"))
        row += int(_attribute(line, "number-rows-repeated", "1"))
    return cells
