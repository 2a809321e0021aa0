"""The registered scenarios and the networks they run on."""

import dataclasses
from typing import Any, NamedTuple

import numpy as np

from amtm_gym.base.errors import AMTMError
from amtm_gym.base.storage import digest
from amtm_gym.base.topology import REFERENCE_CAPACITY, Topology
from amtm_gym.files import ReadOptions, load_topology
from amtm_gym.mechanisms import Diurnal, Failures, FlashCrowds
from amtm_gym.settings import transfer
from amtm_gym.settings.scenario import Scenario

_TOPOHUB_VERSION = "1.5.1"  # the one that the checksums were taken with


class BuiltInNetwork(NamedTuple):
    """A TopoHub network with our capacities."""

    origin: str  # its name in TopoHub
    capacity: float  # Mbit/s, of every link but the exceptions
    exceptions: dict[tuple[str, str], float]  # the links that differ, by their ends; 0 removes one
    checksum: str  # of TopoHub's data, which a later version of that package might change


BUILT_IN_NETWORKS = {
    "globalnet": BuiltInNetwork(
        "topozoo/AttMpls", REFERENCE_CAPACITY, {("LA03", "PHNX"): 0}, "f3b64b9104a80eaeb87c"
    ),
    "abilene": BuiltInNetwork("sndlib/abilene", 9920, {("ATLAng", "IPLSng"): 2480}, "fe2074fe9f6ff90eee21"),
    "geant": BuiltInNetwork("sndlib/geant", 10_000, {}, "07b2bb6b86be64a43d3f"),
    "tata": BuiltInNetwork("topozoo/TataNld", REFERENCE_CAPACITY, {}, "9803e458d73463bba6ae"),
    **{
        name: BuiltInNetwork(origin, REFERENCE_CAPACITY, {}, checksum)
        for name, (origin, checksum) in transfer.NETWORKS.items()
    },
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

_AS_PACKETS_FEEL_IT = _GLOBALNET.replace(delay_metric="packet_delay")
# Under steady traffic a tuned PID rule is within 0.01 of the oracle, even with flows that keep their rates.
_DRIFT = Diurnal(period=300, swing=0.2, hot_spot=0.3)
_CHALLENGES = {
    "AMTM-GlobalNet-Bursts-v0": _AS_PACKETS_FEEL_IT.replace(bursts=True, control_delay=1.0),
    "AMTM-GlobalNet-Handovers-v0": _AS_PACKETS_FEEL_IT.replace(handovers=True, control_delay=1.6),
    "AMTM-GlobalNet-Elephants-v0": _AS_PACKETS_FEEL_IT.replace(elephants=True, control_delay=1.1),
    "AMTM-GlobalNet-OnArrival-v0": _AS_PACKETS_FEEL_IT.replace(metering="arrival", diurnal=_DRIFT),
}

CHALLENGES = {name: dataclasses.replace(scenario, base=name) for name, scenario in _CHALLENGES.items()}
"""The challenge suite, by environment ID."""

TRANSFER = {name: dataclasses.replace(scenario, base=name) for name, scenario in transfer.SUITE.items()}
"""The transfer track, by environment ID."""

_UNDER_TCP = {
    name.replace("-v0", "-Tcp-v0"): scenario.replace(sources="tcp", delay_metric="measured_delay")
    for name, scenario in {"AMTM-GlobalNet-v0": _GLOBALNET, **_CHALLENGES}.items()
    if not scenario.keeps_rates
}

TCP = {name: dataclasses.replace(scenario, base=name) for name, scenario in _UNDER_TCP.items()}
"""The TCP suite, by environment ID."""

REGISTERED = SCENARIOS | CHALLENGES | TRANSFER | TCP | {"AMTM-Custom-v0": Scenario("topozoo/Iij")}


def _checksum(topology: Topology) -> str:
    """A hash of all that episodes depend on, to six digits, which every platform computes alike."""
    arrays = [topology.source, topology.target, topology.km, topology.coordinates]
    if demands := topology.demands:
        arrays += [demands.source, demands.target, demands.volume]
    return digest(topology.nodes, [[f"{value:.6g}" for value in array.flat] for array in arrays])


def open_topology(source: Any, options: ReadOptions) -> Topology:
    """A built-in network, with our capacities and no notes, or whatever `load_topology` reads."""
    if not isinstance(source, str) or source not in BUILT_IN_NETWORKS:
        return load_topology(source, options)
    origin, usual, exceptions, checksum = BUILT_IN_NETWORKS[source]
    topology = load_topology(origin)
    if _checksum(topology) != checksum:
        raise AMTMError(
            f"the installed topohub has another {origin} than the network {source!r} is defined on, so "
            f"scores would not compare; install the right one with: pip install topohub=={_TOPOHUB_VERSION}"
        )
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
