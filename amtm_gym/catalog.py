"""The registered scenarios and the networks they run on."""

import dataclasses
from typing import Any

import numpy as np

from amtm_gym.disturbances import Diurnal, Failures, FlashCrowds
from amtm_gym.files import ReadOptions, load_topology
from amtm_gym.scenario import Scenario
from amtm_gym.topology import REFERENCE_CAPACITY, Topology

# Name: its TopoHub source, the usual capacity, and the links that differ (0 removes one).
BUILT_IN_NETWORKS: dict[str, tuple[str, float, dict[tuple[str, str], float]]] = {
    "globalnet": ("topozoo/AttMpls", REFERENCE_CAPACITY, {("LA03", "PHNX"): 0}),
    "abilene": ("sndlib/abilene", 9920, {("ATLAng", "IPLSng"): 2480}),
    "geant": ("sndlib/geant", 10_000, {}),
    "tata": ("topozoo/TataNld", REFERENCE_CAPACITY, {}),
}

_GLOBALNET = Scenario("globalnet", arrival_rate=200)

_SUITE = {
    "AMTM-GlobalNet-v0": _GLOBALNET,
    "AMTM-GlobalNet-FlashCrowd-v0": _GLOBALNET.replace(flash_crowds=FlashCrowds()),
    "AMTM-GlobalNet-Failures-v0": _GLOBALNET.replace(failures=Failures()),
    "AMTM-GlobalNet-LongDelay-v0": _GLOBALNET.replace(control_delay=2.1, stale_telemetry=0.1),
    "AMTM-GlobalNet-Diurnal-v0": _GLOBALNET.replace(diurnal=Diurnal()),
    "AMTM-Abilene-v0": Scenario("abilene", arrival_rate=72),
    "AMTM-Geant-v0": Scenario("geant", arrival_rate=170),
    "AMTM-Large-v0": Scenario("tata", arrival_rate=110),
}

SCENARIOS = {name: dataclasses.replace(scenario, base=name) for name, scenario in _SUITE.items()}
"""The benchmark suite, by environment ID."""

REGISTERED = SCENARIOS | {"AMTM-Custom-v0": Scenario("topozoo/Iij")}


def open_topology(source: Any, options: ReadOptions) -> Topology:
    """A built-in network, or whatever `load_topology` reads."""
    if not isinstance(source, str) or source not in BUILT_IN_NETWORKS:
        return load_topology(source, options)
    origin, usual, exceptions = BUILT_IN_NETWORKS[source]
    topology = load_topology(origin)
    capacity = np.full(len(topology.source), float(usual))
    for ends, value in exceptions.items():
        nodes = [topology.nodes.index(name) for name in ends]
        capacity[np.isin(topology.source, nodes) & np.isin(topology.target, nodes)] = value
    kept = capacity > 0
    return dataclasses.replace(
        topology,
        name=source,
        source=topology.source[kept],
        target=topology.target[kept],
        capacity=capacity[kept],
        km=topology.km[kept],
        demands=topology.demands and dataclasses.replace(topology.demands, notes=()),
        notes=(),
    )
