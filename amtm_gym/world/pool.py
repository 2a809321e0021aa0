"""The networks to train on for the transfer track, each under any mechanism of the challenge suite."""

from collections.abc import Iterable
from functools import cache
from typing import Any

import numpy as np

from amtm_gym.base.errors import AMTMError, check_choice
from amtm_gym.base.topology import REFERENCE_CAPACITY
from amtm_gym.settings.catalog import CHALLENGES
from amtm_gym.settings.scenario import Scenario
from amtm_gym.world.world import World

TRAINING_POOL = {
    "globalnet": Scenario("globalnet", arrival_rate=200),
    "abilene": Scenario("abilene", arrival_rate=72),
    "geant": Scenario("geant", arrival_rate=170),
    "sndlib/janos-us": Scenario("sndlib/janos-us", arrival_rate=160),
    "sndlib/nobel-germany": Scenario("sndlib/nobel-germany", demands="uniform", arrival_rate=91),
    "topozoo/Aarnet": Scenario("topozoo/Aarnet", arrival_rate=53),
    "topozoo/Ans": Scenario("topozoo/Ans", arrival_rate=83),
    "topozoo/BtEurope": Scenario("topozoo/BtEurope", arrival_rate=150),
    "topozoo/Compuserve": Scenario("topozoo/Compuserve", arrival_rate=66),
    "topozoo/EliBackbone": Scenario("topozoo/EliBackbone", arrival_rate=91),
    "topozoo/Goodnet": Scenario("topozoo/Goodnet", arrival_rate=140),
    "topozoo/Highwinds": Scenario("topozoo/Highwinds", arrival_rate=89),
    "topozoo/Ibm": Scenario("topozoo/Ibm", arrival_rate=91),
    "topozoo/Janetbackbone": Scenario("topozoo/Janetbackbone", arrival_rate=130),
    "topozoo/Sprint": Scenario("topozoo/Sprint", arrival_rate=96),
}
"""Each network under steady traffic, at the arrival rate that congests it as much as GlobalNet is."""

MECHANISMS = {
    "bursts": "AMTM-GlobalNet-Bursts-v0",
    "handovers": "AMTM-GlobalNet-Handovers-v0",
    "elephants": "AMTM-GlobalNet-Elephants-v0",
    "on_arrival": "AMTM-GlobalNet-OnArrival-v0",
}
"""The challenge scenario that each mechanism is taken from."""


def _moved(challenge: Scenario, steady: World) -> Scenario:
    """A challenge on another network."""
    link = float(np.median(steady.network.capacity)) / REFERENCE_CAPACITY
    traffic = steady.arrival_rate / (challenge.arrival_rate or steady.arrival_rate)
    changes = {name: getattr(steady.scenario, name) for name in ("topology", "demands", "arrival_rate")}
    changes |= {name: each.scaled(link, traffic) for name, each in challenge.mechanisms.items()}
    return challenge.replace(**changes)


@cache
def steady_world(network: str) -> World:
    """A network of the pool under steady traffic."""
    return World(TRAINING_POOL[network], quiet=True)


@cache
def _world(network: str, mechanism: str) -> World:
    return World(_moved(CHALLENGES[MECHANISMS[mechanism]], steady_world(network)), quiet=True)


def check_names(what: str, given: str | Iterable[str] | None, known: Iterable[str]) -> list[str]:
    """A choice of one or several among the pool's networks or mechanisms. None is all."""
    if given is None:
        return list(known)
    names = list(given) if isinstance(given, Iterable) and not isinstance(given, str) else [given]
    if not names:
        raise AMTMError(f"at least one {what} is needed")
    return [check_choice(what, name, known) for name in names]


def draw_world(
    rng: np.random.Generator,
    networks: str | Iterable[str] | None = None,
    mechanisms: str | Iterable[str] | None = None,
    **options: Any,
) -> World:
    """Draw a network of the training pool, under one challenge mechanism that is scaled to its size.

    Args:
        rng: The source of both draws, which are uniform.
        networks: The keys of `TRAINING_POOL` to draw from. None is all.
        mechanisms: Likewise, of "bursts", "handovers", "elephants" and "on_arrival".
        **options: Fields of `Scenario` to change, such as `episode_steps` or `load`.

    Returns:
        A world for any environment to take as its `scenario`. It has the control delay and the reward of the
        mechanism's challenge scenario, whose ID is its `scenario.base`. Paths are found once for a network.

    Raises:
        AMTMError: If `rng` is no NumPy generator, a name is unknown, or an option is refused.

    >>> world = draw_world(np.random.default_rng(0), "topozoo/Sprint", "bursts")
    >>> world.network.num_links, world.scenario.bursts.jobs
    (36, 7)
    """
    if not isinstance(rng, np.random.Generator):
        raise AMTMError(f"rng must be a NumPy generator, such as np.random.default_rng(0), not {rng!r:.80}")
    if "topology" in options:
        raise AMTMError("the topology is what is drawn; narrow the choice with networks")
    networks = check_names("network", networks, TRAINING_POOL)
    mechanisms = check_names("mechanism", mechanisms, MECHANISMS)
    world = _world(networks[rng.integers(len(networks))], mechanisms[rng.integers(len(mechanisms))])
    return World(world.scenario.replace(**options), quiet=True) if options else world
