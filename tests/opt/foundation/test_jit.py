"""Each case imports small modules anew, as a new process would, with a cache folder of its own."""

import functools
import importlib
import os
import sys
import time
from concurrent.futures import ThreadPoolExecutor

import numba
import numpy as np
import pytest
from helpers import python
from numba.core import event
from numba.core.caching import IndexDataCacheFile

from jpalb_opt.foundation import compiler, jit

HEAD = "from jpalb_opt.foundation.jit import compiled\n"
FILES = {
    "jit_top": HEAD + "import jit_middle\nfrom jit_leaf import SHIFT\n"
    "@compiled\ndef top(pair):\n    return jit_middle.middle(pair.a) + SHIFT\n",
    "jit_middle": HEAD + "import jit_leaf\n@compiled\ndef middle(x):\n    return 2 * x * jit_leaf.TABLE[0]\n",
    "jit_leaf": "import collections, numpy\nSHIFT, UNUSED, TABLE = 100, 5, numpy.array([1])\n"
    "Pair = collections.namedtuple('Pair', 'a b')\n",
}


@pytest.fixture
def folder(tmp_path, monkeypatch):
    for name, text in FILES.items():
        (tmp_path / f"{name}.py").write_text(text)
    monkeypatch.syspath_prepend(tmp_path)
    monkeypatch.setattr(sys, "dont_write_bytecode", True)
    monkeypatch.setattr(numba.config, "CACHE_DIR", str(tmp_path / "cache"))
    return tmp_path


def run():
    """The answer, and whether it came from the cache."""
    for name in FILES:
        sys.modules.pop(name, None)
    top = importlib.import_module("jit_top").top
    return top(sys.modules["jit_leaf"].Pair(a=3, b=4)), bool(top.stats.cache_hits)


def edit(path, old, new):
    path.write_text(path.read_text().replace(old, new))


def full_disk(*_, **__):
    raise OSError(28, "No space left on device")


@pytest.mark.parametrize(
    ("name", "old", "new", "expected"),
    [
        ("jit_leaf", "100", "200", (206, False)),
        ("jit_leaf", "[1]", "[5]", (130, False)),
        ("jit_leaf", "a b", "b a", (106, False)),
        ("jit_middle", "2 * x", "3 * x", (109, False)),
        ("jit_leaf", ", 5,", ", 6,", (106, True)),
    ],
)
def test_a_change_in_another_file_is_noticed_if_the_function_reaches_it(folder, name, old, new, expected):
    assert run() == (106, False)
    edit(folder / f"{name}.py", old, new)
    assert run() == expected
    assert run() == (expected[0], True)


@pytest.mark.parametrize("suffix", ["nbi", "nbc"])
@pytest.mark.parametrize("kept", [0, 0.5])
def test_a_damaged_cache_is_replaced(folder, suffix, kept):
    run()
    for path in folder.rglob(f"*.{suffix}"):
        path.write_bytes(path.read_bytes()[: int(kept * path.stat().st_size)])
    assert [run(), run()] == [(106, False), (106, True)]


def test_a_failed_write_neither_raises_nor_revives_old_code(folder, monkeypatch):
    run()
    edit(folder / "jit_top.py", "+ SHIFT", "- SHIFT")
    for method in ("_save_data", "_save_index"):
        monkeypatch.setattr(IndexDataCacheFile, method, full_disk)
        assert [run(), run()] == [(-94, False)] * 2


def test_code_runs_where_no_folder_can_be_made(folder, monkeypatch):
    monkeypatch.setattr(os, "makedirs", full_disk)
    assert [run(), run()] == [(106, False)] * 2


def test_only_a_process_that_compiles_says_so_and_once(folder):
    script = "import jit_top, jit_leaf; print(jit_top.top(jit_leaf.Pair(3, 4)))"
    results = [python("-c", script, cwd=folder, env=os.environ | {"PYTHONHASHSEED": seed}) for seed in "12"]
    assert [(result.stdout, result.stderr) for result in results] == [("106\n", compiler.NOTICE + "\n"), ("106\n", "")]


WITH_A_WORKER = """
import loky
def compute():
    import jit_top, jit_leaf
    return jit_top.top(jit_leaf.Pair(3, 4))
print(compute(), loky.get_reusable_executor(1).submit(compute).result())
"""


def test_without_a_writable_cache_one_hint_names_the_remedy_and_the_remedy_works(folder):
    (folder / "__pycache__").touch()  # no folder can be made in a file
    blocked = str(folder / "__pycache__/cache")
    variables = os.environ | {"HOME": blocked, "XDG_CACHE_HOME": blocked, "NUMBA_CACHE_DIR": blocked}
    result = python("-c", WITH_A_WORKER, cwd=folder, env=variables)
    assert (result.stdout, result.stderr) == ("106 106\n", compiler.NO_CACHE + "\n")
    assert "NUMBA_CACHE_DIR" in result.stderr
    result = python("-c", WITH_A_WORKER, cwd=folder, env=variables | {"NUMBA_CACHE_DIR": str(folder / "writable")})
    assert (result.stdout, result.stderr) == ("106 106\n", compiler.NOTICE + "\n")


def test_a_full_disk_gets_the_same_hint_once(folder, monkeypatch, capsys):
    monkeypatch.setattr(compiler, "_say_once", functools.cache(compiler._say_once.__wrapped__))
    monkeypatch.setattr(IndexDataCacheFile, "_save_data", full_disk)
    assert run() == (106, False)
    assert capsys.readouterr().err.splitlines() == [compiler.NOTICE, compiler.NO_CACHE]


def test_the_working_clock_stands_still_during_compilation(folder, monkeypatch):
    now = [0.0]

    class Slow(event.Listener):
        def on_start(self, _):
            now[0] += 100

        def on_end(self, _):
            pass

    monkeypatch.setattr(time, "perf_counter", lambda: now[0])
    compiling, working = jit.compile_seconds(), jit.working_seconds()
    with event.install_listener("numba:compile", Slow()):
        run()
    now[0] += 7
    assert jit.compile_seconds() - compiling == pytest.approx(now[0] - 7) and now[0] > 200
    assert jit.working_seconds() - working == pytest.approx(7)


def test_python_runs_on_while_compiled_code_does(folder):
    @jit.compiled
    def saw_the_answer(rng, flags):
        for _ in range(10**9):
            flags[0] = rng.random()  # a call that the compiler cannot see into, so the flags are read anew
            if flags[1]:
                return True
        return False

    flags = np.zeros(2)
    with ThreadPoolExecutor(1) as pool:
        answer = pool.submit(saw_the_answer, np.random.default_rng(0), flags)
        while not (flags[0] or answer.done()):
            time.sleep(0.01)
        flags[1] = 1
    assert answer.result()
