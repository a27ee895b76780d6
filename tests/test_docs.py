"""The manual's examples run, page by page and in order, and its links lead somewhere."""

import inspect
import os
import re
import shlex
import shutil
import subprocess
import sys
from pathlib import Path

import pytest
import typer
import yaml

import gpu_rods
from gpu_rods._api.cli import app
from gpu_rods._model.input.presets import preset_names

ROOT = Path(__file__).parents[1]
PAGES = [ROOT / "README.md", ROOT / "CONTRIBUTING.md", *sorted((ROOT / "docs").glob("*.md"))]
BLOCK = re.compile(r"(<!-- not run: .*? -->\n)?```(\w+)\n(.*?)```", re.DOTALL)


def assert_flags_exist(script):
    commands = typer.main.get_command(app).commands
    for name, rest in re.findall(r"gpu-rods ([a-z]+)(.*)", script):
        known = {flag for parameter in commands[name].params for flag in parameter.opts}
        assert {word for word in shlex.split(rest, comments=True) if word[0] == "-"} <= known


@pytest.mark.slow
@pytest.mark.parametrize(
    "page",
    [page for page in PAGES if re.search("```(sh|python|toml)", page.read_text())],
    ids=lambda page: page.name,
)
def test_the_examples_run(page, tmp_path, monkeypatch, capsys):
    """A block that opens with a file's name is that file. Other TOML adds to the last config.

    An `output` block is what the Python before it prints.
    """
    monkeypatch.chdir(tmp_path)
    monkeypatch.setenv("PATH", str(Path(sys.executable).parent), prepend=os.pathsep)
    monkeypatch.syspath_prepend(tmp_path)
    names, config = {}, None
    for not_run, language, text in BLOCK.findall(page.read_text()):
        if not_run:
            assert_flags_exist(text)
        elif language == "sh":
            done = subprocess.run(["bash", "-ec", text], capture_output=True, text=True)
            assert done.returncode == 0, done.stderr
        elif language == "python" and not re.match(r"# \w+\.py\n", text):
            capsys.readouterr()
            exec(text, names)
        elif language == "output":
            assert capsys.readouterr().out == text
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
        if target.name == "reference.md" and anchor:
            assert f"::: {anchor}\n" in target.read_text()
        elif anchor:
            headings = re.findall(r"^#+ (.*)", target.read_text(), re.MULTILINE)
            assert anchor in [
                re.sub(r"[^\w -]", "", heading.lower()).replace(" ", "-") for heading in headings
            ]


def public_names():
    for module in (gpu_rods, gpu_rods.theory):
        for name in set(module.__all__) - {"theory"}:
            yield f"{module.__name__}.{name}", getattr(module, name)


def test_the_reference_has_every_public_name():
    listed = re.findall(r"^::: (.*)", (ROOT / "docs" / "reference.md").read_text(), re.MULTILINE)
    assert set(listed) == dict(public_names()).keys()


def test_each_public_function_documents_its_arguments_and_has_an_example():
    for name, item in public_names():
        assert item.__doc__, name
        if inspect.isfunction(item):
            assert all(f"{part}:" in item.__doc__ for part in ("Returns", "Examples")), name
            documented = set(re.findall(r"^ +\**(\w+): ", item.__doc__, re.MULTILINE))
            assert inspect.signature(item).parameters.keys() <= documented, name


def test_help_describes_every_key():
    keys = gpu_rods.Config.__doc__.partition("Keys:")[2]
    assert ": None" not in keys and all(f" {key}: " in keys for key in ("seed", "dv", "cutoff"))


@pytest.mark.slow
def test_the_site_builds_without_a_warning(tmp_path):
    command = [sys.executable, "-m", "mkdocs", "build", "--strict", "--site-dir", tmp_path]
    done = subprocess.run(command, cwd=ROOT, capture_output=True, text=True)
    assert done.returncode == 0 and "WARNING" not in done.stderr, done.stderr
    assert "trust_functions" in (tmp_path / "reference.html").read_text()
    assert "savefig" in (tmp_path / "gallery.html").read_text()


def test_the_manual_lists_every_preset_and_variable(tmp_path):
    shutil.unpack_archive(max(ROOT.glob("tests/store/*.zip")), tmp_path)
    text = "".join(page.read_text() for page in PAGES if page.name != "reference.md")
    variables = {name for path in tmp_path.glob("*.zarr") for name in gpu_rods.open_result(path)}
    names = {
        *preset_names(),
        *(k for k in variables if not k.endswith("_sem") and not k.startswith(("spread", "noise"))),
    }
    assert {name for name in names if f"`{name}`" not in text} == set()


def test_the_citation_is_of_this_version():
    assert yaml.safe_load((ROOT / "CITATION.cff").read_text())["version"] == gpu_rods.__version__
