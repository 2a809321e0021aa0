"""The words that stand for several scenarios."""

from amtm_gym import CHALLENGES, SCENARIOS, TRANSFER

SUITES = {"all": SCENARIOS, "challenge": CHALLENGES, "transfer": TRANSFER}
