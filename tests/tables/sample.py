"""One clean table, and the means to write it in other ways."""

import csv
import datetime
import io

import numpy as np

import fastdyn as fd

PRODUCTS = ["007", "NA", "1E5", "Müsli, groß"]
DATES = [datetime.date(2024, 1, 1) + datetime.timedelta(weeks=week) for week in range(6)]
PERIODS = [day.isoformat() for day in DATES]
DEMAND = [
    [10, 0, 1250.5, 3, 0, 7],
    [0, 20, 5, 0, 1200000, 1],
    [4, 4, 0.25, 9, 8, 0],
    [1000, 2, 0, 0, 6, 30],
]


def wide(number=lambda value: value, date=lambda day: day.isoformat()):
    body = [[product, *map(number, row)] for product, row in zip(PRODUCTS, DEMAND, strict=True)]
    return [["Product", *map(date, DATES)], *body]


def columns(**spelling):
    rows = [list(row) for row in zip(*wide(**spelling), strict=True)]
    rows[0][0] = "Date"
    return rows


def long(**spelling):
    header, *body = wide(**spelling)
    lines = [[row[0], *cell] for row in body for cell in zip(header[1:], row[1:], strict=True)]
    return [["Product", "Date", "Quantity"], *lines]


LAYOUTS = [wide, columns, long]


def text(rows, **dialect):
    out = io.StringIO()
    csv.writer(out, **dialect).writerows(rows)
    return out.getvalue()


def read(content, **options):
    if isinstance(content, list):
        content = text(content)
    if isinstance(content, str):
        content = content.encode()
    return fd.read_demand(io.BytesIO(content), quiet=True, **options)


def notes(frame):
    return "\n".join(frame.attrs["notes"])


def assert_clean(frame):
    assert list(frame.index) == PRODUCTS
    assert list(frame.columns) == PERIODS
    np.testing.assert_array_equal(frame.to_numpy(), np.array(DEMAND), strict=True)


def workbook(sheets, kind="xlsx"):
    out = io.BytesIO()
    {"xlsx": _xlsx, "xls": _xls, "ods": _ods}[kind](sheets, out)
    return out.getvalue()


def _xlsx(sheets, out):
    import openpyxl

    book = openpyxl.Workbook()
    book.remove(book.active)
    for name, rows in sheets.items():
        sheet = book.create_sheet(name)
        for row in rows:
            sheet.append(row)
    book.save(out)


def _xls(sheets, out):
    import xlwt

    book, dated = xlwt.Workbook(), xlwt.easyxf(num_format_str="YYYY-MM-DD")
    for name, rows in sheets.items():
        sheet = book.add_sheet(name)
        for at, row in enumerate(rows):
            for column, cell in enumerate(row):
                if cell == "#REF!":
                    sheet.row(at).set_cell_error(column, 0x17)
                else:
                    sheet.write(at, column, cell, *[dated] * isinstance(cell, datetime.date))
    book.save(out)


def _ods(sheets, out):
    import pandas as pd

    with pd.ExcelWriter(out, engine="odf") as writer:
        for name, rows in sheets.items():
            rows = [row + [None] * (max(map(len, rows)) - len(row)) for row in rows]
            pd.DataFrame(rows).to_excel(writer, sheet_name=name, header=False, index=False)
