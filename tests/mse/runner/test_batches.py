import pickle

import pytest

from mse.runner.batches import BatchResult, BatchSizes, run_batch


def size_after(seconds, n_bytes, n_waiting, n_threads):
    sizes = BatchSizes()
    assert sizes.next_size(n_waiting, n_threads) == 1
    sizes.record(BatchResult([bytes(n_bytes)], seconds))
    return sizes.next_size(n_waiting, n_threads)


def test_only_many_quick_jobs_with_small_results_on_many_workers_share_a_task():
    assert size_after(0.3, 5000, 100_000, 200) == 32
    assert size_after(0.3, 5000, 500_000, 2000) == 32
    assert size_after(0.3, 5000, 100_000, 4) == 1
    assert size_after(0.3, 5000, 100_000, 0) == 1
    assert size_after(0.3, 5000, 1200, 200) == 3
    assert size_after(0.3, 5000, 1, 200) == 1
    assert size_after(60, 5000, 100_000, 200) == 1
    assert size_after(0.3, 19_000_000, 100_000, 200) == 1


def test_a_job_that_fails_loses_none_before_it_and_raises_when_it_comes_first():
    tasks = [lambda: "done", lambda: 1 / 0, lambda: "later"]
    assert [pickle.loads(each) for each in run_batch(tasks).pickled] == ["done"]
    with pytest.raises(ZeroDivisionError):
        run_batch(tasks[1:])


def test_a_batch_ends_when_its_results_are_large():
    assert len(run_batch([lambda: bytes(6_000_000)] * 5).pickled) == 2
