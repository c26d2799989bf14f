"""Small files of gains and positions, and writers of the binary formats."""

import io

import h5py
import numpy as np
import openpyxl
import pytest
from scipy.io import savemat

from jpalb_opt import read_gains

POSITIONS = "x_m,y_m\n10.5,20\n300,40.25\n"
POINTS = [[10.5, 20], [300, 40.25]]
GAINS = "-80.5,-91,-100\n-70,-95.25,-110\n"
DB = np.array([[-80.5, -91, -100], [-70, -95.25, -110]])


def gains(path, unit="db", axes="users,aps", **options):
    return read_gains(path, unit=unit, axes=axes, **options)


def ratios(*drops_db):
    """What compares equal to the gains of these drops."""
    return pytest.approx(10 ** (np.array(drops_db) / 10), rel=1e-12, abs=0)


def binary(suffix, **arrays):
    buffer = io.BytesIO()
    savemat(buffer, arrays, do_compression=True) if suffix == "mat" else np.savez(buffer, **arrays)
    return buffer.getvalue()


def workbook(**sheets):
    book, buffer = openpyxl.Workbook(), io.BytesIO()
    for name, rows in sheets.items():
        sheet = book.create_sheet(name)
        for row in rows:
            sheet.append(row)
    book.save(buffer)
    return buffer.getvalue()


def save_v73(path, **variables):
    """As MATLAB lays out version 7.3. A dict is a struct, a list a row of cells, and a tuple a shape of zeros."""

    def put(group, name, value):
        if isinstance(value, dict):
            item, kind = group.create_group(name), "struct"
            for key, member in value.items():
                put(item, key, member)
        elif isinstance(value, list):
            cells = [put(root.require_group("#refs#"), f"{name}{i}", cell).ref for i, cell in enumerate(value)]
            item, kind = group.create_dataset(name, data=np.array([cells], dtype=h5py.ref_dtype).T), "cell"
        elif isinstance(value, tuple):
            item, kind = group.create_dataset(name, value[::-1], "f8", compression="gzip"), "double"
        elif isinstance(value, str):
            item, kind = group.create_dataset(name, data=np.array([[ord(c)] for c in value], "u2")), "char"
        else:
            data = np.rec.fromarrays([value.real, value.imag], names="real,imag") if np.iscomplexobj(value) else value
            item, kind = group.create_dataset(name, data=data.T), "double"
        item.attrs["MATLAB_class"] = np.bytes_(kind)
        return item

    with h5py.File(path, "w", userblock_size=512) as root:
        for name, value in variables.items():
            put(root, name, value)
    with open(path, "r+b") as file:
        file.write(b"MATLAB 7.3 MAT-file".ljust(124) + b"\0\2IM")
    return path
