"""Yen's algorithm for large networks.

SciPy's searches the whole network for each hop of each path. Here every search is steered by the distances
to the target (A*), and gives up at the cost of the worst path that is still wanted. As Lawler showed, a path
need only be varied from the hop at which it left its parent.
"""

from typing import NamedTuple

import numpy as np

from amtm_gym.kernel.jit import as_int, entry, inline, inner


class Graph(NamedTuple):
    """Directed links, in the order of the node that they leave."""

    first: np.ndarray  # (nodes + 1,) each node's first link
    source: np.ndarray  # (links,)
    target: np.ndarray  # (links,)
    cost: np.ndarray  # (links,) above 0


class Ranking(NamedTuple):
    """The cheapest paths found, best first."""

    cost: np.ndarray  # (wanted,) infinite where there is no path
    hops: np.ndarray  # (wanted,)
    shared: np.ndarray  # (wanted,) hops that it has in common with the path from which it was found
    links: np.ndarray  # (wanted, nodes)


class Scratch(NamedTuple):
    """Room for the searches."""

    clock: np.ndarray  # (1,) counts the searches, so that nothing need be cleared between them
    closed: np.ndarray  # (nodes,) a search may not enter a node whose number here is at least its own
    banned: np.ndarray  # (links,) the search that may not take it
    came_by: np.ndarray  # (nodes,) link
    cost_to: np.ndarray  # (nodes,) from the source
    heap_cost: np.ndarray  # (links,) of the best whole path through a link
    heap_link: np.ndarray  # (links,)


def room_for(graph: Graph, wanted: int) -> tuple[Ranking, Scratch]:
    """The `ranking` and `scratch` of `rank_paths`, for any number of calls that each want that many paths."""
    nodes = len(graph.first) - 1
    links = len(graph.cost)
    ranking = Ranking(
        cost=np.zeros(wanted),
        hops=np.zeros(wanted, np.int64),
        shared=np.zeros(wanted, np.int64),
        links=np.zeros((wanted, nodes), np.int32),
    )
    scratch = Scratch(
        clock=np.zeros(1, np.int64),
        closed=np.zeros(nodes, np.int64),
        banned=np.zeros(links, np.int64),
        came_by=np.zeros(nodes, np.int64),
        cost_to=np.zeros(nodes),
        heap_cost=np.zeros(links),
        heap_link=np.zeros(links, np.int64),
    )
    return ranking, scratch


@inline
def _put(costs: np.ndarray, links: np.ndarray, at: int, cost: float, link: int) -> None:
    """Fill a gap at the bottom of a binary heap, and let the entry rise to its place."""
    while at > 0 and costs[(at - 1) // 2] > cost:
        costs[at] = costs[(at - 1) // 2]
        links[at] = links[(at - 1) // 2]
        at = (at - 1) // 2
    costs[at] = cost
    links[at] = link


@inline
def _drop_cheapest(costs: np.ndarray, links: np.ndarray, last: int) -> None:
    """Let the gap at the top of the heap sink to its bottom, and fill it with the last entry."""
    at = 0
    while 2 * at + 1 < last:
        child = 2 * at + 1 + (costs[2 * at + 2] < costs[2 * at + 1])
        costs[at] = costs[child]
        links[at] = links[child]
        at = child
    if at < last:
        _put(costs, links, at, costs[last], links[last])


@inner
def _reach(
    graph: Graph, distance: np.ndarray, scratch: Scratch, node: int, target: int, limit: float
) -> bool:
    """Whether a way from `node` to `target` makes a path cheaper than `limit`. `came_by` holds the best."""
    search = scratch.clock[0]
    waiting = 0
    while node != target:
        for link in range(graph.first[node], graph.first[node + 1]):
            onward = graph.target[link]
            cost = scratch.cost_to[node] + graph.cost[link] + distance[onward]
            if cost < limit and scratch.closed[onward] < search and scratch.banned[link] != search:
                _put(scratch.heap_cost, scratch.heap_link, waiting, cost, link)
                waiting += 1
        link = -1
        while link < 0 or scratch.closed[graph.target[link]] >= search:
            if waiting == 0:
                return False
            link = scratch.heap_link[0]
            waiting -= 1
            _drop_cheapest(scratch.heap_cost, scratch.heap_link, waiting)
        node = graph.target[link]
        scratch.closed[node] = search
        scratch.came_by[node] = link
        scratch.cost_to[node] = scratch.cost_to[graph.source[link]] + graph.cost[link]
    return True


@inner
def _enter(
    graph: Graph, ranking: Ranking, scratch: Scratch, source: int, target: int, best: int, shared: int
) -> None:
    """Put the path that `came_by` holds into the ranking, in place of the worst and no higher than `best`."""
    rank = len(ranking.cost) - 1
    while rank > best and ranking.cost[rank - 1] > scratch.cost_to[target]:
        ranking.cost[rank] = ranking.cost[rank - 1]
        ranking.hops[rank] = ranking.hops[rank - 1]
        ranking.shared[rank] = ranking.shared[rank - 1]
        for hop in range(ranking.hops[rank]):
            ranking.links[rank, hop] = ranking.links[rank - 1, hop]
        rank -= 1
    hops = 0
    node = target
    while node != source:
        node = graph.source[scratch.came_by[node]]
        hops += 1
    node = target
    for hop in range(hops - 1, -1, -1):
        ranking.links[rank, hop] = scratch.came_by[node]
        node = graph.source[scratch.came_by[node]]
    ranking.cost[rank] = scratch.cost_to[target]
    ranking.hops[rank] = hops
    ranking.shared[rank] = shared


@entry
def rank_paths(
    graph: Graph, distance: np.ndarray, source: int, target: int, ranking: Ranking, scratch: Scratch
) -> None:
    """Fill `ranking` with the cheapest loop-free paths between two different nodes.

    `distance` is the (nodes,) least cost from each node to `target`.
    """
    wanted = len(ranking.cost)
    for rank in range(wanted):
        ranking.cost[rank] = np.inf
        ranking.hops[rank] = 0
    scratch.cost_to[source] = 0.0
    scratch.clock[0] += 1
    scratch.closed[source] = scratch.clock[0]
    if _reach(graph, distance, scratch, source, target, np.inf):
        _enter(graph, ranking, scratch, source, target, as_int(0), as_int(0))
    alike = np.empty(wanted, np.int64)  # the first hops that each better path has in common with this one
    for rank in range(wanted - 1):
        last_search = scratch.clock[0] + ranking.hops[rank]
        for better in range(rank + 1):
            alike[better] = 0
        for hop in range(ranking.hops[rank]):
            link = ranking.links[rank, hop]
            node = graph.source[link]
            scratch.clock[0] += 1
            scratch.closed[node] = last_search
            for better in range(rank + 1):
                if alike[better] == hop:
                    scratch.banned[ranking.links[better, hop]] = scratch.clock[0]
                    alike[better] += ranking.links[better, hop] == link
            if hop >= ranking.shared[rank] and _reach(
                graph, distance, scratch, node, target, ranking.cost[-1]
            ):
                _enter(graph, ranking, scratch, source, target, rank + 1, hop)
            scratch.came_by[graph.target[link]] = link
            scratch.cost_to[graph.target[link]] = scratch.cost_to[node] + graph.cost[link]
