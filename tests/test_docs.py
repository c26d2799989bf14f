"""The manual's Python examples run, its commands parse, and its links lead somewhere."""

import re
import shlex
import shutil
from dataclasses import fields

import pytest
from helpers import ROOT

from jpalb_agents.cli import common, evaluate, train
from jpalb_opt import Scenario

PAGES = [ROOT / "README.md", *sorted((ROOT / "docs").glob("*.md"))]


def blocks(page, language):
    return re.findall(rf"^```{language}\n(.*?)^```", page.read_text("utf-8"), re.S | re.M)


def pages_with(language):
    return pytest.mark.parametrize("page", [p for p in PAGES if blocks(p, language)], ids=lambda page: page.name)


@pytest.mark.filterwarnings("ignore::jpalb_agents.PhysicsWarning")
@pages_with("python")
def test_the_examples_run(page, tmp_path, monkeypatch, capsys):
    shutil.copytree(ROOT / "docs/examples", tmp_path / "docs/examples")
    monkeypatch.chdir(tmp_path)
    namespace = {"__name__": "example"}
    for block in blocks(page, "python"):
        exec(compile(block, page.name, "exec"), namespace)
    assert capsys.readouterr().out


def test_the_commands_parse(monkeypatch):
    class Parsed(Exception):
        pass

    def stop(*_):
        raise Parsed

    commands = [
        (train if found[0].endswith("train") else evaluate, shlex.split(found[1], comments=True))
        for page in PAGES
        for block in blocks(page, "sh")
        for found in re.findall(r"(python (?:train|evaluate)(?=\.py))\.py(.*)", block.replace("\\\n", " "))
    ]
    commands = [(command, arguments) for command, arguments in commands if arguments != ["--help"]]
    assert len(commands) > 10
    monkeypatch.setattr(common.Parser, "given", lambda *both, parse=common.Parser.given: stop(parse(*both)))
    for command, arguments in commands:
        with pytest.raises(Parsed):
            command.main(arguments)


@pytest.mark.parametrize("page", PAGES, ids=lambda page: page.name)
def test_links_lead_to_files(page):
    links = re.findall(r"\]\(([^)#:]+)[^):]*\)", page.read_text("utf-8"))
    assert [link for link in links if not (page.parent / link).exists()] == []


def test_every_scenario_field_is_documented():
    text = (ROOT / "docs/model.md").read_text("utf-8")
    assert [field.name for field in fields(Scenario) if f"`{field.name}`" not in text] == []
