"""From a per-link policy of any library to an agent factory."""

from collections.abc import Callable, Mapping
from typing import Any

from amtm_agents.models.links import LinkPolicies
from amtm_agents.models.memory import from_model, is_model
from amtm_agents.models.statistics import was_normalised
from amtm_gym import AMTMError


def per_link(
    policy: Any, action: str | None = None, wrappers: Callable[[Any], Any] | None = None
) -> Callable[[Any], Any]:
    """Make an agent factory of a policy that was trained on `AMTMParallelEnv`.

    Args:
        policy: A function from one link's observation to its action, a torch module, or an object with
            Stable-Baselines3's `predict`. Each link gets its own copy for each episode. A dictionary holds
            one for each agent: "link_0", "link_1", ...
        action: "price" or "price_change". It may be left out where a Stable-Baselines3 model shows it.
        wrappers: Puts the PettingZoo or SuperSuit wrappers of its training around a parallel environment.

    Returns:
        A factory for the leaderboard. One shared policy fits any network.

    Raises:
        AMTMError: `policy` or `wrappers` is none of these, or `action` is needed or unknown.
    """
    if not (wrappers is None or callable(wrappers)):
        raise AMTMError(f"wrappers must be a function of the parallel environment, not {wrappers!r:.60}")
    if is_model(policy):
        return from_model(policy, action, wrappers=wrappers, per_link=True)
    for each in policy.values() if isinstance(policy, Mapping) else [policy]:
        if isinstance(each, type) or not (callable(each) or hasattr(each, "predict")):
            raise AMTMError(f"a link's policy is a function, a module or has predict(), not {each!r:.60}")
        if is_model(each) and was_normalised(vars(each)):
            raise AMTMError("a link's model was trained under VecNormalize; give a function that applies it")
    if action is None:
        raise AMTMError("name the mode of the policy's training, as action='price' or action='price_change'")
    return LinkPolicies(policy, action, wrappers)
