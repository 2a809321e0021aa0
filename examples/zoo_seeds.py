"""A wrapper that keeps RL Zoo off the evaluation seeds. zoo_ppo.yml names it."""

import random
from collections.abc import Sequence

from stable_baselines3.common.vec_env import VecEnv, VecEnvWrapper
from stable_baselines3.common.vec_env.base_vec_env import VecEnvObs, VecEnvStepReturn

from amtm_gym.protocol import training_seed


class TrainingSeeds(VecEnvWrapper):
    """Turns a run's seed into its traffic seeds, which are too large for RL Zoo's --seed."""

    def __init__(self, venv: VecEnv) -> None:
        super().__init__(venv)
        self.seed()  # no model seeds the environment that picks best_model.zip

    def seed(self, seed: int | None = None) -> Sequence[int | None]:
        """Set the training seeds of run `seed`, or of a run drawn with the generator that RL Zoo seeds."""
        return self.venv.seed(training_seed(random.randrange(2**31) if seed is None else seed))

    def reset(self) -> VecEnvObs:
        """Pass the call on."""
        return self.venv.reset()

    def step_wait(self) -> VecEnvStepReturn:
        """Pass the call on."""
        return self.venv.step_wait()
