"""Run the Llama family on ONNX Runtime. We build the graph, because exported ones cannot take a tree of tokens."""

import numpy as np
import onnxruntime

from rescorer.core.errors import quoted
from rescorer.lm.neural.checkpoint import Checkpoint, unapplied
from rescorer.lm.neural.onnx_graph import RUNTIME_OPERATORS, GraphWriter
from rescorer.lm.neural.runtime import Step

CPU = "CPUExecutionProvider"
GPUS = ("CUDAExecutionProvider", "MIGraphXExecutionProvider", "DmlExecutionProvider")
HIDDEN = np.float32(-1e30)  # Added to the attention score of a token that is not visible.
EMBEDDINGS, HEAD = "token_embd.weight", "output.weight"


class OnnxNetwork:
    """Runs a quantised model on a CPU.

    A cache has keys and then values for each layer, by key head, slot and dimension.
    """

    def __init__(self, checkpoint: Checkpoint, threads: int, quantised: bool = True) -> None:
        self.window, self._frequencies = checkpoint.window, checkpoint.frequencies
        self._shape = 2 * checkpoint.layers, checkpoint.key_heads, checkpoint.head_size
        self._embeddings = checkpoint.tensor(EMBEDDINGS).astype(np.float16)
        gpus = [name for name in onnxruntime.get_available_providers() if name in GPUS]
        graph = GraphWriter(quantised and not gpus)
        transformer = _Transformer(graph, checkpoint)
        outputs = transformer.outputs()
        if unused := set(checkpoint.names) - transformer.used - {EMBEDDINGS}:
            raise unapplied(f"the tensor {quoted(min(unused))}")
        self._session = graph.session(outputs, [*gpus, CPU], threads)

    def new_cache(self, slots: int) -> np.ndarray:
        parts, key_heads, head_size = self._shape
        return np.zeros((parts, key_heads, slots, head_size), np.float32)

    def read(self, step: Step, cache: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        angles = step.positions[None, :, None] * self._frequencies
        inputs = {
            "embedded": self._embeddings[step.tokens].astype(np.float32),
            "cos": np.cos(angles, dtype=np.float32),
            "sin": np.sin(angles, dtype=np.float32),
            "past": step.past,
            "mask": np.where(step.visible, np.float32(0), HIDDEN),
            "asked": step.asked if len(step.asked) else np.zeros(1, np.int64),  # The runtime needs at least one row.
        }
        inputs |= {f"cache {part}": values for part, values in enumerate(cache)}
        log_probs, new = self._session.run(None, inputs)
        return log_probs[: len(step.asked)], new.reshape(*cache.shape[:2], len(step.tokens), -1)


class _Transformer:
    """Writes the graph of a transformer. Activations have a row per token."""

    def __init__(self, graph: GraphWriter, checkpoint: Checkpoint) -> None:
        self._graph, self._checkpoint = graph, checkpoint
        self.used: set[str] = set()
        self._new: list[str] = []

    def outputs(self) -> list[str]:
        graph, checkpoint = self._graph, self._checkpoint
        state = graph.input("embedded", np.float32, "new", "width")
        for name in ("cos", "sin"):
            graph.input(name, np.float32, 1, "new", len(checkpoint.frequencies))
        graph.input("past", np.int64, "old")
        graph.input("mask", np.float32, "new", "all")
        for layer in range(checkpoint.layers):
            state = graph.node("Add", state, self._attention(state, f"blk.{layer}."))
            state = graph.node("Add", state, self._feed_forward(state, f"blk.{layer}."))
        state = self._normed(graph.node("Gather", state, graph.input("asked", np.int64, "rows")), "output_norm")
        head = self._tensor(HEAD if HEAD in checkpoint.names else EMBEDDINGS)
        # The same distribution, from smaller weights.
        (logits,) = graph.linear(state, head - head.mean(axis=0))
        return [graph.node("LogSoftmax", logits), graph.node("Concat", *self._new, axis=0)]

    def _tensor(self, name: str) -> np.ndarray:
        self.used.add(name)
        return self._checkpoint.tensor(name)

    def _attention(self, state: str, layer: str) -> str:
        graph, heads, size = self._graph, self._checkpoint.heads, self._checkpoint.head_size
        key_heads = self._checkpoint.key_heads
        normed = self._normed(state, layer + "attn_norm")
        queries, keys, values = self._linear(normed, layer + "attn_q", layer + "attn_k", layer + "attn_v")
        queries = self._placed(self._by_head(queries, heads), layer + "attn_q_norm")
        keys = self._after_past(self._placed(self._by_head(keys, key_heads), layer + "attn_k_norm"))
        values = self._after_past(self._by_head(values, key_heads))
        grouped = graph.reshaped(queries, key_heads, heads // key_heads, -1, size)
        scores = graph.node("FusedMatMul", grouped, keys, transB=1, alpha=size**-0.5, domain=RUNTIME_OPERATORS)
        attended = graph.node("MatMul", graph.node("Softmax", graph.node("Add", scores, "mask")), values)
        by_token = graph.node("Transpose", attended, perm=[2, 0, 1, 3])
        return self._linear(graph.reshaped(by_token, -1, heads * size), layer + "attn_output")[0]

    def _feed_forward(self, state: str, layer: str) -> str:
        graph = self._graph
        gate, up = self._linear(self._normed(state, layer + "ffn_norm"), layer + "ffn_gate", layer + "ffn_up")
        silu = graph.node("QuickGelu", gate, alpha=1.0, domain=RUNTIME_OPERATORS)
        return self._linear(graph.node("Mul", silu, up), layer + "ffn_down")[0]

    def _by_head(self, rows: str, heads: int) -> str:
        split = self._graph.reshaped(rows, 1, -1, heads, self._checkpoint.head_size)
        return self._graph.node("Transpose", split, perm=[0, 2, 1, 3])

    def _placed(self, heads: str, norm: str) -> str:
        if f"{norm}.weight" in self._checkpoint.names:
            heads = self._normed(heads, norm)
        return self._graph.node("RotaryEmbedding", heads, "cos", "sin", interleaved=int(self._checkpoint.interleaved))

    def _after_past(self, new: str) -> str:
        """Join the cache's next part with the new tokens' keys or values, and add an axis for the heads of a group."""
        graph, key_heads, size = self._graph, self._checkpoint.key_heads, self._checkpoint.head_size
        cache = graph.input(f"cache {len(self._new)}", np.float32, key_heads, "slots", size)
        self._new.append(graph.reshaped(new, key_heads, -1, size))
        joined = graph.node("Concat", graph.node("Gather", cache, "past", axis=1), self._new[-1], axis=1)
        return graph.reshaped(joined, key_heads, 1, -1, size)

    def _normed(self, rows: str, name: str) -> str:
        gain = self._graph.constant(self._tensor(f"{name}.weight"))
        return self._graph.node("RMSNormalization", rows, gain, epsilon=self._checkpoint.epsilon)

    def _linear(self, rows: str, *names: str) -> list[str]:
        graph, checkpoint = self._graph, self._checkpoint
        products = graph.linear(rows, *(self._tensor(f"{name}.weight") for name in names))
        for place, name in enumerate(names):
            if f"{name}.bias" in checkpoint.names:
                products[place] = graph.node("Add", products[place], graph.constant(self._tensor(f"{name}.bias")))
        return products
