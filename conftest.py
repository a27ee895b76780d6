"""What the tests share with the docstrings' examples."""

import pytest

pytest_plugins = ["tests.tiers"]


@pytest.fixture(autouse=True)
def _example_folder(request):
    """Examples write files, so each runs in an empty folder."""
    if isinstance(request.node, pytest.DoctestItem):
        request.getfixturevalue("monkeypatch").chdir(request.getfixturevalue("tmp_path"))
