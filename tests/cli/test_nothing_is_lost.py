"""Outputs that fail, a log that can be followed, and files that are replaced."""

import errno
import json
import os
import shutil
import subprocess
import sys
from pathlib import Path

import pytest

from smpsolve.base.errors import DomainError
from smpsolve.cli import solve
from smpsolve.report.display import Display
from tests.samples import DATA, OPTIMUM, ROOT

needs_full_device = pytest.mark.skipif(not os.path.exists("/dev/full"), reason="needs /dev/full")
FILES = {"--log": "log", "--solution": "s.csv", "--report": "r.html"}


@pytest.fixture
def after_each_iteration(monkeypatch):
    def install(action):
        show = Display.iteration
        monkeypatch.setattr(Display, "iteration", lambda *both: (show(*both), action()))

    return install


@needs_full_device
@pytest.mark.parametrize("failing", FILES.values())
def test_a_full_disk_costs_neither_the_answer_nor_the_other_files(cli, write, failing):
    Path(failing).symlink_to("/dev/full")
    outcome = cli(write(), "--method", "nested", "--json", "-q", *sum(FILES.items(), ()))
    assert (outcome.code, outcome.json["status"]) == (2, "optimal")
    assert outcome.json["objective"] == pytest.approx(OPTIMUM)
    assert outcome.json["error"]["file"] == failing
    assert f"error: {failing}: cannot write the file: {os.strerror(errno.ENOSPC)}\n" in outcome.err
    assert all(Path(name).stat().st_size for name in FILES.values() if name != failing)


def test_a_folder_that_vanishes_during_the_solve(cli, write, after_each_iteration):
    os.mkdir("out")
    after_each_iteration(lambda: shutil.rmtree("out", ignore_errors=True))
    outcome = cli(write(), "--method", "nested", "--solution", "out/s.csv", "--log", "out/log")
    assert (outcome.code, "objective  -6\n" in outcome.out) == (2, True)
    assert ("error: out/s.csv" in outcome.err, "error: out/log" in outcome.err) == (True, True)


@pytest.mark.parametrize(
    ("fault", "code"),
    [(MemoryError, 2), (BrokenPipeError, 2), (ValueError, 2), (KeyboardInterrupt, 130)],
)
def test_any_fault_in_a_writer_leaves_the_answer(cli, write, monkeypatch, fault, code):
    def fail(*_):
        raise fault

    monkeypatch.setattr(solve, "write_solution", fail)
    outcome = cli(write(), "--json", "--solution", "s.csv")
    assert (outcome.code, outcome.json["objective"]) == (code, OPTIMUM)


def in_shell(redirection, *arguments):
    command = ["sh", "-c", f'"$@" {redirection}', "sh", sys.executable, "-m", "smpsolve"]
    return subprocess.run([*command, *arguments], capture_output=True, text=True, cwd=ROOT)


@needs_full_device
@pytest.mark.parametrize("redirection", [">/dev/full", ">&-"])
def test_without_standard_output_the_answer_goes_to_standard_error(write, tmp_path, redirection):
    run = in_shell(redirection, write(), "-q", "--json", "--solution", tmp_path / "s.json")
    document, _, cause = run.stderr.partition("error: cannot write to standard output: ")
    assert (run.returncode, json.loads(document)["objective"], cause.count("\n")) == (2, OPTIMUM, 1)
    assert json.loads((tmp_path / "s.json").read_text())["objective"] == OPTIMUM


@needs_full_device
def test_help_on_a_full_standard_output():
    run = in_shell(">/dev/full", "info", "--help")
    assert run.returncode == 2
    assert run.stderr.splitlines()[-1].startswith("error: cannot write to standard output")


@needs_full_device
@pytest.mark.parametrize("redirection", ["2>/dev/full", "2>&-"])
def test_a_solve_needs_no_standard_error(write, redirection):
    run = in_shell(redirection, write(), "--json")
    assert (run.returncode, json.loads(run.stdout)["objective"]) == (0, OPTIMUM)


def test_the_log_can_be_followed(cli, after_each_iteration):
    Path("log").touch()
    seen = []
    with open("log") as follower:
        after_each_iteration(lambda: seen.append(json.loads(follower.read())["iteration"]))
        result = cli(DATA / "farmer", "--method", "nested", "--log", "log", "--json").json
    assert len(seen) > 1
    assert seen == list(range(1, result["iterations"] + 1))


def test_an_older_log_survives_input_errors(cli, write, after_each_iteration):
    def fail():
        raise DomainError("found only during the solve")

    after_each_iteration(fail)
    Path("log").write_text("older")
    for arguments in (
        [write(stoch="junk", stem="bad")],
        [write(), "--method", "extensive", "--checkpoint", "saved"],
        [write(), "--method", "nested"],
    ):
        assert (cli(*arguments, "--log", "log").code, Path("log").read_text()) == (2, "older")


@pytest.mark.parametrize(
    ("command", "replaced"),
    [
        (["convert", DATA / "farmer", "x.mps"], "x.mps"),
        (["convert", DATA / "farmer", "x"], "x.cor, x.tim, x.sto"),
        (["generate", "dense", "x"], "x.cor, x.tim, x.sto"),
    ],
)
def test_replacing_a_file_is_announced(cli, command, replaced):
    assert "replaced" not in cli(*command).err
    assert f"replaced the existing {replaced}\n" in cli(*command).err
