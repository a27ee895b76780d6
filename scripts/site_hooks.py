"""MkDocs hooks, so that the site needs no page that reads badly as a plain file."""

import re
from pathlib import Path
from typing import Any

from mkdocs.config.defaults import MkDocsConfig
from mkdocs.structure.files import File, Files

ROOT = Path(__file__).parents[1]
_SCRIPT = re.compile(r"^Script: \[(.+)\]\((examples/.+\.py)\)$", re.MULTILINE)


def on_files(files: Files, config: MkDocsConfig) -> Files:
    """The README is the home page."""
    for name, page in (("README.md", "index.md"), ("CONTRIBUTING.md", "contributing.md")):
        text = (ROOT / name).read_text(encoding="utf-8").replace("](docs/", "](")
        files.append(File.generated(config, page, content=_to_contributing(text)))
    return files


def _to_contributing(text: str) -> str:
    return text.replace("](CONTRIBUTING.md", "](contributing.md")


def on_page_markdown(markdown: str, **_: Any) -> str:
    """Each link to a script of the gallery gets the script below it."""

    def shown(link: re.Match[str]) -> str:
        return f"{link[0]}\n\n```python\n{(ROOT / 'docs' / link[2]).read_text('utf-8')}```"

    return _SCRIPT.sub(shown, markdown)
