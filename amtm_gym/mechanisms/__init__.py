"""What can happen to a network beside its steady traffic. Mechanisms compose freely."""

from amtm_gym.mechanisms.bursts import Bursts
from amtm_gym.mechanisms.crowds import FlashCrowds
from amtm_gym.mechanisms.diurnal import Diurnal
from amtm_gym.mechanisms.elephants import Elephants
from amtm_gym.mechanisms.failures import Failures
from amtm_gym.mechanisms.handovers import Handovers
from amtm_gym.mechanisms.mechanism import Mechanism

MECHANISMS: dict[str, type[Mechanism]] = {
    "failures": Failures,
    "flash_crowds": FlashCrowds,
    "diurnal": Diurnal,
    "bursts": Bursts,
    "handovers": Handovers,
    "elephants": Elephants,
}
"""By their field of `Scenario`. A new one goes last: the order numbers their classes and sorts flows."""
