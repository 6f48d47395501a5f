"""Threads that work ahead of their caller."""

import itertools
import threading

import pytest

from analogcorr.common.threads import map_ahead


def test_items_run_side_by_side_and_come_back_in_order_with_few_taken_ahead():
    all_three, taken = threading.Barrier(3, timeout=60), []

    def square(number):
        if number < 3:
            all_three.wait()
        return number**2

    def numbers():
        for number in itertools.count():
            taken.append(threading.current_thread())
            yield number

    assert list(itertools.islice(map_ahead(square, numbers(), 3), 5)) == [0, 1, 4, 9, 16]
    assert taken == [threading.current_thread()] * 8


def test_an_error_reaches_the_caller_in_its_turn():
    results = map_ahead(lambda number: 6 // number, [1, 2, 0, 3], 2)
    assert [next(results), next(results)] == [6, 3]
    with pytest.raises(ZeroDivisionError):
        next(results)
