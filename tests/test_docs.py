"""The manual's examples run, its links lead somewhere, and it lists every public name."""

import re
import shlex
from pathlib import Path

import pytest

import sosclosure as sc
from sosclosure.cli import main

ROOT = Path(__file__).parent.parent
PAGES = [ROOT / "README.md", *sorted((ROOT / "docs").glob("*.md"))]


@pytest.mark.parametrize("page", PAGES, ids=lambda page: page.name)
def test_examples_run(page, tmp_path, monkeypatch):
    """A TOML block that starts with "# name.toml" becomes that file. "# exit 3" gives an exit code."""
    monkeypatch.chdir(tmp_path)
    monkeypatch.setenv("MPLBACKEND", "Agg")
    names = {}
    for language, code in re.findall(r"^```(\w*)[^\S\n]*\n(.*?)^```$", _runnable(page), re.S | re.M):
        if language == "python":
            exec(compile(code, str(page), "exec"), names)
        elif language == "toml" and (title := re.match(r"# (\S+\.toml)\n", code)):
            Path(title[1]).write_text(code, encoding="utf-8")
        elif language == "console":
            for command, exit_code in re.findall(r"^\$ sosclosure (.*?)(?: +# exit (\d))?$", code, re.M):
                assert main(shlex.split(command)) == int(exit_code or 0), command


def _runnable(page):
    return re.sub(r"^```\w+ notest\n.*?^```$", "", page.read_text(encoding="utf-8"), flags=re.S | re.M)


@pytest.mark.parametrize("page", PAGES, ids=lambda page: page.name)
def test_links_lead_somewhere(page):
    links = re.findall(r"\]\(([\w./-]+\.\w+|[\w./-]+/)(?:#[\w-]*)?\)", page.read_text(encoding="utf-8"))
    assert [link for link in links if not (page.parent / link).exists()] == []


def test_every_public_name_exists_and_is_documented():
    api = (ROOT / "docs" / "api.md").read_text(encoding="utf-8")
    assert [name for name in sc.__all__ if not (getattr(sc, name) and f"`{name}" in api)] == []
