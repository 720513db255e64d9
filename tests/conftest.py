import subprocess
import sys

import pytest
from hypothesis import HealthCheck, settings

import smpsolve
from tests.samples import CORE, STOCH, TIME

settings.register_profile(
    "seeded",
    derandomize=True,
    database=None,
    deadline=None,
    suppress_health_check=list(HealthCheck),
)
settings.load_profile("seeded")


def pytest_configure(config):
    """Compile the kernels once, before the tests are shared among processes."""
    if not hasattr(config, "workerinput"):
        subprocess.run([sys.executable, "-m", "smpsolve", "compile"], check=True)


@pytest.fixture
def write(tmp_path):
    """Write the three files, by default the newsvendor's, and return the core's path."""

    def write(core=CORE, time=TIME, stoch=STOCH, stem="p"):
        for extension, text in ((".cor", core), (".tim", time), (".sto", stoch)):
            if text is not None:
                data = text if isinstance(text, bytes) else text.encode()
                (tmp_path / f"{stem}{extension}").write_bytes(data)
        return tmp_path / f"{stem}.cor"

    return write


@pytest.fixture
def optimum(write):
    def optimum(*texts, method="auto", normalize=False, **named):
        problem = smpsolve.read(write(*texts, **named), normalize=normalize)
        result = smpsolve.solve(problem, method)
        assert result.status == "optimal"
        return pytest.approx(result.objective, rel=1e-6, abs=1e-6)

    return optimum


@pytest.fixture
def refusal(write):
    def refusal(*texts, **named):
        with pytest.raises(smpsolve.InputError) as caught:
            smpsolve.solve(smpsolve.read(write(*texts, **named)))
        return caught.value

    return refusal
