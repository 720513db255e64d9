import json
from pathlib import Path
from typing import NamedTuple

import pytest

import smpsolve
from smpsolve.cli.main import run  # the only internal name here: it saves a process a command

DATA = Path(__file__).parents[2] / "data"
STORED = Path(__file__).parents[1] / "stored"


def json_lines(text):
    return [json.loads(line) for line in text.splitlines()]


class Outcome(NamedTuple):
    code: int
    out: str
    err: str

    @property
    def json(self):
        return json.loads(self.out)


@pytest.fixture(autouse=True)
def _empty_folder(tmp_path, monkeypatch):
    # Child processes must import the code under test, not another installed copy.
    monkeypatch.setenv("PYTHONPATH", str(Path(smpsolve.__file__).parents[1]))
    monkeypatch.chdir(tmp_path)


@pytest.fixture
def cli(capfd):
    """Run a command line, in which the folder of examples is written ``data/``."""

    def cli(line, *more):
        words = [str(DATA / w[5:]) if w.startswith("data/") else w for w in line.split()]
        return Outcome(run([*words, *map(str, more)]), *capfd.readouterr())

    return cli
