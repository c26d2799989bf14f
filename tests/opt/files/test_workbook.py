import io
import re
import zipfile

import numpy as np
import pytest
from sample_files import DB, POINTS, gains, ratios, workbook

from jpalb_opt import read_positions
from jpalb_opt.files.refusal import Refusal


def test_the_only_sheet_with_numbers_is_read(file):
    rows = [["Survey"], [], [None, "user", "ap1", "ap2", "ap3"], *([None, f"u{i}", *row] for i, row in enumerate(DB))]
    assert gains(file(workbook(about=[["Read me"]], gains=rows), "g.xlsx")) == ratios(DB)


def test_one_of_several_sheets_must_be_named(file):
    path = file(workbook(Gains=[[-80, None], [-70, -60]], APs=[["x", "y"], *POINTS]), "g.xlsx")
    with pytest.raises(Refusal, match='sheets Gains, APs; declare variable="NAME"'):
        gains(path)
    with pytest.raises(Refusal, match="line 1, column 2"):
        gains(path, variable="gains")
    assert gains(path, variable="gains", no_link="empty") == ratios([[-80, -np.inf], [-70, -60]])
    assert read_positions(path, variable="APs").tolist() == POINTS


def test_a_damaged_workbook_is_named(file):
    with pytest.raises(ValueError, match=r"g\.xlsx is damaged"):
        gains(file(workbook(a=[[-80]])[:-40], "g.xlsx"))


def stored(content, result, computed=True):
    """The workbook with this result beside each formula. Text is marked as Excel marks it."""
    out, kind = io.BytesIO(), b' t="str"' * isinstance(result, str)
    with zipfile.ZipFile(io.BytesIO(content)) as old, zipfile.ZipFile(out, "w") as new:
        for name in old.namelist():
            data = re.sub(
                rb"(><f>[^<]*</f>)<v ?(/>|></v>)", kind + rb"\1<v>%s</v>" % str(result).encode(), old.read(name)
            )
            new.writestr(name, data.replace(b'fullCalcOnLoad="1"', b"") if computed else data)
    return out.getvalue()


@pytest.mark.parametrize(
    ("rows", "cell"),
    [
        ([[-80, -90, "=A1-9"], [-70, -60, "=A2-9"]], "C1"),
        ([["=A2-9", "=B2-9"], [-70, -60]], "A1"),
        ([["ap1", "ap2"], [-70, -60], ["=A2-9", "=B2-9"]], "A3"),
        ([["ue", "ap", "gain"], [1, 1, -70], ["=A2+1", 1, -60]], "A3"),
    ],
)
def test_a_formula_with_no_result_is_never_a_gap(file, rows, cell):
    with pytest.raises(ValueError, match=f"formula in {cell} has no stored value"):
        gains(file(workbook(a=rows), "g.xlsx"), no_link="empty")


def test_a_formula_gives_its_stored_result(file):
    book = workbook(a=[["x", "y"], [7, 8], [], [50, "=B2*2"], [9, 1]])
    for result in (16, 0):
        assert read_positions(file(stored(book, result), "p.xlsx")).tolist() == [[7, 8], [50, result], [9, 1]]
    with pytest.raises(ValueError, match="formula in B4"):
        read_positions(file(stored(book, 0, computed=False), "p.xlsx"))
    blank = stored(workbook(a=[[-80, '=""'], [-70, -60]]), "")
    assert gains(file(blank, "g.xlsx"), no_link="empty") == ratios([[-80, -np.inf], [-70, -60]])


def test_a_formula_in_a_title_or_an_unused_column_does_no_harm(file):
    rows = [['="Site "&C3'], ["x", "y", "cost"], *([*point, "=A3*3"] for point in POINTS), [None, None, "=SUM(C3:C4)"]]
    assert read_positions(file(workbook(a=rows), "p.xlsx")).tolist() == POINTS


def test_another_sheet_of_uncomputed_formulas_is_passed_over_with_a_warning(file, recwarn):
    path = file(workbook(sums=[["span", "=SUM(aps!A2:A3)"]], aps=[["x", "y"], *POINTS]), "p.xlsx")
    assert read_positions(path, variable="aps").tolist() == POINTS and not recwarn
    with pytest.warns(UserWarning, match="sheet aps is read.*formulas in sums"):
        assert read_positions(path).tolist() == POINTS
    with pytest.raises(ValueError, match="formula in B1"):
        gains(path, variable="sums")
