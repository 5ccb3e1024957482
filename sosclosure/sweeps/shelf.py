"""The folder in which a sweep keeps its proofs."""

import os
import re
from collections.abc import Sequence
from pathlib import Path
from typing import Any

from sosclosure.check.proof_files import save_proof
from sosclosure.check.verdicts import Grounds
from sosclosure.errors import InputError
from sosclosure.runtime.textfiles import require_writable
from sosclosure.sweeps.columns import Row
from sosclosure.sweeps.naming import file_cell
from sosclosure.sweeps.tasks import Task, digest


class Shelf:
    """Without a folder it keeps nothing. Its cells give paths from `results`, the folder of the table."""

    def __init__(self, folder: Any, results: Path) -> None:
        if folder is not None and (
            not isinstance(folder, str | os.PathLike) or "\0" in str(folder) or not folder
        ):
            raise InputError(f"proofs: must be the path of a folder, not {folder!r}")
        self._folder = None if folder is None else Path(os.path.realpath(folder))
        self._results = results

    def _path(self, task: Task) -> Path:
        """A changed problem gets other names, so no proof is ever replaced by one of something else."""
        assert self._folder is not None
        words = (task.cells[name] for name in ("problem", "method", "degree"))
        readable = [re.sub(r"[^A-Za-z0-9]+", "-", word).strip("-")[:40] for word in words]
        name = "-".join(filter(None, [*readable, digest([task.key, task.cells["fingerprint"]])]))
        return self._folder / f"{name}.json"

    def prepare(self, tasks: Sequence[Task]) -> None:
        """Make the folder, and refuse now what could not be written later."""
        if self._folder is None:
            return
        try:
            self._folder.mkdir(parents=True, exist_ok=True)
        except OSError as error:
            raise InputError(f"{self._folder}: cannot be made a folder of proofs: {error.strerror}") from None
        paths = list(map(self._path, tasks))
        for path in [*paths[:1], *filter(os.path.exists, paths)]:
            require_writable(path)

    def lacks(self, task: Task, row: Row) -> bool:
        """Whether a stored row rests on a proof that is not here."""
        had_proof = row["verdict"] != "unknown" or row.get("outcome") == "impossible"
        return self._folder is not None and had_proof and not self.cells(task)

    def save(self, task: Task, grounds: Grounds | None) -> None:
        if self._folder is not None and grounds is not None:
            save_proof(self._path(task), task.problem.spec, grounds)

    def cells(self, task: Task) -> Row:
        if self._folder is None or not self._path(task).is_file():
            return {}
        return {"proof": file_cell(self._path(task), self._results)}
