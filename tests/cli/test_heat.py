from pathlib import Path

import pytest

from tests.cli.running import rows_of, run

STEEL = """--thickness 0.2 --conductivity 40 --density 8000 --heat-capacity 500 --film-coefficient 4000
--modulus 210e9 --furnace-range 20,1020 --expansion 1e-5 --poisson-ratio 0.3 --duration 200 --furnace-lag 3
--target 420"""


def test_the_published_case_with_its_table_and_figures():
    outcome = run("heat", "--textbook", "-o", "u.csv", "--plot", "heat.svg")
    assert outcome.code == 0 and "0.016571" in outcome.out and "conditional_gradient" in outcome.out
    header, first, *rest = rows_of("u.csv")
    assert (
        header == ["time", "control", "furnace", "stress"]
        and first == ["0", "1", "0", "0"]
        and len(rest) == 40
    )
    assert Path("heat.svg").read_text().count('id="axes_') == 5


def test_a_real_plate():
    answer = run("heat", *STEEL.split(), "--stress-limit", 600, "--json").json
    assert answer["objective"] == pytest.approx(22483.2, rel=1e-4) and answer["peak_stress"] == pytest.approx(
        600
    )


def test_a_start_that_breaks_the_limit():
    outcome = run("heat", "--initial", "x^2", "--stress-limit", "2e4+1e4*t", "--json", "-o", "u.csv")
    assert (outcome.code, outcome.json["status"], outcome.json["broken_at"]) == (1, "infeasible", 0)
    assert "--stress-limit" in outcome.json["message"] and not Path("u.csv").exists()


@pytest.mark.parametrize(
    ("flags", "words"),
    [
        (STEEL, "also needs --stress-limit"),
        ("--beta 3 --density 4", "leave one out"),
        ("--textbook --method interior_point", "leave one out"),
        ("--beta=-1", "--beta is -1"),
        ("--time-steps 0", "--time-steps is 0"),
        ("--target t", "formula in x"),
    ],
)
def test_bad_flags(flags, words):
    outcome = run("heat", *flags.split())
    assert outcome.code == 2 and words in outcome.err
