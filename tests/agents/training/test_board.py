import os
import re

from helpers import python

SCRIPT = """
import wandb
from jpalb_agents.cli.train import main
with wandb.init(mode="offline", sync_tensorboard=True):
    main("--num-aps 8 --num-users 3 --area-m 200 --solver dual --timesteps 128 --groups 8 --width 4 --stages 1 "
         "--validation-drops 4 --reference-drops 1 --workers 1".split())
"""


def test_weights_and_biases_records_the_curves_offline(tmp_path):
    homes = dict.fromkeys(("WANDB_DIR", "WANDB_CACHE_DIR", "WANDB_CONFIG_DIR", "WANDB_DATA_DIR"), str(tmp_path))
    quiet = {"WANDB_MODE": "offline", "WANDB_ERROR_REPORTING": "false"}
    result = python("-c", SCRIPT, cwd=tmp_path, env=os.environ | homes | quiet)
    assert result.returncode == 0, result.stderr
    log = next(tmp_path.glob("wandb/offline-run-*/*.wandb")).read_bytes()
    assert re.search(rb"validation/power_w", log) and re.search(rb"rollout/aps_on", log)
