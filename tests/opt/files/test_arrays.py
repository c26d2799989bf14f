import json
import pickle
import struct
import subprocess
import sys

import numpy as np
import pytest
from sample_files import DB, binary, gains, ratios, save_v73

from jpalb_opt import read_positions
from jpalb_opt.files.refusal import Refusal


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
        with pytest.raises(ValueError, match=r"damaged|pickle"):
            gains(file(content, "g.npz"))
    assert not (tmp_path / "sprung").exists()


def test_an_array_beside_a_pickle_or_text_is_read(file):
    assert gains(file(binary("npz", G=DB, meta={"a": 1}, note="text"), "g.npz"), variable="G") == ratios(DB)

    def element(kind, data):
        return struct.pack("<II", kind, len(data)) + data + bytes(-len(data) % 8)

    names = b"".join(element(1, text) for text in (b"title", b"MCOS", b"string"))
    string = element(14, element(6, struct.pack("<II", 17, 0)) + names + element(14, b""))
    assert gains(file(binary("mat", G=DB, note="text") + string, "g.mat")) == ratios(DB)


@pytest.mark.parametrize("version", ["7", "7.3"])
def test_structs_and_cells(file, tmp_path, version):
    data = {"beta": [DB, DB - 1], "name": "north", "aps": np.array([[1 + 2j], [30 + 40j]])}
    if version == "7":
        cells = np.empty((1, 2), object)
        cells[0, 0], cells[0, 1] = data["beta"]
        path = file(binary("mat", data=data | {"beta": cells}), "g.mat")
    else:
        path = save_v73(tmp_path / "g.mat", data=data)
    assert gains(path, variable="data.beta{2}") == ratios(DB - 1)
    assert gains(path, variable="data.beta", axes="users,aps,drops") == ratios(DB, DB - 1)
    assert read_positions(path, variable="data.aps").tolist() == [[1, 2], [30, 40]]
    with pytest.raises(Refusal, match=r'holds (data\.beta, data\.aps|data\.aps, data\.beta);.*variable="NAME"'):
        gains(path)


def test_marks_and_names_in_arrays(file):
    gap = np.where(DB == -100, -np.inf, DB)
    path = file(binary("npz", a=np.where(DB == -100, np.nan, DB), gainOverNoise=DB + 50), "g.npz")
    assert gains(path, variable="a", no_link=np.nan) == ratios(gap)
    assert gains(path, variable="gainOverNoise", offset_db=-50) == ratios(DB)
    for variable, message in [("a", 'no_link="nan"'), ("gainOverNoise", "noise in dBm.*offset_db=")]:
        with pytest.raises(Refusal, match=message):
            gains(path, variable=variable)


def test_octave_text_says_how_to_save(file):
    with pytest.raises(ValueError, match="-v7"):
        gains(file("# Created by Octave\n# name: g\n -80 -90\n", "g.mat"))


WORKER = """
import sys
import gymnasium
from jpalb_opt import read_gains

def make():
    env = gymnasium.make("CartPole-v1")
    env.unwrapped.gain = read_gains(sys.argv[1], unit="db", axes="users,aps")
    return env

envs = gymnasium.vector.AsyncVectorEnv([make], daemon=True)
print(envs.get_attr("gain")[0].tolist())
envs.close()
"""


def test_a_mat_file_is_read_in_the_worker_of_a_vector_environment(file):
    command = [sys.executable, "-c", WORKER, file(binary("mat", G=DB), "g.mat")]
    assert np.array(json.loads(subprocess.check_output(command, timeout=120))) == ratios(DB)


def test_a_mat_file_that_is_missing_or_cut_short_is_named(file, tmp_path):
    with pytest.raises(ValueError, match=r"none\.mat: No such file"):
        gains(tmp_path / "none.mat")
    with pytest.raises(ValueError, match=r"g\.mat is damaged"):
        gains(file(binary("mat", G=DB)[:-9], "g.mat"))


@pytest.mark.parametrize("suffix", ["npz", "mat"])
def test_the_columns_of_an_array_can_be_chosen(file, suffix):
    path = file(binary(suffix, table=np.c_[[11, 12], DB, [40, 75]]), f"g.{suffix}")
    assert gains(path, columns="value=2..4", max_aps=3) == ratios(DB)
    assert gains(path, columns="value=4,2", axes="aps,users") == ratios(DB[:, [2, 0]].T)
    for columns, message in [
        (None, r"1 \(11 \| 12\).*value=FIRST"),
        ("value=6", "its 5 columns"),
        ("ap=1", "only value"),
    ]:
        with pytest.raises(ValueError, match=message):
            gains(path, columns=columns)
