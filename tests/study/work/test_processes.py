import os
import subprocess
import sys

import pandas as pd
import pytest

import sdvsp_sim
from sdvsp_sim.study.work.processes import Processes
from sdvsp_sim.study.work.workers import WorkerError
from tests.study.shuttle import BOTH, scenario
from tests.study.work import chores


def test_a_worker_outlives_a_failure_and_is_replaced_after_its_death():
    with Processes(print, 2).running() as workers:
        first = workers.call(chores.own_id)
        with pytest.raises(WorkerError, match="ValueError: no good"):
            workers.call(chores.fail)
        assert workers.call(chores.own_id) == first != os.getpid()
        with pytest.raises(WorkerError, match="its process died"):
            workers.call(chores.die)
        assert workers.call(chores.own_id) != first


def test_a_stop_gets_each_workers_best_and_starts_no_more():
    def stop_once_it_works(update):
        workers.stop()

    with Processes(stop_once_it_works, 2).running() as workers:
        assert workers.call(chores.wait_for_stop) == "the best so far"
        with pytest.raises(KeyboardInterrupt):
            workers.call(chores.own_id)


def test_jobs_give_the_same_results_even_from_a_script_with_no_main_guard(tmp_path, no_plots):
    simulation = {"replications": 12, "running_time_cv": 0.4}
    file = scenario(tmp_path, cases=BOTH, simulation=simulation)
    script = tmp_path / "script.py"
    script.write_text(
        "import pickle, sys, sdvsp_sim\n"
        "pickle.dump(sdvsp_sim.run(sys.argv[1], jobs=2), sys.stdout.buffer)\n"
    )
    with (tmp_path / "results").open("wb") as stream:
        subprocess.run([sys.executable, script, file], stdout=stream, check=True)
    shared, alone = pd.read_pickle(tmp_path / "results"), sdvsp_sim.run(file)
    for one, other in zip(shared, alone, strict=True):
        assert one.is_sound and one.tables["replications"]["mean_delay_minutes"].any()
        for name in ("schedule", "costs", "replications", "bad_days", "fragile_blocks"):
            pd.testing.assert_frame_equal(one.tables[name], other.tables[name])
