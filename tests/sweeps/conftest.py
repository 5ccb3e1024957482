import pytest
from sweeps.sweep_helpers import HALVING

from sosclosure.sweeps import running, worker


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
    """Runs tasks without starting workers, which is quicker. Lists the jobs that were run."""
    jobs_run = []

    def run_here(workers, jobs):
        for position, job in enumerate(jobs):
            jobs_run.append(job)
            yield position, worker._run(job.problem, job.keywords)

    monkeypatch.setattr(running, "run_locally", run_here)
    return jobs_run
