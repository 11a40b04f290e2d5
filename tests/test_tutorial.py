"""The tutorial shows the example's own sheets, and what its commands print."""

import re
import shlex
import shutil

import openpyxl

from tests.cli.running import ROOT, run

TEXT = (ROOT / "docs" / "tutorial.md").read_text()


def test_its_tables_are_the_workbook():
    book = openpyxl.load_workbook(ROOT / "examples" / "candles.xlsx")
    tables = re.findall(r"The sheet \*\*(.+?)\*\*.*?\n((?:\|[^\n]*\n)+)", TEXT, re.S)
    assert sorted(name for name, _ in tables) == sorted(book.sheetnames)
    for name, table in tables:
        shown = [[cell.strip() for cell in line.split("|")[1:-1]] for line in table.splitlines()]
        cells = [["" if cell is None else str(cell) for cell in row] for row in book[name].values]
        assert [shown[0], *shown[2:]] == [[cell.removesuffix(" 00:00:00") for cell in row] for row in cells]


def test_its_commands_print_what_it_shows(tmp_path, monkeypatch):
    monkeypatch.chdir(shutil.copytree(ROOT / "examples", tmp_path / "examples"))
    codes = []
    for block in re.findall(r"^```console\n\$ fastdyn (.*?)^```", TEXT, re.M | re.S):
        command, *shown = block.replace("\\\n", "").splitlines()
        outcome = run(*shlex.split(command))
        printed = [line.split() for line in (outcome.err + outcome.out).splitlines()]
        assert [line for line in shown if line.split() not in printed] == [], outcome
        codes.append(outcome.code)
    assert codes == [0, 1, 3, 3, 3, 0]
