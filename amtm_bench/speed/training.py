"""How fast the library's PPO trains. It needs the `train` extra."""

import time
from functools import partial
from typing import Any

from stable_baselines3.common.callbacks import BaseCallback

from amtm_agents import from_model
from amtm_agents.algorithm import Settings, find_algorithm
from amtm_agents.training.loop import new_model, repeatable
from amtm_agents.training.validation import validate, validation_seed
from amtm_baselines import Newton
from amtm_bench.speed.stepping import GLOBALNET, seconds
from amtm_gym import CHALLENGES, AMTMEnv, World
from amtm_gym.base.generators import global_state_kept

_BETWEEN_LOOKS = 8  # rollouts


def ppo_share(steps: int) -> dict[str, float]:
    """The share of wall time that `amtm train`'s default PPO spends in the environment."""
    world = AMTMEnv(GLOBALNET).world
    spent = []
    settings = Settings("ppo", 0, "price", "links", find_algorithm("ppo").defaults(world, "price", "links"))
    with repeatable():
        model: Any = new_model(world, settings)
        model.learn(1)
        env = model.get_env().unwrapped
        step_wait = env.step_wait

        def timed() -> Any:
            start = time.perf_counter()
            result = step_wait()
            spent.append(time.perf_counter() - start)
            return result

        env.step_wait = timed
        total = seconds(partial(model.learn, steps))
    return {"ppo_env_share": sum(spent) / total, "ppo_steps_per_s": model.num_timesteps / total}


class _UntilAhead(BaseCallback):
    """Stops training once the validation episode beats `target`. `seconds` leaves those episodes out."""

    def __init__(self, world: World, target: float) -> None:
        super().__init__()
        self._world = world
        self._target = target
        self._rollouts = 0
        self._since = time.process_time()
        self.seconds = 0.0
        self.is_ahead = False

    def _on_rollout_start(self) -> None:
        self._rollouts += 1
        if self._rollouts % _BETWEEN_LOOKS == 0:
            self.seconds += time.process_time() - self._since
            with global_state_kept():
                agent = from_model(self.model)
                found = validate(agent, self._world, validation_seed(0), action=agent.action)
            self.is_ahead = found["score"] > self._target
            self._since = time.process_time()

    def _on_step(self) -> bool:
        return not self.is_ahead


def past_newton() -> dict[str, float]:
    """The CPU seconds until per-link PPO passes `newton` on Handovers. No figure if it never does."""
    world = World(CHALLENGES["AMTM-GlobalNet-Handovers-v0"])
    target = validate(Newton, world, validation_seed(0), observation=Newton.observation)["score"]
    recipe = find_algorithm("per-link-ppo")
    modes = recipe.actions[0], recipe.observations[0]
    settings = Settings("per-link-ppo", 0, *modes, recipe.defaults(world, *modes))
    with repeatable():
        new_model(world, settings).learn(1)  # compiles
        model = new_model(world, settings)
        watch = _UntilAhead(world, target)
        model.learn(recipe.steps, watch)
    return {"per_link_past_newton_s": watch.seconds} if watch.is_ahead else {}
