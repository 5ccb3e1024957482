import json
import re
import runpy
from pathlib import Path

import nbformat
import pytest

FOLDER = Path(__file__).parents[2] / "notebooks"
NOTEBOOKS = sorted(FOLDER.glob("*.ipynb"))
ANSWER = re.compile(r"\b(?:proved|refuted|conditional|unknown|solved|optimal)\b|'(?:not )?sos'")


def outputs(notebook):
    return [output for cell in notebook.cells for output in cell.get("outputs", [])]


def answers(notebook):
    """For each output, whether it is a picture and the first verdict in it."""
    data = [output.get("data", {}) for output in outputs(notebook)]
    return [("image/png" in d, ANSWER.findall(d.get("text/plain", "").split("\n")[0])) for d in data]


@pytest.mark.parametrize("path", NOTEBOOKS, ids=lambda path: path.stem)
def test_a_notebook_runs_quietly_and_gives_the_stored_answers(path, tmp_path):
    fresh = runpy.run_path(str(FOLDER / "refresh.py"))["executed"](path, tmp_path)
    assert [output.text for output in outputs(fresh) if output.get("name") == "stderr"] == []
    assert answers(fresh) == answers(nbformat.read(path, as_version=4))


def test_stored_notebooks_are_run_small_and_free_of_paths():
    assert len(NOTEBOOKS) >= 7
    for path in NOTEBOOKS:
        notebook = nbformat.read(path, as_version=4)
        counts = [cell.execution_count for cell in notebook.cells if cell.cell_type == "code"]
        assert counts == list(range(1, len(counts) + 1))
        assert path.stat().st_size < 300_000
        texts = [
            output.get("data", {}).get("text/plain") or output.get("text") for output in outputs(notebook)
        ]
        assert not re.search(r"/(tmp|home|Users|work)/|site-packages", json.dumps(texts))
