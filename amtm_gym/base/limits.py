"""Sizes past which a scenario is refused, so that a slip fails at once and not after an hour."""

MAX_NODES = 5_000
MAX_LINKS = 50_000
MAX_PAIRS = 100_000
MAX_PATHS = 500_000
MAX_PATHS_PER_PAIR = 32
MAX_CLASSES = 16
MAX_ARRIVAL_RATE = 200_000.0  # flows/s
MAX_LIVE_FLOWS = 20_000_000
MAX_EPISODE_STEPS = 10_000_000
MAX_LINK_EVENTS = 20_000_000  # changes of capacity in an episode
