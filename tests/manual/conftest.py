import shutil

import pytest

from tests.support import ROOT


@pytest.fixture
def checkout(tmp_path, monkeypatch):
    for name in ("configs", "examples", "notebooks"):
        shutil.copytree(ROOT / name, tmp_path / name)
    monkeypatch.chdir(tmp_path)
    return tmp_path
