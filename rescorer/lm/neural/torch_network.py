"""Run any other causal model on Transformers and PyTorch. It is not quantised, and none of its own code is run."""

import inspect
import logging
import os
from collections.abc import Iterable, Iterator
from contextlib import contextmanager, suppress
from pathlib import Path
from typing import Any

import numpy as np
import torch
import transformers
from huggingface_hub import constants as hub_constants

from rescorer.core.errors import RescorerError, quoted
from rescorer.lm.neural.checkpoint import unapplied
from rescorer.lm.neural.gguf_file import GgufFile
from rescorer.lm.neural.prefix_cache import MAX_TOKENS, PrefixCache
from rescorer.lm.neural.runtime import Network, Step
from rescorer.lm.neural.tokeniser import Tokeniser

PROBES = (1, 2, 3, 4), (1, 2, 5, 6), (1, 7, 8, 9)  # Every vocabulary has the tokens for these lines.
SAME_LOG_PROB = 1e-3
STORED_MASKS = ("attn.bias", "attention.bias", "masked_bias", "causal_mask", "inv_freq")  # Older files hold these.
WINDOWS = ("max_position_embeddings", "max_seq_len", "sliding_window", "window_size")


def check_configuration(folder: Path) -> None:
    """Refuse a model that Transformers has no causal class for, without reading its weights."""
    transformers.logging.set_verbosity_error()
    config = transformers.AutoConfig.from_pretrained(folder, trust_remote_code=False, local_files_only=True)
    kind = type(config)
    is_encoder = kind in transformers.MODEL_FOR_MASKED_LM_MAPPING and not getattr(config, "is_decoder", False)
    if is_encoder or kind not in transformers.MODEL_FOR_CAUSAL_LM_MAPPING:
        raise RescorerError(f"{quoted(config.model_type)} is not a causal language model")


def load(path: Path) -> tuple[Network, Tokeniser]:
    """Load a model in float32, because some overflow in float16."""
    transformers.logging.set_verbosity_error()
    transformers.logging.disable_progress_bar()
    source: dict[str, Any] = {"trust_remote_code": False, "local_files_only": True}
    folder = path
    if path.is_file():
        folder, source["gguf_file"] = path.parent, path.name
    with _offline():
        loaded: Any = transformers.AutoModelForCausalLM.from_pretrained(
            folder, dtype=torch.float32, weights_only=True, output_loading_info=True, **source
        )
        model, loading_info = loaded
        if loading_info["missing_keys"]:
            raise RescorerError(f"the weights lack {min(loading_info['missing_keys'])}")
        if path.is_file():
            _check_gguf(GgufFile(path), model)
        else:
            _check_unexpected(loading_info["unexpected_keys"], model)
        tokenizer: Any = transformers.AutoTokenizer.from_pretrained(folder, **source)
        tokeniser = Tokeniser(tokenizer.backend_tokenizer.to_str(), tokenizer.bos_token_id)
        device = torch.accelerator.current_accelerator(check_available=True)
        return _network(model.to(device or "cpu").eval()), tokeniser


@contextmanager
def _offline() -> Iterator[None]:
    """Keep Transformers from the hub, where it would look for kernels to download even for a local model."""
    os.environ.setdefault("USE_HUB_KERNELS", "NO")  # Some layers look only when they first run.
    logging.getLogger("kernels").setLevel(logging.ERROR)  # It would report each kernel that it does not find.
    before, hub_constants.HF_HUB_OFFLINE = hub_constants.HF_HUB_OFFLINE, True
    try:
        yield
    finally:
        hub_constants.HF_HUB_OFFLINE = before


def _check_gguf(file: GgufFile, model: Any) -> None:
    """Refuse a file whose position scaling or tensors Transformers has dropped, which it does without a word."""
    scaling, factor = file.position_scaling()
    rope = getattr(model.config.get_text_config(), "rope_parameters", None) or {}
    by_layer_kind = [setting for setting in (rope, *rope.values()) if isinstance(setting, dict)]
    if scaling != "none" and not any(
        (setting.get("rope_type"), setting.get("factor")) == (scaling, factor) for setting in by_layer_kind
    ):
        raise unapplied(f"{scaling!r} position scaling")
    sizes = file.tensor_sizes()
    for name in sizes:
        if name.startswith("rope_") or name.endswith("scale"):
            raise unapplied(f"the tensor {quoted(name)}")
    if sum(sizes.values()) > sum(tensor.numel() for tensor in model.state_dict().values()):
        raise unapplied("more weights than its architecture")


def _check_unexpected(names: Iterable[str], model: Any) -> None:
    """Refuse a tensor that lies inside one of the model's layers. Other parts, such as those for images, may go."""
    layers = tuple(f"{name}." for name, _ in model.named_modules() if name.rpartition(".")[2].isdigit())
    for name in sorted(names):
        if name.startswith(layers) and not name.endswith(STORED_MASKS):
            raise unapplied(f"the tensor {quoted(name)}")


def _network(model: Any) -> Network:
    """Use the tree network if the model reads a tree correctly, which those with recurrent layers or ALiBi do not."""
    plain = PlainNetwork(model)
    first, second = (plain.log_probs(np.array(line))[1] for line in PROBES[:2])
    if np.isnan(first).any():
        raise RescorerError("the model's scores are not finite; its weights are damaged")
    if not np.allclose(first, second, rtol=0, atol=SAME_LOG_PROB):
        raise RescorerError("this is not a causal language model: a token's score depends on later ones")
    with suppress(Exception):  # Each architecture fails in a way of its own.
        tree = TreeNetwork(model)
        if np.allclose(_probed(tree), _probed(plain), rtol=0, atol=SAME_LOG_PROB):
            return tree
    return plain


def _probed(network: Network) -> np.ndarray:
    reader = PrefixCache(network)
    reader.log_probs((0,), [PROBES[0][:2]])
    return np.array(reader.log_probs((0,), PROBES))


class _Model:
    def __init__(self, model: Any) -> None:
        self._model = model
        config = model.config.get_text_config()
        self.window: int = min(getattr(config, name, None) or MAX_TOKENS for name in WINDOWS)

    def _run(self, tokens: np.ndarray, **inputs: Any) -> Any:
        with torch.no_grad():
            return self._model(self._tensor(tokens), **inputs)

    def _tensor(self, values: np.ndarray, dtype: Any = None) -> torch.Tensor:
        """Convert values to a tensor that is a batch of one."""
        return torch.tensor(np.ascontiguousarray(values[None]), dtype=dtype, device=self._model.device)


class PlainNetwork(_Model):
    """Reads each branch from the start of the context, so it is slow. Its cache holds each token and its position."""

    def new_cache(self, slots: int) -> np.ndarray:
        return np.zeros((slots, 2), np.int64)

    def log_probs(self, tokens: np.ndarray) -> np.ndarray:
        return _log_probs(self._run(tokens, use_cache=False).logits[0])

    def read(self, step: Step, cache: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        new = np.column_stack([step.tokens, step.positions])
        known = np.concatenate([cache[step.past], new])
        by_row: dict[int, np.ndarray] = {}
        for row in reversed(step.asked.tolist()):
            if row not in by_row:
                tokens, positions = known[step.visible[row]].T
                log_probs = self.log_probs(tokens[positions.argsort()])
                on_branch = np.flatnonzero(step.visible[row, len(step.past) :]).tolist()
                by_row |= dict(zip(on_branch, log_probs[step.positions[on_branch]], strict=True))
        return np.array([by_row[row] for row in step.asked]), new


class TreeNetwork(_Model):
    """Reads a tree of tokens in one pass.

    Its cache is indexed by layer, keys or values, key head, slot and dimension.
    """

    def __init__(self, model: Any) -> None:
        super().__init__(model)
        # Newer versions of Transformers use this name.
        renamed = "cache" in inspect.signature(model.forward).parameters
        self._cache_argument = "cache" if renamed else "past_key_values"
        past = transformers.DynamicCache()
        self._run(np.zeros(1, np.int64), **{self._cache_argument: past})
        self._empty = _states(past, 1)

    def new_cache(self, slots: int) -> np.ndarray:
        return np.zeros((*self._empty.shape[:-2], slots, self._empty.shape[-1]), np.float32)

    def read(self, step: Step, cache: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        dtype, past = self._model.dtype, transformers.DynamicCache()
        for layer, (keys, values) in enumerate(cache[..., step.past, :] if len(step.past) else ()):
            past.update(self._tensor(keys, dtype), self._tensor(values, dtype), layer)
        mask = self._tensor(np.where(step.visible, 0, torch.finfo(dtype).min)[None], dtype)
        positions = self._tensor(step.positions)
        output = self._run(step.tokens, position_ids=positions, attention_mask=mask, **{self._cache_argument: past})
        return _log_probs(output.logits[0, step.asked.tolist()]), _states(past, len(step.tokens))


def _log_probs(logits: torch.Tensor) -> np.ndarray:
    return logits.float().log_softmax(-1).cpu().numpy()


def _states(past: Any, new: int) -> np.ndarray:
    by_layer = [torch.cat([layer.keys, layer.values])[:, :, -new:] for layer in past.layers]
    return torch.stack(by_layer).float().cpu().numpy()
