import pytest
from sweeps.sweep_helpers import HALVING

from sosclosure.sweeps import running


@pytest.fixture
def problem_file(tmp_path):
    path = tmp_path / "halving.toml"
    path.write_text(HALVING)
    return path


@pytest.fixture
def out(tmp_path):
    return tmp_path / "results.csv"


@pytest.fixture
def ran(monkeypatch):
    """Lists the jobs that were run."""
    jobs_run, run_locally = [], running.run_locally

    def run_in_order(workers, jobs):
        jobs_run.extend(jobs)
        return run_locally(1, jobs)

    monkeypatch.setattr(running, "run_locally", run_in_order)
    return jobs_run
