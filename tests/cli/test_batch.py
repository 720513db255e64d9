"""batch: finding problems, surviving failures, and resuming."""

import csv
import json
import os
import signal
import subprocess
import sys

import pytest

from smpsolve.batch import processes
from tests.samples import CORE, DATA, INSTANCES, OPTIMUM, STOCH, needs_instances

# Stands in for the solver's process: it dies or hangs on some names, and counts its runs.
FLAKY = """
import os, signal, sys, time
open("runs", "a").write(os.path.basename(sys.argv[2]) + "\\n")
if "crash" in sys.argv[2]:
    os.kill(os.getpid(), signal.SIGKILL)
if "hang" in sys.argv[2] and not os.path.exists("cured"):
    time.sleep(600)
from smpsolve.__main__ import main
main()
"""


def rows_of(text):
    return {row["name"]: row for row in map(json.loads, text.splitlines())}


@pytest.fixture
def library(write, tmp_path, monkeypatch):
    monkeypatch.setattr(processes, "COMMAND", [sys.executable, "-c", FLAKY, "solve"])
    (tmp_path / "lib" / "deep").mkdir(parents=True)
    write(stem="lib/a")
    write(None, None, STOCH.replace("6", "8"), stem="lib/a-busy")
    write(stoch="junk", stem="lib/broken")
    write(stem="lib/deep/crash")
    (tmp_path / "lib" / "deep" / "more").mkdir()
    (tmp_path / "lib" / "deep" / "more" / "=lone.mps").write_text(CORE)
    return write


def test_a_folder_with_a_bad_file_and_a_crash(cli, library):
    outcome = cli("batch", "lib", "--json", "--jobs", 2, "--csv", "out.csv")
    expected = {
        "a-busy": ("optimal", -7),
        "a": ("optimal", OPTIMUM),
        "broken": ("input_error", None),
        "deep/crash": ("failed", None),
        "deep/more/=lone": ("optimal", -8),
    }
    rows = rows_of(outcome.out)
    assert {name: (row["status"], row["objective"]) for name, row in rows.items()} == expected
    assert ("signal 9" in rows["deep/crash"]["error"]["message"], outcome.code) == (True, 1)
    with open("out.csv") as file:
        assert [(row["name"], row["status"]) for row in csv.DictReader(file)] == [
            (n, s) for n, (s, _) in expected.items()
        ]


def test_a_manifest_with_expected_objectives_and_filters(cli, tmp_path):
    (tmp_path / "m.csv").write_text(
        "name,group,core,objective,tolerance\n"
        f"=right,x,{DATA}/farmer.cor,-108400,1e-3\nwrong,x,{DATA}/farmer.cor,-108400,\nopen,y,{DATA}/farmer.cor,,\n"
    )
    outcome = cli("batch", "m.csv", "--json", "--method", "nested", "--analyze", "--csv", "out.csv")
    rows = rows_of(outcome.out)
    assert ([row["matches"] for row in rows.values()], outcome.code) == ([True, False, None], 1)
    assert (rows["open"]["method"], rows["open"]["analysis"]["vss"]) == (
        "nested",
        pytest.approx(1150),
    )
    assert "\n'=right," in (tmp_path / "out.csv").read_text()
    outcome = cli("batch", "m.csv", "--filter", "*T", "--filter", "pen", "--where", "group=x")
    assert (outcome.code, outcome.out.splitlines()[-1]) == (0, "1 in all: 1 optimal")


def test_a_hang_costs_only_its_own_row(cli, library, monkeypatch):
    monkeypatch.setattr(processes, "GRACE_SECONDS", 0.0)
    rows = rows_of(cli("batch", library(stem="hang"), "--time-limit", 0.5, "--json").out)
    assert (rows["hang"]["status"], "killed" in rows["hang"]["error"]["message"]) == ("limit", True)


@pytest.mark.skipif(sys.platform != "linux", reason="only Linux enforces the limit")
def test_the_memory_limit(cli):
    cli("generate", "dense", "big", "--branching", "10x10x10x10x10")
    outcome = cli(
        "batch",
        "big.sto",
        DATA / "farmer.cor",
        "--memory-limit",
        "400M",
        "--method",
        "extensive",
        "--json",
    )
    rows = rows_of(outcome.out)
    assert ("too large" in rows["big"]["error"]["message"], rows["farmer"]["status"]) == (
        True,
        "optimal",
    )


def test_ctrl_c_and_a_resume_lose_and_repeat_nothing(cli, library, tmp_path):
    library(stem="lib/deep/hang")
    arguments = ["batch", "lib", "--json", "--resume", "journal", "--csv", "out.csv"]
    program = (
        "import sys; from smpsolve.batch import processes; from smpsolve.cli.main import run\n"
        f"processes.COMMAND = {processes.COMMAND!r}; sys.exit(run({arguments!r}))"
    )
    with subprocess.Popen(
        [sys.executable, "-c", program], stdout=subprocess.PIPE, text=True
    ) as process:
        before = rows_of("".join(process.stdout.readline() for _ in range(4)))
        process.send_signal(signal.SIGINT)
    assert (process.returncode, len((tmp_path / "out.csv").read_text().splitlines())) == (130, 5)

    (tmp_path / "cured").touch()
    (tmp_path / "runs").write_text("")
    with (tmp_path / "journal").open("a") as journal:
        journal.write('{"schema": 1, "request": ["cut off in mid-')
    outcome = cli(*arguments)
    after = rows_of(outcome.out)
    assert (len(after), len(outcome.out.splitlines())) == (6, 6)
    assert before.items() <= after.items()
    assert (tmp_path / "runs").read_text().split() == ["hang.sto", "=lone.mps"]
    assert list(rows_of((tmp_path / "journal").read_text())) == list(after)


def test_rows_found_with_other_options_are_solved_again(cli, library, tmp_path):
    for options in ([], ["--workers", 1], ["--gap", "1e-3"]):
        cli("batch", "lib/a.sto", "--resume", "journal", *options)
    assert len((tmp_path / "runs").read_text().split()) == 2


@pytest.mark.parametrize(
    "options",
    [
        ["--resume", "notes"],
        ["--csv", "lib/a.tim"],
        ["--csv", "no/out.csv"],
        ["--filter", "none"],
        ["--where", "group=x"],
        ["--memory-limit", "lots"],
    ],
)
def test_refusals_come_before_any_solve(cli, library, tmp_path, options):
    (tmp_path / "notes").write_text("mine")
    assert cli("batch", "lib", *options).code == 2
    assert ((tmp_path / "notes").read_text(), os.path.exists("runs")) == ("mine", False)


@needs_instances
def test_every_posts_variant_finds_its_files():
    import smpsolve
    from smpsolve.batch.jobs import find_jobs

    stages = {
        job.name: smpsolve.read(job.path).stages for job in find_jobs([INSTANCES / "posts"], (), ())
    }
    assert (len(stages), stages["pltexp/pltexpb-4-6"], stages["fxm/fxmev"]) == (30, 4, 2)
