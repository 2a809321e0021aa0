"""The page: one file that holds its data and plotly.js."""

import jinja2
import numpy as np
from plotly.offline import get_plotlyjs

from amtm_bench.explanation import figures
from amtm_bench.explanation.comparison import Comparison
from amtm_bench.results.escaping import printable
from amtm_gym import World

_SERIES_BYTES = 3_500_000  # plotly.js takes 5 MB of the page's 10
_FEWEST_LINKS, _MOST_LINKS = 5, 400


def _habit(world: World, price: np.ndarray) -> str:
    """How one link's (steps,) prices move, and how long they stay at a bound."""
    if np.isnan(price).any():
        return "sets no prices"
    near = 1e-3 * world.typical_price  # an action or a price change may stop just short of a bound
    swing = (price / max(price.mean(), near)).std()
    low, high = (price <= near).mean(), (price >= world.max_price - near).mean()
    return f"varies its price by ±{swing:.0%}; at 0 in {low:.0%} of steps, at the cap in {high:.0%}"


def page(world: World, comparison: Comparison, setting: str) -> str:
    """The HTML, with as many of the costliest links as fit. `setting` names the scenario and the seed."""
    scored = comparison.plays[0].scored
    reward = figures.reward_figure(comparison)
    room = _SERIES_BYTES - sum(map(len, reward["series"]))
    fitting = room // sum(map(len, figures.link_series(world, comparison, 0)))
    kept = comparison.links[: np.clip(fitting, _FEWEST_LINKS, _MOST_LINKS)]
    data: figures.Json = {"scored": [scored.start, scored.stop], "reward": reward, "series": {}, "habits": {}}
    data |= {
        "link": figures.link_figure(world, scored),
        "map": figures.map_figure(world, comparison.totals, kept),
    }
    for link in (row["link"] for row in kept):
        data["series"][link] = figures.link_series(world, comparison, link)
        data["habits"][link] = [_habit(world, play.links[0, scored, link]) for play in comparison.plays]
    templates = jinja2.Environment(loader=jinja2.PackageLoader(__package__, "."), autoescape=True)
    templates.filters["printable"] = printable
    facts = {"comparison": comparison, "setting": setting, "scored": scored, "kept": kept, "data": data}
    return templates.get_template("page.html").render(facts, figures=figures, plotly=get_plotlyjs())
