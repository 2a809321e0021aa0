"""The flags and the closing report that the training scripts share."""

import argparse
from collections.abc import Callable
from pathlib import Path

import numpy as np

import amtm_bench
from amtm_gym.protocol import first_scored_step

RIVALS = ["constant", "nipu", "nipu-tuned"]


def flags(description: str | None, steps: int, out: str) -> argparse.ArgumentParser:
    """Start a script's command line.

    Args:
        description: Its help text.
        steps: Its default length of training, in steps of a whole network.
        out: Its default folder.

    Returns:
        A parser that the script may add to.
    """
    parser = argparse.ArgumentParser(
        description=description, formatter_class=argparse.ArgumentDefaultsHelpFormatter
    )
    parser.add_argument("--steps", type=int, default=steps, help="steps to train for")
    parser.add_argument("--seed", type=int, default=0, help="decides the weights and the training traffic")
    parser.add_argument("--seeds", type=int, default=5, help="evaluation seeds to rank on")
    parser.add_argument("--episode-steps", type=int, default=600, help="the length of an episode")
    parser.add_argument("--out", type=Path, default=Path(out), help="the folder for the model and results")
    return parser


def report(results: amtm_bench.Results, rollout: Callable[[str, int], list[float]], out: Path) -> None:
    """Print and save a leaderboard, and print the score of the script's own rollout to hold against it.

    Args:
        results: With the script's agent under the name "mine".
        rollout: Plays that agent on an environment ID and a seed, and gives each step's reward.
        out: The folder for `results.json`.
    """
    print(results)
    results.save(out / "results.json")
    for row in results.rows:
        if row["agent"] == "mine" and row["seed"] == 0:
            rewards = rollout(row["env"], 0)
            own = np.mean(rewards[first_scored_step(len(rewards)) :], dtype=float)
            print(f"{row['env']}, seed 0: own rollout {own}, leaderboard {row['score']}")
