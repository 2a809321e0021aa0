"""Store a release's samples: in `tests/`, with that release installed, `python -m release.make_samples NAME`.

The samples of a release are never made again. Every folder under `samples/releases` is tested.
"""

import json
import pickle
import sys
import tarfile
import tempfile
from pathlib import Path
from unittest import mock

import gymnasium as gym

import amtm_agents
from amtm_baselines import Nipu
from release import cases
from release.interface import interface

FOLDER = Path(__file__).parents[1] / "samples" / "releases"


@mock.patch("amtm_agents.link.recipe.training_worlds", lambda own: [own, own])  # all 20 take 10 MB
def _runs(scratch):
    for algo, (arguments, _) in cases.RUNS.items():
        amtm_agents.train(cases.ENV, out=scratch / algo, algo=algo, **{"options": cases.SHORT} | arguments)
    return {algo: cases.run_score(scratch / algo) for algo in cases.RUNS}


def _resumed(scratch):
    for algo, (_, steps) in cases.RUNS.items():
        amtm_agents.train(out=scratch / algo, resume=True, steps=steps)
    return {algo: cases.run_score(scratch / algo) for algo in cases.RUNS}


def _pickles(scratch):
    """Environments in the middle of an episode, and the rewards that they went on to give."""
    following = {}
    for name, env in cases.environments().items():
        env.reset(seed=3)
        cases.rewards(env, 11)
        (scratch / f"{name}.pkl").write_bytes(pickle.dumps(env))
        following[name] = cases.rewards(env, 25)
    env = gym.make(cases.ENV)
    (scratch / "spec.json").write_text(env.spec.to_json())
    (scratch / "nipu.pkl").write_bytes(pickle.dumps(Nipu(env, mu=2e-5)))
    return following


def make(name):
    folder = FOLDER / name
    folder.mkdir(parents=True)
    public = interface()
    with tempfile.TemporaryDirectory() as directory:
        scratch = Path(directory)
        expected = {"fingerprints": cases.fingerprints(public["ids"]), "scores": _runs(scratch)}
        expected["rewards"] = _pickles(scratch)
        results = cases.board(["all", "nipu:mu=2e-5", {"run": scratch / "ppo"}], 2)
        results.save(scratch / "results.json")
        (scratch / "results.pkl").write_bytes(pickle.dumps((results, results.standings())))
        with tarfile.open(folder / "stored.tar.xz", "w:xz") as archive:
            for path in sorted(scratch.iterdir()):
                archive.add(
                    path, path.name, filter=lambda entry: None if "tensorboard" in entry.name else entry
                )
        expected["resumed scores"] = _resumed(scratch)
    for file, parts in {"interface.json": public, "expected.json": expected}.items():
        (folder / file).write_text(_by_line(parts), encoding="utf-8")


def _by_line(parts):
    """JSON with one entry of each part a line."""

    def lines(part):
        if not isinstance(part, dict):
            return json.dumps(part)
        return "{\n" + ",\n".join(f"  {json.dumps(k)}: {json.dumps(v)}" for k, v in part.items()) + "\n}"

    return "{\n" + ",\n".join(f"{json.dumps(name)}: {lines(part)}" for name, part in parts.items()) + "\n}\n"


if __name__ == "__main__":
    make(sys.argv[1])
