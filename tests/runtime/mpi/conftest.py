import os
import subprocess
import sys
from pathlib import Path

import pytest

from tests.samples import ROOT

MPIEXEC = Path(sys.executable).with_name("mpiexec")


@pytest.fixture
def launch(tmp_path):
    """Start Python on some ranks of this host. Nothing is left running afterwards."""
    started = []

    def launch(ranks, *arguments):
        command = [MPIEXEC, "-n", ranks, sys.executable, *arguments]
        pipes = {"stdout": subprocess.PIPE, "stderr": subprocess.PIPE, "stdin": subprocess.DEVNULL}
        environment = os.environ | {"PYTHONPATH": str(ROOT)}
        started.append(
            subprocess.Popen(
                list(map(str, command)), cwd=tmp_path, env=environment, text=True, **pipes
            )
        )
        return started[-1]

    yield launch
    for process in started:
        process.kill()
        process.communicate()


@pytest.fixture
def mpiexec(launch):
    def mpiexec(ranks, *arguments):
        process = launch(ranks, *arguments)
        out, err = process.communicate(timeout=240)
        return subprocess.CompletedProcess(process.args, process.returncode, out, err)

    return mpiexec
