import os

os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")
os.environ.setdefault("OMP_NUM_THREADS", "1")

import json
from pathlib import Path

import pytest
from hypothesis import settings

from cosserat_model.robot import load_robot
from softrod.cli import main

settings.register_profile("quick", max_examples=40, derandomize=True, deadline=None, database=None)
settings.load_profile("quick")


@pytest.fixture(scope="session")
def robot():
    return load_robot()


@pytest.fixture(scope="session")
def shared_data():
    """Other people's files, which are not part of the project."""
    folder = Path(__file__).resolve().parents[2] / "shared" / "data"
    if not folder.is_dir():
        pytest.skip("../shared/data, with other labs' files, is absent")
    return folder


@pytest.fixture
def softrod(capsys):
    """Run a command with --json. Returns its object, or its message if `status` is not 0."""

    def run(*arguments, status=0):
        code = main([*map(str, arguments), "--json"])
        out, err = capsys.readouterr()
        assert code == status, err
        return json.loads(out) if out else err

    return run
