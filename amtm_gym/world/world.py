"""A scenario made concrete: files read, paths found, rates settled. Environments share one."""

import copy
import dataclasses
import logging
import weakref
from functools import cache, cached_property
from typing import Any

import numpy as np

from amtm_gym.base import limits
from amtm_gym.base.errors import AMTMError, check_choice, check_integer, check_number
from amtm_gym.base.frozen import Frozen, freeze, read_only
from amtm_gym.base.storage import digest
from amtm_gym.base.topology import CapacitySeries, Demands, Topology, Trace
from amtm_gym.files import load_demands, load_trace
from amtm_gym.files.records import clean_name
from amtm_gym.flows.classes import class_table, live_flows, typical_price
from amtm_gym.kernel import curves, state
from amtm_gym.settings.catalog import open_topology
from amtm_gym.settings.hashing import hashed_settings
from amtm_gym.settings.scenario import Scenario
from amtm_gym.world.calibration import congesting_demand
from amtm_gym.world.capacities import apply_series, open_series
from amtm_gym.world.clearing import Clearing, clear
from amtm_gym.world.means import mean_flows, mean_share
from amtm_gym.world.network import Network
from amtm_gym.world.pairs import GRAVITY, choose_pairs, gravity_demands
from amtm_gym.world.plausibility import capacity_notes, check_trace, with_classes
from amtm_gym.world.routes import build_routes
from amtm_gym.world.sizes import check_added_flows, check_link_events, peak_factor

_KM_DECIMALS = 6  # processors agree on a distance between coordinates to about 12

_networks: "weakref.WeakValueDictionary[str, Network]" = weakref.WeakValueDictionary()
_at_other_rates: "weakref.WeakValueDictionary[object, World]" = weakref.WeakValueDictionary()
_congesting_demands: dict[str, float] = {}


@cache
def _tell_once(note: str) -> None:
    logging.getLogger("amtm_gym").warning("%s", note)


def _index(what: str, name: str, names: tuple[str, ...]) -> int:
    return names.index(check_choice(what, name if name in names else clean_name(name), names))


def _rounded_curves(table: np.ndarray) -> np.ndarray:
    """A class table in which a tabulated utility is only its values, to the digits that processors share."""
    table = table.copy()
    tabulated = table["kind"] == curves.TABULATED
    table["knot_value"][tabulated] = table["knot_value"][tabulated].astype(np.float32)
    for name in ("knot_rate", "knot_slope", "starved", "sated", "free_price"):
        table[name][tabulated] = 0
    return table


def _idle_under_trace(scenario: Scenario) -> list[str]:
    """Notes on the settings that a trace overrides."""
    sources = scenario.acting_on("flows") + scenario.acting_on("arrivals")
    with_class = [name for name in sources if scenario.mechanisms[name].flow_class]
    idle = ["load"] * (scenario.load != 1) + ["start"] * (scenario.start == "empty")
    idle += [name for name in sources if name not in with_class]
    notes = {
        f"The trace is all the traffic, so these do not apply: {', '.join(idle)}.": idle,
        f"With a trace, {' and '.join(with_class)} add their classes and no flows.": with_class,
    }
    return [note for note, names in notes.items() if names]


def _coverage_notes(trace: Trace, steps: int) -> list[str]:
    """What a trace that does not span the episode does to its score."""
    last_start = trace.start.max(initial=-1.0)
    last_end = (trace.start + trace.duration).max(initial=0.0)
    if late := int((trace.start >= steps).sum()):
        return [f"{late:,} of the trace's {len(trace.start):,} flows start after the episode's {steps:,} s."]
    if last_end < steps - 1 or 0 <= last_start < steps / 2 - 1:
        return [
            f"No flow of the trace starts after {max(last_start, 0):,g} s of the episode's {steps:,}, "
            "and a step without flows scores 1; set episode_steps to fit."
        ]
    return []


class World(Frozen):
    """The network, traffic model and settings of a scenario. It never changes, and its arrays are read-only.

    Args:
        scenario: Such as `load_scenario` gives.
        quiet: Whether to keep the notes out of the log, where each otherwise appears once.

    Attributes:
        scenario: As given.
        classes: The flow classes, the mechanisms' last, with the scenario's `utility` applied.
        class_table: (classes,) the same, as the kernel's records.
        typical_price: The link price that action 0 sets, in utility per Mbit/s.
        price_span: The highest price over the typical one.
        topology: As read, with the scenario's `capacity` applied.
        demands: As read; None is uniform.
        trace: The flows to replay, in this world's node and class numbers, or None.
        network: The links, pairs and candidate paths.
        pair_share: (snapshots, pairs) shares of the arrival rate. A snapshot sums to 1 on average.
        arrival_rate: Flows/s, `load` included; 0 with `fixed_flows`.
        scheduled_events: (events,) `state.LINK_EVENT` records of the capacity changes fixed in advance.
        capacities: The capacity series as read, or None.
        capacity_events: (events,) the same as `state.LINK_EVENT` records.
        notes: What had to be assumed.

    Raises:
        FileFormatError: If a file that the scenario names cannot be read.
        AMTMError: If `scenario` is no `Scenario`, names a node, link or class that is not there, has an unfit
            utility, or passes a limit on paths or flows.
    """

    capacities: CapacitySeries | None = None
    capacity_events: np.ndarray = read_only(np.zeros(0, state.LINK_EVENT))

    def __init__(self, scenario: Scenario, *, quiet: bool = False) -> None:
        if not isinstance(scenario, Scenario):
            raise AMTMError(f"World needs a Scenario, such as load_scenario gives, not {scenario!r:.80}")
        self.scenario = scenario
        self.classes = tuple(
            dataclasses.replace(c, utility=scenario.utility or c.utility)
            for c in (*scenario.classes, *scenario.added_classes)
        )
        self.class_table = class_table(self.classes)
        self.typical_price = typical_price(scenario.classes, self.class_table[: len(scenario.classes)])
        self.price_span = 50.0 ** float(np.clip(self.class_table["alpha"].max(), 1, 4))

        topology = self._topology()
        if scenario.capacities is not None:
            self.capacities = open_series(scenario, topology)
            topology, self.capacity_events = apply_series(topology, self.capacities)
        self.topology = topology
        self.demands = self._demands()
        self.trace = (
            None if scenario.trace is None else self._renumbered(load_trace(scenario.trace, scenario.read))
        )
        notes = [*topology.notes, *(self.demands.notes if self.demands else ())]
        notes += self.capacities.notes if self.capacities else ()
        notes += self.trace.notes if self.trace else ()
        notes += capacity_notes(topology, scenario.classes)
        pairs, volume = choose_pairs(topology, self.demands, self.trace, scenario.max_pairs, notes)
        if len(pairs) * scenario.paths_per_pair > limits.MAX_PATHS:
            raise AMTMError(
                f"{len(pairs):,} pairs with {scenario.paths_per_pair} paths each pass the limit of "
                f"{limits.MAX_PATHS:,} paths; lower max_pairs or paths_per_pair"
            )
        self.pair_share = volume / volume.sum(axis=1).mean()

        names = topology.name, topology.nodes, topology.coordinates
        self._shape = digest(topology.source, topology.target, topology.capacity, topology.km, pairs)
        key = digest(self._shape, scenario.paths_per_pair, *names)
        self.network = _networks.get(key) or Network(topology, pairs, scenario.paths_per_pair)
        _networks[key] = self.network
        self.arrival_rate = self._arrival_rate(notes)
        check_link_events(scenario, self.network.num_links)
        self.scheduled_events = self._scheduled_events()
        self.notes = tuple(notes)
        freeze(self)
        if not quiet:
            for note in notes:
                _tell_once(f"{topology.name}: {note}")

    def __setstate__(self, saved: dict[str, Any]) -> None:
        """The routes and the fingerprint are worked out again, since another release may have made them."""
        super().__setstate__({name: saved[name] for name in saved if name not in ("routes", "fingerprint")})

    def __deepcopy__(self, memo: dict[int, Any]) -> "World":
        return self

    @property
    def max_price(self) -> float:
        """The cap on a link's price, in utility per Mbit/s."""
        return self.typical_price * self.price_span

    def _topology(self) -> Topology:
        topology = open_topology(self.scenario.topology, self.scenario.read)
        if self.scenario.capacity is None:
            return topology
        return topology.with_capacity(self.scenario.capacity)

    def _demands(self) -> Demands | None:
        given = self.scenario.demands
        if given is None:
            return self.topology.demands
        if isinstance(given, str) and given == "uniform":
            return None
        if isinstance(given, str) and (gravity := GRAVITY.fullmatch(given)):
            return gravity_demands(self.topology, int(gravity[1] or 0), self.scenario.max_pairs)
        return load_demands(given, self.topology, self.scenario.read)

    def _renumbered(self, trace: Trace) -> Trace:
        """The trace in this world's node and class numbers."""
        check_trace(trace, self.scenario.episode_steps)
        trace = with_classes(trace, self.scenario.classes)

        def numbers(
            what: str, used: np.ndarray, theirs: tuple[str, ...], ours: tuple[str, ...]
        ) -> np.ndarray:
            lookup = np.zeros(len(theirs), dtype=np.int64)
            for i in np.unique(used):
                lookup[i] = _index(f"{what} in the trace:", theirs[i], ours)
            return lookup[used]

        nodes = self.topology.nodes
        classes = tuple(c.name for c in self.classes)
        return dataclasses.replace(
            trace,
            nodes=nodes,
            classes=classes,
            flow_class=numbers("class", trace.flow_class, trace.classes, classes),
            source=numbers("node", trace.source, trace.nodes, nodes),
            target=numbers("node", trace.target, trace.nodes, nodes),
        )

    def _arrival_rate(self, notes: list[str]) -> float:
        scenario = self.scenario
        per_arrival = live_flows(scenario.classes)
        if self.trace is not None:
            notes += _idle_under_trace(scenario)
            notes += _coverage_notes(self.trace, scenario.episode_steps)
            return float((self.trace.start >= 0).sum() / (self.trace.start.max(initial=0.0) + 1))
        usual_flows = limits.MAX_LIVE_FLOWS / peak_factor(scenario)
        if scenario.fixed_flows:
            crowding = [name for name, each in scenario.mechanisms.items() if each.peak_factor() > 1]
            check_integer(
                f"with these {' and '.join(crowding)}, fixed_flows", scenario.fixed_flows, 1, int(usual_flows)
            )
            check_added_flows(scenario, 0.0)
            return 0.0
        highest = min(limits.MAX_ARRIVAL_RATE, usual_flows / per_arrival.sum())
        rate = scenario.arrival_rate
        if rate is None:
            share = self.pair_share.mean(axis=0)
            key = digest(self._shape, scenario.paths_per_pair, share)
            if key not in _congesting_demands:
                _congesting_demands[key] = congesting_demand(self.network, share)
            demand_per_arrival = per_arrival @ [c.demand for c in scenario.classes]
            rate = float(f"{_congesting_demands[key] / demand_per_arrival:.2g}")
            if rate > highest:
                notes.append(f"Congesting it takes {rate:,g} flows/s, past the limit; set a lower capacity.")
                rate = highest
            notes.append(f"No arrival_rate given: using {rate:,g} flows/s.")
        if rate * scenario.load > highest:
            raise AMTMError(
                f"arrival_rate times load is {rate * scenario.load:,g} flows/s; with this traffic "
                f"the limit is {highest:,g} (at most {limits.MAX_ARRIVAL_RATE:,g} flows/s "
                f"and {limits.MAX_LIVE_FLOWS:,} live flows)"
            )
        check_added_flows(scenario, rate * scenario.load)
        return rate * scenario.load

    def with_arrival_rate(self, rate: float) -> "World":
        """This world at another rate. It shares the network, and reads no file again.

        Args:
            rate: Flows/s, in place of the scenario's `arrival_rate` times its `load`.

        Returns:
            Another world, which the environments that ask for this rate share.

        Raises:
            AMTMError: If the rate is no number or past a limit, or flows come from `trace` or `fixed_flows`.
        """
        if self.trace is not None or self.scenario.fixed_flows:
            raise AMTMError("arrival_rate cannot be set where the flows come from a trace or fixed_flows")
        rate = check_number("arrival_rate", rate)
        key = weakref.ref(self), rate
        if world := _at_other_rates.get(key):
            return world
        world = copy.copy(self)
        for name in ("fingerprint", "mean_flows", "clearing", "routes", "scenario", "arrival_rate", "notes"):
            vars(world).pop(name, None)
        world.routes = self.routes
        world.scenario = self.scenario.replace(arrival_rate=rate, load=1.0)
        world.arrival_rate = World._arrival_rate(world, [])
        world.notes = tuple(note for note in self.notes if "flows/s" not in note)
        _at_other_rates[key] = world
        return world

    def links_between(self, a: int, b: int) -> np.ndarray:
        """The links that join two nodes, in either direction.

        Args:
            a: Index into `network.nodes`.
            b: Likewise.

        Returns:
            Up to two link indices.
        """
        source, target = self.network.link_source, self.network.link_target
        return np.flatnonzero(((source == a) & (target == b)) | ((source == b) & (target == a)))

    def _scheduled_events(self) -> np.ndarray:
        def between(*names: str) -> np.ndarray:
            return self.links_between(*(_index("node", name, self.network.nodes) for name in names))

        mechanisms = self.scenario.mechanisms.values()
        events = [event for each in mechanisms for event in each.scheduled_events(between)]
        return np.array(sorted(events, key=lambda event: event[0]), dtype=state.LINK_EVENT)

    @cached_property
    def fingerprint(self) -> str:
        """Equal for worlds that give equal episodes, wherever their files came from and on any processor."""
        return self._hash(self.topology.km.round(_KM_DECIMALS), _rounded_curves(self.class_table))

    @property
    def fingerprints(self) -> tuple[str, ...]:
        """`fingerprint` and, if it differs, the one that earlier releases gave on this processor."""
        return tuple(dict.fromkeys((self.fingerprint, self._hash(self.topology.km, self.class_table))))

    def _hash(self, km: np.ndarray, class_table: np.ndarray) -> str:
        topology = self.topology
        trace = self.trace
        # What later releases added counts only where it is in use, so that stored fingerprints stay right.
        added: list[object] = [self.capacity_events.tobytes()] if len(self.capacity_events) else []
        if trace and self.scenario.keeps_rates:
            added.append(self.mean_flows)
        return digest(
            hashed_settings(self.scenario),
            [(c.name, c.duration, c.share) for c in self.classes],
            class_table.tobytes(),
            digest(topology.source, topology.target, topology.capacity, km, self.network.pairs),
            self.network.hop_link,
            self.network.coordinates if self.scenario.acting_on("arrivals") else None,
            self.pair_share,
            self.arrival_rate,
            self.scheduled_events.tobytes(),
            *((trace.start, trace.duration, trace.flow_class, trace.source, trace.target) if trace else ()),
            *added,
        )

    @cached_property
    def mean_flows(self) -> np.ndarray:
        """(classes, pairs) the mean number of live flows, leaving crowds aside."""
        return read_only(mean_flows(self.scenario, self.arrival_rate, self.pair_share.mean(axis=0)))

    @cached_property
    def clearing(self) -> Clearing:
        """The prices and routes at which the mean traffic just fits the mean capacities."""
        share = mean_share(self.capacity_events, self.network.num_links, self.scenario)
        capacity = share * self.network.capacity
        return read_only(clear(self.network, self.class_table, self.mean_flows, capacity, self.typical_price))

    @cached_property
    def routes(self) -> state.Routes:
        """The network and classes as the kernel reads them, built on first use."""
        return read_only(build_routes(self.network, self.class_table, self.scenario.buffer))
