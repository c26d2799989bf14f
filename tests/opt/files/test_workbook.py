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
