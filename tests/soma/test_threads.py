"""Work that is shared among threads keeps its order, its failures and its results."""

import threading

import pytest
import torch

from soma.runtime.threads import in_order, one_thread, parallel_map


def test_jobs_that_are_handed_over_run_in_order_on_another_thread_until_one_fails():
    done = []

    def job(number):
        if number == 5:
            raise OSError("the disk is full")
        done.append((number, threading.get_ident()))

    with pytest.raises(OSError, match="full"), in_order(most_waiting=3) as hand_over:
        for number in range(8):
            hand_over(lambda number=number: job(number))
    numbers, threads = zip(*done, strict=True)
    assert numbers == (0, 1, 2, 3, 4)
    assert threading.get_ident() not in threads


def test_the_cores_that_the_solver_holds_back_serve_its_map():
    before = torch.get_num_threads()
    torch.set_num_threads(3)
    together = threading.Barrier(3, timeout=60)
    try:
        with one_thread(), parallel_map() as each:
            assert sorted(each(lambda _: together.wait(), range(3))) == [0, 1, 2]
    finally:
        torch.set_num_threads(before)
