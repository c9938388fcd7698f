"""Settings of the whole process, held by runs that overlap."""

import threading

import numpy as np
from threadpoolctl import threadpool_info, threadpool_limits

from opfproblems.repeatable import one_blas_thread, seeded_generators


def blas_threads():
    return {library["num_threads"] for library in threadpool_info() if library["user_api"] == "blas"}


def test_the_limit_holds_until_the_last_run_ends_and_then_the_users_setting_is_back():
    with one_blas_thread():
        pass  # loads SciPy's BLAS
    with threadpool_limits(2):
        users, first, second = blas_threads(), one_blas_thread(), one_blas_thread()
        first.__enter__()
        second.__enter__()
        first.__exit__(None, None, None)
        assert blas_threads() <= {1}
        second.__exit__(None, None, None)
        assert blas_threads() == users


def test_other_threads_keep_their_own_entropy():
    def draw():
        drawn.append(np.random.default_rng().random())

    drawn = []
    for _ in range(2):
        with seeded_generators(1):
            thread = threading.Thread(target=draw)
            thread.start()
            thread.join()
            draw()
    assert drawn[0] != drawn[2] and drawn[1] == drawn[3]
