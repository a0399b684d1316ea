"""Read a Hugging Face folder of the Llama family. Only its JSON and safetensors are read, and no code is run."""

import json
import math
from pathlib import Path
from typing import Any

import gguf
import ml_dtypes  # noqa: F401  (teaches numpy bfloat16)
import numpy as np
from safetensors import SafetensorError, safe_open

from rescorer.core.errors import RescorerError, quoted
from rescorer.lm.neural.checkpoint import DEFAULT_ROTARY_BASE, FAMILY, Checkpoint, Unsupported, rotary_frequencies
from rescorer.lm.neural.tokeniser import Tokeniser

CONFIG, TOKENISER = "config.json", "tokenizer.json"
DERIVED = "rotary_emb.inv_freq"  # Older files store this tensor, which follows from the configuration.
# Models of the last class may also take images.
CAUSAL_CLASSES = ("ForCausalLM", "LMHeadModel", "ForConditionalGeneration")


class HubFolder:
    def __init__(self, path: Path) -> None:
        self._path = path
        self._config = _json(path / CONFIG)
        classes = self._config.get("architectures") or []
        causal = not classes or any(name.endswith(CAUSAL_CLASSES) for name in classes)
        if self._config.get("is_encoder_decoder") or not causal:
            raise RescorerError(f"{quoted(classes[0] if classes else 'this')} is not a causal language model")
        for file in path.glob("model*.safetensors"):
            _tensor_names(file)
        if (path / TOKENISER).is_file():
            _json(path / TOKENISER)

    def check_architecture(self) -> None:
        """Raise `Unsupported` if the configuration shows a model that we do not run ourselves."""
        config = self._config
        if config.get("model_type") not in FAMILY or config.get("hidden_act", "silu") != "silu":
            raise Unsupported(f"the architecture {quoted(config.get('model_type'))}")
        if "quantization_config" in config:
            raise Unsupported("a quantised folder")
        self._frequencies()

    def checkpoint(self) -> Checkpoint:
        self.check_architecture()
        config = self._config
        heads, window = config["num_attention_heads"], config["max_position_embeddings"]
        if config.get("use_sliding_window", True):
            window = min(window, config.get("sliding_window") or window)
        places = self._places()

        def tensor(name: str) -> np.ndarray:
            file, key = places[name]
            with safe_open(file, "numpy") as stored:
                return stored.get_tensor(key).astype(np.float32, copy=False)

        return Checkpoint(
            layers=config["num_hidden_layers"],
            heads=heads,
            key_heads=config.get("num_key_value_heads") or heads,
            window=window,
            epsilon=config["rms_norm_eps"],
            frequencies=self._frequencies(),
            interleaved=False,
            names=[name for name, (_, key) in places.items() if not key.endswith(DERIVED)],
            tensor=tensor,
        )

    def tokeniser(self) -> Tokeniser:
        if not (file := self._path / TOKENISER).is_file():
            raise Unsupported("a folder without tokenizer.json")
        return Tokeniser(file.read_text("utf-8"), self._config.get("bos_token_id"))

    def _places(self) -> dict[str, tuple[Path, str]]:
        """Map each of GGUF's tensor names to the tensor's file and its name there."""
        # An architecture that has all the names.
        names = gguf.get_tensor_name_map(gguf.MODEL_ARCH.QWEN3, self._config["num_hidden_layers"])
        places: dict[str, tuple[Path, str]] = {}
        for file in sorted(self._path.glob("model*.safetensors")):
            places |= {names.get_name(key, (".weight", ".bias")) or key: (file, key) for key in _tensor_names(file)}
        if not places:
            raise Unsupported("a folder without model.safetensors")
        if "output.weight" not in places and not self._config.get("tie_word_embeddings"):
            raise RescorerError("the weights lack the output layer; is a file missing?")
        return places

    def _frequencies(self) -> np.ndarray:
        head_size = self._config.get("head_dim") or self._config["hidden_size"] // self._config["num_attention_heads"]
        # Where a configuration has both, Transformers follows the older name.
        rope = self._config | (self._config.get("rope_scaling") or self._config.get("rope_parameters") or {})
        if rope.get("partial_rotary_factor", 1) != 1:
            raise Unsupported("a rotary embedding of part of each head")
        frequencies = rotary_frequencies(rope.get("rope_theta", DEFAULT_ROTARY_BASE), head_size)
        scaling = rope.get("rope_type", rope.get("type", "default"))
        if scaling == "llama3":  # Slow rotations are slowed further, with a smooth transition to the fast ones.
            turns = frequencies * rope["original_max_position_embeddings"] / math.tau
            kept = np.interp(turns, [rope["low_freq_factor"], rope["high_freq_factor"]], [0.0, 1.0])
            return frequencies * (kept + (1 - kept) / rope["factor"])
        if scaling == "linear":
            return frequencies / rope["factor"]
        if scaling != "default":
            raise Unsupported(f"{quoted(scaling)} position scaling")
        return frequencies


def _json(file: Path) -> dict[str, Any]:
    try:
        return dict(json.loads(file.read_bytes()))
    except (ValueError, TypeError):
        raise RescorerError(f"{file.name} is damaged or truncated") from None


def _tensor_names(file: Path) -> list[str]:
    try:
        with safe_open(file, "numpy") as stored:
            return stored.keys()
    except SafetensorError:
        raise RescorerError(f"{file.name} is damaged or truncated") from None
