import numpy as np
import pytest
from sample_files import DB, POINTS, gains, ratios

from jpalb_opt import read_site

NUMBERS = (1, 2, 10)
MAP = {"gain_unit": "db", "gain_axes": "spots,aps", "gain_columns": "value=gain"}


@pytest.fixture
def pattern(file, tmp_path):
    for number, column in zip(NUMBERS, DB.T, strict=True):
        rows = [f"{spot},{x},{y},{db}" for spot, (x, y), db in zip("pq", POINTS, column, strict=True)]
        file("\n".join(["spot,x,y,gain", *rows]), f"mast[a]{number}.csv")
    return tmp_path / "mast[a]*.csv"


def test_a_map_is_joined_in_the_natural_order_of_its_files(pattern):
    said = []
    site = read_site(radio_map=pattern, spot_positions=pattern, say=said.append, **MAP)
    assert site.spot_gain[None] == ratios(DB) and site.spots_m.tolist() == POINTS
    assert "APs = 3 (mast[a]1, mast[a]2, mast[a]10)" in said[0]


def test_the_files_are_matched_to_named_aps(pattern, file):
    site = read_site(radio_map=pattern, ap_positions=file("ap,x,y\n10,0,0\n1,50,0\n2,0,50"), **MAP)
    assert site.spot_gain[None] == ratios(DB[:, [2, 0, 1]])


def test_arrays_of_one_axis_are_joined(tmp_path):
    for number, column in zip(NUMBERS, DB.T, strict=True):
        np.save(tmp_path / f"{number}.npy", column)
    assert gains(tmp_path / "*.npy", axes="spots,aps") == ratios(DB)


@pytest.mark.parametrize(
    ("rows", "message"),
    [
        ("p,10.5,20,-80", "has 1 gains, but .* has 2"),
        ("p,10.5,20,-80\nr,300,40.25,-70", "differ in the ids"),
        ("p,10.5,20,-80\nq,301,40.25,-70", "differ in the ids or the positions"),
    ],
)
def test_files_of_other_spots_are_not_joined(pattern, file, rows, message):
    file(f"spot,x,y,gain\n{rows}", "mast[a]3.csv")
    with pytest.raises(ValueError, match=rf"3\.csv.*{message}"):
        read_site(radio_map=pattern, **MAP)


def test_a_pattern_must_match_files_of_one_ap_and_one_set_of_positions(file, tmp_path):
    file("5,6,-80,-90\n70,8,-81,-91", "a1.csv")
    file("5,6,-80,-90\n71,8,-81,-91", "a2.csv")
    for name, columns, message in [("b*.csv", None, "no file matches"), ("a*.csv", "value=3,4", "has 2 APs")]:
        with pytest.raises(ValueError, match=message):
            gains(tmp_path / name, columns=columns)
    with pytest.raises(ValueError, match="different positions"):
        read_site(spot_positions=tmp_path / "a*.csv", spot_columns="x=1,y=2")
