from amtm_baselines.optimum import episodes
from amtm_bench import leaderboard
from amtm_gym.base import progress


def advice(caplog, **arguments):
    caplog.clear()
    options = {"episode_steps": 5}
    leaderboard("AMTM-Abilene-v0", ["constant"], seeds=1, settings=options, jobs=1, cache=False, **arguments)
    return [line for line in caplog.messages if "--no-optimum" in line]


def test_a_slow_optimum_is_announced_and_shows_its_progress(monkeypatch, caplog):
    monkeypatch.setattr(progress, "_SHORT_WAIT", 0)
    assert advice(caplog) == []
    monkeypatch.setattr(episodes, "FEW_LINKS", 29)
    before, during, *_ = advice(caplog)
    assert "30 links" in before
    assert "the optimum of seed 0: 50% done" in during
    assert advice(caplog, optimum=False) == []
