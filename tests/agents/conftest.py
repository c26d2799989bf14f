import shutil
import warnings

import pytest
from agents_helpers import EASY, QUICK

from jpalb_agents import train


@pytest.fixture(scope="session")
def run(tmp_path_factory):
    folder = tmp_path_factory.mktemp("runs") / "quick"
    with warnings.catch_warnings():
        warnings.filterwarnings("ignore", "training never improved")
        train(folder, EASY, QUICK, workers=1)
    return folder


@pytest.fixture
def copied(run, tmp_path):
    return shutil.copytree(run, tmp_path / "copy")
