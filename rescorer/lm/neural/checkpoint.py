"""A model of the Llama family as its files give it, whatever their format."""

from collections.abc import Callable, Collection
from dataclasses import dataclass

import numpy as np

FAMILY = ("llama", "mistral", "qwen2", "qwen3")  # SmolLM and TinyLlama are "llama"
DEFAULT_ROTARY_BASE = 10_000.0


class Unsupported(Exception):
    """The files may be a sound model, but not one that `OnnxNetwork` can run. The message says what is unusual."""


@dataclass(frozen=True)
class Checkpoint:
    """Tensors have GGUF's names, such as `blk.0.attn_q.weight`, and a row an output."""

    layers: int
    heads: int
    key_heads: int
    window: int  # tokens
    epsilon: float  # of the RMS norms
    frequencies: np.ndarray  # of the rotary embedding: radians a position, for each pair of a head's dimensions
    interleaved: bool  # those pairs are neighbours, and not half a head apart
    names: Collection[str]
    tensor: Callable[[str], np.ndarray]  # reads one, as float32

    @property
    def head_size(self) -> int:
        return 2 * len(self.frequencies)


def rotary_frequencies(base: float, head_size: int) -> np.ndarray:
    return float(base) ** -(np.arange(0, head_size, 2) / head_size)
