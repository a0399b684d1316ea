"""Commands do not destroy files, and a reader who leaves or stalls does not cost the meeting."""

import json
import os
import signal
from pathlib import Path

import pytest

import rescorer
from documents import lay_out
from rescorer.adaptation.store import Store
from rescorer.core.errors import RescorerError
from support import corpus, decoded, process, saved


@pytest.fixture
def files(tmp_path, monkeypatch, trigram):
    monkeypatch.chdir(tmp_path)
    rescorer.write(corpus([1], 12), "in/said.txt")
    rescorer.write(corpus([1], 12), "ref.jsonl")
    rescorer.write(decoded(corpus([1], 12)), "lists.jsonl")
    trigram.save("team.model")
    trigram.export_arpa("team.arpa.gz")
    lay_out("kaldi", tmp_path / "exp")
    rescorer.adapt("in/said.txt", "memory")
    return tmp_path


@pytest.mark.parametrize(
    "command",
    [
        "train lists.jsonl -o in/said.txt",
        "train lists.jsonl -o new.model --arpa in/said.txt",
        "train lists.jsonl -o new.model --arpa team.model",
        "tune lists.jsonl --ref in/said.txt -o ref.jsonl",
        "tune lists.jsonl --ref ref.jsonl --model team.arpa.gz -o team.arpa.gz",
        "rescore lists.jsonl --to text -o team.model",
        "rescore lists.jsonl --to text -o team.arpa.gz",
        "rescore lists.jsonl -o memory/memory.sqlite",
        "rescore in -o in/said.txt",
        "rescore exp/lat.txt -o exp/words.txt",
        "report lists.jsonl -o ref.jsonl",
        "tag lists.jsonl --model team.model -o team.model",
        "memory memory --arpa ref.jsonl",
    ],
)
def test_an_output_never_replaces_another_kind_of_file(command, files, cli):
    victim = Path(command.split()[-1])
    before = victim.read_bytes()
    done = cli(*command.split())
    assert done.code == 1 and str(victim) in done.err[-1] and victim.read_bytes() == before


def test_a_model_is_tuned_in_place_and_outputs_are_written_again(files, cli):
    assert cli(*"tune lists.jsonl --ref ref.jsonl --model team.model -o team.model".split()).code == 0
    assert "tuning" in rescorer.Model.load("team.model").describe()
    for command in [
        "rescore lists.jsonl -o out.txt",
        "train ref.jsonl --with ngram -o team.model --arpa team.arpa.gz",
    ] * 2:
        assert cli(*command.split()).code == 0


@pytest.mark.parametrize(
    "command",
    [
        "rescore lists.jsonl --segments typo",
        "perplexity ref.jsonl --model team.model --memory typo",
        "report lists.jsonl -o r.html --memory typo",
        "memory typo --forget-speaker ann",
        "memory in",
        "inspect typo",
    ],
)
def test_a_mistyped_path_is_an_error(command, files, cli):
    done = cli(*command.split())
    assert done.code == 1 and ("No such file" in done.err[-1] or "no memory here" in done.err[-1])


def test_a_full_memory_disk_costs_no_result(files, cli, monkeypatch):
    def full(*_):
        raise RescorerError("the disk is full")

    monkeypatch.setattr(Store, "update", full)
    saved(files, "out.jsonl", "earlier")
    done = cli(*"rescore lists.jsonl --memory memory -o out.jsonl".split())
    assert done.code == 1 and "'m1' was not stored" in done.err[-1] and len(rescorer.read("out.jsonl")) == 12
    assert len(rescorer.rescore("lists.jsonl", memory="memory")) == 12
    stream = rescorer.Stream(memory="memory", latency=1000)
    assert not any(map(stream.push, rescorer.read("lists.jsonl"))) and len(stream.close()) == 12


@pytest.mark.skipif(os.name != "posix", reason="needs signals and pipes")
@pytest.mark.parametrize("reader", ["leaves", "stalls"])
def test_a_stream_stores_its_meeting_whatever_its_reader_does(reader, tmp_path):
    events = [{"meeting": "m", "start": n, "end": n + 1, "text": f"word {n}", "padding": "x" * 9000} for n in range(20)]
    with process("stream", "--memory", tmp_path / "memory") as child:
        child.stdin.write("".join(json.dumps(event) + "\n" for event in events).encode())
        child.stdin.flush()
        child.stdout.readline()
        if reader == "leaves":
            child.stdout.close()
        else:
            child.send_signal(signal.SIGTERM)
        assert child.wait(120) == 1 and b"results were not delivered" in child.stderr.read()
    assert rescorer.Memory(tmp_path / "memory").describe()["meetings"][0]["words"] == 40
