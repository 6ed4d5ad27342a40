import pytest

import lowerlab
from tutorial import write_tutorial_files


@pytest.fixture
def tiny(tmp_path, monkeypatch):
    """The path of the tutorial's plug-in, which is loaded, in the working directory."""
    monkeypatch.chdir(tmp_path)
    lowerlab.load_plugin(path := write_tutorial_files(tmp_path))
    return path
