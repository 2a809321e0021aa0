import itertools
from types import SimpleNamespace

from amtm_baselines.optimum import solve
from amtm_gym import Episode, World, load_scenario
from amtm_gym.base import progress


def lines(monkeypatch, caplog, seconds):
    """The log of a job whose parts take these times, on a clock of the test's own."""
    clock = SimpleNamespace(now=0.0, monotonic=lambda: clock.now)
    monkeypatch.setattr(progress, "time", clock)
    job = progress.Progress("Counting", len(seconds), "Count less.")
    for each in seconds:
        clock.now += each
        job.advance()
    return caplog.messages


def test_a_short_job_is_silent(monkeypatch, caplog):
    assert lines(monkeypatch, caplog, [0.04] * 100) == []


def test_a_long_job_gives_the_time_left_at_its_pace_after_the_first_part(monkeypatch, caplog):
    found = lines(monkeypatch, caplog, [30] + [2] * 99)
    assert found[0] == "Counting: 2% done, about 3 min left. Count less."
    assert found[-1] == "Counting: 90% done, about 20 s left. Count less."
    assert len(found) == 12


def test_a_slow_solve_says_that_it_is_alive_and_a_fast_one_nothing(monkeypatch, caplog):
    world = World(load_scenario("AMTM-Abilene-v0"))
    flows = next(Episode(world, 0).offered_flows())
    for seconds_a_step in (0, 8):
        clock = SimpleNamespace(monotonic=itertools.count(0, seconds_a_step).__next__)
        monkeypatch.setattr(progress, "time", clock)
        caplog.clear()
        solve(world, flows)
        wanted = [f"Newton step {step} after {8 * step} s." for step in (2, 4)] if seconds_a_step else []
        assert [line.partition("one solve of the optimum: ")[2] for line in caplog.messages[:2]] == wanted
