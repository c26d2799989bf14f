import numpy as np
import pytest
from sample_files import DB, GAINS, POINTS, POSITIONS, binary, ratios

from jpalb_opt import read_site


def test_files_on_both_sides_of_a_zone_share_one_plane(file):
    aps, users = file("lon,lat\n11.999,48\n11.998,48.001", "a.csv"), file("lon,lat\n12.001,48", "u.csv")
    for origin in ({}, {"position_origin": (12, 48)}):
        site = read_site(ap_positions=aps, user_positions=users, **origin)
        assert np.linalg.norm(site.users_m[0, 0] - site.aps_m[0]) == pytest.approx(149.25, rel=1e-3)


def test_degrees_beside_metres_need_an_origin(file):
    files = {"ap_positions": file("lon,lat\n12,48\n12,48.001", "a.csv"), "user_positions": file(POSITIONS)}
    with pytest.raises(ValueError, match="position_origin="):
        read_site(**files)
    site = read_site(**files, position_origin="12,48")
    assert site.aps_m == pytest.approx(np.array([[0, 0], [0, 111.19]]), abs=0.01)
    assert site.users_m[0].tolist() == POINTS


def test_aps_that_two_files_name_alike_are_matched_by_name(file):
    aps = file("name,x,y\nSouth,0,0\nNorth,0,90\nCentre,0,50", "a.csv")
    said = []
    site = read_site(
        ap_positions=aps,
        gains=file("north,centre,south\n" + GAINS),
        gain_unit="db",
        gain_axes="users,aps",
        say=said.append,
    )
    assert site.gain == ratios(DB[:, [2, 0, 1]])
    assert "over 0.0 m by 90.0 m" in said[0]
    assert "users = 2, APs = 3 (south, north, centre), drops = 1; gains from -110.0 to -70.0 dB" in said[0]


def test_settings_that_do_not_go_together(file):
    both = {"gains": file(GAINS), "echo_gains": file(GAINS), "gain_unit": "db", "gain_axes": "users,aps"}
    for keys, message in [
        ({"gain_unt": "db"}, "did you mean gain_unit"),
        (both | {"gain_unit": "dBm"}, "how many dBm were sent"),
        ({"position_unit": "km"}, "without a file"),
        (both, "echo_gains needs sensing_axes"),
        (both | {"gain_offset_db": -20}, "may share.*sensing_offset_db="),
        ({"ap_positions": file("x_m,y_m\n0.1,0.2\n0.8,0.3", "a.csv")}, "within a metre"),
    ]:
        with pytest.raises(ValueError, match=message):
            read_site(**keys)


@pytest.mark.parametrize("name", ["survey.csv", "survey.npz"])
def test_a_column_is_never_both_a_gain_and_a_position(file, name):
    table = np.c_[DB, POINTS]
    text = "\n".join(["w1,w2,w3,east,north", *(",".join(map(str, row)) for row in table)])
    path = file(text if name.endswith("csv") else binary("npz", table=table), name)
    keys = {"radio_map": path, "spot_positions": path, "gain_unit": "db", "gain_axes": "spots,aps"}
    for columns, message in [(None, '"x=COLUMN,y=COLUMN"'), ("x=3,y=4", "column 3 cannot hold both")]:
        with pytest.raises(ValueError, match=message):
            read_site(**keys, gain_columns="value=1..3", spot_columns=columns)
    site = read_site(**keys, gain_columns="value=1..3", spot_columns="x=4,y=5")
    assert site.spot_gain[None] == ratios(DB) and site.spots_m.tolist() == POINTS
