"""Every example in the README and the docs runs. Blocks marked `console` set up or measure, and do not."""

import os
import re
import shutil
import subprocess
import sys
from pathlib import Path

import pytest

ROOT = Path(__file__).parent.parent
PAGES = [ROOT / "README.md", *sorted(ROOT.glob("docs/*.md"))]


def blocks(language):
    found = {
        page.name: re.findall(rf"^```{language}\n(.*?)^```", page.read_text(), re.M | re.S) for page in PAGES
    }
    return [pytest.param(codes, id=name) for name, codes in found.items() if codes]


@pytest.fixture
def folder(tmp_path, monkeypatch):
    shutil.copytree(ROOT / "examples", tmp_path / "examples")
    monkeypatch.chdir(tmp_path)
    monkeypatch.setenv("PATH", f"{Path(sys.executable).parent}{os.pathsep}{os.environ['PATH']}")


@pytest.mark.parametrize("codes", blocks("python"))
def test_python_examples_print_what_their_comments_say(codes, folder, capsys):
    names = {}
    for code in codes:
        exec(code, names)
        assert capsys.readouterr().out.splitlines() == re.findall(r"print\(.*\)  # (.*)", code)


@pytest.mark.parametrize("codes", blocks("sh"))
def test_shell_examples_succeed(codes, folder, request, monkeypatch):
    for code in codes:
        if "$FASTDYN_DATA" in code:
            monkeypatch.setenv("FASTDYN_DATA", str(request.getfixturevalue("data")))
        done = subprocess.run(["bash", "-e", "-c", code], capture_output=True, text=True)
        assert done.returncode == 0, done.stderr


def test_the_readme_shows_what_its_first_command_prints(folder):
    text = PAGES[0].read_text()
    command, shown = re.search(r"^\./run (fastdyn .*?)(  #|$)", text, re.M)[1], text.split("```text\n")[1]
    done = subprocess.run(command.split(), capture_output=True, text=True, check=True)
    lines = shown.partition("```")[0].splitlines()
    assert lines and [line for line in done.stdout.splitlines() if line in lines] == lines


@pytest.mark.parametrize("page", PAGES, ids=lambda page: page.name)
def test_links_lead_somewhere(page):
    for path, anchor in re.findall(r"\]\(([^)#:]*)(?:#([^)]*))?\)", page.read_text()):
        target = page.parent / (path or page.name)
        assert target.exists(), path
        if anchor:
            titles = re.findall(r"^#+ (.*)", target.read_text(), re.M)
            assert anchor in [re.sub(r"[^\w-]", "", title.lower().replace(" ", "-")) for title in titles]
