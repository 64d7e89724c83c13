"""Runs the code on a page of the manual.

A page's blocks are taken in order, in an empty folder. One with title="name" is written to that file.
Python blocks share a namespace, `rvppsim` lines of bash blocks are run, and TOML must parse.
"""

import re
import shlex
import sys
import tomllib
from pathlib import Path
from types import ModuleType

from rvppsim import cli

FENCE = re.compile(r'^```(\w*)(?: title="(.+?)")?\n(.*?)^```$', re.MULTILINE | re.DOTALL)


def run_page(page, tmp_path, monkeypatch):
    """Returns the number of blocks."""
    monkeypatch.chdir(tmp_path)
    text = page.read_text(encoding="utf-8")
    script = ModuleType("__main__")
    for block in FENCE.finditer(text):
        language, title, code = block.groups()
        if language == "toml":
            tomllib.loads(code)
        if title:
            Path(title).parent.mkdir(parents=True, exist_ok=True)
            Path(title).write_text(code, encoding="utf-8")
            monkeypatch.syspath_prepend(tmp_path)
            monkeypatch.delitem(sys.modules, Path(title).stem, raising=False)
        elif language == "python":
            # Blank lines in front make a traceback point at the page's own line.
            exec(compile("\n" * text.count("\n", 0, block.start(3)) + code, page, "exec"), vars(script))
        elif language == "bash":
            for line in code.replace("\\\n", " ").splitlines():
                words = shlex.split(line, comments=True)
                if words[:1] == ["mkdir"]:
                    Path(words[1]).mkdir()
                elif words[:1] == ["rvppsim"]:
                    assert not cli.app(words[1:], standalone_mode=False), line
    return len(FENCE.findall(text))
