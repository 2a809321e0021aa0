"""A model's score is that of its own rollout through its own wrappers, or it is refused."""

import functools
import shutil
from pathlib import Path

import gymnasium as gym
import numpy as np
import pytest
from gymnasium import wrappers
from sb3_contrib import ARS, QRDQN, TQC, TRPO, CrossQ, MaskablePPO, RecurrentPPO
from sb3_contrib.common.maskable.utils import get_action_masks
from stable_baselines3 import A2C, DDPG, DQN, PPO, SAC, TD3
from stable_baselines3.common.callbacks import CheckpointCallback
from stable_baselines3.common.monitor import Monitor
from stable_baselines3.common.vec_env import (
    DummyVecEnv,
    SubprocVecEnv,
    VecEnvWrapper,
    VecFrameStack,
    VecMonitor,
    VecNormalize,
)

import amtm_agents
from amtm_bench.entrants.specs import resolve
from amtm_bench.entrants.surroundings import own_modules
from amtm_bench.execution.packing import Packed
from amtm_bench.execution.tasks import Task, perform
from amtm_bench.ranking.selection import choose_worlds
from amtm_gym import AMTMError, GraphObservation, PoolEnv, ScaleObservation
from amtm_gym.sb3 import AMTMVecEnv

ENV = "AMTM-Abilene-v0"
SMALL = {
    **dict.fromkeys((PPO, TRPO, MaskablePPO, RecurrentPPO), {"n_steps": 4, "batch_size": 4}),  # noqa: RUF024
    **dict.fromkeys((SAC, TD3, DDPG, DQN, TQC, QRDQN, CrossQ), {"buffer_size": 20, "batch_size": 4}),  # noqa: RUF024
    A2C: {},
    ARS: {"n_delta": 2, "n_top": 1, "zero_policy": False},
}
WRAPPERS = """
    import gymnasium as gym
    import numpy as np
    from gymnasium import wrappers

    def rescaled(env):
        return wrappers.RescaleAction(env, np.float32(0), np.float32(1))

    def stacked(env):
        return wrappers.FrameStackObservation(env, 3)

    def flat_stack(env):
        return wrappers.FlattenObservation(stacked(env))

    def timed(env):
        return wrappers.TimeAwareObservation(wrappers.TimeLimit(env, 12))

    def logarithmic(env):
        return wrappers.TransformObservation(env, lambda seen: np.log1p(9 * abs(seen)), env.observation_space)

    class repeated(gym.Wrapper):
        def step(self, action):
            self.env.step(action)
            return self.env.step(action)

    class three_levels(gym.ActionWrapper):
        def __init__(self, env):
            super().__init__(env)
            self.action_space = gym.spaces.Discrete(3)

        def action(self, level):
            return np.full(self.env.action_space.shape, 0.3 * (level - 1))

        def action_masks(self):
            self.calls = getattr(self, "calls", 0) + 1
            return np.arange(3) == self.calls % 3
"""


@pytest.fixture
def wrap(write):
    names = {"__name__": "__main__"}
    exec(write("wrap.py", WRAPPERS).read_text(), names)
    return names


class Score(float):
    """Equal to within the rounding of single-precision sums."""

    def __eq__(self, other):
        return not isinstance(other, str) and abs(self - other) < 1e-7


@pytest.fixture
def scored(board):
    def scored(agent, env=ENV, **options):
        (row,) = board(env, {"it": agent}, seeds=1, **options).rows
        return row["error"] or Score(row["score"])

    return scored


class Rewards(gym.Wrapper):
    def step(self, action):
        result = self.env.step(action)
        self.rewards.append(result[1])
        return result


def vector(wrapper=None, count=1, **modes):
    return DummyVecEnv([lambda: (wrapper or Monitor)(gym.make(ENV, episode_steps=12, **modes))] * count)


def trained(env, kind=PPO, callback=None, **options):
    """A model whose actions depend strongly on what it sees."""
    policy = "MlpLstmPolicy" if kind is RecurrentPPO else "MlpPolicy"
    options = {"policy_kwargs": {"net_arch": [8]}, "seed": 0} | SMALL[kind] | options
    model = kind(policy, env, **options)
    if hasattr(model.policy, "action_net") and kind is not ARS:
        model.policy.action_net.weight.data *= 60
    return model.learn(8, callback=callback)


def own_rollout(model, wrapper=None, around=lambda venv: venv, **modes):
    """Stable-Baselines3's usual evaluation, with the true rewards taken beneath all wrappers."""
    inner = Rewards(gym.make(ENV, episode_steps=12, **modes))
    inner.rewards = []
    venv = around(DummyVecEnv([lambda: (wrapper or Monitor)(inner)]))
    venv.seed(0)
    seen, state, starting = venv.reset(), None, np.ones(1, bool)
    while len(inner.rewards) < 12:
        masks = {"action_masks": get_action_masks(venv)} if isinstance(model, MaskablePPO) else {}
        action, state = model.predict(seen, state, starting, deterministic=True, **masks)
        seen, _, starting, _ = venv.step(action)
    return np.mean(inner.rewards[2:])


def frozen(file):
    def around(venv):
        venv = VecNormalize.load(file, venv)
        venv.training = False
        return venv

    return around


@pytest.mark.parametrize("kind", [PPO, SAC, ARS])
def test_the_usual_recipe_is_found_or_named_or_refused(scored, kind):
    model = trained(VecNormalize(vector(count=1 if kind is ARS else 2)), kind)
    model.save("model.zip")
    model.get_vec_normalize_env().save("vecnormalize.pkl")
    right = own_rollout(model, around=frozen("vecnormalize.pkl"))
    assert abs(right - own_rollout(model)) > 1e-3
    model.get_env().close()
    assert scored("model.zip") == scored("model") == scored(model) == right

    Path("vecnormalize.pkl").rename("stats")
    assert scored("model.zip:vecnormalize=stats") == right
    assert scored(amtm_agents.from_model(kind.load("model.zip"), vecnormalize="stats")) == right
    assert scored("model.zip:vecnormalize=none") == own_rollout(model)
    for without in ("model.zip", kind.load("model.zip")):
        with pytest.raises(AMTMError, match="vecnormalize=FILE"):
            scored(without)
    assert "vecnormalize=FILE" in scored(lambda env: kind.load("model.zip"))
    assert "vecnormalize=FILE" in scored(lambda env: amtm_agents.load_model("model.zip")(env))


@pytest.mark.parametrize("statistics", ["vecnormalize.pkl", "elsewhere"])
def test_a_program_that_normalises_by_itself_is_not_normalised_twice(scored, statistics):
    model = trained(VecNormalize(vector()))
    model.save("model.zip")
    model.get_vec_normalize_env().save(statistics)

    def by_itself(env):
        agent = amtm_agents.load_model("model.zip")(env)
        return lambda seen: agent.predict(model.get_vec_normalize_env().normalize_obs(seen))[0]

    assert scored(by_itself) == own_rollout(model, around=frozen(statistics))


@pytest.mark.parametrize("kind", [PPO, SAC])
def test_among_several_models_statistics_go_to_their_own(scored, kind):
    models = {
        "plain": trained(vector(), kind),
        "reward": trained(VecNormalize(vector(), norm_obs=False), kind),
        "other": trained(VecNormalize(vector()), kind, seed=1),
        "owner": trained(VecNormalize(vector()), kind),
    }
    for name, model in models.items():
        model.save(name)
    models["owner"].get_vec_normalize_env().save("vec_normalize.pkl")
    assert scored("owner.zip") == own_rollout(models["owner"], around=frozen("vec_normalize.pkl"))
    for name in ("plain", "reward"):
        assert scored(f"{name}.zip") == own_rollout(models[name])
    with pytest.raises(AMTMError, match="for another model"):
        scored("other.zip")


def test_a_checkpoint_gets_the_statistics_of_its_step(scored):
    trained(VecNormalize(vector()), callback=CheckpointCallback(4, "logs", save_vecnormalize=True))
    right = own_rollout(
        PPO.load("logs/rl_model_4_steps"), around=frozen("logs/rl_model_vecnormalize_4_steps.pkl")
    )
    assert scored("logs/rl_model_4_steps.zip") == right


def test_rl_zoos_folder_gives_statistics_frames_and_modes(scored, write):
    model = trained(VecFrameStack(VecNormalize(vector(action="price_change")), 2))
    config = write(
        f"{ENV}/config.yml", "!!python/object/apply:collections.OrderedDict\n- - - frame_stack\n    - 2\n"
    )
    write(f"{ENV}/args.yml", "- - - env_kwargs\n    - action: price_change\n  - - env_wrapper_note\n")
    model.get_vec_normalize_env().save(statistics := f"{ENV}/vecnormalize.pkl")
    right = own_rollout(
        model, None, lambda venv: VecFrameStack(frozen(statistics)(venv), 2), action="price_change"
    )
    for name in (f"{ENV}.zip", "best_model.zip"):
        model.save(name)
        assert scored(name) == right
    config.write_text(config.read_text() + "  - - env_wrapper\n    - rl_zoo3.wrappers.ActionNoiseWrapper\n")
    with pytest.raises(AMTMError, match="names wrappers"):
        scored("best_model.zip")


@pytest.mark.parametrize("stack_first", [False, True])
def test_a_vector_frame_stack_on_either_side_of_the_statistics(scored, stack_first):
    def around(venv, normalise=VecNormalize):
        return normalise(VecFrameStack(venv, 3)) if stack_first else VecFrameStack(normalise(venv), 3)

    model = trained(VecMonitor(around(vector(wrappers.OrderEnforcing, count=2))))
    model.save("model.zip")
    model.get_vec_normalize_env().save("vecnormalize.pkl")
    right = own_rollout(model, around=functools.partial(around, normalise=frozen("vecnormalize.pkl")))
    assert scored(model) == scored("model.zip:frame_stack=3") == right
    assert "say frame_stack=3" in scored("model.zip")


@pytest.mark.parametrize("name", ["rescaled", "stacked", "flat_stack", "timed", "logarithmic", "repeated"])
def test_a_model_is_played_through_its_wrappers(board, scored, wrap, name):
    model = trained(vector(lambda env: Monitor(wrap[name](env), "monitor.csv"), count=2))
    model.save("model.zip")
    right = own_rollout(model, wrap[name])
    assert scored(model) == scored(f"model.zip:wrappers=wrap.py:{name}") == right
    assert scored(lambda env: PPO.load("model.zip", wrap[name](env))) == right
    bare = board(ENV, "model.zip", seeds=1)
    if name in ("logarithmic", "repeated"):  # no file can show these
        assert "Assumed no wrappers" in str(bare) and abs(bare.rows[0]["score"] - right) > 1e-4
    else:
        assert "wrappers=module:function" in bare.rows[0]["error"]
        assert "only the network" not in bare.rows[0]["error"]
    with pytest.raises(AMTMError, match=r"model.wrappers\(env\)"):
        amtm_agents.from_model(model)(gym.make(ENV))


def test_a_model_on_the_projects_own_vector_environment_brings_its_modes(board):
    modes = {"action": "price_change", "observation": "virtual_queues"}
    model = trained(VecNormalize(AMTMVecEnv(2, ENV, **modes)))
    model.get_vec_normalize_env().save("stats")
    results = board(ENV, model, seeds=1)
    assert Score(results.rows[0]["score"]) == own_rollout(model, around=frozen("stats"), **modes)
    assert results.agents["PPO"]["notes"] == []


def test_running_statistics_of_gymnasium_are_copied_and_held_still(scored):
    model = trained(vector(wrappers.NormalizeObservation))
    learnt = model.get_env().envs[0].obs_rms

    def held(env):
        env = wrappers.NormalizeObservation(env)
        env.obs_rms, env.update_running_mean = learnt, False
        return env

    assert scored(model) == own_rollout(model, held)


def test_a_wrapper_that_reads_the_true_state_reads_the_episode_played_and_is_marked(board):
    def with_load(env):
        space = env.observation_space
        return wrappers.TransformObservation(
            env, lambda seen: seen + env.unwrapped.link_state().load.max(), space
        )

    model = trained(vector(with_load))
    (row,) = board(ENV, model, seeds=1).rows
    assert row["score"] == pytest.approx(own_rollout(model, with_load), abs=1e-7) and row["sees_demand"]


def test_a_vector_wrapper_of_the_users_own_is_refused_until_it_is_given(scored):
    class Doubled(VecEnvWrapper):
        def reset(self):
            return 2 * self.venv.reset()

        def step_wait(self):
            seen, *rest = self.venv.step_wait()
            return 2 * seen, *rest

    model = trained(Doubled(vector()))
    with pytest.raises(AMTMError, match=r"Doubled, which cannot be copied.*wrappers="):
        scored(model)
    given = amtm_agents.from_model(model, wrappers=lambda env: Doubled(DummyVecEnv([lambda: Monitor(env)])))
    assert scored(given) == own_rollout(model, around=Doubled)


@pytest.mark.filterwarnings("ignore:.*fork")
def test_a_model_on_subprocesses_open_or_closed(board, scored, wrap):
    def remote(wrapper):
        return SubprocVecEnv([lambda: wrapper(gym.make(ENV, action="price_change"))], start_method="fork")

    model, wrapped = trained(remote(Monitor)), trained(remote(wrap["logarithmic"]))
    try:
        right = own_rollout(model, action="price_change")
        assert scored(model) == right
        with pytest.raises(AMTMError, match="under TransformObservation, which"):
            scored(wrapped)
    finally:
        model.get_env().close(), wrapped.get_env().close()
    assert "price_change would look the same" in board(ENV, model, seeds=1).agents["PPO"]["notes"][0]
    assert scored(amtm_agents.from_model(model, "price_change")) == right


@pytest.mark.parametrize(
    ("kind", "options"),
    [*((kind, {}) for kind in SMALL), (PPO, {"use_sde": True}), (SAC, {"use_sde": True})],
    ids=lambda value: getattr(value, "__name__", str(value)),
)
def test_every_algorithm_of_both_libraries_loads(scored, wrap, kind, options):
    is_discrete = kind in (DQN, QRDQN, MaskablePPO)
    wrapper = wrap["three_levels"] if is_discrete else None
    model = trained(vector(wrapper), kind, **options)
    model.save("model.v1")
    assert scored("model.v1" + ":wrappers=wrap:three_levels" * is_discrete) == own_rollout(model, wrapper)


def test_a_models_own_modules_are_found_and_travel_with_it(write):
    write("schedules.py", "def rate(left): return 1e-3")
    nets = write(
        "nets.py", "import torch\nclass Odd(torch.nn.Module):\n    def forward(self, x): return x.sin()"
    )
    with own_modules([Path.cwd()]):
        import nets as module
        import schedules

        options = {"net_arch": [8], "activation_fn": module.Odd}
        model = trained(vector(), policy_kwargs=options, learning_rate=schedules.rate)
        model.save("models/model.zip")
    Path("schedules.py").unlink()
    shutil.move(nets, "models")
    packed = Packed(resolve("models/model.zip"))
    shutil.rmtree("models")
    (world,) = choose_worlds(ENV, {"episode_steps": 12}).values()
    outcome = perform(Task(world, packed.value, 0))
    assert outcome["metrics"]["score"] == pytest.approx(own_rollout(model), abs=1e-7)


def test_what_was_assumed_is_printed_and_saved(amtm, caplog):
    trained(vector()).save("model.zip")
    short = f"--env {ENV} --set episode_steps=12 --seeds 1 --jobs 1 --no-optimum --json out.json"
    run = amtm(f"evaluate model.zip {short}")
    assert "Assumed action=price" in run.out and "Assumed action=price" in caplog.text
    assert len(run.saved["agents"]["model.zip"]["notes"]) == 3
    stated = f"model.zip:action=price,observation=links,wrappers=none,trained_on={ENV}"
    assert "Assumed" not in amtm(f"evaluate {stated} {short}").out
    assert "did you mean 'vecnormalize'" in amtm(f"evaluate model.zip:vecnormalise=x {short}").err
    assert "saved VecNormalize" in amtm(f"evaluate model.zip:vecnormalize=out.json {short}").err


def test_another_utility_is_no_other_interface_once_wrappers_are_ruled_out(scored):
    model = trained(vector())
    model.save("model.zip")
    settings = {"episode_steps": 12, "utility": "log"}
    assert "wrappers=none" in scored("model.zip", settings=settings)
    right = own_rollout(model, utility="log")
    assert scored(model, settings=settings) == scored("model.zip:wrappers=none", settings=settings) == right
    assert "only the network" in scored(model, "AMTM-Geant-v0")


def test_the_fixed_scaling_is_named_like_any_wrapper(scored):
    model = trained(vector(ScaleObservation))
    model.save("model.zip")
    expected = own_rollout(model, ScaleObservation)
    assert scored("model.zip:wrappers=amtm_gym:ScaleObservation") == expected and scored(model) == expected
    assert "wrappers=" in scored("model.zip")


def test_a_model_from_the_pool_plays_through_the_padded_graph(scored):
    def padded(env):
        return GraphObservation(env, paths=False, padded=True)

    pool = PoolEnv("topozoo/Sprint", paths=False)
    model = PPO("MultiInputPolicy", pool, policy_kwargs={"net_arch": [4]}, seed=0, **SMALL[PPO]).learn(4)
    assert scored(amtm_agents.from_model(model, "price", wrappers=padded)) == own_rollout(model, padded)
