"""Keep libraries from sending anything. Each switch must be set before its library is imported."""

import os


def disable_onnx_telemetry() -> None:
    """Stop ONNX Runtime from reporting its use, unless the user has set its switch."""
    os.environ.setdefault("ORT_DISABLE_TELEMETRY", "1")
