import contextlib
import io
import pickle

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy.io import savemat

from jpalb_opt import Scenario, load_scenario, read_gains, read_positions

POSITIONS = "x_m,y_m\n10.5,20\n300,40.25\n"
POINTS = [[10.5, 20], [300, 40.25]]
GAINS = "-80.5,-91,-100\n-70,-95.25,-110\n"
DB = np.array([[-80.5, -91, -100], [-70, -95.25, -110]])
SAVED_AS = {
    "clean": str.encode,
    "byte-order mark": lambda text: text.encode("utf-8-sig"),
    "utf-16": lambda text: text.encode("utf-16"),
    "utf-16 without a mark": lambda text: text.encode("utf-16-be"),
    "windows": lambda text: ("Gebäude 1\n" + text).replace("\n", "\r\n").encode("cp1252"),
    "old mac": lambda text: text.replace("\n", "\r").encode(),
    "decimal commas": lambda text: text.replace(",", ";").replace(".", ",").encode(),
    "declared separator": lambda text: ("sep=;\n" + text.replace(",", ";")).encode(),
    "tabs": lambda text: text.replace(",", "\t").encode(),
    "spaces": lambda text: text.replace(",", "   ").encode(),
    "upper case": lambda text: text.upper().encode(),
    "blank rows": lambda text: ("\n" + text.replace("\n", "\n,,\n\n")).encode(),
    "title": lambda text: ("Survey of May 2026; north site,,\n\n" + text).encode(),
    "comment": lambda text: ("# 1, 2\n" + text).encode(),
    "trailing commas": lambda text: text.replace("\n", ",\n").encode(),
    "quoted": lambda text: ('"' + text.strip().replace(",", '", "').replace("\n", '"\n"') + '"').encode(),
    "typeset minus": lambda text: text.replace("-", "\u2212").encode(),
}


@pytest.fixture
def file(tmp_path):
    def write(content, name="file.csv"):
        (tmp_path / name).write_bytes(content.encode() if isinstance(content, str) else content)
        return tmp_path / name

    return write


def gains(path, unit="db", axes="users,aps", **options):
    return read_gains(path, unit=unit, axes=axes, **options)


def binary(suffix, **arrays):
    buffer = io.BytesIO()
    savemat(buffer, arrays) if suffix == "mat" else np.savez(buffer, **arrays)
    return buffer.getvalue()


@pytest.mark.parametrize("form", SAVED_AS)
def test_a_table_as_people_save_it_reads_as_a_clean_one(file, form):
    assert read_positions(file(SAVED_AS[form](POSITIONS))).tolist() == POINTS
    assert gains(file(SAVED_AS[form](GAINS)))[0] == pytest.approx(10 ** (DB / 10), rel=1e-12, abs=0)


@pytest.mark.parametrize(
    "text",
    [
        "Name,Y (m),X [m]\nroof,20,10.5\nmast,40.25,300",
        "# x_m,y_m\n10.5,20\n300,40.25",
        ",x,y,Owner\n0,10.5,20,city\n1,300,40.25",
    ],
)
def test_positions_go_by_their_headings(file, text):
    assert read_positions(file(text)).tolist() == POINTS


def test_positions_by_drop(file):
    assert read_positions(file("drop,x,y,z\n7,1,2,3\n8,4,5,6\n7,0,0,0\n8,9,9,9"))[:, :, 0].tolist() == [
        [1, 0],
        [4, 9],
    ]


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("x,y\n1,2\nNaN,3", "line 3, column 1.*not a finite"),
        ("x,y\n1,2\n#N/A,3", "line 3, column 1.*not a number"),
        ("x,y\n1,2\n3", "line 3, column 2.*missing"),
        ("x,y\n1,5,2,5", "line 2: 4 values"),
        ("x,y,heigth\n1,2,3", "column 3.*did you mean height"),
        ("x_km,y_km\n1,2", "x_m and y_m"),
        ("x,y,x\n1,2,3", "repeats"),
        ("lat,lon\n1,2", "x_m and y_m"),
        ("1,2\n3,4", "header"),
        ("x;y\n1.234;5", "thousands"),
        ("x;y\n1,5;2.5", "decimal mark"),
        ("x,y\n1_0,2", "not a number"),
        ("drop,x,y\n1,1,1\n1,2,2\n2,3,3", "line 4.*drop 2 has 1 rows"),
        ("x,y", "no positions"),
        ("id,x,y\na,1,2\nTotal,1,2", "line 3.*total"),
        ('id,x,y\n"a\nb",1,2', "line 2.*quoted"),
        ("", "no data"),
        (b"PK\x03\x04", "workbook"),
    ],
)
def test_bad_positions_name_the_cause_and_the_place(file, text, message):
    with pytest.raises(ValueError, match=message):
        read_positions(file(text))


@pytest.mark.parametrize(
    "text",
    [
        "ap1,ap2,ap3\n" + GAINS,
        ",0,1,2\n0,-80.5,-91,-100\n1,-70,-95.25,-110",
        "User,A,B,C\n1,-80.5,-91,-100\n2,-70,-95.25,-110",
        "a,b,c,Remarks\n-80.5,-91,-100,fine\n-70,-95.25,-110,checked",
        "User ID,ap1,ap2,ap3\n17,-80.5,-91,-100\n23,-70,-95.25,-110",
        "user,101,102,103\nu1,-80.5,-91,-100\nu2,-70,-95.25,-110",
        ",101,102,103\nu1,-80.5,-91,-100\nu2,-70,-95.25,-110",
        "user/AP,101,102,103\nu1,-80.5,-91,-100\nu2,-70,-95.25,-110",
        "a,b,c,drop\n-80.5,-91,-100,5\n-70,-95.25,-110,5",
        "# drop,ap1,ap2,ap3\n5,-80.5,-91,-100\n5,-70,-95.25,-110",
        "V1,V2,V3\n#1 lobby,-80.5,-91,-100\n#2 hall,-70,-95.25,-110",
        "u1,-80.5,-91,-100\nu2,-70,-95.25,-110",
    ],
)
def test_headings_and_labels_around_gains_are_left_out(file, text):
    assert gains(file(text))[0] == pytest.approx(10 ** (DB / 10), rel=1e-12, abs=0)


@pytest.mark.parametrize(
    ("text", "unit", "message"),
    [
        ("-80,-90\n-70,nan", "db", "line 2, column 2"),
        ("NA,NA\n-70,-80", "db", "line 1, column 1"),
        ("-80,-90\n-70\n-60,-50", "db", "line 2: 1 values"),
        ("-8O,-90\n-70,-80", "db", "line 1, column 1"),
        ("-80 dB,-90 dB\n-70,-80", "db", "line 1, column 1"),
        ("x_m,y_m,a,b\n40,50,80,90", "loss-db", "'x_m' does not look like gains"),
        ("floor,ap1,ap2\n40,80,90", "loss-db", "'floor' does not look like gains"),
        ("user,ap1,ap2\nu1,,\nu2,80,90", "loss-db", "line 2.*no values"),
        ("user,ap1,ap2\nu1,80,no path\nu2,80,no path", "loss-db", "line 2, column 3"),
        ("user,ap,loss\n1,1,80\n1,2,90", "loss-db", "one link a row"),
        ("ap,user1,user2\nap1,80,90\nap2,85,95", "loss-db", "APs are the rows"),
        ("drop,user,a\n1,u1,80\n1,u2,90\n2,u2,70\n2,u1,75", "loss-db", "another order"),
        ("ap2,ap1\n80,90", "loss-db", "out of order"),
        ("u2,80,90\nu1,85,95", "loss-db", "out of order"),
        ("80,90", "db", "loss-db"),
        ("-80,-90", "linear", "between 0 and 1"),
        ("1e-9,2e-9", "loss-db", "linear"),
        ("-80,0", "db", "user 1, ap 2.*no link"),
        ("1,2,3\n80,90,85", "loss-db", "header"),
        ("1,80,90\n2,70,85", "loss-db", "counts the rows"),
        ("-80,-90", "dbm", "unit"),
    ],
)
def test_bad_gains_name_the_cause_and_the_place(file, text, unit, message):
    with pytest.raises(ValueError, match=message):
        gains(file(text), unit)


def test_units_and_orientation_are_as_stated(file):
    expected = np.array([[[1e-8, 1e-9, 0], [1e-7, 1e-10, 1e-11]]])
    for text, unit, axes in [
        ("80,70\n90,100\ninf,110", "loss-db", "APs, users"),
        ("1e-8,1e-9,0\n1e-7,1e-10,1e-11", "linear", "receivers,aps"),
        ("drop,a,b,c\n1,-80,-90,-inf\n1,-70,-100,-110", "dB", "drops,users,aps"),
    ]:
        assert gains(file(text), unit, axes) == pytest.approx(expected, rel=1e-12, abs=0)


@pytest.mark.parametrize("suffix", ["npz", "mat"])
def test_binary_gains(file, suffix):
    stack = np.stack([DB.T, DB.T - 1], axis=2)
    path = file(binary(suffix, beta=stack, h=stack * 1j), f"g.{suffix}")
    read = gains(path, axes="aps,users,drops", variable="beta")
    assert read == pytest.approx(10 ** (np.stack([DB, DB - 1]) / 10), rel=1e-12, abs=0)
    for options, message in [
        ({}, "which variable"),
        ({"variable": "h"}, "complex"),
        ({"variable": "beta"}, "does not fit"),
    ]:
        with pytest.raises(ValueError, match=message):
            gains(path, **options)


def test_a_pickle_is_never_loaded(file, tmp_path):
    class Trap:
        def __reduce__(self):
            return (tmp_path / "sprung").touch, ()

    for content in (pickle.dumps(Trap()), binary("npz", beta=np.array([Trap()]))):
        with pytest.raises(ValueError, match="damaged"):
            gains(file(content, "g.npz"))
    assert not (tmp_path / "sprung").exists()


@pytest.mark.parametrize("encoding", ["utf-8", "utf-8-sig", "utf-16"])
def test_a_scenario_file_and_its_overrides(file, encoding):
    path = file('format = 1\r\nNum-APs = 16\r\nnum_users = 2\nmin_rate = [1, 2.5]\nprecoder = "RZF"'.encode(encoding))
    assert load_scenario(path, num_aps=9) == Scenario(num_aps=9, num_users=2, min_rate=(1, 2.5), precoder="rzf")


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("area_m = 9\nnum_ap = 3", "line 2.*did you mean num_aps"),
        ("\narea_m = nan", "line 2.*area_m"),
        ("area_m = 1,5", "line 1"),
        ("area_m = 1\nAREA_M = 2", "twice"),
        ("[scenario]\narea_m = 1", "section"),
        ("format = 2", "upgrade"),
        ("", "empty"),
    ],
)
def test_a_bad_scenario_file_names_the_line(file, text, message):
    with pytest.raises(ValueError, match=message):
        load_scenario(file(text))


@pytest.mark.parametrize(
    ("name", "clean", "read", "examples"),
    [
        ("p.csv", b"id,x,y,drop\na,1.5,2,1\nb,3,4,2\n", read_positions, 400),
        ("g.csv", b"drop,user,a,b\n1,u,-80.5,-90\n2,v,-70,-60\n", gains, 400),
        ("s.toml", b'num_aps = 3\nmin_rate = [1.5]\nnum_users = 1\nprecoder = "mrt"\n', load_scenario, 400),
        ("g.npz", binary("npz", beta=DB), gains, 200),
        ("g.mat", binary("mat", beta=DB), gains, 6),
    ],
    ids=["positions", "gains", "toml", "npz", "mat"],
)
def test_a_mangled_file_gives_a_value_or_a_value_error(file, name, clean, read, examples):
    scraps = st.binary(max_size=3) | st.sampled_from([bytes([byte]) for byte in b',;\t\n"#.- []={e0'])
    edits = st.lists(st.tuples(st.integers(0, len(clean)), st.integers(0, 4), scraps), min_size=1, max_size=4)

    @settings(max_examples=examples, deadline=None, derandomize=True, database=None)
    @given(edits)
    def check(changes):
        data = bytearray(clean)
        for place, cut, scrap in changes:
            data[place : place + cut] = scrap
        with contextlib.suppress(ValueError):
            result = read(file(bytes(data), name))
            assert isinstance(result, Scenario) or np.isfinite(result).all()

    check()
