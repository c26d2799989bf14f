import contextlib

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from sample_files import DB, GAINS, POINTS, POSITIONS, binary, gains, ratios

from jpalb_opt import Scenario, load_scenario, read_positions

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


@pytest.mark.parametrize("form", SAVED_AS)
def test_a_table_as_people_save_it_reads_as_a_clean_one(file, form):
    assert read_positions(file(SAVED_AS[form](POSITIONS))).tolist() == POINTS
    assert gains(file(SAVED_AS[form](GAINS))) == ratios(DB)


def test_a_table_longer_than_its_head_is_read_and_checked_to_the_end(file):
    db = np.random.default_rng(0).uniform(-120, -60, (3000, 40)).round(2)
    text = "".join(",".join(map(str, row)) + "\n" for row in db)
    assert np.allclose(10 * np.log10(gains(file(text), axes="spots,aps")[0]), db)
    for last, message in [("-70," * 39 + "nan", "column 40"), ("-70," * 41, "41 values"), ('"-7,5",' * 40, "mark")]:
        with pytest.raises(ValueError, match=f"line 3001.*{message}"):
            gains(file(text + last))


@pytest.mark.parametrize(
    ("name", "clean", "read", "examples"),
    [
        ("p.csv", b"id,x,y,drop\na,1.5,2,1\nb,3,4,2\n", read_positions, 400),
        ("g.csv", b"drop,user,a,b\n1,u,-80.5,-90\n2,v,-70,-60\n", gains, 400),
        ("l.csv", b"ue,bs,gain\n1,a,-80.5\n1,b,-90\n2,a,-70\n2,b,-60\n", gains, 300),
        ("s.toml", b'num_aps = 3\nmin_rate = [1.5]\nnum_users = 1\nprecoder = "mrt"\n', load_scenario, 400),
        ("g.npz", binary("npz", beta=DB), gains, 200),
        ("g.mat", binary("mat", beta=DB), gains, 4),
    ],
    ids=["positions", "gains", "links", "toml", "npz", "mat"],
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
