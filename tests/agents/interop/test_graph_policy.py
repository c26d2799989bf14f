from dataclasses import replace

import gymnasium
import numpy as np
import pytest
import torch
from agents_helpers import EASY, RELAY, WAKING, by_hand, played, scored
from envs_helpers import of_size
from stable_baselines3 import A2C, PPO
from stable_baselines3.common.vec_env import VecNormalize

from jpalb_agents import BatchVecEnv, GraphActorCritic, GraphPolicy, evaluate, load_agent
from jpalb_envs import CITY_ID, STATIC_ID, WAKING_ID, ScoreActions, make_batch
from jpalb_envs.presets import PRESETS

SMALL = {"width": 16, "stages": 2}


def trained(task, steps, **settings):
    envs = BatchVecEnv(make_batch(task.env, 64, scenario=task.scenario, **task.options))
    settings = {"n_steps": 8, "batch_size": 128, "n_epochs": 3, "learning_rate": 3e-3} | settings
    return PPO(GraphPolicy, envs, seed=0, policy_kwargs=SMALL, **settings).learn(steps)


def test_stock_ppo_learns_the_static_task():
    options = {"solver": "dual", "episode_steps": 8, "outage_price_w": 10, "rate_penalty_w": 0}
    task = replace(EASY, scenario=replace(EASY.scenario, num_users=2, area_m=250, sensing=False), options=options)
    model = trained(task, 8000, gamma=0, learning_rate=1e-3)
    served, powered = played(task, lambda seen: model.predict(seen, deterministic=True)[0])
    assert served > 0.85 and powered < 4


def test_stock_ppo_learns_to_wake_an_ap_before_it_is_needed():
    model = trained(RELAY, 12_000, gamma=0.8)
    served, powered = played(RELAY, lambda seen: model.predict(seen, deterministic=True)[0])
    assert served == 1 and powered < 2.3


def test_the_critic_learns_the_returns_of_a_fixed_policy():
    model = trained(RELAY, 0, gamma=0)
    model.policy.network.actor.requires_grad_(False)
    buffer, env = model.learn(4000).rollout_buffer, RELAY.make()
    assert buffer.values.mean() == pytest.approx(buffer.returns.mean(), rel=0.25)
    # Where the needed AP sleeps an outage is certain, which costs 10 W. Where it is awake, it happens half of the time.
    env.reset(seed=0)
    needed = np.argsort(env.problem.signal[0])[-2:]
    ready, late = (env.branch(0).step(np.isin(range(5), aps))[0] for aps in (needed, needed[1:]))
    values = model.policy.predict_values(torch.tensor(np.array([ready, late]))).flatten().tolist()
    assert values[1] < values[0] - 3


@pytest.mark.parametrize("name", PRESETS)
@pytest.mark.parametrize(("users", "aps"), [(2, 5), (9, 3)])
def test_it_fits_any_id_and_size(name, users, aps):
    env = gymnasium.make(name, num_users=users, solver="dual", **of_size(name, aps))
    model = A2C(GraphPolicy, env, policy_kwargs={"width": 4, "stages": 1}).learn(5)
    assert (model.policy.network.users, model.policy.network.aps) == (users, aps)
    assert env.action_space.contains(model.predict(env.reset(seed=0)[0])[0])


@pytest.mark.filterwarnings("ignore::jpalb_agents.PhysicsWarning")
@pytest.mark.parametrize(("name", "init"), [(WAKING_ID, "waking"), (STATIC_ID, "mrt"), (STATIC_ID, "rzf")])
def test_stored_weights_give_the_stored_agents_scores(name, init):
    env, agent = gymnasium.make(name, solver="dual", num_aps=12).unwrapped, load_agent(init)
    network = PPO(GraphPolicy, env, policy_kwargs={"init": init}).policy.network
    seen = env.reset(seed=0)[0]
    for _ in range(4):
        scores = agent.scores(env.problem, env.awake, env.wake_cost_w)
        assert network(seen)[0].tolist() == pytest.approx(scores, abs=5e-3)
        seen = env.step(scores > 0)[0]


def test_stable_baselines3_saves_and_loads_it_and_evaluate_scores_it(tmp_path):
    model = PPO(GraphPolicy, WAKING.make(), n_steps=8, batch_size=8, policy_kwargs={"init": "waking"}).learn(8)
    model.save(tmp_path / "model")
    model.policy.save(tmp_path / "policy")
    seen = torch.tensor(WAKING.make().reset(seed=0)[0])
    without_init = PPO.load(tmp_path / "model", custom_objects={"policy_kwargs": {}})
    for policy in (PPO.load(tmp_path / "model").policy, without_init.policy, GraphPolicy.load(tmp_path / "policy")):
        assert all(map(torch.equal, policy.network(seen), model.policy.network(seen)))
    expected = by_hand(WAKING.make(), lambda seen, _: model.predict(seen, deterministic=True)[0])
    assert scored(evaluate({"mine": model}, [], WAKING, drops=2, workers=1)) == expected
    PPO.load(tmp_path / "model", env=WAKING.make()).learn(8)


@pytest.mark.parametrize("dtype", [torch.float32, torch.float64])
def test_the_module_takes_tensors_that_need_gradients_with_any_leading_axes(dtype):
    envs = make_batch(WAKING_ID, 6, scenario=WAKING.scenario)
    network = GraphActorCritic(envs.single_observation_space, envs.single_action_space, init="waking").to(dtype)
    seen = torch.tensor(envs.reset(seed=0)[0]).reshape(2, 3, -1).requires_grad_()
    logits, values = network(seen)
    assert logits.shape == (2, 3, 8) and values.shape == (2, 3) and logits.dtype == dtype
    values.sum().backward()
    assert seen.grad is None and all(part.grad is None for part in network.actor.parameters())
    logits[0, 0].sum().backward()
    assert seen.grad[0, 0].abs().max() > 0 and not seen.grad[1].any() and seen.grad.isfinite().all()


def test_what_it_cannot_read_is_refused():
    env = EASY.make()
    stacked = gymnasium.wrappers.FlattenObservation(gymnasium.wrappers.FrameStackObservation(env, 2))
    for wrong, keywords, words in [
        (stacked, {}, "not the layout"),
        (ScoreActions(env), {}, "MultiBinary"),
        (env, {"init": "mrt", "width": 8}, "no graph network of width 8"),
        (env, {"net_arch": [8]}, "no use for net_arch"),
    ]:
        with pytest.raises(ValueError, match=words):
            PPO(GraphPolicy, wrong, policy_kwargs=keywords)
    with pytest.raises(ValueError, match="not normalised"):
        PPO(GraphPolicy, VecNormalize(BatchVecEnv(make_batch(num_envs=16, scenario=EASY.scenario)))).learn(1)


def test_predict_gives_the_actions_of_the_forward_pass():
    envs = BatchVecEnv(make_batch(WAKING_ID, 4))
    policy, seen = PPO(GraphPolicy, envs, policy_kwargs={"init": "waking"}).policy, torch.as_tensor(envs.reset())
    logits = policy.network(seen)[0].detach()
    with torch.no_grad():
        assert torch.allclose(policy.network.logits(seen), logits, atol=0.02)
    assert np.array_equal(
        policy.predict(seen.numpy(), deterministic=True)[0][abs(logits) > 0.1], logits[abs(logits) > 0.1] > 0
    )
    assert policy.network.logits(seen).requires_grad


@pytest.mark.parametrize("name", [STATIC_ID, WAKING_ID])
def test_under_vec_normalize_one_environment_trains_unless_its_observations_are_normalised(name):
    def learnt(norm_obs):
        envs = BatchVecEnv(make_batch(name, 1, scenario=EASY.scenario, solver="dual"))
        return PPO(GraphPolicy, VecNormalize(envs, norm_obs=norm_obs), n_steps=8, batch_size=8, n_epochs=1).learn(8)

    assert learnt(norm_obs=False).num_timesteps == 8
    with pytest.raises(ValueError, match=r"not normalised.*norm_obs=False"):
        learnt(norm_obs=True)


@pytest.mark.parametrize("name", [WAKING_ID, CITY_ID])
def test_the_parts_come_from_the_layout_whatever_the_bounds_are(name):
    env = gymnasium.make(name, num_users=2, **of_size(name, 5))
    unbounded = gymnasium.spaces.Box(-np.inf, np.inf, env.observation_space.shape)
    unbounded.layout = env.observation_space.layout
    actor = GraphActorCritic(unbounded, env.action_space).actor
    assert actor.reads_waiting
    assert actor.reads_probes == (name == CITY_ID)


def test_a_network_of_one_ap_needs_num_users_only_if_its_space_has_lost_the_layout():
    env = gymnasium.make(WAKING_ID, num_aps=1)
    bare = gymnasium.spaces.Box(-1, 1, env.observation_space.shape)
    assert GraphActorCritic(env.observation_space, env.action_space).users == 8
    assert GraphActorCritic(bare, env.action_space, num_users=8).users == 8
    with pytest.raises(ValueError, match="give num_users"):
        GraphActorCritic(bare, env.action_space)
    with pytest.raises(ValueError, match="room for 8"):
        GraphActorCritic(env.observation_space, env.action_space, num_users=3)
