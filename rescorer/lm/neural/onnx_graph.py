"""Write an ONNX graph node by node, with linear layers in 8-bit integers."""

from typing import Any

import numpy as np
import onnxruntime
from onnx import TensorProto, helper
from scipy.linalg import hadamard

from rescorer.core.errors import RescorerError

OPSET, IR_VERSION = 23, 10
RUNTIME_OPERATORS = "com.microsoft"
INLINE_SIZE = 4_096  # Constants with more elements are passed beside the graph, which cannot exceed 2 GB.
MAX_INTEGER, INPUT_ZERO = 127, 128  # Weights are signed integers, and inputs are unsigned.
MIXED_CHANNELS = 32
TINY = 1e-20
ERRORS_ONLY = 3  # A level of the runtime's log.


class GraphWriter:
    """Builds a graph. Each method adds nodes, and returns the names of the values that they make."""

    def __init__(self, quantised: bool) -> None:
        self._quantised = quantised
        self._nodes: list[Any] = []
        self._inputs: list[Any] = []
        self._constants: dict[str, np.ndarray] = {}
        self._mixers: dict[int, str] = {}

    def input(self, name: str, dtype: type, *shape: int | str) -> str:
        self._inputs.append(helper.make_tensor_value_info(name, _element_type(dtype), shape))
        return name

    def constant(self, value: np.ndarray | np.generic) -> str:
        name = f"constant {len(self._constants)}"
        self._constants[name] = np.asarray(value, order="C")
        return name

    def node(self, operator: str, *inputs: str, **attributes: Any) -> str:
        name = f"{operator} {len(self._nodes)}"
        self._nodes.append(helper.make_node(operator, inputs, [name], **attributes))
        return name

    def reshaped(self, value: str, *shape: int) -> str:
        return self.node("Reshape", value, self.constant(np.array(shape, np.int64)))

    def linear(self, rows: str, *matrices: np.ndarray) -> list[str]:
        """Multiply the same rows by each matrix, which has a row per output.

        Each row is quantised by itself, so its result does not depend on the others. A few of its channels are
        far larger than the rest and would use up the 8 bits, so an orthogonal matrix spreads them out first.
        """
        if not self._quantised:
            return [self.node("MatMul", rows, self.constant(matrix.T)) for matrix in matrices]
        width = matrices[0].shape[1]
        block = np.gcd(width, MIXED_CHANNELS)
        mixer = (hadamard(block) / np.sqrt(block)).astype(np.float32)
        if block not in self._mixers:
            self._mixers[block] = self.constant(mixer)
        mixed = self.reshaped(self.node("MatMul", self.reshaped(rows, -1, block), self._mixers[block]), -1, width)
        largest = self.node("ReduceMax", self.node("Abs", mixed), self.constant(np.array([1])))
        largest = self.node("Add", largest, self.constant(np.float32(TINY)))
        step, zero = self.constant(np.float32(1 / MAX_INTEGER)), self.constant(np.uint8(INPUT_ZERO))
        integers = self.node("QuantizeLinear", self.node("Div", mixed, largest), step, zero)
        products = []
        for matrix in matrices:
            weights, steps = map(self.constant, _quantised(matrix, mixer))
            product = self.node("MatMulIntegerToFloat", integers, weights, step, steps, zero, domain=RUNTIME_OPERATORS)
            products.append(self.node("Mul", product, largest))
        return products

    def session(self, outputs: list[str], providers: list[str], threads: int) -> onnxruntime.InferenceSession:
        large = {name: value for name, value in self._constants.items() if value.size > INLINE_SIZE}
        constants = [_tensor(name, value, name in large) for name, value in self._constants.items()]
        results = [helper.make_tensor_value_info(name, TensorProto.FLOAT, None) for name in outputs]
        graph = helper.make_graph(self._nodes, "network", self._inputs, results, constants)
        opsets = [helper.make_opsetid("", OPSET), helper.make_opsetid(RUNTIME_OPERATORS, 1)]
        model = helper.make_model(graph, opset_imports=opsets, ir_version=IR_VERSION)
        options = onnxruntime.SessionOptions()
        options.intra_op_num_threads, options.log_severity_level = threads, ERRORS_ONLY
        options.enable_mem_pattern = False  # Otherwise the runtime would plan anew for each size of batch.
        values = [onnxruntime.OrtValue.ortvalue_from_numpy(value) for value in large.values()]
        options.add_external_initializers(list(large), values)
        return onnxruntime.InferenceSession(model.SerializeToString(), options, providers)


def _quantised(matrix: np.ndarray, mixer: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """Quantise a matrix to integers with a column per output, and return each column's step too.

    Without VNNI, x86 adds the products of two neighbours in 16 bits, so their weights' sum must stay in range
    too.
    """
    mixed = (matrix.reshape(-1, len(mixer)) @ mixer).reshape(matrix.shape)
    pairs = mixed[:, :-1:2] + mixed[:, 1::2]
    extremes = [mixed.max(axis=1), -mixed.min(axis=1), pairs.max(axis=1), -pairs.min(axis=1)]
    steps = np.max(extremes, axis=0) / MAX_INTEGER + TINY
    if not np.isfinite(steps).all():
        raise RescorerError("the model's weights are not finite; it is damaged")
    mixed /= steps[:, None]
    return np.rint(mixed, out=mixed).astype(np.int8).T, steps


def _element_type(dtype: Any) -> int:
    return helper.np_dtype_to_tensor_dtype(np.dtype(dtype))


def _tensor(name: str, value: np.ndarray, external: bool) -> TensorProto:
    tensor = TensorProto(name=name, data_type=_element_type(value.dtype), dims=value.shape)
    if external:
        tensor.data_location = TensorProto.EXTERNAL
        tensor.external_data.add(key="location", value="memory")
    else:
        tensor.raw_data = value.tobytes()
    return tensor
