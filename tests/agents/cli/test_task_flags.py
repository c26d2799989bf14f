import numpy as np
import pytest

from jpalb_agents import Task
from jpalb_agents.cli.task_flags import build_task
from jpalb_envs import LARGE_ID, VARIED_ID
from jpalb_opt import read_site

LOSS_DB = np.random.default_rng(0).uniform(70, 110, (300, 3)).round(2)
LOSS_DB[:50] += 60


def test_an_id_brings_its_scenario_and_flags_override_it():
    assert build_task({"env": LARGE_ID}).scenario == Task(env=LARGE_ID).scenario
    scenario = build_task({"env": f"jpalb_envs:{LARGE_ID}", "num_users": 8}).scenario
    assert (scenario.num_aps, scenario.num_users) == (100, 8)
    assert build_task({"env": VARIED_ID, "given_share": 0.9}).make().drops.given_share == 0.9


def test_a_radio_map_with_one_link_a_row_finds_its_spots_by_name(tmp_path, capsys):
    links = [f"p{spot},a{ap},{loss}" for (spot, ap), loss in np.ndenumerate(LOSS_DB)]
    (tmp_path / "map.csv").write_text("\n".join(["rx,tx,loss", *links]))
    (tmp_path / "spots.csv").write_text("\n".join(["id,x,y", *(f"p{n},{n},{n % 7}" for n in reversed(range(300)))]))
    (tmp_path / "site.toml").write_text(
        'radio_map = "map.csv"\nspot_positions = "spots.csv"\ngain_unit = "loss-db"\n'
        'gain_columns = "user=rx,ap=tx,value=loss"\ncoverage_db = -120\nsensing = false\nnum_users = 2'
    )
    env = build_task({"config": tmp_path / "site.toml"}).make()
    assert "250 of 300 spots are covered at -120 dB: train = 150, validation = 50, test = 50" in capsys.readouterr().out
    env.reset(seed=0)
    network = env.problem.network
    assert -10 * np.log10(network.gain) == pytest.approx(LOSS_DB[network.users_m[:, 0].astype(int)])


@pytest.mark.parametrize(
    ("shape", "more", "message"),
    [
        ((2, 150, 3), {"gain_axes": "drops,spots,aps"}, "holds 2 drops"),
        ((300, 3), {"gain_axes": "spots,aps", "gains": "other.npy"}, "not both"),
        ((300, 3), {}, "radio_map needs gain_axes"),
    ],
)
def test_what_is_no_radio_map_is_refused(tmp_path, shape, more, message):
    np.save(tmp_path / "map.npy", LOSS_DB.reshape(shape))
    with pytest.raises(ValueError, match=message):
        read_site(radio_map=tmp_path / "map.npy", gain_unit="loss-db", **more)
