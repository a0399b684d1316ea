"""An upgrade gives the results of a new install, whatever compiled code the release before it left behind."""

import io
import os
import shutil
import site
import subprocess
import sys
import tarfile
import venv
from importlib.metadata import version

import pytest

import rescorer
from support import ROOT, decoded, transcript

FIRST_RELEASE = "e3254f7"
ENVIRONMENT = {key: value for key, value in os.environ.items() if key not in ("NUMBA_CACHE_DIR", "PYTHONPATH")}


def output(*command, cwd):
    done = subprocess.run(command, capture_output=True, cwd=cwd, env=ENVIRONMENT)
    assert done.returncode == 0, done.stderr
    return done.stdout


@pytest.fixture
def work(trigram, tmp_path):
    trigram.export_arpa(tmp_path / "lm.arpa")
    rescorer.write(transcript(50, 10), tmp_path / "text.jsonl")
    rescorer.write(decoded(transcript(50, 10)), tmp_path / "lists.jsonl")
    return tmp_path


def test_the_version_is_stated_once(cli):
    assert cli("--version").out == f"meeting-rescorer {rescorer.__version__}\n"
    assert version("meeting-rescorer") == rescorer.__version__


def test_a_constant_that_changes_in_another_file_is_not_left_in_compiled_code(work):
    """Tables are hashed by plain numpy and searched by compiled code, so stale code finds no n-gram."""
    shutil.copytree(ROOT / "rescorer", work / "rescorer", ignore=shutil.ignore_patterns("__pycache__"))
    command = sys.executable, "-m", "rescorer", "perplexity", "text.jsonl", "--model", "lm.arpa"
    before, cached = output(*command, cwd=work), set(work.rglob("lookup.*.nbi"))
    with (work / "rescorer/core/hashing.py").open("a") as source:
        source.write("MULTIPLIER = np.uint64(0xD6E8FEB86659FD93)\n")
    assert output(*command, cwd=work) == before
    assert cached and not any(file.exists() for file in cached)


def test_the_first_release_upgraded_by_pip_equals_a_new_install(work, cli):
    archive = (
        subprocess.run(["git", "archive", FIRST_RELEASE], capture_output=True, cwd=ROOT)
        if shutil.which("git")
        else None
    )
    if archive is None or archive.returncode:
        pytest.skip("the first release is not in this copy's history")
    with tarfile.open(fileobj=io.BytesIO(archive.stdout)) as release:
        release.extractall(work / "old", filter="data")
    venv.create(work / "env")
    (packages,) = (work / "env").rglob("site-packages")
    (packages / "dependencies.pth").write_text("\n".join(site.getsitepackages()))
    python = work / "env/bin/python"
    arguments = "rescore", work / "lists.jsonl", "--model", work / "lm.arpa", "--to", "nbest"

    def installed(source):
        output(python, "-m", "pip", "install", "--upgrade", "--no-deps", source, cwd=work)
        return [output(python, "-m", "rescorer", *command, cwd=work).decode() for command in (["--version"], arguments)]

    assert "0.1.0" in installed(work / "old")[0] and list(packages.rglob("*.nbi"))
    assert installed(ROOT) == [cli("--version").out, cli(*arguments).out]
