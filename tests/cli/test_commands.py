import json
import subprocess
import sys
from dataclasses import asdict

import pytest

import rescorer
from rescorer.io import atomic
from rescorer.io.signatures import MODEL_MAGIC
from support import corpus, decoded, process


@pytest.fixture
def files(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    rescorer.write(corpus(range(6)), "train.jsonl.gz")
    rescorer.write(corpus([7, 8]), "ref.jsonl")
    rescorer.write(decoded(corpus([7, 8])), "nbest.jsonl")
    return tmp_path


def test_the_commands_agree_with_the_api(files, cli):
    assert (
        cli(
            "train", "train.jsonl.gz", "--with", "ngram,mslm,acts", "--order", 3, "--set", "mslm.classes=5", "-o", "m"
        ).code
        == 0
    )
    model = rescorer.train("train.jsonl.gz", components=["mslm", "acts"], order=3, settings={"mslm.classes": 5})
    assert (files / "m").read_bytes() == b"".join(model.chunks())
    assert json.loads(cli("perplexity", "ref.jsonl", "--model", "m", "--json").out) == asdict(
        rescorer.perplexity("ref.jsonl", model)
    )
    assert cli("tune", "nbest.jsonl", "--model", "m", "--ref", "ref.jsonl", "-o", "t", "--passes", 2).code == 0
    assert cli("rescore", "nbest.jsonl", "--model", "t", "-o", "out.jsonl", "--passes", 2).code == 0
    results = rescorer.rescore("nbest.jsonl", rescorer.tune("nbest.jsonl", "ref.jsonl", model, passes=2), passes=2)
    assert rescorer.read("out.jsonl") == results
    scored = json.loads(cli("score", "out.jsonl", "--ref", "ref.jsonl", "--against", "nbest.jsonl", "--json").out)
    assert scored["errors"] == rescorer.score(results, "ref.jsonl").errors < scored["comparison"]["errors"]
    assert "p = " in cli("score", "out.jsonl", "--ref", "ref.jsonl", "--against", "nbest.jsonl").out
    assert [json.loads(line)["act"] for line in cli("tag", "ref.jsonl", "--model", "m").out.splitlines()] == [
        u.act for u in corpus([7, 8])
    ]


@pytest.mark.parametrize(
    ("line", "cause"),
    [
        ("{oops", "not valid JSON"),
        ('{"hypotheses": [{"score": 1}]}', "missing required field `text`"),
        ('{"text": "a", "start": "noon"}', "$.start"),
        ('{"speaker": "a"}', 'needs "text"'),
        ("[" * 100_000, "not valid JSON"),
        ("7", "must be a JSON object"),
    ],
    ids=lambda value: value[:20],
)
@pytest.mark.parametrize(
    "command", [("rescore",), ("train",), ("tune", "--ref", "ref.jsonl"), ("report",)], ids=lambda c: c[0]
)
def test_bad_input_is_one_line_and_leaves_the_output_intact(command, line, cause, files, cli):
    (files / "bad.jsonl").write_text(f'{{"hypotheses": ["a", "b"]}}\n{line}\n')
    earlier = MODEL_MAGIC if command[0] in ("train", "tune") else b"<p>earlier"
    (files / "out").write_bytes(earlier)
    done = cli(*command, "bad.jsonl", "-o", "out")
    assert done.code == 1 and len(done.err) == 1 and "bad.jsonl:2" in done.err[0] and cause in done.err[0]
    assert (files / "out").read_bytes() == earlier and (files / "out.partial").exists() == (command == ("rescore",))


@pytest.mark.parametrize(
    ("arguments", "cause"),
    [
        ("rescore absent.jsonl", "absent.jsonl: No such file"),
        ("rescore nbest.jsonl --model ref.jsonl", "neither a model nor"),
        ("rescore nbest.jsonl --to word", "cannot write 'word'"),
        ("rescore nbest.jsonl --from word", "unknown format"),
        ("rescore nbest.jsonl --latency nan", "latency"),
        ("rescore nbest.jsonl --passes 3", "1 or 2"),
        ("rescore nbest.jsonl --encoding klingon", "unknown encoding"),
        ("rescore nbest.jsonl -o nbest.jsonl", "also an input"),
        ("rescore nbest.jsonl -o .", "cannot write"),
        ("rescore nbest.jsonl --memory ref.jsonl", "a memory is a folder"),
        ("train ref.jsonl -o m --order 7", "from 1 to 6"),
        ("train ref.jsonl -o m --with magic", "unknown component"),
        ("train ref.jsonl -o m --set lsa.rank=-1", "whole number"),
        ("train ref.jsonl -o m --with ngram --set lsa.rank=5", "unknown setting"),
        ("adapt nbest.jsonl --memory m", "not a transcript"),
        ("memory absent", "no memory here"),
    ],
)
def test_bad_requests_name_the_cause(arguments, cause, files, cli):
    done = cli(*arguments.split())
    assert done.code == 1 and len(done.err) == 1 and cause in done.err[0]


def test_another_tools_arpa_file_is_not_overwritten(files, cli):
    arguments = "train ref.jsonl --with ngram -o m --arpa lm.arpa".split()
    assert cli(*arguments).code == 0 == cli(*arguments).code
    (files / "lm.arpa").write_text(foreign := (files / "lm.arpa").read_text().partition("\n")[2])
    assert cli(*arguments).code == 1 and (files / "lm.arpa").read_text() == foreign


def test_a_failed_write_leaves_the_old_file(tmp_path):
    def chunks():
        yield b"new"
        raise OSError(28, "No space left on device")

    (path := tmp_path / "out").write_text("old")
    with pytest.raises(rescorer.RescorerError, match="No space"):
        atomic.write_atomically(path, chunks())
    assert path.read_text() == "old" and list(tmp_path.iterdir()) == [path]


def test_standard_input(files):
    out, _ = process("rescore", "-", "--first-pass", "--to", "text").communicate(b'{"hypotheses": ["a b", "c"]}')
    assert out == b"a b\n"


def test_help_loads_nothing_heavy():
    code = "import sys; from rescorer.cli.main import run; run(['--help'])"
    code += "; print({'numpy', 'numba', 'scipy'} & sys.modules.keys())"
    assert subprocess.run([sys.executable, "-c", code], capture_output=True, text=True).stdout.endswith("set()\n")
