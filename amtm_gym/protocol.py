"""How agents are compared: which steps count, and which seeds serve evaluation, tuning and training."""

from amtm_gym.base.errors import check_integer

FIRST_TUNING_SEED = 2**31
"""Evaluation seeds lie below this one."""

PROTOCOL_SEEDS = range(1_384_629_500, 1_384_629_520)
"""The evaluation seeds of the protocol. Nobody types them by chance, and as a clock's reading they are past.
They fit in 32 bits, as the seeds of many libraries must."""

DRAWN_SEEDS = 2**62, 2**63
"""The bounds of a seed that is drawn from a generator: above those of evaluation, tuning and training."""

_FIRST_TRAINING_SEED = 2**32
_SEEDS_PER_RUN = 2**20


def training_seed(run_seed: int) -> int:
    """The first of the 2 ** 20 traffic seeds that belong to a training run.

    Raises:
        AMTMError: If `run_seed` is not a whole number from 0 to 2 ** 31 - 1.
    """
    return _FIRST_TRAINING_SEED + _SEEDS_PER_RUN * check_integer("seed", run_seed, 0, 2**31 - 1)


def first_scored_step(episode_steps: int) -> int:
    """The first sixth of an episode is its cold start: of 600 steps, the last 500 count."""
    return episode_steps // 6
