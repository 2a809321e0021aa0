"""Which settings enter a scenario's fingerprint. Stored results hold fingerprints, so none may change."""

import dataclasses
from typing import Any

from amtm_gym.settings.scenario import Scenario

_ALWAYS = {
    *("paths_per_pair", "start", "snapshot_seconds", "fixed_flows", "buffer", "slot", "control_delay"),
    *("stale_telemetry", "episode_steps", "failures", "flash_crowds", "diurnal"),
    *("delay_weight", "loss_weight"),
}
_BY_THEIR_EFFECT = {
    *("topology", "demands", "trace", "capacities", "read", "classes", "utility"),
    *("capacity", "arrival_rate", "load", "max_pairs", "base"),
}


def hashed_settings(scenario: Scenario) -> list[tuple[str, Any]]:
    """The names and values to hash. A setting in neither list counts only where it is not its default."""
    values = [(field, getattr(scenario, field.name)) for field in dataclasses.fields(scenario)]
    return [
        (field.name, value)
        for field, value in values
        if field.name in _ALWAYS or (field.name not in _BY_THEIR_EFFECT and value != field.default)
    ]
