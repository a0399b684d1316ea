"""No command opens a connection unless the user names a hub model or a scheduler."""

import json
import os
import shutil
import socket
import subprocess
import sys
from importlib.util import find_spec

import pytest

import speech
from tiny_models import gguf_file, needs_torch

# The hook notes each attempt and stops it, so nothing leaves the process.
WATCHED = """
import json, os, sys
seen = []

def watch(event, arguments):
    if event in ("socket.connect", "socket.getaddrinfo", "socket.gethostbyname", "socket.sendto"):
        seen.append(f"{event} {arguments}")
        raise OSError("this test allows no connection")
    if event == "import" and arguments[0] == "onnxruntime" and os.environ.get("ORT_DISABLE_TELEMETRY") != "1":
        seen.append("ONNX Runtime with its telemetry on")
        raise ImportError("this test allows no telemetry")

sys.addaudithook(watch)
from rescorer.cli.main import run
codes = [run(command.split()) for command in sys.argv[2:]]
exec(sys.argv[1])
print(json.dumps([codes, seen]))
"""


def attempts(folder, *commands, then=""):
    switches = ("ORT_DISABLE_TELEMETRY", "HF_HUB_OFFLINE", "USE_HUB_KERNELS")
    environment = {name: value for name, value in os.environ.items() if name not in switches}
    done = subprocess.run(
        [sys.executable, "-c", WATCHED, then, *commands],
        stdin=subprocess.DEVNULL, capture_output=True, text=True, cwd=folder, env=environment,
    )  # fmt: skip
    codes, seen = json.loads(done.stdout.splitlines()[-1])
    assert not any(codes), done.stderr
    return seen


@pytest.fixture
def address():
    """Give the address of a listener of the test's own."""
    with socket.create_server(("127.0.0.1", 0)) as listener:
        yield listener.getsockname()


def test_the_watch_sees_a_connection(address, tmp_path):
    connect = f"import contextlib, socket\nwith contextlib.suppress(OSError): socket.socket().connect({address})"
    assert len(attempts(tmp_path, then=connect)) == 1


def test_the_commands(tmp_path):
    commands = [
        "demo -o .",
        "inspect main.jsonl",
        "rescore main.jsonl --also second.jsonl --glossary names.txt --memory memory -o out.jsonl",
        "report main.jsonl --also second.jsonl -o page.html",
        "train earlier.txt --with ngram -o new.model",
        "tune nbest.jsonl --ref reference.jsonl --model new.model -o new.model",
        "score nbest.jsonl --ref reference.jsonl",
        "perplexity earlier.txt --model new.model",
        "adapt names.txt --memory memory",
        "memory memory --arpa a.arpa --dictionary a.dict --terms a.txt",
        "stream --memory memory",
    ]
    if find_spec("onnxruntime") and find_spec("gguf"):
        gguf_file(tmp_path / "tiny.gguf")
        commands.append("rescore nbest.jsonl --pretrained tiny.gguf -o out.jsonl")
    assert attempts(tmp_path, *commands) == []


@needs_torch
def test_transformers_is_kept_from_the_hub_while_it_loads_a_local_file(address, tmp_path):
    gguf_file(tmp_path / "tiny.gguf", cutting="smaug-bpe")
    (tmp_path / "lists.jsonl").write_text('{"hypotheses": ["the roof", "the ruth"]}')
    # Some architectures ask the hub for kernels at this point, and this one is made to do so.
    asking = f"""
import contextlib, huggingface_hub, transformers
loader = transformers.AutoModelForCausalLM.from_pretrained

def asking(*arguments, **options):
    with contextlib.suppress(Exception):
        huggingface_hub.HfApi(endpoint="http://127.0.0.1:{address[1]}").model_info("owner/kernel")
    return loader(*arguments, **options)

transformers.AutoModelForCausalLM.from_pretrained = asking
codes.append(run("rescore lists.jsonl --pretrained tiny.gguf".split()))
"""
    assert attempts(tmp_path, then=asking) == []


def test_listening_with_a_model_that_has_been_downloaded(tmp_path):
    pytest.importorskip("faster_whisper")
    speech.require_tiny()
    (tmp_path / "a.txt").write_text(speech.SAID)
    shutil.copy(speech.GARDEN, tmp_path)
    assert attempts(tmp_path, f"rescore a.txt --listen garden.opus --whisper {speech.TINY} -o b.txt") == []


def test_whispers_beam_turns_the_telemetry_off(tmp_path):
    pytest.importorskip("faster_whisper")
    assert attempts(tmp_path, then="import rescorer_adapters.whisper_beam, onnxruntime") == []
