"""Rescore a speech recogniser's output with what the meeting has said.

The names in `__all__` are the public API; docs/api.md describes them. They load on first use.
"""

from importlib import import_module
from typing import TYPE_CHECKING, Any

if TYPE_CHECKING:
    from rescorer.decision.scorer import Scorer
    from rescorer.demonstration.run import demo
    from rescorer.errors import RescorerError
    from rescorer.evaluation.wer import Score, score
    from rescorer.files.formats import ReadOptions
    from rescorer.files.inputs import read
    from rescorer.files.outputs import write
    from rescorer.memory.memory import Memory
    from rescorer.model.model import Model
    from rescorer.records import Hypothesis, Lattice, Utterance
    from rescorer.reporting.page import report
    from rescorer.verbs.adapt import adapt
    from rescorer.verbs.perplexity import Perplexity, perplexity
    from rescorer.verbs.rescore import rescore, tag
    from rescorer.verbs.stream import Stream
    from rescorer.verbs.train import train
    from rescorer.verbs.tune import tune

__version__ = "0.2.0"
__all__ = [
    "Hypothesis", "Lattice", "Memory", "Model", "Perplexity", "ReadOptions", "RescorerError", "Score", "Scorer",
    "Stream", "Utterance", "adapt", "demo", "perplexity", "read", "report", "rescore", "score", "tag", "train",
    "tune", "write",
]  # fmt: skip

_HOMES = {
    "verbs.rescore": "rescore tag",
    "decision.scorer": "Scorer",
    "verbs.tune": "tune",
    "demonstration.run": "demo",
    "errors": "RescorerError",
    "verbs.perplexity": "Perplexity perplexity",
    "evaluation.wer": "Score score",
    "files.formats": "ReadOptions",
    "files.inputs": "read",
    "files.outputs": "write",
    "memory.memory": "Memory",
    "verbs.adapt": "adapt",
    "model.model": "Model",
    "verbs.train": "train",
    "records": "Hypothesis Lattice Utterance",
    "reporting.page": "report",
    "verbs.stream": "Stream",
}


def __getattr__(name: str) -> Any:
    for module, names in _HOMES.items():
        if name in names.split():
            return getattr(import_module(f"rescorer.{module}"), name)
    raise AttributeError(f"module 'rescorer' has no attribute {name!r}")
