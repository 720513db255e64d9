import json
from typing import NamedTuple

import pytest

from smpsolve.cli.main import run


def _refuse(constant):
    raise ValueError(f"{constant} is not JSON")


class Outcome(NamedTuple):
    code: int
    out: str
    err: str

    @property
    def json(self):
        return json.loads(self.out, parse_constant=_refuse)


@pytest.fixture
def cli(capfd, tmp_path, monkeypatch):
    """Run the command in this process, in an empty folder."""
    monkeypatch.chdir(tmp_path)
    monkeypatch.setenv("SMPSOLVE_DEBUG", "1")
    return lambda *arguments: Outcome(run(list(map(str, arguments))), *capfd.readouterr())
