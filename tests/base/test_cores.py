import threading

import pytest

from amtm_gym.base.cores import share_out, shares_of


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


def test_shares_cover_the_items_once():
    for count in (0, 1, 7, 8, 64, 1001):
        for threads in (1, 2, 3, 16):
            assert [i for part in shares_of(count, threads) for i in range(count)[part]] == list(range(count))
    assert [part.stop - part.start for part in shares_of(64, 2)] == [24, 4, 4, 4, 4, 24]
