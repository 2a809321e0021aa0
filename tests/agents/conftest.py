import numpy as np
import pytest

import amtm_agents
from amtm_gym import AMTMEnv

_OFF_POLICY = {"n_envs": 2, "net_arch": [8], "learning_starts": 8, "batch_size": 8, "buffer_size": 40}
_TINY = {
    "ppo": {"n_envs": 2, "net_arch": [8], "n_steps": 8, "n_epochs": 2},
    "sac": _OFF_POLICY,
    "td3": _OFF_POLICY,
}


@pytest.fixture
def train():
    """`amtm_agents.train` on a scale of milliseconds."""

    def tiny(out, algo="ppo", env="AMTM-Abilene-v0", options=(), hyperparameters=(), **arguments):
        return amtm_agents.train(
            env,
            out=out,
            algo=algo,
            options={"episode_steps": 10} | dict(options),
            hyperparameters=_TINY.get(algo, {}) | dict(hyperparameters),
            **{"steps": 32, "progress": False} | arguments,
        )

    return tiny


@pytest.fixture
def rewards():
    """The rewards of one episode of a run's agent on its own scenario."""

    def play(run, seed=0):
        env = AMTMEnv(run.scenario_file, action=run.action, observation=run.observation)
        agent, (observation, _), found = run(env), env.reset(seed=seed), []
        for _ in range(env.world.scenario.episode_steps):
            observation, reward, *_ = env.step(agent.predict(observation)[0])
            found.append(reward)
        return found

    return play


@pytest.fixture
def weights():
    """Every number in a run's model file that decides its actions or its values."""

    def read(folder):
        model = amtm_agents.load_model(folder / "model.zip")
        parts = [value.numpy().ravel() for value in model.policy.state_dict().values()]
        return np.concatenate([*parts, model.normalizer["mean"], model.normalizer["std"]])

    return read


@pytest.fixture
def contents():
    return lambda folder: {path: path.read_bytes() for path in folder.rglob("*") if path.is_file()}
