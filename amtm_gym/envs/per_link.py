"""The links of several networks as one vector environment, for a policy that all links share."""

import math
from collections.abc import Iterable, Sequence
from itertools import count, pairwise
from typing import Any

import numpy as np
from gymnasium.error import ResetNeeded
from gymnasium.spaces import Box
from gymnasium.vector import AutoresetMode
from gymnasium.vector.utils import batch_space
from numpy.typing import ArrayLike

from amtm_gym.base.cores import available_cores, run_on_threads
from amtm_gym.base.errors import AMTMError, check_integer
from amtm_gym.envs.copies import CopiesEnv, check_autoreset_mode
from amtm_gym.envs.link_episodes import Sources, make_networks
from amtm_gym.envs.pool import PoolEnv
from amtm_gym.envs.row_space import RowSpace
from amtm_gym.envs.seeding import check_whole
from amtm_gym.envs.single import AMTMEnv
from amtm_gym.simulation.link_rewards import COSTS
from amtm_gym.views.layout import as_numbers
from amtm_gym.views.rows import Columns, FeatureGroup

_INFO = (*COSTS, "team_reward")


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

    metadata: dict[str, Any] = AMTMEnv.metadata | {"autoreset_mode": AutoresetMode.NEXT_STEP}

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
        self.autoreset_mode = check_autoreset_mode(autoreset_mode)
        self.metadata = self.metadata | {"autoreset_mode": self.autoreset_mode}
        self._threads = available_cores() if threads is None else check_integer("threads", threads, 1)
        self.networks = make_networks(num_networks, scenario, space, render_mode, options)
        self._sizes = [network.links for network in self.networks]
        self.spans = [slice(*ends) for ends in pairwise(np.cumsum([0, *self._sizes]).tolist())]
        self.num_envs = sum(self._sizes)
        self.features = space.columns.names
        self.render_mode = render_mode
        self.single_observation_space = space
        self.single_action_space = Box(-1.0, 1.0, (1,), np.float32)
        self.observation_space = batch_space(space, self.num_envs)
        self.action_space = batch_space(self.single_action_space, self.num_envs)

    def by_link(self, values: ArrayLike) -> np.ndarray:
        """One value for each network, repeated for each of its links."""
        return np.repeat(values, self._sizes)

    def _copies(self) -> list[AMTMEnv | PoolEnv]:
        return [network.source for network in self.networks]

    def reset(
        self, *, seed: int | Sequence[int | None] | None = None, options: dict[str, Any] | None = None
    ) -> tuple[np.ndarray, dict[str, Any]]:
        """Start an episode on every network, or on some.

        Args:
            seed: One for each network, or an int that seeds them seed, seed + 1, ... None goes on to the next
                episode.
            options: `"reset_mask"`, (num_envs,) bool, picks whole networks, and `"episode"` the number.

        Returns:
            The (num_envs, features) float32 rows, and an `info` with the keys of `step`'s, each 0.

        Raises:
            AMTMError: If a seed, the number of seeds, the mask or an option is unusable.
            ResetNeeded: If it leaves out a network that has no episode.
        """
        seeds = self._seeds(seed)
        mask, options = self._reset_mask(options)
        chosen = [mask[span.start] for span in self.spans]
        if (self.by_link(chosen) != mask).any():
            raise AMTMError("reset_mask must pick all of a network's links, or none")
        self.torn = True
        for i in np.flatnonzero(chosen):
            self.networks[i].reset(seeds[i], options)
        if seed is not None:
            super().reset(seed=seeds[0])
        self.torn = False
        return self.rows(), self._infos(np.zeros((len(_INFO), self.num_envs)), mask)

    def rows(self) -> np.ndarray:
        """A copy of the latest (num_envs, features) rows."""
        return np.concatenate([network.rows for network in self.networks])

    def advance(self, actions: ArrayLike) -> np.ndarray:
        """Play the networks that have not ended, and say which those were. It is not public.

        It leaves `torn` set, for the caller to clear after its restarts.

        Raises:
            AMTMError: As `step` does.
            ResetNeeded: Likewise.
        """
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

    def step(
        self, actions: ArrayLike
    ) -> tuple[np.ndarray, np.ndarray, np.ndarray, np.ndarray, dict[str, Any]]:
        """Run one period of 1 s on every network, and restart those that `autoreset_mode` says to.

        Args:
            actions: (num_envs, 1), clipped to between -1 and 1.

        Returns:
            Rows, rewards, terminated (never), truncated and `info`, each with one entry per link. In `info`,
            the mask `_name` leaves out the links that have just been reset.

        Raises:
            AMTMError: If the actions have another shape, hold NaN or are not numbers. Nothing changes.
            ResetNeeded: Before `reset`, or after an episode's end where autoreset is disabled.
        """
        played = self.advance(actions)
        present = self.by_link(played)
        ended = played & [network.is_over for network in self.networks]
        truncated = self.by_link(ended)
        rewards = np.concatenate([network.rewards for network in self.networks]) * present
        team = self.by_link([network.team_reward for network in self.networks])
        terms = np.vstack([np.hstack([network.costs for network in self.networks]), team])
        infos: dict[str, Any] = {}
        if self.autoreset_mode is AutoresetMode.SAME_STEP and ended.any():
            final = np.full(self.num_envs, None, dtype=object)
            rows = self.rows()
            for i in np.flatnonzero(truncated):
                final[i] = rows[i]
            infos = {"final_obs": final, "final_info": self._infos(terms, truncated)}
            infos |= {"_final_obs": truncated.copy(), "_final_info": truncated.copy()}
            played = played & ~ended
            present = self.by_link(played)
        for i in np.flatnonzero(~played):
            self.networks[i].reset()
        self.torn = False
        return (
            self.rows(),
            rewards,
            np.zeros(self.num_envs, bool),
            truncated,
            infos | self._infos(terms, present),
        )

    def _infos(self, terms: np.ndarray, present: np.ndarray) -> dict[str, Any]:
        if not present.any():
            return {}
        return dict(zip(_INFO, terms * present, strict=True)) | {f"_{name}": present.copy() for name in _INFO}
