"""From two agents to their `Explanation`."""

import os
from collections.abc import Mapping
from dataclasses import dataclass, field
from importlib.util import find_spec
from typing import Any

from amtm_bench.explanation.comparison import Comparison
from amtm_bench.explanation.recording import Recording
from amtm_bench.ranking.selection import choose_entrants, choose_worlds
from amtm_bench.results.outputs import write_text
from amtm_gym import AMTMError
from amtm_gym.base.errors import check_integer


@dataclass(frozen=True)
class Explanation:
    """What `explain` returns, which a notebook shows as its page. Below a gap of 0, the agent is worse.

    Attributes:
        verdict: Who leads, in words.
        gap: In "utility", "delay" and "loss", and in their sum, "score".
        links: For every link, the costliest first: its index `link`, its `source` and `target`, its `gap` in
            units of the score, and the parts of that by per-link cost, such as `delay`.
        html: The page.
    """

    verdict: str
    gap: dict[str, float]
    links: list[dict[str, Any]] = field(repr=False)
    html: str = field(repr=False)

    def _repr_html_(self) -> str:
        """A frame keeps the page's names, styles and scripts apart from the notebook's and other pages'."""
        source = self.html.replace("&", "&amp;").replace('"', "&quot;")
        frame = 'sandbox="allow-scripts allow-downloads" style="width: 100%; height: 1180px; border: 0"'
        return f'<iframe title="amtm explain" {frame} srcdoc="{source}"></iframe>'

    def save(self, path: str | os.PathLike[str]) -> None:
        """Write the page to `path`, whole or not at all."""
        write_text(path, self.html)


def explain(
    agent: object,
    against: object = "newton",
    env: object = "AMTM-GlobalNet-v0",
    seed: int = 0,
    *,
    settings: Mapping[str, Any] | None = None,
) -> Explanation:
    """Play two agents on the same traffic, and show where their scores part. It needs the `explain` extra.

    Args:
        agent: A SPEC, a factory, an `Agent` subclass or a Stable-Baselines3 model; or `{name: agent}`.
        against: The agent to compare it with, in the same forms.
        env: An ID, a scenario file, a `Scenario` or a `World`.
        seed: Of the traffic. The leaderboard plays the same episode for this seed.
        settings: Changes to the scenario, such as `{"load": 2}`.

    Returns:
        The gaps, and the page.

    Raises:
        AMTMError: If an argument is unusable, the extra is missing, or an agent fails.
    """
    if not (find_spec("plotly") and find_spec("jinja2")):
        raise AMTMError("explain needs plotly and jinja2; install them with: pip install 'amtm-gym[explain]'")
    from amtm_bench.explanation.page import page

    seed = check_integer("seed", seed)
    worlds = choose_worlds(env, settings)
    if len(worlds) > 1:
        raise AMTMError(f"explain plays one scenario; choose among {', '.join(worlds)}")
    ((name, world),) = worlds.items()
    sides = [choose_entrants(side, [world]) for side in (agent, against)]
    if (most := max(map(len, sides))) > 1:
        raise AMTMError(f"explain takes one agent on each side, not {most}")
    comparison = Comparison(world.network, *(Recording(world, entrant, seed) for (entrant,) in sides))
    changes = [f"{key}={value!s:.60}" for key, value in (settings or {}).items()]
    setting = ", ".join([name or world.network.name, *changes, f"seed {seed}"])
    return Explanation(
        comparison.verdict(), comparison.gap, comparison.links, page(world, comparison, setting)
    )
