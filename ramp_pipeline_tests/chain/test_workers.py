from functools import partial

import joblib

from ramp_pipeline.chain.workers import run_here


def test_results_come_in_order_and_work_stays_near_its_reader():
    done = []

    def work(number):
        done.append(number)
        return number

    with joblib.parallel_config("threading", n_jobs=2):
        for read, result in enumerate(run_here((partial(work, number) for number in range(300)), 300)):
            assert result == read and len(done) <= read + 24
    assert len(done) == 300
