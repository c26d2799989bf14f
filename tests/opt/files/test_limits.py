import io
import struct
import zipfile
import zlib

import numpy as np
import pytest
from sample_files import DB, binary, gains, save_v73, workbook

from jpalb_opt import read_positions


@pytest.mark.parametrize(
    ("header", "row", "read"),
    [
        ("ap1,ap2", "-80,-90", gains),
        ("drop,a,b", "1,-80,-90", gains),
        ("ue,ap,g", "{},1,-80", gains),
        ("x,y", "{},2", read_positions),
    ],
)
def test_too_many_rows_are_refused_before_the_rest_is_read(file, header, row, read):
    path = file("\n".join([header, *map(row.format, range(40_000)), "this line would be refused too"]))
    with pytest.raises(ValueError, match=r"file\.csv is too large.*limit is 128"):
        read(path, max_rows=128)


def test_text_is_judged_by_its_size_and_its_start(file):
    path = file("-80,-90\n" * 2**17)
    for size, message in [(2**31, "bytes"), (2**29, "lines")]:
        with path.open("r+b") as opened:
            opened.truncate(size)
        with pytest.raises(ValueError, match=rf"file\.csv is too large.*{message}"):
            gains(path)


def test_an_array_is_judged_by_its_header(file, tmp_path):
    header, archive = io.BytesIO(), io.BytesIO()
    np.lib.format.write_array_header_1_0(header, {"descr": "<f8", "fortran_order": False, "shape": (10**6, 512)})
    with zipfile.ZipFile(archive, "w") as opened:
        opened.writestr("G.npy", header.getvalue())
    mat = binary("mat", G=DB)
    packed = zlib.compress(zlib.decompress(mat[136:]).replace(struct.pack("<ii", 2, 3), struct.pack("<ii", 10**6, 512)))
    for path in (
        file(header.getvalue(), "g.npy"),
        file(archive.getvalue(), "g.npz"),
        file(mat[:132] + struct.pack("<I", len(packed)) + packed, "g.mat"),
        save_v73(tmp_path / "h.mat", G=(10**6, 512)),
    ):
        with pytest.raises(ValueError, match=f"{path.name} is too large.*512,000,000"):
            gains(path)


def test_an_array_of_too_many_users_is_not_loaded(file):
    header = io.BytesIO()
    np.lib.format.write_array_header_1_0(header, {"descr": "<f8", "fortran_order": False, "shape": (32, 10**5)})
    with pytest.raises(ValueError, match="100,000 or more users"):
        gains(file(header.getvalue(), "g.npy"), axes="aps,users", max_rows=128)


def test_a_workbook_is_judged_by_its_unpacked_size(file, monkeypatch):
    path = file(workbook(a=[[-80.5] * 50] * 50), "g.xlsx")
    monkeypatch.setattr("jpalb_opt.files.workbook.MAX_WORKBOOK_BYTES", 2 * path.stat().st_size)
    with pytest.raises(ValueError, match=r"g\.xlsx is too large.*unpacked"):
        gains(path)
