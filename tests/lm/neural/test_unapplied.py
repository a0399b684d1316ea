"""A model is scored rightly or refused, whatever its position scaling and its tensors."""

import json

import numpy as np
import pytest

from rescorer import RescorerError
from tiny_models import HEADS, WIDTH, folder, gguf_file, needs_torch, plain_log_probs

pytest.importorskip("onnxruntime")
from rescorer.lm.neural.loading import load  # noqa: E402

SLOWED = {"rope_freqs.weight": [4.0] * (WIDTH // HEADS // 2)}


def scored(path):
    model = load(path)
    line = model.tokeniser.line("A: we check the rain gauge and the roof")
    return model.reader(path).log_probs(model.tokeniser.start, [line])[0]


@pytest.mark.parametrize(
    "settings",
    [
        {"rope.scale_linear": 4.0},
        {"rope.scaling.factor": 4.0},
        {"rope.scaling.type": "linear", "rope.scaling.factor": 4.0},
    ],
)
def test_linear_scaling_is_applied(settings, tmp_path):
    found = scored(gguf_file(tmp_path / "a.gguf", settings=settings))
    assert found == pytest.approx(scored(gguf_file(tmp_path / "b.gguf", tensors=SLOWED)), abs=1e-4)
    assert found != pytest.approx(scored(gguf_file(tmp_path / "c.gguf")), abs=1e-2)


def test_a_tensor_that_the_graph_does_not_use_is_refused(tmp_path):
    with pytest.raises(RescorerError, match="'blk.0.ffn_down.scale', which would not be applied"):
        load(gguf_file(tmp_path / "a.gguf", tensors={"blk.0.ffn_down.scale": [0.5]}))


@needs_torch
@pytest.mark.parametrize(
    ("choices", "part"),
    [
        ({"settings": {"rope.scaling.type": "yarn", "rope.scaling.factor": 4.0}}, "'yarn' position scaling"),
        ({"tensors": SLOWED, "cutting": "smaug-bpe"}, "rope_freqs"),
        ({"tensors": {"blk.0.other.weight": [1.0] * 100_000}, "cutting": "smaug-bpe"}, "more weights"),
    ],
)
def test_what_transformers_would_drop_is_refused(choices, part, tmp_path):
    with pytest.raises(RescorerError, match=f"{part}.*would not be applied"):
        load(gguf_file(tmp_path / "a.gguf", **choices))


@needs_torch
def test_a_folder_with_both_names_for_its_scaling_follows_transformers(tmp_path):
    import transformers

    folder(tmp_path)
    config = json.loads((tmp_path / "config.json").read_text()) | {
        "rope_scaling": {"rope_type": "linear", "factor": 8.0}
    }
    (tmp_path / "config.json").write_text(json.dumps(config))
    tokeniser, theirs = load(tmp_path).tokeniser, transformers.AutoModelForCausalLM.from_pretrained(tmp_path)
    line = tokeniser.line("A: we check the rain gauge and the roof")
    assert np.abs(scored(tmp_path) - plain_log_probs(theirs, tokeniser.start, line)).max() < 0.1


@needs_torch
def test_a_folder_with_a_tensor_of_its_own_is_refused(tmp_path):
    from safetensors.numpy import load_file, save_file

    folder(tmp_path, "gemma")
    tensors = load_file(file := tmp_path / "model.safetensors")
    save_file(tensors | {"model.layers.0.mlp.down_proj.weight_scale": np.ones(1, np.float32)}, file, {"format": "pt"})
    with pytest.raises(RescorerError, match="weight_scale.*would not be applied"):
        load(tmp_path)


@needs_torch
def test_a_model_that_overflows_half_precision_loads_on_an_accelerator(tmp_path, monkeypatch):
    import torch

    model = folder(tmp_path, "gemma3_text", head_dim=16)
    model.model.layers[0].post_feedforward_layernorm.weight.data += 100_000
    model.save_pretrained(tmp_path)
    monkeypatch.setattr(torch.accelerator, "current_accelerator", lambda check_available: torch.device("cpu"))
    assert np.isfinite(scored(tmp_path)).all()
