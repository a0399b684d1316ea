"""What a component of the word model must do."""

from abc import ABC, abstractmethod
from dataclasses import dataclass, fields
from typing import TYPE_CHECKING, Any, ClassVar, NamedTuple, Self

import numpy as np

from rescorer.errors import RescorerError
from rescorer.lm.table import Table

if TYPE_CHECKING:
    from rescorer.model.corpus import TrainingData
    from rescorer.search.batch import Batch

ABSTAIN = -1.0
Settings = dict[str, Any]


class NotEnoughData(RescorerError):
    """Training skips the component with a note, unless it was asked for by name."""


class Scores(NamedTuple):
    """A row a token. Neither the signals nor an abstention may depend on the token that is predicted."""

    probs: np.ndarray  # a column for each of the component's distributions, or ABSTAIN
    signals: np.ndarray  # facts about the context, from which the gate weighs the distributions


@dataclass(frozen=True)
class Component(ABC):
    """Immutable. All state of the meeting comes in with the batch, and goes out through `conclude`.

    Fields are stored in the model file: JSON values, arrays, tables, and lists or dicts of those.
    """

    name: ClassVar[str]
    defaults: ClassVar[Settings] = {}  # None is chosen on held-out data
    choices: ClassVar[dict[str, tuple]] = {}
    timed: ClassVar[bool] = False  # whether scores depend on the hypothesis's word times
    open_columns: ClassVar[range] = range(0)  # distributions that tell words outside the vocabulary apart

    settings: Settings  # with every choice made

    @classmethod
    @abstractmethod
    def train(cls, data: "TrainingData", settings: Settings) -> Self: ...

    @property
    @abstractmethod
    def prior(self) -> list[float]:
        """Each distribution's weight against the base model's 1, used when there is no held-out data."""

    @abstractmethod
    def score(self, batch: "Batch") -> Scores: ...

    def conclude(self, batch: "Batch", leaf: int) -> None:  # noqa: B027
        """Called with the winner's </s>. What later turns need goes into `batch.context.turn.notes`."""

    def pack(self) -> dict[str, Any]:
        return {item.name: getattr(self, item.name) for item in fields(self)}


def table_scores(tables: list[Table], factors: np.ndarray, words: np.ndarray) -> Scores:
    """Each table's probability, and how well it knows the context."""
    found = [table.lookup(factors, words) for table in tables]
    return Scores(
        np.concatenate([item.probs[:, :1] for item in found], axis=1),
        np.concatenate([item.signals[:, :4] for item in found], axis=1),
    )


def rescaled(batch: "Batch", ratios: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """The base model times a ratio for each word, renormalised exactly (Kneser, Peters and Klakow 1997).

    Also gives the log of the normaliser, which says how much the ratios have to say in this context.
    """
    from rescorer.lm.lookup import expectations

    total = np.maximum(expectations(batch.table.arrays, batch.base.rows, ratios), 1e-20)
    return batch.base.probs[:, 0] * ratios[batch.word] / total, np.log(total)
