"""A distinct name for each problem, which stays the same from one sweep to the next."""

import itertools
import os
from collections import Counter
from collections.abc import Iterator, Sequence
from pathlib import Path

from sosclosure.sweeps.columns import Row, one_line
from sosclosure.sweeps.tasks import Subject


def file_cell(file: Path | None, folder: Path) -> str:
    """Relative to the results, so that a project can be moved."""
    if file is None:
        return ""
    return one_line(
        (Path(os.path.relpath(file, folder)) if file.anchor == folder.anchor else file).as_posix()
    )


def labels(subjects: Sequence[Subject], stored: Sequence[Row], folder: Path) -> list[str]:
    """A problem's name, with as many of its folders as tell it from the others, or else with a number."""
    files = {row["problem"]: row["file"] for row in stored}
    marks = {(row["problem"], row["fingerprint"]) for row in stored}
    owners = {label: file for label, file in files.items() if file and os.path.isfile(folder / file)}
    chosen: dict[Subject, str] = {}
    taken: set[str] = set()

    def choose(subject: Subject, fitting: Iterator[str]) -> None:
        if subject not in chosen and (label := next((one for one in fitting if one not in taken), None)):
            chosen[subject] = label
            taken.add(label)

    def known(subject: Subject) -> Iterator[str]:
        return itertools.chain(_plain(subject), itertools.takewhile(files.__contains__, _numbered(subject)))

    for subject in subjects:
        file = file_cell(subject.file, folder)
        choose(subject, (label for label in known(subject) if owners.get(label) == file))
    for subject in subjects:
        # The same problem as before, whose file has moved or which has none.
        free = (label for label in known(subject) if not (subject.file and label in owners))
        choose(subject, (one for one in free if any((one, v.fingerprint) in marks for v in subject.variants)))
    uses = Counter(label for subject in subjects for label in _plain(subject))
    for subject in subjects:
        telling = [label for label in _plain(subject) if uses[label] == 1] or _plain(subject)[:1]
        choose(subject, (one for one in itertools.chain(telling, _numbered(subject)) if one not in owners))
    return [chosen[subject] for subject in subjects]


def _plain(subject: Subject) -> list[str]:
    folders = subject.file.parent.parts[1:] if subject.file else ()
    paths = ("/".join([*folders[start:], subject.name]) for start in range(len(folders), -1, -1))
    return [one_line(path) or "problem" for path in paths]


def _numbered(subject: Subject) -> Iterator[str]:
    return (f"{_plain(subject)[0]} #{number}" for number in itertools.count(2))
