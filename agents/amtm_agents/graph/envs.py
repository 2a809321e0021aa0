"""graph-rl's training environment."""

from typing import Any

import numpy as np

from amtm_agents.graph.controller import MOST_ACTION
from amtm_agents.graph.hindsight import RECORD
from amtm_agents.graph.inputs import NUM_FEATURES
from amtm_agents.graph.recorder import Recorder
from amtm_agents.graph.scenarios import drawn_world
from amtm_agents.shared.envs import SharedLinksEnv
from amtm_gym import World


class GraphVecEnv(SharedLinksEnv):
    """The links of `worlds`, with a record of what each period brought them."""

    def __init__(self, worlds: list[World]) -> None:
        super().__init__(worlds, NUM_FEATURES, MOST_ACTION)
        self._records: list[np.ndarray] = []

    def _begin(self, i: int) -> np.ndarray:
        world = drawn_world(i, self._worlds[i], self._rng)
        self._envs[i] = Recorder(world, self._seed or 0, self._episodes)
        self._episodes += 1
        return self._envs[i].features

    def step_wait(self) -> tuple[np.ndarray, np.ndarray, np.ndarray, list[dict[str, Any]]]:
        """Each link gets its network's reward. Finished networks restart."""
        record = np.zeros(self.num_envs, RECORD)
        rewards = np.empty(self.num_envs)
        ended = []
        for i, recorder in self._envs.items():
            span = self._spans[i]
            info = recorder.step(self._actions[span, 0].astype(float), record[span])
            self._count_step(info["reward"], info)
            rewards[span] = info["reward"]
            if record["last"][span.start]:
                ended.append(i)
        self._records.append(record)
        features = np.concatenate([recorder.features for recorder in self._envs.values()])
        dones, infos = self._restart(ended, features)
        return features, rewards, dones, infos

    def take_records(self) -> np.ndarray:
        """The (steps, links) `RECORD`s of the periods played since the last call."""
        records = np.stack(self._records)
        self._records = []
        return records
