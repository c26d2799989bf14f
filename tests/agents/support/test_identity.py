import functools
import importlib
import sys
import threading

import numpy as np
import pytest
import torch
from helpers import python

from jpalb_agents.support.identity import identify
from jpalb_envs import PowerReward


def threshold(problem, level=1.0):
    return problem > level


def made_in_a_module(level):
    scope = {"__name__": "theirs"}
    exec(f"LEVEL = {level}\ndef helper(x): return x > LEVEL\ndef policy(x): return helper(x)", scope)
    return scope["policy"]


def with_a_method(level):
    class Policy:
        def __call__(self, x):
            return self.level()

        def level(self):
            return level

    return Policy()


def network(level):
    layer = torch.nn.Linear(2, 2, bias=False)
    torch.nn.init.constant_(layer.weight, level)
    return lambda x: layer(x)


@pytest.mark.parametrize(
    "make",
    [
        lambda level: lambda x, level=level: x > level,
        lambda level: lambda x, *, level=level: x > level,
        lambda level: lambda x: x > level,
        lambda level: functools.partial(threshold, level=level),
        lambda level: {"nested": [{np.float32(level)}, np.full(3, level)]},
        lambda level: np.random.default_rng(level),
        lambda level: functools.cache(made_in_a_module(level)),
        made_in_a_module,
        with_a_method,
        network,
    ],
)
def test_equal_objects_agree_and_any_change_shows(make):
    assert identify(make(1)) == identify(make(1)) != identify(make(2))
    assert identify(make(1)) is not None


def test_a_file_that_a_policy_names_and_a_module_that_it_imports_count(tmp_path, monkeypatch):
    path = tmp_path / "weights.txt"
    monkeypatch.syspath_prepend(tmp_path)
    (tmp_path / "their_levels.py").write_text("LEVEL = 1")

    def policy(x):
        import their_levels

        return x > their_levels.LEVEL + np.loadtxt(path)

    path.write_text("1")
    digests = [identify(policy)]
    path.write_text("2")
    digests.append(identify(policy))
    sys.modules["their_levels"].LEVEL = 2
    assert len({*digests, identify(policy), None}) == 4


def test_what_cannot_be_looked_into_has_no_digest():
    lock = threading.Lock()
    assert identify(lambda: lock) is None


def test_a_digest_is_the_same_in_another_process():
    code = "from jpalb_agents.support.identity import *; print(identify(lambda x, s=set('abc'): x in {'d', 'e'}))"
    assert len({python("-c", code).stdout for _ in range(2)} - {"", "None\n"}) == 1


@pytest.mark.parametrize("installed", [True, False])
def test_a_library_counts_by_its_version_wherever_it_is_installed(installed, tmp_path, monkeypatch):
    (tmp_path / "theirs").mkdir()
    code = "import threading\n__version__, LOCK = '1', threading.Lock()\ndef act(x): return LOCK and x"
    (tmp_path / "theirs/__init__.py").write_text(code)
    (tmp_path / "a-1.dist-info").mkdir()
    (tmp_path / "a-1.dist-info/RECORD").write_text(f"{'' if installed else 'not_'}theirs/__init__.py,,\n")
    monkeypatch.syspath_prepend(tmp_path)
    library = importlib.import_module("theirs")
    digests = [identify(library.act)]
    library.__version__ = "2"
    digests.append(identify(library.act))
    del sys.modules["theirs"]
    assert len({*digests, None}) == (3 if installed else 1)


def test_the_line_that_a_class_is_on_does_not_count():
    def made(comments, level):
        """Python 3.13 writes `__firstlineno__` by itself."""
        scope, line = {"__name__": "theirs"}, f"; __firstlineno__ = {comments + 2}" * (sys.version_info < (3, 13))
        exec("#\n" * comments + f"def make():\n  class Policy: level = {level}{line}\n  return Policy()", scope)
        return identify(scope["make"]), identify(scope["make"]())

    assert made(0, 0.5) == made(3, 0.5) and not set(made(0, 0.5)) & set(made(0, 0.7))


def test_our_own_classes_count_by_name_and_values(monkeypatch):
    before = identify(PowerReward())
    monkeypatch.setattr(PowerReward, "__call__", lambda *_: 0.0)
    monkeypatch.setattr(PowerReward, "__module__", "jpalb_envs.moved")
    monkeypatch.setattr("jpalb_envs.__version__", "9", raising=False)
    assert before.startswith("2:") and before == identify(PowerReward()) != identify(PowerReward(rate_penalty_w=1))
