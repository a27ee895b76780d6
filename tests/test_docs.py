"""The manual's examples run, page by page and in order, and its links lead somewhere."""

import os
import re
import shlex
import subprocess
import sys
from pathlib import Path

import pytest
import typer

import gpu_rods
from gpu_rods._cli import app

ROOT = Path(__file__).parents[1]
PAGES = [ROOT / "README.md", *sorted((ROOT / "docs").glob("*.md"))]
BLOCK = re.compile(r"(<!-- not run: .*? -->\n)?```(\w+)\n(.*?)```", re.DOTALL)


def assert_flags_exist(script):
    commands = typer.main.get_command(app).commands
    for name, rest in re.findall(r"gpu-rods ([a-z]+)(.*)", script):
        known = {flag for parameter in commands[name].params for flag in parameter.opts}
        assert {word for word in shlex.split(rest, comments=True) if word[0] == "-"} <= known


@pytest.mark.slow
@pytest.mark.parametrize(
    "page", [page for page in PAGES if "```" in page.read_text()], ids=lambda page: page.name
)
def test_the_examples_run(page, tmp_path, monkeypatch):
    """A block that opens with a file's name is that file. Other TOML adds to the last config."""
    monkeypatch.chdir(tmp_path)
    monkeypatch.setenv("PATH", str(Path(sys.executable).parent), prepend=os.pathsep)
    names, config = {}, None
    for not_run, language, text in BLOCK.findall(page.read_text()):
        if not_run:
            assert_flags_exist(text)
        elif language == "sh":
            done = subprocess.run(["bash", "-ec", text], capture_output=True, text=True)
            assert done.returncode == 0, done.stderr
        elif language == "python":
            exec(text, names)
        elif language != "text":
            named = re.match(r"# (\w+\.\w+)\n", text)
            path = Path(named[1]) if named else config
            with path.open("a") as file:
                file.write(text)
            if language == "toml":
                config = path
                assert gpu_rods.run(config, realizations=2).density.sum() > 0


@pytest.mark.parametrize("page", PAGES, ids=lambda page: page.name)
def test_the_links_lead_somewhere(page):
    for name, anchor in re.findall(r"\]\((?!http)([^)#]*)#?([^)]*)\)", page.read_text()):
        target = page.parent / name if name else page
        assert target.exists()
        if anchor:
            headings = re.findall(r"^#+ (.*)", target.read_text(), re.MULTILINE)
            assert anchor in [heading.lower().replace(" ", "-") for heading in headings]
