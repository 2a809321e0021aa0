"""The graph view and the fixed scaling, against sums by hand and against PyTorch Geometric."""

import pickle
import re
from itertools import pairwise
from pathlib import Path

import gymnasium as gym
import numpy as np
import pytest
from gymnasium.utils.env_checker import check_env
from reference.rigs import FOR_EVER, kind, line, make, scripted, world_of

from amtm_baselines import Nipu
from amtm_gym import (
    AMTMEnv,
    AMTMError,
    GraphObservation,
    PeriodicEnv,
    ScaleObservation,
    VectorGraphObservation,
    VectorScaleObservation,
    to_pyg,
)

ENV = "AMTM-Abilene-v0"
PAIRS = [(GraphObservation, VectorGraphObservation), (ScaleObservation, VectorScaleObservation)]


def after(env, steps=4, seed=0):
    """The observation after some steps at low and uneven prices, which fill queues."""
    env.reset(seed=seed)
    for _ in range(steps):
        observation, *_ = env.step(-0.6 + 0.3 * np.sin(np.arange(env.action_space.shape[0])))
    return observation


def named(names, table):
    return dict(zip(names, table.T, strict=True))


def test_links_and_paths_hold_the_flat_observation():
    env = GraphObservation(make(ENV), scaled=False)
    graph, network = after(env), env.unwrapped.network
    parts = env.unwrapped.layout.split(after(make(ENV)))
    links, paths = named(env.link_features, graph["links"]), named(env.path_features, graph["paths"])
    parts |= {"healthy_capacity": network.capacity, "propagation": network.propagation}
    assert list(links) == list(parts) and parts["queue_delay"].max() > 0
    for name, values in parts.items():
        np.testing.assert_allclose(links[name], values, rtol=1e-6)
    rules = {"overload": max, "capacity": min, "healthy_capacity": min, "hops": len}
    for name, values in paths.items():
        along = [parts.get(name, parts["age"])[network.path_links(p)] for p in range(network.num_paths)]
        np.testing.assert_allclose(values, [rules.get(name, sum)(each) for each in along], rtol=1e-5)
    np.testing.assert_equal(
        graph["incidence"].T[np.lexsort(graph["incidence"][::-1])].T, network.incidence.nonzero()
    )


def test_edges_join_the_links_that_a_path_takes_in_turn():
    env = GraphObservation(make(ENV))
    graph, network = env.reset(seed=0)[0], env.unwrapped.network
    routes = [network.path_links(p).tolist() for p in range(network.num_paths)]
    expected = {}
    for a, b in (turn for route in routes for turn in pairwise(route)):
        expected.setdefault((a, b), [0, 0])[0] += 1 / sum(b in route for route in routes)
        expected.setdefault((b, a), [0, 0])[1] += 1 / sum(a in route for route in routes)
    edges = list(map(tuple, graph["edge_index"].T.tolist()))
    assert sorted(edges) == sorted(expected)
    np.testing.assert_allclose(graph["edge_attr"], [expected[edge] for edge in edges], rtol=1e-5)


def test_a_paths_own_queues_by_hand():
    """80 Mbit/s enter a link of 100 and then one of 50, so 50 leave and the queue grows by 30 a second."""
    flows = [(-1, FOR_EVER, "bulk", "ac")]
    inside = scripted(line(100, 50), [kind("bulk", 80)], flows, observation="virtual_queues", buffer=1e6)
    env = GraphObservation(inside, scaled=False)
    env.reset(seed=0)
    first, second = (named(env.path_features, env.step([-1, -1])[0]["paths"]) for _ in range(2))
    path = np.argmax(second["hops"])
    assert second["arrival_rate/low"][path] == pytest.approx(80 / 50)
    assert second["departure_rate/low"][path] == pytest.approx(1)
    assert (second["queue_backlog/low"] - first["queue_backlog/low"])[path] == pytest.approx(30 / 50)
    assert second["arrival_rate/high"][path] == 0


def test_each_class_has_its_price_columns():
    env = GraphObservation(make(ENV, action="class_price"), scaled=False)
    env.reset(seed=0)
    graph, *_ = env.step(env.unwrapped.action_from_prices(np.outer([1, 2, 3], np.full(30, 0.1))))
    paths = named(env.path_features, graph["paths"])
    np.testing.assert_allclose(paths["sent_price/streaming"], 0.2 * paths["hops"], rtol=1e-4)


@pytest.mark.filterwarnings("ignore:.*different from the unwrapped")
@pytest.mark.parametrize(
    "wrap",
    [
        ScaleObservation,
        GraphObservation,
        lambda env: GraphObservation(env, scaled=False, paths=False, padded=True),
    ],
)
def test_gymnasiums_checks_pass_and_the_spec_and_a_pickle_rebuild_it(wrap):
    env = wrap(make(ENV, observation="virtual_queues"))
    check_env(env, skip_render_check=True)
    assert after(env) in env.observation_space
    np.testing.assert_equal(after(gym.make(env.spec)), after(env))
    np.testing.assert_equal(after(pickle.loads(pickle.dumps(env))), after(env))


@pytest.mark.parametrize(("single", "vector"), PAIRS)
@pytest.mark.parametrize("mode", ["NextStep", "SameStep"])
def test_a_wrapped_vector_equals_a_vector_of_wrapped_environments(single, vector, mode):
    options = {"episode_steps": 2, "observation": "virtual_queues"}
    ours = vector(gym.make_vec(ENV, 2, autoreset_mode=mode, **options))
    theirs = gym.vector.SyncVectorEnv([lambda: single(make(ENV, **options))] * 2, autoreset_mode=mode)
    assert ours.observation_space == theirs.observation_space
    np.testing.assert_equal(ours.reset(seed=1)[0], theirs.reset(seed=1)[0])
    for step in range(3):
        actions = np.full(ours.action_space.shape, -0.5)
        (seen, *_, info), (expected, *_, their_info) = ours.step(actions), theirs.step(actions)
        np.testing.assert_equal(seen, expected)
        if mode == "SameStep" and step == 1:
            np.testing.assert_equal(list(info["final_obs"]), list(their_info["final_obs"]))


def test_gymnasiums_own_vector_can_be_wrapped_unless_it_mixes_networks():
    envs = VectorGraphObservation(gym.make_vec(ENV, 2, vectorization_mode="sync"))
    assert envs.reset(seed=0)[0] in envs.observation_space
    mixed = gym.vector.SyncVectorEnv([lambda: make(ENV), lambda: make(ENV, paths_per_pair=2)])
    with pytest.raises(AMTMError, match="one network"):
        VectorGraphObservation(mixed)


def test_the_scaling_by_hand_is_the_graphs_too():
    env = ScaleObservation(make(ENV))
    parts, raw = (env.unwrapped.layout.split(after(each)) for each in (env, make(ENV)))
    np.testing.assert_allclose(parts["overload"], raw["overload"] / (abs(raw["overload"]) + 0.1), rtol=1e-5)
    np.testing.assert_allclose(parts["price"], raw["price"] / (raw["price"] + 0.1), rtol=1e-5)
    np.testing.assert_equal(after(GraphObservation(make(ENV)))["links"][:, :13].T, list(parts.values()))


def test_the_scaling_keeps_the_signal_that_rescaling_erases():
    env = make(ENV)
    agent, (observation, _) = Nipu(env), env.reset(seed=0)
    for _ in range(30):
        observation, *_ = env.step(agent.predict(observation)[0])
    rescaled = gym.wrappers.RescaleObservation(env, np.float32(-1), np.float32(1))
    ours, theirs = (
        env.unwrapped.layout.split(wrapper.observation(observation))
        for wrapper in (ScaleObservation(env), rescaled)
    )
    for name in ("overload", "backlog", "queue_delay", "high_load"):
        assert theirs[name].std() < 1e-5 and ours[name].std() > 0.05


@pytest.mark.parametrize(
    ("build", "message"),
    [
        (lambda: GraphObservation(ScaleObservation(make(ENV))), "put it inside"),
        (lambda: ScaleObservation(gym.wrappers.NormalizeObservation(make(ENV))), "put it inside"),
        (lambda: GraphObservation(PeriodicEnv(world_of(ENV))), "pricing environment"),
        (lambda: GraphObservation(gym.make("CartPole-v1")), "AMTM environment"),
        (lambda: GraphObservation(gym.make_vec(ENV, 2)), "use VectorGraphObservation"),
        (lambda: VectorScaleObservation(make(ENV)), "to ScaleObservation"),
        (lambda: GraphObservation(make(ENV, action="step_size"), padded=True), "one action per link"),
        (lambda: GraphObservation(AMTMEnv(topology="sndlib/india35", max_pairs=9), padded=True), "127 links"),
        (lambda: to_pyg(np.zeros(3)), "GraphObservation"),
    ],
)
def test_what_cannot_be_wrapped_is_refused(build, message):
    with pytest.raises(AMTMError, match=message):
        build()


def test_split_keeps_a_tensors_gradients():
    torch = pytest.importorskip("torch")
    layout = make(ENV, observation="virtual_queues").unwrapped.layout
    values = np.random.default_rng(0).random((2, 3, layout.observation_size))
    tensor = torch.tensor(values, requires_grad=True)
    parts = layout.split(tensor)
    np.testing.assert_equal(
        {name: part.detach().numpy() for name, part in parts.items()}, layout.split(values)
    )
    (3 * parts["backlog"].sum() + parts["queue_backlog"].sum()).backward()
    for name, gradient in layout.split(tensor.grad).items():
        assert (gradient == {"backlog": 3, "queue_backlog": 1}.get(name, 0)).all()
    assert layout.split(tensor.to("meta"))["price"].device.type == "meta"
    with pytest.raises(AMTMError, match=r"not shape \(2, 5\)"):
        layout.split(torch.zeros(2, 5))


def test_pytorch_geometric_passes_messages_as_the_incidence_says():
    geometric = pytest.importorskip("torch_geometric")
    env = GraphObservation(make(ENV), scaled=False)
    data = to_pyg(after(env))
    assert data.validate() and geometric.utils.is_undirected(data["meets"].edge_index)
    summed = geometric.nn.SimpleConv()((data["link"].x, data["path"].x), data["carries"].edge_index)
    prices = summed[:, env.link_features.index("price")], data["path"].x[:, env.path_features.index("price")]
    np.testing.assert_allclose(*prices, rtol=1e-5)


def test_a_padded_batch_of_two_networks_gives_what_each_gives_alone():
    geometric, torch = pytest.importorskip("torch_geometric"), pytest.importorskip("torch")
    names = ENV, "AMTM-Polska-Bursts-v0"
    padded = [after(GraphObservation(make(name), padded=True)) for name in names]
    alone = [to_pyg(after(GraphObservation(make(name)))) for name in names]
    # Stable-Baselines3 hands a policy every array as floats.
    batch = to_pyg({key: torch.tensor(np.stack([each[key] for each in padded])).float() for key in padded[0]})
    layer = geometric.nn.HeteroConv({edge: geometric.nn.SAGEConv((-1, -1), 4) for edge in batch.edge_types})
    together, *apart = (layer(data.x_dict, data.edge_index_dict) for data in (batch, *alone))
    for node in ("link", "path"):
        torch.testing.assert_close(together[node], torch.cat([each[node] for each in apart]))
    layer = geometric.nn.GCNConv(15, 4)
    as_it_is = layer(torch.tensor(padded[0]["links"]), torch.tensor(padded[0]["edge_index"]))
    torch.testing.assert_close(as_it_is[:30], layer(alone[0]["link"].x, alone[0]["meets"].edge_index))


def test_the_manuals_examples_with_pytorch_geometric_run():
    pytest.importorskip("torch_geometric")
    page = (Path(__file__).parents[2] / "docs" / "any-network.md").read_text(encoding="utf-8")
    blocks = re.findall(r"^```py\n(.*?)^```", page, re.MULTILINE | re.DOTALL)
    names = {"__name__": "manual"}
    exec("\n".join(blocks), names)
    assert names["results"].failures == [] and not any(row["sees_demand"] for row in names["results"].rows)


@pytest.mark.parametrize("wrapper", [VectorGraphObservation, VectorScaleObservation])
def test_a_vector_view_tells_its_autoreset_mode(wrapper):
    envs = wrapper(gym.make_vec(ENV, 2, autoreset_mode="Disabled"))
    assert envs.autoreset_mode is gym.vector.AutoresetMode.DISABLED
