"""The README's code, the manual's and the examples run as written."""

import doctest
import inspect
import os
import re
import shutil
import subprocess
import sys
from pathlib import Path

import pytest

import rescorer
from support import ROOT
from surface import callables, resolved


def run(*command, **options):
    done = subprocess.run(command, capture_output=True, text=True, **options)
    assert done.returncode == 0, done.stderr
    return done


def test_the_demo_says_what_it_is_and_what_it_changed(cli):
    done = cli("demo", "--lists")
    out = done.out
    assert not [line for line in done.err if "warning" in line]
    counts = re.findall(r"(\d+) before and (\d+) after", out)
    assert "made up" in out and [int(after) < int(before) for before, after in counts] == [True, True]
    assert '"sole" -> "solar" (heard by the second recogniser)' in out and '"Halverson" -> "Halvorsen"' in out
    assert re.search(r'"coal ski" -> "kowalski" \((mslm|cache); Ben said', out)


def test_the_demo_and_transcripts_with_another_recogniser_and_a_glossary_need_no_compiler(tmp_path):
    script = """
import sys
from rescorer.cli.main import run
inputs = ["demo/main.jsonl", "--also", "demo/second.jsonl", "--glossary", "demo/names.txt"]
commands = ["demo", "-o", "demo"], ["rescore", *inputs], ["report", *inputs, "-o", "r.html"]
assert list(map(run, commands)) == [0, 0, 0] and "numba" not in sys.modules
"""
    assert run(sys.executable, "-c", script, cwd=tmp_path).stdout.count("Halvorsen") >= 3


@pytest.mark.parametrize("name", ["names.txt", "reference.jsonl", "report.html", "demo.model"])
def test_the_demo_replaces_no_file_of_the_users(cli, tmp_path, name):
    (tmp_path / name).write_text("mine")
    done = cli("demo", "-o", tmp_path)
    assert done.code == 1 and name in done.err[0]
    assert {path.name: path.read_text() for path in tmp_path.iterdir()} == {name: "mine"}


def test_the_readmes_commands(tmp_path):
    blocks = re.findall(r"```sh\n(.*?)```", (ROOT / "README.md").read_text(), re.DOTALL)
    script = "\n".join(block for block in blocks if "pip install" not in block)
    path = f"{Path(sys.executable).parent}{os.pathsep}{os.environ['PATH']}"
    assert (
        "rescorer tune" in script
        and "WER" in run("bash", "-ec", script, cwd=tmp_path, env={**os.environ, "PATH": path}).stdout
    )


@pytest.mark.parametrize("page", ["README.md", "docs/api.md"])
def test_python_blocks(page, tmp_path, monkeypatch, capsys):
    monkeypatch.chdir(tmp_path)
    rescorer.demo("demo")
    exec("\n".join(re.findall(r"```python\n(.*?)```", (ROOT / page).read_text(), re.DOTALL)), {"__name__": "__main__"})
    assert "barometer" in capsys.readouterr().out


def test_links_lead_somewhere():
    for page in (ROOT / "README.md", *(ROOT / "docs").glob("*.md")):
        for target in re.findall(r"\]\(([^)#:]+)[^):]*\)", page.read_text()):
            assert (page.parent / target).exists(), (page.name, target)


def test_the_nbest_example():
    assert (
        run(sys.executable, ROOT / "examples/attach_nbest.py").stdout.splitlines()[-1]
        == "Carla: no the barometer is in the lab"
    )


def test_the_series_example(tmp_path):
    lines = run(sys.executable, ROOT / "examples/adapt_series.py", tmp_path).stdout.splitlines()
    assert lines[1:] == ["week 2 without the memory: coal ski is late", "week 2: kowalski is late"]


def test_with_nowhere_to_cache_it_compiles_and_says_so(tmp_path):
    """A file in place of each cache folder stops root too, which permissions do not."""
    shutil.copytree(ROOT / "rescorer", tmp_path / "rescorer", ignore=shutil.ignore_patterns("__pycache__"))
    for package in list(tmp_path.rglob("__init__.py")):
        (package.parent / "__pycache__").touch()
    (blocked := tmp_path / "home").touch()
    (tmp_path / "a.jsonl").write_text('{"text": "a b"}')
    environment = {**os.environ, "HOME": str(blocked), "XDG_CACHE_HOME": str(blocked), "NUMBA_CACHE_DIR": ""}
    done = run(
        sys.executable,
        "-m",
        "rescorer",
        *"train a.jsonl --with ngram -o m --arpa -".split(),
        cwd=tmp_path,
        env=environment,
    )
    assert "compiling" in done.stderr and "\\end\\" in done.stdout


@pytest.mark.parametrize("name", rescorer.__all__)
def test_a_public_name_is_in_the_manual_and_explains_its_arguments(name):
    assert f"`{name}" in (ROOT / "docs/api.md").read_text()
    for path, arguments in callables().items():
        if path.partition(".")[0] == f"rescorer:{name}" and "__" not in path:
            text = inspect.getdoc(resolved(path))
            assert text and [a["name"] for a in arguments if f"    {a['name']}: " not in text] in ([], ["self"]), path


def test_each_public_name_has_an_example_that_runs(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    rescorer.demo("demo")
    names = [name for name in rescorer.__all__ if name != "transcribe"]  # That would download a Whisper model.
    for name in names:
        text = inspect.getdoc(getattr(rescorer, name))
        outcome = doctest.DocTestRunner().run(
            doctest.DocTestParser().get_doctest(text, {"rescorer": rescorer}, name, None, 0)
        )
        assert outcome.attempted and not outcome.failed, name
