"""Work on threads: its order, its errors, and cancelling it."""

import threading

import numpy as np
import pytest
from spillover.core.arrays import from_rows
from spillover.core.linalg import cross, tall_product, triangular_factor
from spillover.core.notes import Cancelled
from spillover.core.progress import checkpoint, watched
from spillover.core.threads import at_work, in_threads
from spillover.core.weights.matrix import Weights


@pytest.fixture(autouse=True)
def two_threads(monkeypatch):
    monkeypatch.setenv("SPILLOVER_THREADS", "2")


def test_results_come_in_order_and_an_error_reaches_the_caller():
    assert list(in_threads(lambda i: i * i, range(50))) == [i * i for i in range(50)]
    with pytest.raises(ZeroDivisionError):
        list(in_threads(lambda i: 1 / (i - 7), range(50)))


def test_workers_stop_at_their_checkpoints_and_never_call_the_front_end():
    started, callers, stopped = threading.Event(), set(), []

    def endless(item):
        started.set()
        try:
            for _ in range(2_000):
                checkpoint()
                threading.Event().wait(0.01)
        except Cancelled:
            stopped.append(item)

    with pytest.raises(Cancelled), watched(lambda *_: callers.add(threading.current_thread()), started.is_set):
        list(in_threads(endless, range(2)))
    assert 0 in stopped
    assert callers == {threading.current_thread()}


def test_a_call_with_no_checkpoint_can_be_abandoned():
    started, released, ended = threading.Event(), threading.Event(), []

    def stuck(item):
        started.set()
        ended.append(released.wait(20))

    with pytest.raises(Cancelled), watched(lambda *_: None, started.is_set):
        list(in_threads(stuck, [0], abandon=True))
    assert not ended
    released.set()


def test_tall_products_and_factors_are_right_and_the_same_on_any_number_of_threads(monkeypatch):
    random, n, found = np.random.default_rng(0), 150_000, []
    x = random.normal(size=(n, 12))
    close = np.column_stack([x[:, :11], x[:, 0] + 1e-6 * x[:, 11]])
    matrix = from_rows(np.full(n, 6), random.integers(0, n, 6 * n), random.uniform(size=6 * n))
    for threads in ("1", "3"):
        monkeypatch.setenv("SPILLOVER_THREADS", threads)
        lagged = Weights(matrix).times(x, -0.5, close)
        found.append([cross(x, close), np.abs(triangular_factor(close)), tall_product(x, x[:12]), lagged])
    expected = [x.T @ close, np.abs(np.linalg.qr(close, mode="r")), x @ x[:12], close - 0.5 * (matrix @ x)]
    for one, three, plain in zip(*found, expected):
        assert np.array_equal(one, three)
        assert np.allclose(one, plain, rtol=1e-8, atol=1e-10)


def test_a_run_keeps_its_workers_and_an_error_leaves_none_at_work():
    def worker(_):
        threading.Event().wait(0.005)
        return threading.current_thread()

    def failing(item):
        if item == 0:
            started.wait(5)
            raise ZeroDivisionError
        started.set()
        begun.append(item)
        threading.Event().wait(0.05)
        ended.append(item)

    started, begun, ended = threading.Event(), [], []
    with at_work():
        workers = {thread for _ in range(5) for thread in in_threads(worker, range(4))}
        with pytest.raises(ZeroDivisionError):
            list(in_threads(failing, range(20)))
        assert begun and sorted(begun) == sorted(ended)
    assert len(workers) == 2 and not any(thread.is_alive() for thread in workers)
