"""The code for Windows and macOS, run here with their names and their known behaviour."""

import os
import signal
import subprocess
import sys
from types import SimpleNamespace

import psutil
import pytest

from smpsolve.base.resources import usable_cores, usable_memory
from smpsolve.batch import processes
from smpsolve.batch.jobs import find_jobs
from smpsolve.cli.main import run
from smpsolve.report import display
from tests.samples import DATA, ROOT

pytestmark = pytest.mark.skipif(sys.platform != "linux", reason="imitates the others on Linux")
NEW_PROCESS_GROUP = 0x200


@pytest.fixture(params=["win32", "darwin"])
def platform(request, monkeypatch):
    real_popen = subprocess.Popen

    def windows_popen(*arguments, creationflags=0, **settings):
        assert creationflags == NEW_PROCESS_GROUP
        assert not {"preexec_fn", "start_new_session"} & settings.keys()
        return real_popen(*arguments, **settings)

    monkeypatch.setattr(sys, "platform", request.param)
    monkeypatch.delattr(os, "sched_getaffinity")
    monkeypatch.setitem(sys.modules, "resource", None)  # Windows lacks it, and macOS's is no use
    if request.param == "win32":
        monkeypatch.setattr(subprocess, "Popen", windows_popen)
        monkeypatch.setattr(
            subprocess, "CREATE_NEW_PROCESS_GROUP", NEW_PROCESS_GROUP, raising=False
        )
        monkeypatch.setattr(psutil.Process, "cpu_affinity", lambda _: [0, 2, 4])
    else:
        monkeypatch.delattr(psutil.Process, "cpu_affinity")
    return request.param


def batch_of_one(memory_bytes):
    documents = []
    jobs, limits = find_jobs([DATA / "farmer.cor"], (), ()), processes.Limits(60, memory_bytes)
    processes.run_jobs(jobs, [], limits, 1, lambda: False, lambda _, ended: documents.append(ended))
    return documents[0]


def python(program):
    command = [sys.executable, "-c", program]
    return subprocess.run(command, cwd=ROOT, capture_output=True, text=True, check=True).stdout


def test_memory_and_cores_are_measured(platform, monkeypatch):
    monkeypatch.setattr(psutil, "virtual_memory", lambda: SimpleNamespace(total=5 << 30))
    monkeypatch.setattr(os, "cpu_count", lambda: 6)
    assert (usable_memory(), usable_cores()) == (5 << 30, 3 if platform == "win32" else 6)


def test_linux_starts_without_psutil():
    program = (
        "import sys; from smpsolve.base.resources import *\n"
        "usable_cores(), usable_memory(); print('psutil' in sys.modules)"
    )
    assert python(program) == "False\n"


def test_a_batch_solves_within_its_memory_limit(platform):
    assert batch_of_one(2 << 30)["objective"] == pytest.approx(-108390)


def test_a_batch_kills_a_solve_past_its_memory_limit(platform, monkeypatch):
    greedy = "import time; held = b'x' * (80 << 20); time.sleep(600)"
    monkeypatch.setattr(processes, "COMMAND", [sys.executable, "-c", greedy])
    document = batch_of_one(50 << 20)
    assert document["status"] == "failed"
    assert "passed its memory limit" in document["error"]["message"]


def test_a_memory_limit_above_the_batch_s_own():
    program = (
        "import resource; resource.setrlimit(resource.RLIMIT_DATA, (8 << 30, 8 << 30))\n"
        "from tests.machines.test_platforms import batch_of_one\n"
        "print(batch_of_one(16 << 30)['status'])"
    )
    assert python(program) == "optimal\n"


def test_standard_error_sent_to_nul(monkeypatch, capsys):
    with open(os.devnull, "w") as nul, monkeypatch.context() as patch:
        patch.setattr(nul, "isatty", lambda: True)
        patch.setattr(sys, "stderr", nul)
        assert run([str(DATA / "farmer.cor"), "--method", "nested"]) == 0
    assert "optimal" in capsys.readouterr().out


def test_ctrl_break_is_an_interruption_on_windows():
    program = f"""
import signal, sys, threading
from smpsolve import __main__
from smpsolve.cli import interruption, main

def run():
    with interruption.graceful_interruption(asked := threading.Event()):
        signal.raise_signal(signal.SIGBREAK)
        print(asked.wait(10))

main.run, sys.platform, signal.SIGBREAK = run, "win32", {int(signal.SIGUSR1)}
__main__.main()
"""
    assert python(program) == "True\n"


def test_a_real_terminal_gets_a_progress_bar(monkeypatch):
    monkeypatch.setattr(display, "_BAR_AFTER", 0)
    monkeypatch.setenv("TERM", "xterm")
    screen, terminal = os.openpty()
    with open(screen, "rb", 0) as shown, open(terminal, "w") as stream:
        with monkeypatch.context() as patch:
            patch.setattr(sys, "stderr", stream)
            monitor = display.Display(display.NORMAL)
            monitor.progress("pricing", 1, 2)
            monitor.close()
        print("the end", file=stream, flush=True)
        text = b""
        while b"the end" not in text:
            text += shown.read(4096)
    assert b"pricing" in text
