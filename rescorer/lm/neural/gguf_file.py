"""Read the weights and the tokeniser of a GGUF file."""

from collections.abc import Iterator
from pathlib import Path
from typing import Any

import gguf
import numpy as np
from tokenizers import Regex, Tokenizer, models, normalizers, pre_tokenizers

from rescorer.core.errors import RescorerError
from rescorer.lm.neural.checkpoint import DEFAULT_ROTARY_BASE, FAMILY, Checkpoint, Unsupported, rotary_frequencies
from rescorer.lm.neural.tokeniser import Tokeniser

ENCODER_DECODERS = ("t5", "t5encoder")
ROTARY_FACTORS = "rope_freqs.weight"  # The tensor that slows each rotation by a factor of its own.
SPACE = "\u2581"  # SentencePiece writes a space in this way.
# Llama 3 and Qwen split text by this pattern before merging. They differ in how many digits stay together.
_PIECES = (
    r"(?i:'s|'t|'re|'ve|'m|'ll|'d)|[^\r\n\p{L}\p{N}]?\p{L}+|\p{N}{1,%d}| ?[^\s\p{L}\p{N}]+[\r\n]*"
    r"|\s*[\r\n]+|\s+(?!\S)|\s+"
)
_DIGITS_TOGETHER = {"llama-bpe": 3, "llama3": 3, "llama-v3": 3, "qwen2": 1, "deepseek-r1-qwen": 1}


class GgufFile:
    def __init__(self, path: Path) -> None:
        try:
            self._reader = gguf.GGUFReader(path)
        except (ValueError, IndexError, KeyError, OverflowError):
            raise RescorerError("the GGUF file is damaged or truncated") from None
        self._architecture = self._field("general.architecture", "")
        if self._architecture in ENCODER_DECODERS or not self._setting("attention.causal", True):
            raise RescorerError(f"{self._architecture!r} is not a causal language model")
        if self._field("split.count", 1) > 1:
            raise RescorerError("this is one part of a split GGUF file; merge the parts with llama-gguf-split")

    def checkpoint(self) -> Checkpoint:
        if self._architecture not in FAMILY or self._setting("expert_count", 0):
            raise Unsupported(f"the architecture {self._architecture!r}")
        scaling, factor = self.position_scaling()
        if scaling not in ("none", "linear"):
            raise Unsupported(f"{scaling!r} position scaling")
        tensors = {tensor.name: tensor for tensor in self._reader.tensors}

        def tensor(name: str) -> np.ndarray:
            return gguf.dequantize(tensors[name].data, tensors[name].tensor_type).astype(np.float32, copy=False)

        heads = self._setting("attention.head_count")
        head_size = self._setting("attention.key_length", self._setting("embedding_length") // heads)
        if self._setting("rope.dimension_count", head_size) != head_size:
            raise Unsupported("a rotary embedding of part of each head")
        frequencies = rotary_frequencies(self._setting("rope.freq_base", DEFAULT_ROTARY_BASE), head_size) / factor
        if ROTARY_FACTORS in tensors:
            frequencies /= tensor(ROTARY_FACTORS)
        return Checkpoint(
            layers=self._setting("block_count"),
            heads=heads,
            key_heads=self._setting("attention.head_count_kv", heads),
            window=self._setting("context_length"),
            epsilon=self._setting("attention.layer_norm_rms_epsilon"),
            frequencies=frequencies,
            interleaved=self._architecture == "llama",
            names=tensors.keys() - {ROTARY_FACTORS},
            tensor=tensor,
        )

    def position_scaling(self) -> tuple[str, float]:
        """Give the kind of scaling and its factor, as llama.cpp reads them: a factor without a kind is linear."""
        factor = self._setting("rope.scaling.factor", self._setting("rope.scale_linear", 0.0)) or 1.0
        kind = self._setting("rope.scaling.type", "linear")
        return ("none", 1.0) if kind == "none" or kind == "linear" and factor == 1 else (kind, factor)

    def tensor_sizes(self) -> dict[str, int]:
        return {tensor.name: int(tensor.n_elements) for tensor in self._reader.tensors}

    def tokeniser(self) -> Tokeniser:
        kind = self._field("tokenizer.ggml.model")
        ids = {token: number for number, token in enumerate(self._field("tokenizer.ggml.tokens"))}
        if kind not in ("gpt2", "llama"):
            raise Unsupported(f"the tokeniser {kind!r}")
        tokenizer = self._byte_pairs(ids) if kind == "gpt2" else self._sentence_pieces(ids)
        start = self._reader.get_field("tokenizer.ggml.bos_token_id")
        return Tokeniser(tokenizer.to_str(), start and start.contents())

    def _byte_pairs(self, ids: dict[str, int]) -> Tokenizer:
        cutting = self._field("tokenizer.ggml.pre", "gpt-2")
        merges = [tuple(merge.split(" ")) for merge in self._field("tokenizer.ggml.merges")]
        steps: list[pre_tokenizers.PreTokenizer]
        if cutting in _DIGITS_TOGETHER:
            steps = [pre_tokenizers.Split(Regex(_PIECES % _DIGITS_TOGETHER[cutting]), "isolated")]
        elif cutting in ("smollm", "gpt-2"):
            steps = [pre_tokenizers.Digits(individual_digits=True)] if cutting == "smollm" else []
        else:
            raise Unsupported(f"the tokeniser {cutting!r}")
        to_bytes = pre_tokenizers.ByteLevel(add_prefix_space=False, use_regex=cutting not in _DIGITS_TOGETHER)
        tokenizer = Tokenizer(models.BPE(ids, merges, ignore_merges=cutting.startswith("llama")))
        tokenizer.pre_tokenizer = pre_tokenizers.Sequence([*steps, to_bytes])
        return tokenizer

    def _sentence_pieces(self, ids: dict[str, int]) -> Tokenizer:
        """Express SentencePiece as BPE, since it always joins the two neighbours that make the best-scored piece."""
        scores, types = self._field("tokenizer.ggml.scores"), self._field("tokenizer.ggml.token_type")
        pieces = [piece for piece, number in ids.items() if types[number] == gguf.TokenType.NORMAL]
        pieces.sort(key=lambda piece: -scores[ids[piece]])
        merges = [pair for piece in pieces for pair in _halves(piece) if all(half in ids for half in pair)]
        tokenizer = Tokenizer(models.BPE(ids, merges, byte_fallback=True))
        tokenizer.normalizer = normalizers.Replace(" ", SPACE)
        return tokenizer

    def _setting(self, name: str, default: Any = None) -> Any:
        return self._field(f"{self._architecture}.{name}", default)

    def _field(self, name: str, default: Any = None) -> Any:
        field = self._reader.get_field(name)
        if field is None and default is None:
            raise RescorerError(f"the GGUF file lacks {name!r}")
        return default if field is None else field.contents()


def _halves(piece: str) -> Iterator[tuple[str, str]]:
    return ((piece[:cut], piece[cut:]) for cut in range(1, len(piece)))
