import functools
import sys
import threading

import numpy as np
import pytest
import torch
from helpers import python

from jpalb_agents.support.identity import identify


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
