import os

os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")
os.environ["ORT_DISABLE_TELEMETRY"] = "1"

from types import SimpleNamespace

import pytest
from hypothesis import HealthCheck, settings

import rescorer
from rescorer.cli.main import run
from support import corpus, decoded

settings.register_profile(
    "quick", derandomize=True, deadline=None, max_examples=40, database=None, suppress_health_check=list(HealthCheck)
)
settings.load_profile("quick")


@pytest.fixture(scope="session")
def model():
    """Every component, with a fitted gate."""
    return rescorer.train(corpus(range(20)), dev=corpus(range(20, 38)), order=3)


@pytest.fixture(scope="session")
def trigram():
    return rescorer.train(corpus(range(20)), order=3, components=["ngram"])


@pytest.fixture(scope="session")
def tuned(model):
    truth = corpus(range(40, 44))
    return rescorer.tune(decoded(truth), truth, model)


@pytest.fixture(scope="session")
def tuned_file(tuned, tmp_path_factory):
    tuned.save(path := tmp_path_factory.mktemp("models") / "tuned.model")
    return path


@pytest.fixture
def cli(capsys):
    def call(*arguments):
        capsys.readouterr()
        code = run([str(argument) for argument in arguments])
        out, err = capsys.readouterr()
        return SimpleNamespace(code=code, out=out, err=[line for line in err.splitlines() if "compiling" not in line])

    return call
