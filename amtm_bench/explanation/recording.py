"""One agent's episode, link by link and step by step."""

from collections.abc import Callable
from itertools import islice
from typing import Any

import numpy as np

from amtm_bench.entrants.entrant import Entrant
from amtm_bench.execution.episodes import game
from amtm_bench.execution.tasks import failure, one_thread, raise_if_interrupted
from amtm_bench.results.escaping import printable
from amtm_bench.results.metrics import TERMS
from amtm_gym import AMTMError, World
from amtm_gym.protocol import first_scored_step
from amtm_gym.simulation.link_rewards import COSTS, LinkRewards
from amtm_gym.simulation.simulator import Simulator

LINK_SERIES = ("price", "load", "capacity", "queue_delay", "overflow")

Watcher = Callable[[Simulator, dict[str, float] | None], None]


def follow(world: World, entrant: Entrant, seed: int, steps: int, watch: Watcher) -> bool:
    """Play the first `steps` of the leaderboard's episode, and say whether the agent saw more than telemetry.

    `watch` gets None before the first step, and `info` after each, even where wrappers play several at once.
    """
    referee = None
    try:
        with one_thread(), game(world, entrant, seed) as episode:
            referee = episode.referee
            play = referee.step

            def step(action: object) -> tuple[Any, ...]:
                if not referee.steps:
                    watch(referee.env.simulator, None)
                result = play(action)
                watch(referee.env.simulator, result[-1])
                return result

            referee.step = step  # type: ignore[method-assign]
            for _ in islice(episode.steps(), steps):
                pass
    except (Exception, SystemExit) as error:
        raise_if_interrupted(error)
        when = f"at step {referee.steps + 1}" if referee else "to start"
        raise AMTMError(f"agent {entrant.name!r} failed {when}: {failure(error)['error']}") from error
    return entrant.sees_demand or bool(referee.read)


class Recording:
    """Plays an episode, and keeps what explains its score.

    Attributes:
        terms: (TERMS, steps) parts of the reward.
        measured: (2, steps) the scored delay in s, and the loss.
        links: (LINK_SERIES, steps, links). An agent that sets rates has NaN prices.
        costs: (COSTS, links) means over the scored steps, in units of the reward.
    """

    def __init__(self, world: World, entrant: Entrant, seed: int) -> None:
        steps, links = world.scenario.episode_steps, world.network.num_links
        self.name, self.action = printable(entrant.name), entrant.action
        self.scored = slice(first_scored_step(steps), steps)
        self.terms, self.measured = np.zeros((len(TERMS), steps)), np.zeros((2, steps))
        self.links = np.zeros((len(LINK_SERIES), steps, links), np.float32)
        self.costs = np.zeros((len(COSTS), links))
        self.sees_demand = follow(world, entrant, seed, steps, self._watch)
        if not np.isfinite(self.terms).all():
            raise AMTMError(f"the reward of agent {self.name!r} is not finite")
        if self.action == "rates":
            self.links[0] = np.nan

    def _watch(self, simulator: Simulator, info: dict[str, float] | None) -> None:
        if info is None:
            self._rewards = LinkRewards(simulator)
            return
        step = simulator.steps - 1
        delay = info[simulator.world.scenario.delay_metric] + info["admission_wait"]
        self.terms[:, step] = [info[key] for key in TERMS.values()]
        self.measured[:, step] = delay, info["loss"]
        state = simulator.link_state()
        self.links[:, step] = [getattr(state, name) for name in LINK_SERIES]
        self._rewards.update()
        if step >= self.scored.start:
            self.costs += self._rewards.costs / (self.scored.stop - self.scored.start)
