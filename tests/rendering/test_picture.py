"""What the pixels say, and where nodes go."""

from types import SimpleNamespace

import networkx as nx
import numpy as np
import pytest
from matplotlib.colors import to_rgb
from scipy.spatial.distance import pdist

from amtm_gym import Scenario, World, load_scenario
from amtm_gym.rendering import style
from amtm_gym.rendering.charts import scale_of
from amtm_gym.rendering.history import SERIES, History
from amtm_gym.rendering.netmap import Geometry
from amtm_gym.rendering.picture import Picture
from amtm_gym.rendering.placement import place_nodes
from amtm_gym.simulation.link_state import LinkState

ROOM = np.array([400.0, 260.0])


@pytest.fixture(scope="module")
def pair():
    """Two nodes, west and east: link 0 leaves the west."""
    graph = nx.Graph([("west", "east")])
    nx.set_node_attributes(graph, {"west": (0, 0), "east": (10, 0)}, "pos")
    world = World(Scenario(graph, arrival_rate=1))
    assert world.network.nodes[world.network.link_source[0]] == "west"
    return world


def state(**changes):
    usual = {"load": 1, "price": 0, "backlog": 0, "buffer": 2500, "queue_delay": 0, "capacity": 1}
    return LinkState(
        high_queue_delay=None,
        overflow=None,
        **{name: np.broadcast_to(value, 2).astype(float) for name, value in (usual | changes).items()},
    )


def halves(picture, colour, **changes):
    """How many pixels of a colour lie on the map's western and eastern halves."""
    area = picture.draw([state(**changes)], [History()])[200:260, 40:560]
    found = (np.abs(area - 255 * np.array(to_rgb(colour))) <= 1).all(axis=2)
    return found[:, :260].sum(), found[:, 260:].sum()


def test_each_quantity_shows_on_its_senders_half(pair):
    picture = Picture(pair)
    west, east = halves(picture, style.PRICES[0], load=[1, 0.5])
    assert east / west == pytest.approx(0.5, abs=0.15)

    # 0.15 lies between the legend's 0.1 and 0.2, in its fifth colour
    west, east = halves(picture, style.PRICES[4], price=[0, 0.15])
    assert west == 0 and east > 1000

    west, east = halves(picture, style.QUEUE, queue_delay=[1, 0.25])
    assert east / west == pytest.approx(0.25, abs=0.08)

    assert halves(picture, style.FAILURE) == (0, 0)
    west, east = halves(picture, style.FAILURE, capacity=[1, 0])
    assert west == 0 and east > 20
    west, east = halves(picture, style.FAILURE, capacity=[0.5, 1])
    assert west > 0 and east == 0


def test_routine_changes_of_capacity_show_as_width_and_leave_no_marks(pair):
    picture = Picture(World(pair.scenario.replace(handovers=True)))
    assert halves(picture, style.FAILURE, capacity=[0.3, 0.8]) == (0, 0)
    assert halves(picture, style.LOST) == (0, 0)
    west, east = halves(picture, style.LOST, capacity=[0.1, 0.5])
    assert east / west == pytest.approx(0.5 / 0.9, abs=0.2)
    west, east = halves(picture, style.FAILURE, capacity=[0.5, 0])
    assert west == 0 and east > 20


def test_a_one_way_link_reaches_its_receiver():
    network = World(Scenario(nx.DiGraph(["ab", "bc", "cb", "ca"]), arrival_rate=1)).network
    geometry = Geometry(network, ROOM)
    whole = np.linalg.norm(geometry.nodes[network.link_target] - geometry.tail, axis=1)
    drawn = np.linalg.norm(geometry.tip - geometry.tail, axis=1)
    np.testing.assert_allclose(drawn / whole, [1, 0.5, 1, 0.5], atol=0.05)  # ab, bc, ca, cb


def test_prices_darken_so_that_no_hue_need_be_told_apart():
    luminance = style.PRICES[:, :3] ** 2.2 @ [0.2126, 0.7152, 0.0722]
    assert (np.diff(116 * np.cbrt(luminance)) < -8).all()  # steps of CIE lightness


@pytest.mark.parametrize("width", [400, 555, 1023])
def test_any_width_gives_even_sizes(pair, width):
    height, across, _ = Picture(pair, ["a", "b"], width).draw([state()] * 2, [History()] * 2).shape
    assert height % 2 == across % 2 == 0 and abs(across - width) <= 1


@pytest.mark.parametrize("values", [[0, 0], [0.79, 0.8], [-31, -2], [3e7, 1], [0.5, np.nan]])
def test_a_scale_holds_its_values(values):
    low, high = scale_of(SERIES[1], np.array(values, dtype=float))
    assert low <= np.nanmin(values) <= np.nanmax(values) <= high and low < high


def bare(graph, coordinates=np.nan):
    source, target = np.array(nx.convert_node_labels_to_integers(graph).to_directed().edges).T
    return SimpleNamespace(
        num_nodes=len(graph),
        num_links=len(source),
        link_source=source,
        link_target=target,
        coordinates=np.broadcast_to(coordinates, (len(graph), 2)),
    )


@pytest.mark.parametrize(
    "network",
    [
        bare(nx.path_graph(2)),
        bare(nx.star_graph(12)),
        bare(nx.complete_graph(6), 0.0),
        bare(nx.grid_2d_graph(20, 20)),
        bare(nx.cycle_graph(5), [(0, 0), (0, 0), (np.nan, np.nan), (5, 5), (np.nan, np.nan)]),
    ],
)
def test_nodes_without_usable_coordinates_get_distinct_repeatable_places(network):
    points = place_nodes(network, ROOM)
    assert (points > -1e-6).all() and (points < ROOM + 1e-6).all()
    assert pdist(points).min() > 5
    assert (points == place_nodes(network, ROOM)).all()


def test_a_real_network_keeps_its_geography():
    network = World(load_scenario("AMTM-GlobalNet-v0")).network
    points = place_nodes(network, ROOM)
    for axis in 0, 1:
        assert np.corrcoef(points[:, axis], network.coordinates[:, axis])[0, 1] > 0.98
