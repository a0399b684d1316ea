"""Rescore a speech recogniser's output with what the meeting has said.

The names in `__all__` are the public API; docs/api.md describes them. They load on first use.
"""

from importlib import import_module
from typing import TYPE_CHECKING, Any

from rescorer.core.module_aliases import add_aliases

if TYPE_CHECKING:
    from rescorer.adaptation.memory import Memory
    from rescorer.api.adapt import adapt
    from rescorer.api.perplexity import Perplexity, perplexity
    from rescorer.api.report.page import report
    from rescorer.api.rescore import rescore, tag
    from rescorer.api.stream import Stream
    from rescorer.api.train import train
    from rescorer.api.transcribe import transcribe
    from rescorer.api.tune import tune
    from rescorer.cli.demo.run import demo
    from rescorer.core.errors import RescorerError
    from rescorer.core.records import Hypothesis, Lattice, Utterance
    from rescorer.io.formats import ReadOptions
    from rescorer.io.inputs import read
    from rescorer.io.outputs import write
    from rescorer.lm.model import Model
    from rescorer.metrics.wer import Score, score
    from rescorer.rescoring.scorer import Scorer

__version__ = "0.4.0"
__all__ = [
    "Hypothesis", "Lattice", "Memory", "Model", "Perplexity", "ReadOptions", "RescorerError", "Score", "Scorer",
    "Stream", "Utterance", "adapt", "demo", "perplexity", "read", "report", "rescore", "score", "tag", "train",
    "transcribe", "tune", "write",
]  # fmt: skip

_MODULES = {
    "api.adapt": "adapt",
    "api.perplexity": "Perplexity perplexity",
    "api.report.page": "report",
    "api.rescore": "rescore tag",
    "api.stream": "Stream",
    "api.train": "train",
    "api.transcribe": "transcribe",
    "api.tune": "tune",
    "adaptation.memory": "Memory",
    "cli.demo.run": "demo",
    "core.errors": "RescorerError",
    "core.records": "Hypothesis Lattice Utterance",
    "io.formats": "ReadOptions",
    "io.inputs": "read",
    "io.outputs": "write",
    "lm.model": "Model",
    "metrics.wer": "Score score",
    "rescoring.scorer": "Scorer",
}

# Programs and third-party adapters that were written for earlier releases import these paths.
add_aliases(
    {
        "rescorer.errors": "rescorer.core.errors",
        "rescorer.evaluation": "rescorer.metrics",
        "rescorer.files": "rescorer.io",
        "rescorer.records": "rescorer.core.records",
    }
)


def __getattr__(name: str) -> Any:
    for module, names in _MODULES.items():
        if name in names.split():
            return getattr(import_module(f"rescorer.{module}"), name)
    raise AttributeError(f"module 'rescorer' has no attribute {name!r}")
