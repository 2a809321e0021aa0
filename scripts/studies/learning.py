"""What stock learners reach on the rows of single links. It needs the `train` extra and sb3-contrib.

Several processes may run it in one folder at once, and then share the training. It leaves `curves.png` there,
and results for `tables.py`: `learning.json` and `features.json` to store, `challenge.json` and
`transfer.json` to add.
"""

import json
import time
from collections.abc import Iterator
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np
from matplotlib.figure import Figure

import amtm_agents
import amtm_bench
from amtm_agents.training.validation import validate, validation_seed
from amtm_baselines import BASELINES
from amtm_bench.results.report.comparisons import short_names
from amtm_bench.results.report.tables import manual_table
from amtm_gym import CHALLENGES, FEATURE_GROUPS, TRANSFER, World
from amtm_gym.protocol import training_seed

SEEDS = range(5)
BURSTS, HANDOVERS, *_ = CHALLENGES
SHORT = 1_320_000  # steps of the runs that leave features out
LSTM_STEPS = 1_320_000


class Method(NamedTuple):
    """Five runs on each of `envs`. `arguments` are those of `train`."""

    envs: tuple[str, ...]
    arguments: dict[str, Any]


def _short(group: str | None) -> Method:
    without = {"without": [group] if group else []}
    envs = {"capacity": (HANDOVERS,), "rhythm": (BURSTS,)}.get(group or "", (BURSTS, HANDOVERS))
    return Method(envs, {"steps": SHORT, "checkpoint_every": SHORT, "hyperparameters": without})


METHODS = {
    "ppo": Method(tuple(CHALLENGES), {}),
    "ppo-all": Method((BURSTS,), {"hyperparameters": {"n_envs": 1, "also": "challenge", "batch_steps": 2}}),
    "sac": Method((HANDOVERS,), {"algo": "sac"}),
    "lstm": Method((HANDOVERS,), {}),
    "short": _short(None),
    **{f"without-{group}": _short(group) for group in FEATURE_GROUPS},
}
CURVES = "ppo", "ppo-all", "sac", "lstm"  # the others only show what features add


def _train_lstm(env: str, seed: int, out: Path) -> list[tuple[float, float]]:
    """sb3-contrib's recurrent PPO, as a user would call it. It gives the learning curve."""
    from sb3_contrib import RecurrentPPO
    from stable_baselines3.common.callbacks import ConvertCallback, EveryNTimesteps

    from amtm_agents.training.loop import repeatable
    from amtm_gym.sb3 import PerLinkVecEnv, ppo_settings

    links = PerLinkVecEnv(8, env, threads=1)
    settings = ppo_settings(links)
    settings["policy_kwargs"] |= {
        "lstm_hidden_size": 64,
        "net_arch": [64],
        "shared_lstm": True,
        "enable_critic_lstm": False,
    }
    curve: list[tuple[float, float]] = []

    def measure(*_: object) -> bool:
        seconds = time.process_time() - start
        agent = amtm_agents.from_model(model)
        found = validate(agent, World(CHALLENGES[env]), validation_seed(seed), action=agent.action)
        curve.append((seconds, found["score"]))
        return True

    with repeatable():
        model = RecurrentPPO("MlpLstmPolicy", links, seed=seed, device="cpu", **settings)
        links.seed(training_seed(seed))
        start = time.process_time()
        model.learn(LSTM_STEPS, EveryNTimesteps(LSTM_STEPS // 4 + links.num_envs, ConvertCallback(measure)))
        measure()
    model.save(out / "model.zip")
    return curve


def _curve(run: Path) -> list[tuple[float, float]]:
    """The CPU seconds and the validation score at each checkpoint."""
    from tensorboard.backend.event_processing.event_accumulator import EventAccumulator

    events = EventAccumulator(str(run / "tensorboard")).Reload()
    seconds = {event.step: event.value for event in events.Scalars("time/cpu_seconds")}
    return [(seconds[event.step], event.value) for event in events.Scalars("validation/score")]


def _runs(folder: Path, name: str, env: str) -> Iterator[tuple[int, Path]]:
    return ((seed, folder / name / env / str(seed)) for seed in SEEDS)


def train(folder: Path, *names: str) -> None:
    """Train the runs of these methods that are not done, and that no other process has taken."""
    from filelock import FileLock, Timeout

    for name in names:
        for env in METHODS[name].envs:
            for seed, out in _runs(folder, name, env):
                out.mkdir(parents=True, exist_ok=True)
                try:
                    with FileLock(out / "taken", timeout=0):
                        if not (out / "curve.json").exists():
                            (out / "curve.json").write_text(json.dumps(_trained(name, env, seed, out)))
                except Timeout:
                    continue


def _trained(name: str, env: str, seed: int, out: Path) -> list[tuple[float, float]]:
    if name == "lstm":
        return _train_lstm(env, seed, out)
    arguments = METHODS[name].arguments
    amtm_agents.train(env, out=out, seed=seed, per_link=True, overwrite=True, progress=False, **arguments)
    return _curve(out)


def played(folder: Path, name: str, env: str) -> Path:
    """The protocol's results of a rule, or of a method's runs on `env`, or else of its only runs."""
    file = folder / "results" / f"{name}-{env}.json"
    if file.exists():
        return file
    if name in METHODS:
        own = env if env in METHODS[name].envs else METHODS[name].envs[0]
        models = [out / "model.zip" for _, out in _runs(folder, name, own)]
        label = f"per-link-{name}" if name in CURVES else name
        results = amtm_bench.play_protocol(env, [], methods={label: models}, optimum=False, jobs=1)
    else:
        results = amtm_bench.play_protocol(env, name, optimum=False, jobs=1)
    results.save(file)
    return file


def _curves(folder: Path, name: str, env: str) -> np.ndarray:
    """(seeds, checkpoints, 2) CPU seconds and scores, after the untrained policy's."""
    curves = [json.loads((out / "curve.json").read_text()) for _, out in _runs(folder, name, env)]
    return np.array(curves)[:, 0 if name == "lstm" else 1 :]


def _draw(folder: Path) -> None:
    """Each run validates on traffic of its own, so scores are drawn as leads over `newton`'s there."""
    figure = Figure(figsize=(11, 3.6), layout="constrained")
    for axes, (env, title) in zip(figure.subplots(1, 4), short_names(list(CHALLENGES)).items(), strict=True):
        world = World(CHALLENGES[env])
        newton, forecast = (
            np.array(
                [
                    validate(BASELINES[rule], world, validation_seed(seed), observation="virtual_queues")[
                        "score"
                    ]
                    for seed in SEEDS
                ]
            )
            for rule in ("newton", "forecast")
        )
        axes.axhline(0, color="dimgrey", linewidth=1, label="newton")
        axes.axhline(
            (forecast - newton).mean(), color="dimgrey", linestyle="--", linewidth=1, label="forecast"
        )
        for name in (name for name in CURVES if name != "ppo-all" and env in METHODS[name].envs):
            curves = _curves(folder, name, env)
            seconds = curves[..., 0].mean(axis=0)
            leads = curves[..., 1] - newton[:, None]
            axes.plot(seconds, leads.mean(axis=0), marker=".", label=name.upper())
            axes.fill_between(seconds, leads.min(axis=0), leads.max(axis=0), alpha=0.2)
        axes.set(title=title, xlabel="CPU seconds", xlim=(0, None), ylim=(-0.03, 0.03))
    figure.axes[0].set_ylabel("Lead over newton")
    figure.legend(*figure.axes[1].get_legend_handles_labels(), loc="outside right upper")
    figure.savefig(folder / "curves.png", dpi=90)


def files() -> dict[str, list[tuple[str, str]]]:
    """For each file of results, who plays where."""
    own = {name: [(name, env) for env in method.envs] for name, method in METHODS.items()}
    everywhere = {
        suite: [(name, env) for name in ("forecast", "ppo-all") for env in envs]
        for suite, envs in (("challenge", CHALLENGES), ("transfer", TRANSFER))
    }
    return {
        "challenge": own["ppo"] + everywhere["challenge"],
        "transfer": everywhere["transfer"],
        "learning": [(name, HANDOVERS) for name in ("newton", "forecast", "ppo", "sac", "lstm", "short")],
        "features": [pair for name in METHODS if name not in CURVES for pair in own[name]],
    }


def learners(folder: Path) -> dict[str, str]:
    """Train, rank and draw everything, and give the CPU time of a run of each method."""
    train(folder, *METHODS)
    for name, pairs in files().items():
        amtm_bench.merge(*(played(folder, *pair) for pair in pairs)).save(folder / f"{name}.json")
    _draw(folder)
    rows = []
    for name in CURVES:
        seconds = np.concatenate([_curves(folder, name, env)[:, -1, 0] for env in METHODS[name].envs])
        spread = f"{seconds.min():.0f} to {seconds.max():.0f}"
        rows.append([f"`per-link-{name}`", str(len(seconds)), f"{np.median(seconds):.0f}", spread])
    return {"time": manual_table(["Method", "Runs", "CPU seconds, median", "Range"], rows)}
