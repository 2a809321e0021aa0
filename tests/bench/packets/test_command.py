"""`amtm packets`, as a user runs it."""

import pickle
from contextlib import nullcontext

import pytest
from pytest import approx
from reference.rigs import kind, line, scripted

from amtm_bench.entrants.specs import shipped
from amtm_bench.packets import scaling
from amtm_bench.packets.envs import FluidEnv, PacketEnv
from amtm_bench.packets.progress import StepCounter
from amtm_gym import AMTMError, World, load_scenario

SMALL = "--env small.toml --jobs 1 --json out.json"


@pytest.fixture(autouse=True)
def small(write):
    write("line.csv", "source,target,capacity,km\na,b,500,400\nb,c,500,400\n")
    write("small.toml", 'topology = "line.csv"\narrival_rate = 1.5\nepisode_steps = 6\n')


def test_rows_have_both_sides_and_the_fluid_is_the_leaderboards(amtm, ns3):
    run = amtm(f"packets {SMALL} --agent nipu --agent link-ppo --seeds 3 --first-seed 4 --scale 200")
    assert run.status == 0
    assert [run.saved[key] for key in ("kind", "format", "sources", "scale")] == ["packets", 1, "paced", 200]
    board = amtm(f"leaderboard {SMALL} --agent nipu --agent link-ppo --seeds 3 --first-seed 4 --no-optimum")
    ranked = {(row["agent"], row["seed"]): row for row in board.saved["rows"]}
    assert {(row["agent"], row["seed"]) for row in run.saved["rows"]} == set(ranked)
    for row in run.saved["rows"]:
        assert row["fluid"]["score"] == ranked[row["agent"], row["seed"]]["score"]
        assert row["packets"]["score"] != row["fluid"]["score"]
        assert row["packets"]["utility_ratio"] == approx(row["fluid"]["utility_ratio"], abs=0.05)
    score = sum(row["packets"]["score"] for row in run.saved["rows"][:3]) / 3
    assert f"{score:.4f}" in run.out
    assert "score over nipu" in run.out and "±" in run.out
    assert max(map(len, run.out.splitlines())) <= 80


def test_all_stands_for_the_shipped_agents_that_can_play(amtm, ns3):
    run = amtm(f"packets {SMALL} --agent all --scale 1000 --set episode_steps=3")
    assert run.status == 0
    assert set(shipped()) - {row["agent"] for row in run.saved["rows"]} == {
        "centralized",
        "hierarchical",
        "oracle",
    }


def test_tcp_is_compared_with_no_prices_by_default(amtm, ns3):
    run = amtm(f"packets {SMALL} --sources tcp --scale 200")
    plain, priced = run.saved["rows"]
    assert (plain["agent"], priced["agent"]) == ("constant:price=0", "nipu")
    assert plain["packets"]["score"] > plain["fluid"]["score"] + 0.1
    assert "windows are too small" in run.out


def test_a_tcp_scenario_plays_tcp_beside_a_fluid_of_the_replays_packets(amtm, ns3):
    run = amtm(f"packets {SMALL} --set sources=tcp --scale 200")
    assert (run.status, run.saved["sources"]) == (0, "tcp")

    def scores(settings):
        board = amtm(
            f"leaderboard {SMALL} --agent constant:price=0 --agent nipu --seeds 1 --no-optimum {settings}"
        )
        return {row["agent"]: row["score"] for row in board.saved["rows"]}

    fluid = {row["agent"]: row["fluid"]["score"] for row in run.saved["rows"]}
    assert fluid == scores("--set sources=tcp --set packet_size=300000") != scores("--set sources=tcp")
    plain = run.saved["rows"][0]
    ours, paced = (score["constant:price=0"] - plain["packets"]["score"] for score in (fluid, scores("")))
    assert abs(ours) < abs(paced) / 2
    assert plain["packets"]["measured_delay"] == plain["packets"]["packet_delay"] > 0


def test_workers_give_the_same_figures_and_the_cache_tells_setups_apart(amtm, ns3):
    def score(options):
        return amtm(f"packets {SMALL} {options}").saved["rows"][0]["packets"]["score"]

    assert score("--scale 200") == score("--scale 200 --jobs 2 --no-cache")
    assert len({score("--scale 200"), score("--scale 300"), score("--scale 200 --sources bursty")}) == 3


def test_a_failing_agent_costs_only_its_own_rows(amtm, ns3, write):
    write(
        "mine.py",
        """
        def peek(env):
            return lambda observation: env.unwrapped.link_state().load - 1

        def plain(env):
            return lambda observation: env.layout.split(observation)["backlog"] + 0 * env.world.max_price
        """,
    )
    run = amtm(f"packets {SMALL} --agent mine.py:peek --agent mine.py:plain --scale 200")
    peek, plain = run.saved["rows"]
    assert run.status == 1
    assert peek["packets"] is None and "telemetry alone" in peek["error"]
    assert plain["error"] is None and plain["packets"]["price"] > 0
    assert "1 of 2 episodes failed" in run.err
    assert run.saved["notes"] == ["mine.py:peek: It reads env.link_state, which is more than telemetry."]


def test_a_model_of_single_links_plays_on_telemetry_alone(amtm, ns3):
    from stable_baselines3 import PPO

    from amtm_gym.sb3 import PerLinkVecEnv

    env = PerLinkVecEnv(1, "small.toml")
    PPO("MlpPolicy", env, n_steps=4, batch_size=16, n_epochs=1, seed=0).learn(32).save("model.zip")
    run = amtm(f"packets {SMALL} --agent model.zip --scale 200")
    [row] = run.saved["rows"]
    assert (run.status, row["error"], run.saved["notes"]) == (0, None, [])
    assert "*" not in run.out
    assert row["packets"]["price"] == approx(row["fluid"]["price"], rel=0.05)
    assert row["packets"]["utility_ratio"] == approx(row["fluid"]["utility_ratio"], abs=0.05)


@pytest.mark.parametrize(("side", "fluid", "packets"), [(FluidEnv, 1, 0), (PacketEnv, 3, 1)])
def test_ctrl_c_writes_what_has_finished(amtm, ns3, monkeypatch, side, fluid, packets):
    reset = side.reset

    def interrupt(env, *, seed=None, options=None):
        if seed == 1:
            raise KeyboardInterrupt
        return reset(env, seed=seed, options=options)

    with monkeypatch.context() as patch:
        patch.setattr(side, "reset", interrupt)
        run = amtm(f"packets {SMALL} --seeds 3 --scale 500")
    assert run.status == 130 and "error: interrupted" in run.err
    whole = amtm(f"packets {SMALL} --seeds 3 --scale 500").saved["rows"]
    for name, count in (("fluid", fluid), ("packets", packets)):
        expected = [row[name] for row in whole[:count]] + [None] * (3 - count)
        assert [row[name] for row in run.saved["rows"]] == expected
    assert [row["error"] for row in run.saved["rows"]] == [None] * packets + ["interrupted"] * (3 - packets)


@pytest.mark.parametrize(
    ("starts", "duration", "is_refused"),
    [
        ([0] * 16_384, 9, False),
        ([0] * 16_385, 9, True),
        ([0, 2] * 9000, 0.5, True),  # the first half still linger
        ([0, 3] * 9000, 0.5, False),
    ],
)
def test_ports_are_counted_while_they_are_held(starts, duration, is_refused):
    flows = [(start, duration, "web", "ab") for start in starts] + [(0, 9, "web", "bc")]
    world = scripted(line(100, 100), [kind("web", 1)], flows, episode_steps=6).world
    scaling.choose_setup(world, [0], "paced", None)
    with pytest.raises(AMTMError, match="node 'a' would hold") if is_refused else nullcontext():
        scaling.choose_setup(world, [0], "tcp", None)


def test_many_connections_are_forecast_however_little_they_send(amtm, ns3, monkeypatch):
    monkeypatch.setattr(PacketEnv, "reset", None)
    run = amtm(f"packets {SMALL} --agent nipu --sources tcp --scale 1000 --set fixed_flows=20000")
    assert "CPU-minutes for 1 episode" in run.err and "fewer flows" in run.err


def test_a_long_run_is_forecast_before_it_starts(amtm, ns3, monkeypatch):
    def interrupt(*_, **__):
        raise KeyboardInterrupt

    monkeypatch.setattr(PacketEnv, "reset", interrupt)
    run = amtm(f"packets {SMALL} --scale 1 --set episode_steps=600")
    assert run.status == 130
    assert "CPU-minutes for 1 episode at --scale 1" in run.err


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ("--agent centralized", "'centralized' cannot play on packets: it sets rates"),
        ("--agent oracle", "'oracle' cannot play on packets: it sees more than telemetry"),
        ("--sources quic", "quic"),
        ("--scale 0.01", "give 100"),
        ("--scale 5000", "would hold under 10 packets; give at most 2083"),
        ("--set buffer=0", "even at --scale 1"),
        ("--set handovers.share=[0.01,0.01] --scale 100", "on a link of 5 Mbit/s; give at most 41"),
        ("--sources tcp --set fixed_flows=60000", "TCP connections at once, and has 16,384 ports"),
        ("--set sources=tcp --set packet_size=9000", "give --scale in place of packet_size"),
        ("--env challenge", "one scenario at a time"),
        ("--json line.csv", "is an input"),
    ],
)
def test_what_cannot_be_played_is_refused_by_name(amtm, options, message):
    run = amtm(f"packets {SMALL} {options}")
    assert (run.status, run.saved) == (2, None)
    assert message in run.err


@pytest.mark.parametrize("variable", ["CXX", "AMTM_NS3"])
def test_without_ns3_it_says_what_to_install(amtm, monkeypatch, variable):
    monkeypatch.setenv(variable, "no-such-thing")
    run = amtm(f"packets {SMALL}")
    assert run.status == 2
    assert "apt-get install libns3-dev g++" in run.err and "pip install --no-deps ns3" in run.err


@pytest.mark.parametrize(
    ("settings", "sources", "scale"),
    [
        ({}, "paced", 1000),
        ({}, "tcp", 100),
        ({"capacity": 2000}, "bursty", 200),
        ({"buffer": 25}, "paced", 100),
    ],
)
def test_the_default_scale(settings, sources, scale):
    world = World(load_scenario("AMTM-Abilene-v0", **settings))
    assert scaling.choose_setup(world, [0], sources, None).scale == scale


def test_the_bar_counts_the_steps_of_any_process(monkeypatch, capsys):
    monkeypatch.setenv("FORCE_COLOR", "1")
    monkeypatch.setenv("TERM", "xterm")
    with StepCounter() as steps, steps.shown(4):
        steps.count()
        pickle.loads(pickle.dumps(steps.count))()
    assert "2/4" in capsys.readouterr().err
