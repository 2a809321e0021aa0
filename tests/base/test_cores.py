import threading
import time

import pytest

from amtm_gym.base.cores import available_cores, run_on_threads


def test_the_first_call_is_the_callers_and_the_others_run_beside_it():
    threads = available_cores() + 1
    all_begun = threading.Barrier(threads, timeout=60)
    ran_on = {}

    def work(thread):
        all_begun.wait()
        ran_on[thread] = threading.get_ident()

    run_on_threads(work, threads)
    assert ran_on[0] == threading.get_ident()
    assert len(set(ran_on.values())) == threads


@pytest.mark.parametrize("failing", [0, 1])
def test_an_error_reaches_the_caller_once_every_call_has_ended(failing):
    both_begun = threading.Barrier(2, timeout=60)
    ended = []

    def work(thread):
        both_begun.wait()
        if thread == failing:
            raise IndexError(thread)
        time.sleep(0.05)
        ended.append(thread)

    with pytest.raises(IndexError, match=str(failing)):
        run_on_threads(work, 2)
    assert ended == [1 - failing]
