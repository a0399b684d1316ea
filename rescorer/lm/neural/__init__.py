"""Score candidates with a pretrained causal language model, given the meeting so far. It never generates text."""

from rescorer.core.telemetry import disable_onnx_telemetry

disable_onnx_telemetry()  # Before any module here imports ONNX Runtime.
