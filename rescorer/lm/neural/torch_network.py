"""Run any other causal model on Transformers and PyTorch. It is not quantised, and none of its own code is run."""

import inspect
from contextlib import suppress
from pathlib import Path
from typing import Any

import numpy as np
import torch
import transformers

from rescorer.core.errors import RescorerError
from rescorer.lm.neural.prefix_cache import MAX_TOKENS, PrefixCache
from rescorer.lm.neural.runtime import Network, Step
from rescorer.lm.neural.tokeniser import Tokeniser

PROBES = (1, 2, 3, 4), (1, 2, 5, 6), (1, 7, 8, 9)  # Every vocabulary has the tokens for these lines.
SAME_LOG_PROB = {torch.float32: 1e-4, torch.float16: 0.05}
WINDOWS = ("max_position_embeddings", "max_seq_len", "sliding_window", "window_size")


def load(path: Path) -> tuple[Network, Tokeniser]:
    transformers.logging.set_verbosity_error()
    transformers.logging.disable_progress_bar()
    source: dict[str, Any] = {"trust_remote_code": False, "local_files_only": True}
    if path.is_file():
        path, source["gguf_file"] = path.parent, path.name
    device = torch.accelerator.current_accelerator(check_available=True)
    loaded: Any = transformers.AutoModelForCausalLM.from_pretrained(
        path, dtype=torch.float16 if device else torch.float32, weights_only=True, output_loading_info=True, **source
    )
    model, loading_info = loaded
    if loading_info["missing_keys"]:
        raise RescorerError(f"the weights lack {min(loading_info['missing_keys'])}")
    tokenizer: Any = transformers.AutoTokenizer.from_pretrained(path, **source)
    tokeniser = Tokeniser(tokenizer.backend_tokenizer.to_str(), tokenizer.bos_token_id)
    return _network(model.to(device or "cpu").eval()), tokeniser


def _network(model: Any) -> Network:
    """Use the tree network if the model reads a tree correctly, which those with recurrent layers or ALiBi do not."""
    plain, tolerance = PlainNetwork(model), SAME_LOG_PROB[model.dtype]
    first, second = (plain.log_probs(np.array(line))[1] for line in PROBES[:2])
    if not np.allclose(first, second, rtol=0, atol=tolerance):
        raise RescorerError("this is not a causal language model: a token's score depends on later ones")
    with suppress(Exception):  # Each architecture fails in a way of its own.
        tree = TreeNetwork(model)
        if np.allclose(_probed(tree), _probed(plain), rtol=0, atol=tolerance):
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
        found: dict[int, np.ndarray] = {}
        for row in reversed(step.asked.tolist()):
            if row not in found:
                tokens, positions = known[step.visible[row]].T
                log_probs = self.log_probs(tokens[positions.argsort()])
                on_branch = np.flatnonzero(step.visible[row, len(step.past) :]).tolist()
                found |= dict(zip(on_branch, log_probs[step.positions[on_branch]], strict=True))
        return np.array([found[row] for row in step.asked]), new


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
