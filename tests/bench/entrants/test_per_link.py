"""A per-link policy scores what its own PettingZoo rollout does, or is refused."""

import numpy as np
import pytest
import torch
from pettingzoo.utils import BaseParallelWrapper
from sb3_contrib import RecurrentPPO
from stable_baselines3 import PPO, SAC
from stable_baselines3.common.vec_env import VecFrameStack, VecMonitor, VecNormalize

import amtm_agents
from amtm_gym import AMTMError
from amtm_gym.multi_agent import AMTMParallelEnv

ENV = "AMTM-Abilene-v0"
OTHER = "AMTM-Polska-Bursts-v0"
WRAPPERS = """
    import numpy as np
    import supersuit as ss

    def plain(env):
        return env

    def stack(env):
        return ss.frame_stack_v1(ss.black_death_v3(env), 3)

    def indicate(env):
        return ss.agent_indicator_v0(env)

    def squash(env):
        from gymnasium.spaces import Box
        return ss.observation_lambda_v0(env, lambda seen, _: np.tanh(9 * seen), lambda _: Box(-1, 1, (13,)))

    def skip(env):
        return ss.frame_skip_v0(ss.delay_observations_v0(env, 1), 2)

    def vectorised(env):
        return ss.pettingzoo_env_to_vec_env_v1(env)
"""


def links(env=ENV, **options):
    return AMTMParallelEnv(env, action="price_change", episode_steps=12, **options)


def own_score(act, wrap=lambda env: env, env=ENV):
    """PettingZoo's usual loop, with the true rewards taken beneath all wrappers."""
    rewards = []

    class Rewards(BaseParallelWrapper):
        def step(self, actions):
            result = super().step(actions)
            rewards.append(result[1]["link_0"])
            return result

    played = wrap(Rewards(links(env)))
    observations, _ = played.reset(seed=0)
    while len(rewards) < 12:
        observations, *_ = played.step(act(observations))
    return pytest.approx(np.mean(rewards[2:]), abs=1e-6)


@pytest.fixture
def scored(board):
    def scored(agent, env=ENV):
        (row,) = board(env, {"it": agent}, seeds=1).rows
        assert not row["sees_demand"]
        return row["error"] or row["score"]

    return scored


def each(policy):
    return lambda observations: {agent: policy(seen) for agent, seen in observations.items()}


def follow(seen):
    return 2 * seen[0] + seen[2]


@pytest.mark.parametrize("env", [ENV, OTHER])
def test_a_function_plays_any_network(scored, env):
    assert scored(amtm_agents.per_link(follow, "price_change"), env) == own_score(each(follow), env=env)


def test_a_torch_module_is_played_in_evaluation_mode(scored):
    module = torch.nn.Sequential(torch.nn.Linear(13, 1), torch.nn.Dropout(0.5))
    found = scored(amtm_agents.per_link(module, "price_change"))
    assert module.training
    assert found == own_score(each(lambda seen: module.eval()(torch.tensor(seen)).item()))


class Integral:
    def __init__(self, gain=1.0):
        self.gain, self.total = gain, 0.0

    def __call__(self, seen):
        self.total += seen[0]
        return self.gain * self.total


def test_each_link_has_a_memory_or_a_policy_of_its_own(scored):
    def separately(policies):
        return lambda observations: {agent: policies[agent](seen) for agent, seen in observations.items()}

    agents = links().possible_agents
    shared = amtm_agents.per_link(Integral(), "price_change")
    assert scored(shared) == scored(shared) == own_score(separately({name: Integral() for name in agents}))
    policies = {name: Integral(i / 30) for i, name in list(enumerate(agents))[::-1]}
    independent = amtm_agents.per_link(policies, "price_change")
    assert scored(independent) == own_score(separately(policies))
    assert "link_0 to link_35" in scored(independent, OTHER)


def test_a_wrapper_may_use_the_state_but_not_the_metrics(board):
    def wrapper(read):
        class Reads(BaseParallelWrapper):
            def step(self, actions):
                result = super().step(actions)
                read(self, result[4]["link_3"])
                return result

        return amtm_agents.per_link(follow, "price_change", Reads)

    agents = {"state": wrapper(lambda env, _: env.state()), "info": wrapper(lambda _, info: info["loss"])}
    rows = board(ENV, agents, seeds=1).rows
    assert [(row["error"], row["sees_demand"]) for row in rows] == [(None, False), (None, True)]


def test_one_line_in_a_file_makes_a_spec(write, scored):
    write(
        "mine.py",
        "import amtm_agents\nagent = amtm_agents.per_link(lambda x: 2 * x[0] + x[2], 'price_change')",
    )
    assert scored("mine.py:agent") == own_score(each(follow))


def test_mistakes_are_named(scored):
    for arguments, message in [
        ((follow,), "action='price'"),
        ((follow, "step_size"), "per-link action"),
        ((3, "price"), "a link's policy"),
        ((follow, "price", "stack"), "wrappers must be"),
    ]:
        with pytest.raises(AMTMError, match=message):
            amtm_agents.per_link(*arguments)
    assert "a link's action must fit" in scored(amtm_agents.per_link(lambda seen: seen, "price"))
    assert "that they are given" in scored(amtm_agents.per_link(follow, "price", lambda env: links()))


@pytest.fixture
def wrap(write):
    pytest.importorskip("supersuit")
    names = {"__name__": "__main__"}
    exec(write("wrap.py", WRAPPERS).read_text(), names)
    return names


def trained(wrapper, kind=PPO, around=VecMonitor, cpus=1):
    """PettingZoo's tutorial for Stable-Baselines3. The model's actions depend strongly on what it sees."""
    import supersuit

    env = supersuit.pettingzoo_env_to_vec_env_v1(wrapper(links(reward="local")))
    env = around(supersuit.concat_vec_envs_v1(env, 2, num_cpus=cpus, base_class="stable_baselines3"))
    options = {"buffer_size": 300} if kind is SAC else {"n_steps": 2, "batch_size": 120, "n_epochs": 1}
    torch.manual_seed(0)
    policy = "MlpLstmPolicy" if kind is RecurrentPPO else "MlpPolicy"
    model = kind(policy, env, policy_kwargs={"net_arch": [8]}, **options)
    if kind is not SAC:
        model.policy.action_net.weight.data *= 60
    model.learn(120).save("links.zip")
    return model


def acting(model, prepare=lambda seen: seen):
    """All links in one batch, as in training. One at a time, sums would round differently."""
    memory = None

    def act(observations):
        nonlocal memory
        batch = prepare(np.stack(list(observations.values())))
        actions, memory = model.predict(batch, memory, deterministic=True)
        return dict(zip(observations, actions, strict=True))

    return act


@pytest.mark.parametrize("kind", [PPO, SAC, RecurrentPPO])
def test_a_supersuit_model_plays_from_memory_and_from_its_file(wrap, scored, kind):
    model = trained(wrap["plain"], kind)
    expected = own_score(acting(model))
    assert scored(model) == expected and scored("links.zip:action=price_change") == expected
    assert scored("links.zip:action=price_change", OTHER) == own_score(acting(model), env=OTHER)
    assert (
        scored("links.zip") != expected and "price_change" in amtm_agents.load_model("links.zip").assumed[1]
    )


@pytest.mark.parametrize("name", ["stack", "indicate", "squash", "skip"])
def test_supersuits_wrappers_are_copied_or_named(wrap, scored, name):
    model = trained(wrap[name])
    expected = own_score(acting(model), wrap[name])
    assert scored(model) == expected
    hidden = ",per_link=true" if name == "squash" else ""
    assert scored(f"links.zip:action=price_change,wrappers=wrap.py:{name}{hidden}") == expected
    if name != "skip":  # which leaves the spaces as they are
        assert ("per_link=true" if hidden else "wrappers=") in scored("links.zip:action=price_change")
    assert "leave out SuperSuit's vector" in scored("links.zip:per_link=true,wrappers=wrap.py:vectorised")
    elsewhere = scored(model, OTHER)
    if isinstance(elsewhere, str):
        assert "other links" in elsewhere
    else:
        assert elsewhere == own_score(acting(model), wrap[name], OTHER)


def test_statistics_and_frames_of_stable_baselines3_apply_per_link(wrap, scored):
    model = trained(wrap["plain"], around=VecNormalize)
    with pytest.raises(AMTMError, match="vecnormalize=FILE"):
        scored("links.zip")
    model.env.save("links_vecnormalize.pkl")
    expected = own_score(acting(model, model.env.normalize_obs))
    assert scored(model) == expected and scored("links.zip:action=price_change") == expected

    import supersuit

    model = trained(wrap["plain"], around=lambda env: VecFrameStack(env, 2))
    expected = own_score(acting(model), lambda env: supersuit.frame_stack_v1(env, 2))
    assert scored(model) == expected and scored("links.zip:action=price_change,frame_stack=2") == expected
    assert "per_link=true" in scored("links.zip") and "frame_stack=2" in scored("links.zip:per_link=true")


def test_a_factory_may_return_such_a_model(wrap, scored):
    model = trained(wrap["skip"])

    def factory(env):
        return model

    assert "action='price_change'" in scored(factory)
    factory.action = "price_change"
    assert scored(factory) == own_score(acting(model), wrap["skip"])


def test_a_model_whose_environments_were_in_other_processes_is_checked_like_a_file(wrap, scored):
    model = trained(wrap["plain"], cpus=2)
    model.env.close()
    assert "Assumed action=price" in " ".join(amtm_agents.from_model(model).assumed)
    assert scored(amtm_agents.per_link(model, "price_change")) == own_score(acting(model))
