"""One network of a per-link environment: its episodes, with a row and a reward for each link."""

from collections.abc import Sequence
from itertools import cycle, islice
from typing import Any

import numpy as np

from amtm_gym.base.errors import AMTMError, check_integer
from amtm_gym.envs.pool import PoolEnv
from amtm_gym.envs.row_space import RowSpace
from amtm_gym.envs.single import AMTMEnv
from amtm_gym.simulation.footprint import check_footprint
from amtm_gym.simulation.link_rewards import LinkRewards
from amtm_gym.views.rows import Columns, LinkRows
from amtm_gym.world import World
from amtm_gym.world.pool import TRAINING_POOL, check_names, steady_world
from amtm_gym.world.scenario_files import ScenarioSource, build_world

POOL = "pool"
Sources = ScenarioSource | World | Sequence[ScenarioSource | World]


class LinkEpisodes:
    """Plays `source`, whose number of `links` never changes. The results of a step are its attributes.

    Attributes:
        env: The environment of the episode being played.
        rows: (links, features).
        rewards: (links,).
        costs: (len(COSTS), links).
        info: The network's metrics.
    """

    def __init__(self, source: AMTMEnv | PoolEnv, links: int, columns: Columns) -> None:
        self.source = source
        self.links = links
        self._columns = columns
        self.is_started = False
        self.is_over = False

    def reset(self, seed: int | None = None, options: dict[str, Any] | None = None) -> None:
        """Start an episode, as `AMTMEnv.reset` does."""
        _, self.info = self.source.reset(seed=seed, options=options)
        self.env = self.source.current if isinstance(self.source, PoolEnv) else self.source
        self._rows = LinkRows(self.env.world, self._columns.without, self._columns.extra)
        self._rewards = LinkRewards(self.env.simulator)
        self.rows = self._rows.update(self.env.simulator.observation)
        self.rewards = np.zeros(self.links)
        self.costs = self._rewards.costs
        self.team_reward = 0.0
        self.is_started = True
        self.is_over = False

    def step(self, action: np.ndarray) -> None:
        """Play (links,) actions."""
        observation, self.team_reward, _, self.is_over, self.info = self.env.step(action)
        self.rewards = self._rewards.update()
        self.rows = self._rows.update(observation)


def make_networks(
    count: int, scenario: Sources, space: RowSpace, render_mode: str | None, options: dict[str, Any]
) -> list[LinkEpisodes]:
    """The networks that a per-link environment's arguments ask for. Copies of a scenario share its world."""
    count = check_integer("the number of networks", count, 1)
    given: list[Any] = list(scenario) if isinstance(scenario, list | tuple) else [scenario]
    if not 1 <= len(given) <= count:
        raise AMTMError(f"{count} networks can play from 1 to {count} scenarios, not {len(given)}")
    options = dict(options)
    drawn = [isinstance(each, str) and each == POOL for each in given]
    names, mechanisms = (options.pop(key, None) if any(drawn) else None for key in ("networks", "mechanisms"))
    pool = cycle(check_names("network", names, TRAINING_POOL))
    worlds = [
        None if is_drawn else build_world(each, options) for each, is_drawn in zip(given, drawn, strict=True)
    ]
    modes: dict[str, Any] = {"action": space.action, "render_mode": render_mode}
    networks = []
    for world in islice(cycle(worlds), count):
        source: AMTMEnv | PoolEnv
        if world is None:
            name = next(pool)
            source = PoolEnv(name, mechanisms, paths=False, **modes, **options)
            world = steady_world(name)
        else:
            source = AMTMEnv(world, **modes)
            check_footprint(world, source.layout, -(-count // len(worlds)))
        networks.append(LinkEpisodes(source, world.network.num_links, space.columns))
    return networks
