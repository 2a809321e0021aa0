"""The links of several networks as one vector environment, for a policy that all links share."""

import math
from collections.abc import Iterable
from itertools import count, pairwise
from typing import Any

import numpy as np
from gymnasium.error import ResetNeeded
from gymnasium.spaces import Box
from gymnasium.vector import AutoresetMode
from gymnasium.vector.utils import batch_space
from numpy.typing import ArrayLike

from amtm_gym.base.cores import run_on_threads
from amtm_gym.base.errors import AMTMError
from amtm_gym.envs.copies import CopiesEnv, Played
from amtm_gym.envs.link_episodes import Sources, make_networks
from amtm_gym.envs.pool import PoolEnv
from amtm_gym.envs.row_space import RowSpace
from amtm_gym.envs.seeding import check_whole
from amtm_gym.envs.single import AMTMEnv
from amtm_gym.simulation.link_rewards import COSTS
from amtm_gym.views.layout import as_numbers
from amtm_gym.views.rows import Columns, FeatureGroup


class PerLinkVectorEnv(CopiesEnv):
    """Each link of each network is one sub-environment, so one small policy prices them all.

    Observation: the link's row of `features`, from the telemetry and the paths. Rows remember the episode.

    Action, a `Box(-1, 1, (1,))`: the link's entry of the "price_change" or "price" action of `AMTMEnv`.

    Reward: minus the link's own costs, scaled to about unit size. `info` has each as it counts against the
    network's reward: `delay_cost` and `loss_cost`, which sum to that reward's terms, `idle_cost`,
    `unrest_cost` and `hint_cost`. It also has that `team_reward`, which is the one that is scored.

    A network's links are truncated together, after `episode_steps` steps, and never terminate.

    Args:
        num_networks: How many play side by side. `num_envs` counts their links.
        scenario: What `AMTMEnv` takes; or "pool", for which each network is the next of `TRAINING_POOL`,
            under a challenge mechanism that is drawn for each episode; or a list of these, to be taken in
            turn.
        action: "price_change" or "price".
        without: Groups of features to leave out, by their keys in `FEATURE_GROUPS`.
        extra: Subclasses of `FeatureGroup`, whose columns follow the built-in ones.
        autoreset_mode: Gymnasium's `AutoresetMode`, or its value: "NextStep", "SameStep" or "Disabled".
        threads: How many share a step. None is one per core.
        render_mode: "human", "rgb_array", "ansi" or None, for every network.
        **options: Fields of `Scenario`, for every network. With "pool", `networks` and `mechanisms` narrow it
            as they do `PoolEnv`.

    Attributes:
        features: The names of a row's columns.
        spans: For each network, the slice of the sub-environments that are its links, in their order.

    Raises:
        AMTMError: If an argument is unknown or unusable; `FileFormatError` if a file is the cause.

    >>> envs = PerLinkVectorEnv(2, "AMTM-Abilene-v0")
    >>> rows, info = envs.reset(seed=2**32)
    >>> rows, rewards, terminated, truncated, info = envs.step(np.zeros((envs.num_envs, 1)))
    >>> rewards.shape, envs.features[:2]
    ((60,), ('overload', 'backlog'))
    """

    metric_names = (*COSTS, "team_reward")

    def __init__(
        self,
        num_networks: int = 1,
        scenario: Sources = "AMTM-GlobalNet-v0",
        *,
        action: str = "price_change",
        without: str | Iterable[str] = (),
        extra: type[FeatureGroup] | Iterable[type[FeatureGroup]] = (),
        autoreset_mode: AutoresetMode | str = AutoresetMode.NEXT_STEP,
        threads: int | None = None,
        render_mode: str | None = None,
        **options: Any,
    ) -> None:
        space = RowSpace(Columns.of(without, extra), action)
        self._set_modes(autoreset_mode, threads, render_mode)
        self.networks = make_networks(num_networks, scenario, space, render_mode, options)
        self._sizes = [network.links for network in self.networks]
        self.spans = [slice(*ends) for ends in pairwise(np.cumsum([0, *self._sizes]).tolist())]
        self.num_envs = sum(self._sizes)
        self.features = space.columns.names
        self.single_observation_space = space
        self.single_action_space = Box(-1.0, 1.0, (1,), np.float32)
        self.observation_space = batch_space(space, self.num_envs)
        self.action_space = batch_space(self.single_action_space, self.num_envs)

    def by_link(self, values: ArrayLike) -> np.ndarray:
        """One value for each network, repeated for each of its links."""
        return np.repeat(values, self._sizes)

    def _copies(self) -> list[AMTMEnv | PoolEnv]:
        return [network.source for network in self.networks]

    def _restart(self, mask: np.ndarray, seeds: list[int | None], options: dict[str, Any]) -> np.ndarray:
        chosen = [mask[span.start] for span in self.spans]
        if (self.by_link(chosen) != mask).any():
            raise AMTMError("reset_mask must pick all of a network's links, or none")
        self.torn = True
        for i in np.flatnonzero(chosen):
            self.networks[i].reset(seeds[i], options)
        return self.rows()

    def rows(self) -> np.ndarray:
        """A copy of the latest (num_envs, features) rows."""
        return np.concatenate([network.rows for network in self.networks])

    def play(self, actions: ArrayLike) -> np.ndarray:
        """Step the networks that have not ended, and say which. It is not part of the public interface."""
        check_whole(self.torn)
        if not all(network.is_started for network in self.networks):
            raise ResetNeeded("call reset() before step()")
        played = [not network.is_over for network in self.networks]
        if self.autoreset_mode is AutoresetMode.DISABLED and not all(played):
            raise ResetNeeded(f"the episode of network {played.index(False)} has ended; call reset()")
        values = as_numbers("the actions", actions)
        if values.shape not in ((self.num_envs, 1), (self.num_envs,)):
            raise AMTMError(f"the actions must have shape {self.action_space.shape}, not {values.shape}")
        if math.isnan(values.min()):
            raise AMTMError(f"the action of link {np.isnan(values).argmax()} contains NaN")
        values = values.ravel()
        tickets = count()
        self.torn = True

        def work(_: int) -> None:
            while (i := next(tickets)) < len(played):
                if played[i]:
                    self.networks[i].step(values[self.spans[i]])

        run_on_threads(work, 1 if self.render_mode else min(self._threads, len(played)))
        return np.array(played)

    def advance(self, actions: ArrayLike) -> Played:
        """`play`, with its results by link. It is not part of the public interface."""
        played = self.by_link(self.play(actions))
        truncated = played & self.by_link([network.is_over for network in self.networks])
        costs = np.hstack([network.costs for network in self.networks])
        team = self.by_link([network.team_reward for network in self.networks])
        rewards = np.concatenate([network.rewards for network in self.networks])
        return self.rows(), np.vstack([costs, team, rewards]) * played, played, truncated
