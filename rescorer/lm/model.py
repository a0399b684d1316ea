"""Define the trained model, which is immutable and is shared by any number of meetings and threads."""

import json
import zlib
from collections.abc import Iterator
from dataclasses import dataclass, field, replace
from functools import cache, cached_property
from pathlib import Path
from typing import Any

import numpy as np

from rescorer.core import validation
from rescorer.core.errors import RescorerError
from rescorer.core.text.vocabulary import ABSENT, EOS, SPECIALS, UNK, Vocabulary
from rescorer.io.atomic import write_atomically
from rescorer.io.folders import PathLike, open_file
from rescorer.lm import model_file
from rescorer.lm.components import BASE, component_class
from rescorer.lm.components.protocol import Component
from rescorer.lm.gate import Gate, Selection, fixed_gate
from rescorer.lm.ngram.table import Table, unigram_table
from rescorer.lm.weights import PretrainedTuning, Weights

FILE_IN_FOLDER = "model.rescorer"
UNKNOWN, EMBEDDED_UNKNOWN = 2e-5, 2.6e-4  # One unknown word's unigram probability is capped at these values.
EMBEDDED_END = 0.12  # The embedded model's P(</s>).
EMBEDDED_CACHES = {  # Weights relative to 1, for a base that knows no words.
    "own recent words": 0.05, "own words": 0.4, "others' recent words": 0.05, "others' words": 0.6,
    "own bigrams": 0.3, "others' bigrams": 0.4, "trigrams": 0.3,
}  # fmt: skip


@dataclass(frozen=True, eq=False, repr=False)
class Model:
    """Holds a trained model, which comes from `train`, `tune` or `Model.load`.

    Only `load`, `save`, `export_arpa` and `describe` are public.

    Example:
        >>> rescorer.Model.load("demo/demo.model").export_arpa("demo.arpa")
    """

    vocabulary: Vocabulary
    table: Table
    components: list[Component] = field(default_factory=list)
    gate: Gate = field(default_factory=lambda: fixed_gate([1.0]))
    weights: Weights | None = None  # Tuning sets the weights for lists.
    notes: dict[str, Any] = field(default_factory=dict)
    span_weights: dict[str, Weights] = field(default_factory=dict)  # Tuning sets the weights for each stage of spans.
    pretrained: PretrainedTuning | None = None  # Tuning with a pretrained model sets this.
    selection: Selection | None = None  # Tuning sets this if some components do not help.

    @classmethod
    def load(cls, path: PathLike) -> "Model":
        """Open a model.

        Args:
            path: A model file, a folder that holds one, or an ARPA file, which is converted.
        """
        file = _file(path)
        if not model_file.is_model(file):
            from rescorer.io.signatures import is_arpa
            from rescorer.lm.ngram.arpa import read_arpa

            if not is_arpa(source := open_file(file)):
                raise RescorerError(f"{file}: neither a model nor an ARPA file")
            return cls(*read_arpa(source))
        content = model_file.read(file)
        words = content["words"].tobytes().decode().split("\n")
        pretrained, selection = content.get("pretrained"), content.get("selection")  # Since format 3.
        return cls(
            Vocabulary(words, content["verbatim"]),
            content["table"],
            [component_class(name)(**fields) for name, fields in content["components"]],
            Gate(*content["gate"]),
            Weights(**{"respells": False, **content["weights"]}) if content["weights"] else None,
            content["notes"],
            # Since format 2.
            {name: Weights(**fields) for name, fields in content.get("proposer weights", {}).items()},
            pretrained and PretrainedTuning.unpacked(**pretrained),
            selection and Selection(selection["names"], Gate(*selection["gate"])),
        )

    def save(self, path: PathLike) -> None:
        """Write all of the model or nothing.

        Args:
            path: A file, or an existing folder to put it in.
        """
        if str(path).lower().endswith(".gz"):
            raise RescorerError(f"{path}: a model is memory-mapped, so it cannot be compressed")
        write_atomically(_file(path), self.chunks())

    def export_arpa(self, path: PathLike) -> None:
        """Write the base n-gram model.

        Args:
            path: The ARPA file to write. A name that ends in .gz is compressed.
        """
        from rescorer.lm.ngram.arpa import arpa_chunks

        write_atomically(path, arpa_chunks(self.vocabulary, self.table))

    def describe(self) -> dict[str, Any]:
        """Return a summary for people that can be written as JSON. Its keys may change between releases."""
        return {
            "order": self.table.nodes,
            "vocabulary": len(self.vocabulary),
            "components": {BASE: {}} | {component.name: component.settings for component in self.components},
            "weights": self.weights.dense if self.weights else None,
            **{f"{name} weights": weights.dense for name, weights in self.span_weights.items()},
            **({"components in use": self.selection.names} if self.selection else {}),
            **self._described_pretrained(),
            **self.notes,
        }

    def weights_beside(self, identity: str) -> dict[str, Weights | None]:
        """Return the weights that were tuned beside this very model, by stage."""
        return self.pretrained.weights if self.pretrained and self.pretrained.identity == identity else {}

    def _described_pretrained(self) -> dict[str, Any]:
        if self.pretrained is None:
            return {}
        name, identity, by_stage = self.pretrained
        weights = {stage: stage_weights and stage_weights.dense for stage, stage_weights in by_stage.items()}
        return {"pretrained": {"name": name, "identity": identity, "weights": weights}}

    def chunks(self) -> Iterator[bytes | memoryview]:
        return model_file.chunks(
            {
                "words": np.frombuffer("\n".join(self.vocabulary.words).encode(), np.uint8),
                "verbatim": self.vocabulary.verbatim,
                "table": self.table,
                "components": [(component.name, component.pack()) for component in self.components],
                "gate": self.gate,
                "weights": self.weights.pack() if self.weights else None,
                "notes": self.notes,
                "proposer weights": {name: weights.pack() for name, weights in self.span_weights.items()},
                "pretrained": self.pretrained and self.pretrained.pack(),
                "selection": self.selection and self.selection._asdict(),
            }
        )

    @cached_property
    def deciding(self) -> "Model":
        """Return the model without the components that tuning found no use for.

        Perplexity and tuning still use them all.
        """
        if self.selection is None:
            return self
        kept = [component for component in self.components if component.name in self.selection.names]
        return replace(self, components=kept, gate=self.selection.gate, selection=None)

    @cached_property
    def identity(self) -> str:
        """Return a digest that changes with training and tuning, without reading the tables."""
        tuned = [weights.dense for weights in (self.weights, *self.span_weights.values()) if weights]
        return f"{zlib.crc32(json.dumps([len(self.vocabulary), self.features, tuned]).encode()):08x}"

    @cached_property
    def features(self) -> list[str]:
        """Name the columns of `Prediction.features`."""
        return [BASE, "mixture", *(component.name for component in self.components)] if self.components else [BASE]

    @cached_property
    def bounds(self) -> np.ndarray:
        """Return bounds such that component c owns the gate's distributions bounds[c]:bounds[c + 1]."""
        return np.cumsum([1, *(len(component.prior) for component in self.components)])

    @cached_property
    def timed(self) -> bool:
        return any(component.timed for component in self.components)

    @cached_property
    def by_start(self) -> bool:
        return any(component.settings.get("alignment") == "start" for component in self.components)

    @property
    def respells(self) -> bool:
        return self.weights is None or self.weights.respells

    @property
    def embedded(self) -> bool:
        return len(self.vocabulary) == len(SPECIALS) and bool(self.components)

    @cached_property
    def unknown_share(self) -> float:
        """Return one unknown word's share of P(<unk>), which in a small model stands for most of the language."""
        unknown = self.table.probs(np.full((1, self.table.nodes), ABSENT, np.int32), np.zeros(1, np.int32))[0]
        return min((EMBEDDED_UNKNOWN if self.embedded else UNKNOWN) / unknown, 1.0)

    @cached_property
    def shares(self) -> np.ndarray:
        """Return `unknown_share` for each distribution. It is 1 for those that know the meeting's own words."""
        opened = [k in component.open_columns for component in self.components for k in range(len(component.prior))]
        return np.where([False, *opened], 1.0, self.unknown_share)


def _file(path: PathLike) -> Path:
    validation.path(path, "a model")
    return Path(path) / FILE_IN_FOLDER if Path(path).is_dir() else Path(path)


@cache
def embedded_model() -> Model:
    """Return the default model. It knows no word of any language, so only the meeting's caches tell words apart."""
    from rescorer.lm.components.cache import COLUMNS, CacheModel

    unigrams = np.zeros(len(SPECIALS))
    unigrams[[UNK, EOS]] = 1 - EMBEDDED_END, EMBEDDED_END
    gate = fixed_gate([1.0, *(EMBEDDED_CACHES.get(name, 0.0) for name in COLUMNS)])
    caches = CacheModel({}, np.ones(len(SPECIALS), np.float32))
    return Model(Vocabulary(SPECIALS), unigram_table(unigrams), [caches], gate)


def as_model(model: Model | PathLike | None) -> Model:
    if model is None:
        return embedded_model()
    return model if isinstance(model, Model) else Model.load(model)
