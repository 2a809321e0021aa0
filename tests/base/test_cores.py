import threading

import pytest

from amtm_gym.base.cores import share_out


@pytest.mark.parametrize(("items", "threads"), [(0, 2), (1, 2), (500, 1), (500, 2), (500, 9)])
def test_each_item_is_worked_on_once(items, threads):
    done = []
    share_out(done.append, range(items), threads)
    assert sorted(done) == list(range(items))


def test_another_threads_error_reaches_the_caller():
    taken = threading.Event()

    def work(item):
        if item == "first":
            assert taken.wait(60)
        else:
            taken.set()
            raise IndexError(item)

    with pytest.raises(IndexError, match="last"):
        share_out(work, ["first", "last"], 2)
