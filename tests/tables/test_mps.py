import gzip
import io
from pathlib import Path

import numpy as np
import pytest
from scipy import sparse

import fastdyn as fd

BLEND = (Path(__file__).parents[2] / "examples" / "blend.mps").read_text()
EVERYTHING = """NAME all
OBJSENSE
    MAX
ROWS
 N gain
 N spare
 L below
 G above
 E rising
 E falling
COLUMNS
 a gain 1 below 1D0
 b gain -2 above 1
 c spare 1 rising 1
 d falling 1
 e spare 2
 f spare 3
RHS
 gain -7 below 4
 above 1 rising 2
 falling 3
RANGES
 r below -3 above 5
 r rising 1 falling -2
BOUNDS
 UP B a -1
 MI B b
 FR B c
 LO B d -1e30
 FX B e 2.5
 LO B f -4
 UP B f -2
ENDATA
"""


def read(text, **options):
    return fd.read_mps(io.BytesIO(text.encode() if isinstance(text, str) else text), **options)


def test_every_section():
    rows, inf = read(EVERYTHING)._rows, np.inf
    assert (rows.maximize, rows.offset, rows.c.tolist()) == (True, 7, [1, -2, 0, 0, 0, 0])
    assert np.c_[rows.row_lower, rows.row_upper].tolist() == [[-inf, inf], [1, 4], [1, 6], [2, 3], [1, 3]]
    assert np.c_[rows.lower, rows.upper].tolist() == [[-inf, -1], *[[-inf, inf]] * 3, [2.5, 2.5], [-4, -2]]


def test_netlib_reads_as_in_highs(data):
    highspy = pytest.importorskip("highspy")
    for path in (data / "netlib").glob("*.mps"):
        rows, peer = fd.read_mps(path)._rows, highspy.Highs()
        peer.setOptionValue("output_flag", False)
        peer.readModel(str(path))
        lp = peer.getLp()
        A = sparse.csc_array((lp.a_matrix_.value_, lp.a_matrix_.index_, lp.a_matrix_.start_), rows.A.shape)
        theirs = lp.col_cost_, lp.row_lower_, lp.row_upper_, lp.col_lower_, lp.col_upper_
        assert abs(rows.A - A).max() <= 1e-9 and all(map(np.array_equal, (rows.c, *rows[2:6]), theirs))


@pytest.mark.parametrize(
    "text",
    [
        BLEND,
        BLEND.replace("\n", "\r\n"),
        BLEND.encode("utf-16"),
        BLEND.encode("utf-8-sig"),
        gzip.compress(BLEND.encode()),
        BLEND.lower(),
        BLEND.replace("coffee", "커피").encode("cp949"),
        BLEND.replace("ETHIOPIA", "ETH OPIA").replace("BODY", "B DY"),
        "\n".join("\t".join(line.split()) for line in BLEND.splitlines()),
    ],
    ids=range(9),
)
def test_spellings(text):
    result = fd.solve(read(text))
    assert result.objective == pytest.approx(614.75) and result.x == pytest.approx([57.5, 17.5, 25])


@pytest.mark.parametrize(
    ("old", "new", "words"),
    [
        ("6.2", "6,2", "line 9: '6,2' is not a number"),
        ("6.2", "nan", "line 9: 'nan' is not a number"),
        ("6.2", "inf", "line 9: inf is larger"),
        ("ENDATA\n", "", "cut off"),
        ("BRAZIL    BODY ", "BRAZIL    BUDDY", "line 10: the row BUDDY is not in ROWS"),
        ("BRAZIL    BODY", "BRAZIL    COST", "line 10: the column BRAZIL has a second value"),
        ("RHS       ACIDITY", "RHS2      ACIDITY", "line 17: RHS has a second set"),
        (" G  BODY", " G  COST", "line 6: the row COST is declared twice"),
        (" G  BODY", " X  BODY", "line 6: a row is declared"),
        ("LIMIT     ROBUSTA", "LIMIT     ARABICA", "line 21: the bound"),
        (" UP ", " SC ", "line 21: SC is not a bound"),
        ("BOUNDS", "QUADOBJ", "line 20: 'QUADOBJ' is not a section"),
        (BLEND, "", "empty"),
        (BLEND, "product,W1\n", "give an MPS file"),
    ],
    ids=range(14),
)
def test_refusals(old, new, words):
    with pytest.raises(fd.InputError, match=words):
        read(BLEND.replace(old, new))


@pytest.mark.parametrize(("old", "new"), [(" UP ", " UI "), ("COLUMNS\n", "COLUMNS\n M 'MARKER' 'INTORG'\n")])
def test_whole_numbers_are_dropped_only_on_request(old, new):
    with pytest.raises(fd.InputError, match="whole numbers"):
        read(BLEND.replace(old, new))
    assert fd.solve(read(BLEND.replace(old, new), relax=True)).objective == pytest.approx(614.75)
