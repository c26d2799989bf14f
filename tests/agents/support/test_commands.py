import pytest
from helpers import python

SAY = "from jpalb_agents.support.commands import command\nprint(command('train'))\n"
OURS = "from jpalb_agents.cli.evaluate import main\n"


@pytest.mark.parametrize(
    ("script", "head", "expected"),
    [
        ("evaluate.py", OURS, "python train.py"),
        ("a clone/evaluate.py", OURS, "python 'a clone/train.py'"),
        ("bin/jpalb-evaluate", OURS, "jpalb-train"),
        ("evaluate.py", "def main(): 'a script of the user'\n", "jpalb-train"),
    ],
)
def test_a_command_is_named_as_the_user_called_it(script, head, expected, tmp_path):
    (tmp_path / script).parent.mkdir(exist_ok=True)
    (tmp_path / script).write_text(head + SAY)
    (tmp_path / script).with_name("train.py").touch()
    assert python(script, cwd=tmp_path).stdout.strip() == expected
