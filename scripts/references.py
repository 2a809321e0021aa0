"""Train the reference runs of docs/results.md, one network over all links. Rank them, and draw their curves.

    python scripts/references.py runs/references --picture docs/images/references.png

The folder gets each run's model and curve, and each study's results. What is there is not repeated.
"""

import argparse
import json
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np
import torch
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from sb3_contrib import RecurrentPPO
from stable_baselines3 import PPO
from stable_baselines3.common.base_class import BaseAlgorithm
from stable_baselines3.common.callbacks import BaseCallback
from stable_baselines3.common.env_util import make_vec_env
from stable_baselines3.common.vec_env import VecNormalize

import amtm_bench
from amtm_agents.training.validation import validate, validation_seed
from amtm_baselines import BASELINES
from amtm_gym import AMTMEnv, ScaleObservation, World, load_scenario
from amtm_gym.kernel.actions import MODES
from amtm_gym.protocol import training_seed


class Study(NamedTuple):
    """Runs on one scenario. Each is a learner and an action mode."""

    env: str
    steps: int
    runs: list[tuple[str, str]]


STUDIES = {
    "action-modes": Study("AMTM-Abilene-v0", 100_000, [("ppo", action) for action in MODES]),
    "references": Study(
        "AMTM-GlobalNet-Bursts-v0", 200_000, [("ppo", "price"), ("lstm", "price"), ("defaults", "price")]
    ),
}
RULES = ("nipu", "nipu-tuned", "newton")
SEED = 0
POINTS = 10  # on a curve, after the untrained one


def new_model(world: World, learner: str, action: str) -> PPO | RecurrentPPO:
    """PPO as it comes ("defaults"), with the settings of examples/zoo_ppo.yml ("ppo"), or with an LSTM."""
    if learner == "defaults":
        return PPO("MlpPolicy", AMTMEnv(world, action=action), seed=SEED, device="cpu")
    mode = MODES[action]
    envs = make_vec_env(lambda: ScaleObservation(AMTMEnv(world, action=action)), 8)
    options: dict[str, Any] = {
        "env": VecNormalize(envs, norm_obs=False, gamma=mode.gamma),
        "learning_rate": lambda left: 1e-3 * max(left, 0.0),
        "n_steps": 128,
        "batch_size": 256,
        "n_epochs": 4,
        "gamma": mode.gamma,
        "gae_lambda": 0.8,
        "policy_kwargs": {"log_std_init": mode.log_std},
        "seed": SEED,
        "device": "cpu",
    }
    if learner == "ppo":
        return PPO("MlpPolicy", **options)
    options["policy_kwargs"] |= {"lstm_hidden_size": 64, "shared_lstm": True, "enable_critic_lstm": False}
    # RecurrentPPO takes exp(log density) of its padding, which overflows for 110 actions with less noise.
    options["policy_kwargs"]["log_std_init"] = -1.5
    return RecurrentPPO("MlpLstmPolicy", **options)


class Frozen:
    """A model in training as an agent for one episode, with its scaling and its memory."""

    def __init__(self, env: AMTMEnv, model: BaseAlgorithm, scaled: bool) -> None:
        self._view = ScaleObservation(env).observation if scaled else lambda observation: observation
        self._model = model
        self._memory: tuple[np.ndarray, ...] | None = None

    def predict(self, observation: np.ndarray, *_: object, **__: object) -> tuple[np.ndarray, None]:
        """Act without exploration."""
        action, self._memory = self._model.predict(self._view(observation), self._memory, deterministic=True)
        return action, None


class Curve(BaseCallback):
    """Plays the validation episode `POINTS` times in a run of `steps`, and once before it."""

    def __init__(self, world: World, action: str, scaled: bool, steps: int) -> None:
        super().__init__()
        self.points: list[tuple[int, float]] = []
        self._world = world
        self._action = action
        self._scaled = scaled
        self._steps = steps

    def _on_step(self) -> bool:
        return True

    def _on_rollout_start(self) -> None:
        if self.model.num_timesteps >= self._steps * len(self.points) / POINTS:
            self._on_training_end()

    def _on_training_end(self) -> None:
        found = validate(
            lambda env: Frozen(env, self.model, self._scaled),
            self._world,
            validation_seed(SEED),
            action=self._action,
        )
        self.points.append((self.model.num_timesteps, found["score"]))
        print(f"{found['score']:.4f} after {self.model.num_timesteps:,} steps", flush=True)


def trained(study: Study, learner: str, action: str, folder: Path) -> str:
    """Train a run unless it is in the folder, and give its SPEC."""
    file = folder / f"{learner}-{action}.zip"
    scaled = learner != "defaults"
    if not file.with_suffix(".json").exists():
        print(file)
        world = World(load_scenario(study.env))
        model = new_model(world, learner, action)
        assert model.env is not None
        model.env.seed(training_seed(SEED))
        curve = Curve(world, action, scaled, study.steps)
        model.learn(study.steps, curve).save(file)
        file.with_suffix(".json").write_text(json.dumps(curve.points))
    wrappers = "amtm_gym:ScaleObservation" if scaled else "none"
    return f"{file}:action={action},vecnormalize=none,wrappers={wrappers},trained_on={study.env}"


def draw(axes: Axes, study: Study, folder: Path) -> None:
    """Plot a study's curves, beside the scores of two rules on the same episode."""
    for learner, action in study.runs:
        steps, scores = zip(*json.loads((folder / f"{learner}-{action}.json").read_text()), strict=True)
        axes.plot([step / 1000 for step in steps], scores, marker=".", label=f"{learner}-{action}")
    world = World(load_scenario(study.env))
    for name, style in (("newton", "--"), ("nipu", ":")):
        rule: Any = BASELINES[name]
        score = validate(rule, world, validation_seed(SEED), observation=rule.observation)["score"]
        axes.axhline(score, color="dimgrey", linestyle=style, linewidth=1, label=name)
    axes.set(title=study.env, xlabel="Training steps, in thousands", ylabel="Validation score")
    axes.legend(loc="center right")


def main() -> None:
    """Run the command."""
    parser = argparse.ArgumentParser(description="Train and rank the reference runs.")
    parser.add_argument("folder", type=Path)
    parser.add_argument("--picture", type=Path, help="where to draw the learning curves")
    args = parser.parse_args()
    torch.set_num_threads(1)
    figure = Figure(figsize=(11, 4.4), layout="constrained")
    for axes, (name, study) in zip(figure.subplots(1, len(STUDIES)), STUDIES.items(), strict=True):
        folder = args.folder / name
        folder.mkdir(parents=True, exist_ok=True)
        specs = {"-".join(run): trained(study, *run, folder) for run in study.runs}
        if not (results := args.folder / f"{name}.json").exists():
            amtm_bench.play_protocol(study.env, [specs, *RULES], optimum=False, jobs=1).save(results)
        draw(axes, study, folder)
    if args.picture:
        figure.savefig(args.picture, dpi=90)


if __name__ == "__main__":
    main()
