"""The words that stand for several scenarios."""

from amtm_gym import CHALLENGES, SCENARIOS, TCP, TRANSFER

SUITES = {"classic": SCENARIOS, "challenge": CHALLENGES, "transfer": TRANSFER, "tcp": TCP, "all": SCENARIOS}
"""The first release called the classic suite "all"."""
