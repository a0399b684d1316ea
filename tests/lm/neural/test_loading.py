"""A bad pretrained model gets one line before any work starts."""

import json
import subprocess
import sys

import pytest

pytest.importorskip("onnxruntime")

import rescorer
from rescorer import RescorerError
from rescorer.lm.neural import loading
from rescorer.lm.neural.loading import load
from rescorer.lm.neural.prompt import about_text
from support import process
from tiny_models import folder, gguf_file, needs_torch


def refusal(cli, model, command="rescore"):
    """The input is absent too, which nobody finds out."""
    arguments = {"stream": [], "tune": ["absent", "--ref", "absent", "-o", "out"], "report": ["absent", "-o", "out"]}
    done = cli(command, *arguments.get(command, ["absent"]), "--pretrained", model)
    (line,) = done.err
    assert done.code == 1 and not done.out and str(model) in line
    return line


@pytest.mark.parametrize("command", ["rescore", "tune", "report"])
def test_a_missing_model(command, cli):
    assert "no such file or folder" in refusal(cli, "owner/name", command)


@pytest.mark.parametrize(
    ("kept", "cause"), [(0, "neither a GGUF file"), (10, "truncated"), (3_000, "truncated"), (-100, "truncated")]
)
def test_a_truncated_gguf_file(kept, cause, cli, tmp_path):
    path = gguf_file(tmp_path / "tiny.gguf")
    path.write_bytes(path.read_bytes()[:kept])
    assert cause in refusal(cli, path)


def test_gguf_files_that_cannot_serve(cli, tmp_path):
    assert "0 GGUF files" in refusal(cli, tmp_path)
    assert "not a causal" in refusal(cli, gguf_file(tmp_path / "a.gguf", architecture="bert", causal=False))
    assert "not finite" in refusal(cli, gguf_file(tmp_path / "b.gguf", spread=float("nan")))
    assert "too short" in refusal(cli, gguf_file(tmp_path / "c.gguf", window=8))
    assert "3 GGUF files" in refusal(cli, tmp_path)


@needs_torch
@pytest.mark.parametrize("kind", ["llama", "gpt2"])
@pytest.mark.parametrize("name", ["config.json", "model.safetensors", "tokenizer.json"])
def test_a_folder_with_a_truncated_file(kind, name, cli, tmp_path):
    folder(tmp_path, kind)
    (tmp_path / name).write_bytes((tmp_path / name).read_bytes()[:-40])
    assert "truncated" in refusal(cli, tmp_path)


@needs_torch
def test_a_masked_model_is_refused_whatever_it_calls_itself(cli, tmp_path):
    folder(tmp_path, "bert", auto_class="AutoModelForMaskedLM")
    assert "'BertForMaskedLM' is not a causal" in refusal(cli, tmp_path)
    config = json.loads((tmp_path / "config.json").read_text())
    (tmp_path / "config.json").write_text(json.dumps(config | {"architectures": None}))
    assert "depends on later ones" in refusal(cli, tmp_path)


@needs_torch
def test_a_models_own_code_is_never_run(cli, tmp_path):
    folder(tmp_path)
    (tmp_path / "own.py").write_text(f"open({str(tmp_path / 'ran')!r}, 'w')")
    own = {"model_type": "own", "auto_map": {"AutoConfig": "own.Config", "AutoModelForCausalLM": "own.Model"}}
    (tmp_path / "config.json").write_text(json.dumps(json.loads((tmp_path / "config.json").read_text()) | own))
    assert "code of its own" in refusal(cli, tmp_path) and not (tmp_path / "ran").exists()


def test_the_command_loads_one_in_a_new_process(tmp_path):
    (lists := tmp_path / "lists.jsonl").write_text('{"hypotheses": ["yes", "guess"]}\n')
    child = process("rescore", lists, "--pretrained", gguf_file(tmp_path / "tiny.gguf"), "--to", "text")
    assert child.communicate()[0].strip() in (b"yes", b"guess") and child.returncode == 0


def test_only_a_named_hub_model_is_downloaded(tmp_path, monkeypatch):
    import huggingface_hub

    path, asked = gguf_file(tmp_path / "tiny.gguf"), []
    monkeypatch.setattr(huggingface_hub, "hf_hub_download", lambda *names: asked.append(names) or path)
    monkeypatch.setattr(loading, "_check_configuration", lambda folder: None)
    monkeypatch.setattr(huggingface_hub, "snapshot_download", lambda name, **_: asked.append(name) or tmp_path)
    with pytest.raises(RescorerError, match="hf://OWNER/NAME"):
        load("owner/name")
    assert load("hf://owner/name").path == load("hf://owner/name/q4/tiny.gguf").path == path
    assert asked == [("owner/name", "config.json"), "owner/name", ("owner/name", "q4/tiny.gguf")]


@pytest.mark.parametrize(
    "config, has_transformers, cause",
    [
        ({"model_type": "gpt2", "architectures": ["GPT2LMHeadModel"]}, False, "needs the extra `transformers`"),
        ({"model_type": "bert", "architectures": ["BertForMaskedLM"]}, False, "not a causal"),
        ({"model_type": "t5", "is_encoder_decoder": True}, False, "not a causal"),
        ({"model_type": "roberta"}, True, "not a causal"),
        ({"model_type": "own", "auto_map": {"AutoConfig": "own.Config"}}, True, "needs code of its own"),
    ],
)
def test_a_hub_model_is_refused_from_its_configuration(config, has_transformers, cause, tmp_path, monkeypatch):
    import huggingface_hub

    if has_transformers:
        pytest.importorskip("transformers")
    else:
        monkeypatch.setitem(sys.modules, "rescorer.lm.neural.torch_network", None)
        monkeypatch.delattr("rescorer.lm.neural.torch_network", raising=False)
    (path := tmp_path / "config.json").write_text(json.dumps(config))
    monkeypatch.setattr(huggingface_hub, "hf_hub_download", lambda *_: path)
    monkeypatch.setattr(huggingface_hub, "snapshot_download", lambda *_, **__: pytest.fail("weights were fetched"))
    with pytest.raises(RescorerError, match=cause):
        load("hf://owner/name")


@pytest.mark.parametrize(
    ("absent", "architecture", "extra"),
    [("gguf onnx onnxruntime tokenizers safetensors torch", "llama", "pretrained"), ("torch", "gpt2", "transformers")],
)
def test_the_core_works_without_an_extra_and_names_it(absent, architecture, extra, tmp_path):
    path = gguf_file(tmp_path / "tiny.gguf", architecture=architecture)
    script = f"""
import sys
sys.modules.update(dict.fromkeys({absent.split()!r}))
import rescorer.cli.main
print(rescorer.rescore([dict(hypotheses=["yes", "guess"])])[0].text)
sys.exit(rescorer.cli.main.run(["stream", "--pretrained", {str(path)!r}]))
"""
    done = subprocess.run([sys.executable, "-P", "-c", script], capture_output=True, text=True, input="")
    (line,) = done.stderr.splitlines()
    assert (done.stdout, done.returncode) == ("yes\n", 1) and f"needs the extra `{extra}`" in line


@pytest.mark.parametrize("encoding", ["utf-8", "utf-8-sig", "utf-16", "cp1252"])
def test_about_is_a_text_or_a_file(encoding, tmp_path):
    text = "Réunion du comité: budget de l'été, présenté par Zoë"
    (path := tmp_path / "agenda").write_text(text, encoding)
    assert about_text(path) == about_text(str(path)) == about_text(text) == text


def test_a_mistyped_about_file_is_no_title(tmp_path):
    assert about_text("Q3/Q4") == "Q3/Q4"
    with pytest.raises(RescorerError, match="agenda.txt: No such file"):
        about_text("agenda.txt")
    (path := tmp_path / "agenda.pdf").write_bytes(b"%PDF-1.7\n\0\0\1\2")
    with pytest.raises(RescorerError, match="plain text"):
        about_text(path)


def test_about_without_a_pretrained_model_is_not_ignored_in_silence(caplog):
    rescorer.rescore([{"hypotheses": ["yes", "guess"]}], about="The budget")
    assert "only a pretrained model reads" in caplog.text
