"""Describe a model of the Llama family, whatever the format of its files."""

from collections.abc import Callable, Collection
from dataclasses import dataclass

import numpy as np

from rescorer.core.errors import RescorerError

FAMILY = ("llama", "mistral", "qwen2", "qwen3")  # SmolLM and TinyLlama count as "llama".
DEFAULT_ROTARY_BASE = 10_000.0


class Unsupported(Exception):
    """The files may be a sound model, but not one that `OnnxNetwork` can run. The message says what is unusual."""


def unapplied(part: str) -> RescorerError:
    """Make the refusal of a model that would load, but give wrong scores."""
    return RescorerError(f"the model has {part}, which would not be applied, so its scores would be wrong")


@dataclass(frozen=True)
class Checkpoint:
    """Holds a model's shape and tensors.

    Tensors have GGUF's names, such as `blk.0.attn_q.weight`, and a row per output.
    """

    layers: int
    heads: int
    key_heads: int
    window: int  # In tokens.
    epsilon: float
    # The rotary embedding turns each pair of a head's dimensions by this many radians per position.
    frequencies: np.ndarray
    interleaved: bool  # If this is set, those pairs are neighbours, and not half a head apart.
    names: Collection[str]
    tensor: Callable[[str], np.ndarray]

    @property
    def head_size(self) -> int:
        return 2 * len(self.frequencies)


def rotary_frequencies(base: float, head_size: int) -> np.ndarray:
    return float(base) ** -(np.arange(0, head_size, 2) / head_size)
