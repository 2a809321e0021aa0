"""The periodic schemes that AMTM is compared with. Each period they turn demand into rates."""

from abc import abstractmethod

import numpy as np

from amtm_baselines.agent import Agent
from amtm_baselines.optimum import solve
from amtm_baselines.optimum.problem import Problem, usable_paths
from amtm_baselines.optimum.solver import checked_amounts, maximise
from amtm_gym import AMTMError
from amtm_gym.base.errors import check_choice, check_number
from amtm_gym.envs.unwrapping import AnyEnv
from amtm_gym.kernel import curves
from amtm_gym.kernel.jit import entry

_SLIVER = 1e-3  # of a group's rate
_SPARE_ROUNDS = 3


class _Periodic(Agent):
    action = "rates"
    sees_demand = True

    @abstractmethod
    def _allocate(self, flows: np.ndarray, capacity: np.ndarray) -> dict[str, np.ndarray]:
        """The action for one report."""

    def _per_group(self, rates: np.ndarray) -> np.ndarray:
        return np.add.reduceat(rates, self.network.pair_start[:-1], axis=1)

    def _without_slivers(self, rates: np.ndarray) -> np.ndarray:
        """An interior-point method leaves a trace on every path, and each would cost a rule and queues."""
        return rates * (rates >= _SLIVER * self._per_group(rates)[:, self.network.path_pair])

    def act(self, observation: dict[str, np.ndarray]) -> dict[str, np.ndarray]:
        actions = [
            self.predict({"flows": f, "capacity": c})[0]
            for f, c in zip(observation["flows"], observation["capacity"], strict=True)
        ]
        return {name: np.stack([action[name] for action in actions]) for name in ("rates", "places")}

    def predict(
        self,
        observation: object,
        state: object = None,
        episode_start: object = None,
        deterministic: bool = True,
    ) -> tuple[dict[str, np.ndarray], None]:
        """Allocate for one report or a batch. Having no memory or randomness, it needs no other argument.

        Args:
            observation: `flows` (classes, pairs) and `capacity` (links,) in Mbit/s, or a batch of each.

        Returns:
            The `rates` and `places` that `PeriodicEnv.step` takes, and None for the state.

        Raises:
            AMTMError: If the observation has other keys or shapes or an impossible value, or the solver
                refuses the problem.
        """
        if not isinstance(observation, dict) or not {"flows", "capacity"} <= observation.keys():
            raise AMTMError("the observation must be PeriodicEnv's dictionary of 'flows' and 'capacity'")
        if np.ndim(observation["capacity"]) == 2:
            return self.act(observation), None
        flows = checked_amounts(
            "flows", observation["flows"], (len(self.world.classes), self.network.num_pairs)
        )
        capacity = checked_amounts("capacity", observation["capacity"], (self.network.num_links,))
        return self._allocate(flows, capacity), None


class Centralized(_Periodic):
    """The utility maximum over all live flows and candidate paths. A new flow waits for the next one.

    Args:
        env: A `PeriodicEnv`.

    Raises:
        AMTMError: If `env` is anything else.
    """

    _messages = 0.0

    def _allocate(self, flows: np.ndarray, capacity: np.ndarray) -> dict[str, np.ndarray]:
        rates = self._without_slivers(solve(self.world, flows, capacity).rates)
        self._messages = float((flows * (1 + self._per_group(np.sign(rates)))).sum())
        return {"rates": rates, "places": np.zeros(flows.shape)}

    def count_messages(self, counted: float) -> float:
        """One report per flow, and one rule per flow and path that it uses."""
        return self._messages


@entry
def _reserve(
    path_start: np.ndarray, hop_link: np.ndarray, paths: np.ndarray, demand: float, idle: np.ndarray
) -> np.ndarray:
    """Take one flow's `demand` out of `idle` for each of `paths` in turn; return those for which it fits."""
    fits = np.ones(len(paths), np.bool_)
    for i in range(len(paths)):
        hops = range(path_start[paths[i]], path_start[paths[i] + 1])
        for hop in hops:
            if idle[hop_link[hop]] < demand:
                fits[i] = False
                break
        if fits[i]:
            for hop in hops:
                idle[hop_link[hop]] -= demand
    return fits


class Hierarchical(_Periodic):
    """Quotas per class and node pair, from the last period's demand.

    High-priority traffic takes its shortest working path first. The rest shares the remaining capacity over
    all candidates. A new flow starts at once where its quota has room, and capacity that is left idle is
    handed out to make more.

    Args:
        env: A `PeriodicEnv`.
        objective: What the shared capacity maximises: "throughput" or "utility".
        headroom: A high-priority quota is sized for this many standard deviations of a period's arrivals more
            than the flows reported; from 0 to 100.

    Raises:
        AMTMError: If `env` is no `PeriodicEnv`, the objective is unknown, or `headroom` is out of range.
    """

    def __init__(self, env: AnyEnv, objective: str = "throughput", headroom: float = 2.0) -> None:
        super().__init__(env)
        self.objective = check_choice("objective", objective, ("throughput", "utility"))
        self.headroom = check_number("headroom", headroom, 0, 100)
        table = self.world.class_table
        self._high = table["priority"][:, None] == curves.HIGH
        self._demand = table["demand"][:, None]
        self._lifetime = np.array([[sum(c.duration) / 2] for c in self.world.classes])
        self._table = table if objective == "utility" else self._throughput_table()

    def _throughput_table(self) -> np.ndarray:
        """Straight curves. A high-priority Mbit/s outweighs one of low priority on each link of any path."""
        table = np.zeros(len(self._demand), curves.FLOW_CLASS)
        weight = np.where(self._high[:, 0], np.diff(self.network.path_start).max() + 1.0, 1.0)
        table["kind"] = curves.ALPHA_FAIR
        table["alpha"] = 0.0
        table["demand"] = self._demand[:, 0]
        table["weight"] = table["free_price"] = weight
        table["sated"] = weight * table["demand"]
        return table

    def _shortest_paths(self, capacity: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """The pairs that have a working path, and the first of each."""
        working = np.flatnonzero(usable_paths(self.network, capacity))
        pairs = self.network.path_pair[working]
        is_first = np.diff(pairs, prepend=-1) > 0
        return pairs[is_first], working[is_first]

    def _fitted(self, wanted: np.ndarray, paths: np.ndarray, capacity: np.ndarray) -> np.ndarray:
        """(classes, paths) rates on `paths`, each scaled down by its most overloaded link."""
        rates = np.zeros((len(wanted), self.network.num_paths))
        used = wanted.any(axis=0)
        if used.any():
            crossings = self.network.incidence[paths[used]]
            load = wanted.sum(axis=0)[used] @ crossings
            overload = load[crossings.indices] / capacity[crossings.indices]
            worst = np.maximum.reduceat(overload, crossings.indptr[:-1])
            rates[:, paths[used]] = wanted[:, used] / worst.clip(1.0)
        return rates

    def _idle(self, rates: np.ndarray, capacity: np.ndarray) -> np.ndarray:
        return (capacity - rates.sum(axis=0) @ self.network.incidence).clip(0.0)

    def _allocate(self, flows: np.ndarray, capacity: np.ndarray) -> dict[str, np.ndarray]:
        # Arrivals are Poisson, and by Little's law their mean is the live flows over their lifetime.
        planned = flows + self._high * np.round(self.headroom * np.sqrt(flows / self._lifetime))
        pairs, paths = self._shortest_paths(capacity)
        rates = self._fitted((planned * self._demand * self._high)[:, pairs], paths, capacity)
        held = np.divide(self._per_group(rates), planned, out=np.zeros(flows.shape), where=planned > 0)
        rest = Problem(self.network, self._table, planned, self._idle(rates, capacity), held=held)
        rates = self._without_slivers(rates + maximise(rest).rates)

        # The slivers and the solver's tolerance must not cost a group its last place.
        room = np.floor(self._per_group(rates) / self._demand * (1 + 5 * _SLIVER))
        places = np.maximum(np.minimum(room, planned), flows)
        idle = self._idle(rates, capacity)
        routes = self.world.routes
        for k in np.argsort([-c.share for c in self.world.classes], kind="stable"):
            sated = np.flatnonzero(room[k, pairs] >= flows[k, pairs])
            sated = sated[np.argsort(-flows[k, pairs[sated]], kind="stable")]
            for _ in range(_SPARE_ROUNDS):
                fits = _reserve(routes.path_start, routes.hop_link, paths[sated], self._demand[k, 0], idle)
                sated = sated[fits]
                rates[k, paths[sated]] += self._demand[k, 0]
                places[k, pairs[sated]] += 1
        return {"rates": rates, "places": places}
