import re
from pathlib import Path

import pytest

import sosclosure.sos

FOLDERS = ["backend", "lowering", "exact", "bounds", "programs"]


@pytest.mark.parametrize("folder", FOLDERS)
def test_a_folder_imports_from_no_later_one(folder):
    files = (Path(sosclosure.sos.__path__[0]) / folder).glob("*.py")
    used = {name for file in files for name in re.findall(r"sosclosure\.sos\.(\w+)", file.read_text("utf-8"))}
    assert folder in used
    assert used.isdisjoint(FOLDERS[FOLDERS.index(folder) + 1 :])
