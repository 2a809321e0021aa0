"""What a user may state about a model's training, and what is assumed where nothing is known."""

import os
from collections.abc import Callable, Mapping
from dataclasses import dataclass
from pathlib import Path
from typing import Any

from amtm_agents.models.model import Model
from amtm_agents.models.rows import row_space
from amtm_agents.models.spaces import Policy, looks_per_link, modes_of
from amtm_agents.models.statistics import Statistics, read_statistics, was_normalised
from amtm_agents.models.wiring import Wiring
from amtm_gym import AMTMError, World, load_scenario
from amtm_gym.base.errors import check_choice, check_integer
from amtm_gym.envs.row_space import PER_LINK_ACTIONS, RowSpace
from amtm_gym.views.layout import ACTIONS, OBSERVATIONS
from amtm_gym.world.scenario_files import ScenarioSource

MISSING = (
    "it was trained under VecNormalize, and those statistics are missing; name their file as "
    "vecnormalize=FILE, or say vecnormalize=none if observations were not normalised"
)
_MOST_FRAMES = 10_000


@dataclass
class Options:
    """The options of `load_model`, which describes them. None is unknown, and False is none."""

    action: str | None = None
    observation: str | None = None
    vecnormalize: Any = None
    frame_stack: int | None = None
    wrappers: Callable[[Any], Any] | bool | None = None
    trained_on: ScenarioSource | World | Wiring | None = None
    per_link: bool | None = None

    def _statistics(self) -> Statistics | None:
        given = self.vecnormalize
        if given is None or given is False:
            return None
        if isinstance(given, str | os.PathLike):
            return read_statistics(Path(given).expanduser())
        if not hasattr(type(given), "normalize_obs"):
            raise AMTMError(f"vecnormalize must be a file, a VecNormalize or none, not {given!r:.60}")
        return Statistics(given)

    def _wiring(self, observation: str) -> Wiring | None:
        if self.trained_on is None or isinstance(self.trained_on, Wiring):
            return self.trained_on
        world = self.trained_on
        if not isinstance(world, World):
            world = World(load_scenario(world), quiet=True)
        return Wiring.of(world.network, world.classes, observation)

    def _is_per_link(self, policy: Policy, frames: int) -> bool:
        if not isinstance(self.per_link, bool | None):
            raise AMTMError(f"per_link must be true or false, not {self.per_link!r:.60}")
        return looks_per_link(policy, frames) if self.per_link is None else self.per_link

    def _assumed(
        self, action: str, observation: str, normalised: bool | None, per_link: bool
    ) -> tuple[str, ...]:
        modes = [f"action={action}"] * (not self.action)
        modes += [f"observation={observation}"] * (not self.observation and not per_link)
        doubt = "; price_change would look the same" if not self.action and action == "price" else ""
        lines = {
            "Assumed from its spaces that it prices one link (per_link=).": per_link and not self.per_link,
            f"Assumed {' and '.join(modes)} from its spaces{doubt}.": modes,
            "Assumed no wrappers but those that its spaces show (wrappers=).": self.wrappers is None,
            "Assumed no VecNormalize (vecnormalize=).": normalised is None,
            "Assumed this network's links, in this order (trained_on=).": self.trained_on is None
            and not per_link,
        }
        return tuple(line for line, applies in lines.items() if applies)

    def _of_rows(self, policy: Any, space: RowSpace, saved: Mapping[str, Any]) -> Model:
        if self.action not in (None, space.action):
            raise AMTMError(f"the model's rows were made for action={space.action!r}, not {self.action!r}")
        if self.wrappers or self.frame_stack not in (None, 1):
            raise AMTMError(
                "a model of rows plays under no wrapper but VecNormalize; if the others left its rows and "
                "actions alone, say wrappers=none (False in Python)"
            )
        statistics = self._statistics()
        is_missing = self.vecnormalize is None and was_normalised(saved)
        return Model(
            policy,
            space.action,
            check_choice("observation", self.observation or "links", OBSERVATIONS),
            None,
            statistics=statistics,
            missing=MISSING if is_missing else None,
            rows=space.columns,
        )

    def model(self, policy: Policy, saved: Mapping[str, Any]) -> Model:
        """Settle how a policy is played. `saved` holds the attributes of the model that it came from."""
        if not (self.wrappers is None or self.wrappers is False or callable(self.wrappers)):
            raise AMTMError(
                f"wrappers must be a function of the environment or none, not {self.wrappers!r:.60}"
            )
        if space := row_space(policy):
            return self._of_rows(policy, space, saved)
        frames = (
            1 if self.frame_stack is None else check_integer("frame_stack", self.frame_stack, 1, _MOST_FRAMES)
        )
        per_link = self._is_per_link(policy, frames)
        told = ("price", "links") if per_link else modes_of(policy, frames)
        actions = PER_LINK_ACTIONS if per_link else (*ACTIONS, "rates")
        action = check_choice("per-link action" if per_link else "action", self.action or told[0], actions)
        observation = check_choice("observation", self.observation or told[1], OBSERVATIONS)
        statistics = self._statistics()
        normalised = was_normalised(saved) if self.vecnormalize is None else statistics is not None
        return Model(
            policy,
            action,
            observation,
            None,
            wrappers=self.wrappers if callable(self.wrappers) else None,
            wrappers_known=self.wrappers is not None,
            statistics=statistics,
            statistics_given=self.vecnormalize is not None,
            missing=MISSING if normalised and statistics is None else None,
            frame_stack=frames,
            wiring=self._wiring(observation),
            assumed=self._assumed(action, observation, normalised, per_link),
            per_link=per_link,
        )
