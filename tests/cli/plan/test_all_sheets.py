"""One workbook for every table, as a planner would type it."""

from pathlib import Path

import openpyxl
import pytest

from tests.cli.running import EXAMPLE, plan, refusal, run

SHEETS = {
    "Notes": [["Ask Kim about Easter"]],
    "Forecast": [["Product", "2027-W01", "2027-W02", "2027-W03"], ["Jar", 10, 20, 30]],
    "Items": [["Item", "Setup cost", "Holding cost", "Cost each"], ["Jar", 50, 1, 2], ["Wax", 5, 1, 0]],
    "What goes in": [["Product", "Ingredient", "Quantity"], ["Jar", "Wax", 2]],
    "Open orders": [["Item", "Due", "Quantity"], ["Jar", "2027-W01", 10]],
    "Times": [["Product", "Machine", "Changeover (min)", "Minutes each"], ["Jar", "Line", 30, 6]],
    "Machines": [["Machine", "Hours a week"], ["Line", 9]],
}


def workbook(sheets):
    book = openpyxl.Workbook()
    book.remove(book.active)
    for name, rows in sheets.items():
        sheet = book.create_sheet(name)
        for row in rows:
            sheet.append(row)
    book.save("all.xlsx")
    return "all.xlsx"


def test_it_is_a_flag_for_each_table():
    path = workbook(SHEETS)
    flags = [
        word for name in ("items", "bom", "receipts", "routing", "resources") for word in (f"--{name}", path)
    ]
    found, spelled = plan(path, "--all-sheets", "--json").json, plan(path, *flags, "--json").json
    assert found["objective"] == spelled["objective"] == 50 + 30 + 2 * 50 + 5
    assert found["resources"][0]["load"] == pytest.approx([0, 5.5, 0])
    assert found["warnings"] == ["left out the sheet Notes; a flag such as --items-sheet NAME uses one"]


def test_a_flag_that_is_given_comes_first():
    path = workbook(SHEETS | {"Dear": [["Item", "Setup cost", "Holding cost"], ["Jar", 1, 9], ["Wax", 0, 9]]})
    Path("none.csv").write_text("product,period,quantity\n")
    found = plan(path, "--all-sheets", "--items-sheet", "dear", "--receipts", "none.csv", "--json").json
    assert found["objective"] == 3 and "Notes, Items, Open orders;" in found["warnings"][0]


def test_what_is_unclear_is_refused():
    assert "give --items-sheet NAME" in refusal(workbook(SHEETS | {"Parts": SHEETS["Items"]}), "--all-sheets")
    unnamed = {name.replace("Forecast", "Spring"): rows for name, rows in SHEETS.items()}
    assert "give --sheet NAME" in refusal(workbook(unnamed), "--all-sheets")
    assert plan("all.xlsx", "--all-sheets", "--sheet", "Spring", "--json").json["objective"] == 185
    assert "leave out --all-sheets" in refusal(EXAMPLE, "--all-sheets")
    assert "no file" in refusal("-", "--all-sheets")


def test_unnamed_items_are_known_by_their_columns():
    path = workbook({"Spring": SHEETS["Forecast"], "Stock": SHEETS["Items"]})
    for more in ([], ["--items-sheet", 2]):
        assert plan(path, "--all-sheets", *more, "--json").json["objective"] == 240
    assert "no sheet is called 'Stok'" in refusal(path, "--all-sheets", "--items-sheet", "Stok")
    assert path in refusal(path, "--all-sheets", "-o", path)


def test_one_sheet_is_the_demand():
    path = workbook({"Tabelle1": SHEETS["Forecast"]})
    assert plan(path, "--all-sheets", "--setup", 1, "--holding", 9, "--json").json["objective"] == 3


def test_a_sheet_named_for_its_table_settles_a_tie():
    path = workbook(SHEETS)
    assert plan(path, "--items", path, "--json").json["objective"] == 2 * 50 + 20 + 2 * 60


def test_a_missing_cost_points_to_the_columns_of_the_items():
    path = workbook(SHEETS | {"Items": [["Item", "Per run", "Holding cost"], ["Jar", 50, 1]]})
    assert "--column setup=NAME" in refusal(path, "--items", path)


@pytest.mark.parametrize(("lot", "frozen", "is_warned"), [(10, 1, True), (11, 1, False), (10, 0, False)])
def test_an_open_order_that_is_also_frozen_gets_a_warning(lot, frozen, is_warned):
    Path("old.csv").write_text(f"product,period,quantity\nJar,2027-W01,{lot}\n")
    found = run(
        "plan", workbook(SHEETS), "--all-sheets", "--start", "old.csv", "--freeze", frozen, "--json"
    ).json
    assert any("both arrive" in warning for warning in found["warnings"]) == is_warned
