"""Run the examples of a Markdown page in the current folder: python tests/page_examples.py PAGE"""

import doctest
import re
import shlex
import sys
from pathlib import Path

from sosclosure.cli import main


def run_examples(page):
    """A `pycon` block must print what it shows. A TOML block that starts with "# name.toml" becomes that
    file. "# exit 3" gives a command's exit code, and "notest" after the language skips a block."""
    names = {}
    for language, code in re.findall(r"^```([^\n]*)\n(.*?)^```$", page.read_text("utf-8"), re.S | re.M):
        if language == "python":
            exec(compile(code, str(page), "exec"), names)
        elif language == "pycon":
            session = doctest.DocTestParser().get_doctest(code, names, page.name, str(page), 0)
            assert doctest.DocTestRunner().run(session, clear_globs=False).failed == 0
            names = session.globs
        elif language == "toml" and (title := re.match(r"# (\S+\.toml)\n", code)):
            Path(title[1]).write_text(code, encoding="utf-8")
        elif language == "console":
            for command, exit_code in re.findall(r"^\$ sosclosure (.*?)(?: +# exit (\d))?$", code, re.M):
                assert main(shlex.split(command)) == int(exit_code or 0), command


if __name__ == "__main__":
    run_examples(Path(sys.argv[1]))
