"""What a component of the word model must do."""

from abc import ABC, abstractmethod
from dataclasses import dataclass, fields
from typing import TYPE_CHECKING, Any, ClassVar, NamedTuple, Self

import numpy as np

from rescorer.core.errors import RescorerError
from rescorer.lm.ngram.table import Table

if TYPE_CHECKING:
    from rescorer.lm.components.training_data import TrainingData
    from rescorer.lm.search.batch import Batch

ABSTAIN = -1.0
Settings = dict[str, Any]


class NotEnoughData(RescorerError):
    """Training skips the component with a note, unless it was asked for by name."""


class Distributions(NamedTuple):
    """A row a token. Neither the signals nor an abstention may depend on the token that is predicted."""

    probs: np.ndarray  # a column for each of the component's distributions, or ABSTAIN
    signals: np.ndarray  # facts about the context, from which the gate weighs the distributions
    trace: Any = None  # what the component wants back in `conclude`


@dataclass(frozen=True)
class Component(ABC):
    """Immutable. What it keeps of one meeting is the state that `new_state` makes and `conclude` updates.

    Fields are stored in the model file: JSON values, arrays, tables, and lists or dicts of those.
    """

    name: ClassVar[str]
    defaults: ClassVar[Settings] = {}  # None is chosen on held-out data
    choices: ClassVar[dict[str, tuple]] = {}
    timed: ClassVar[bool] = False  # whether scores depend on the hypothesis's word times
    sets_fields: ClassVar[bool] = False  # on the result, so that it runs even if it saves no errors
    open_columns: ClassVar[range] = range(0)  # distributions that tell words outside the vocabulary apart

    settings: Settings  # with every choice made

    @classmethod
    @abstractmethod
    def train(cls, data: "TrainingData", settings: Settings) -> Self: ...

    @property
    @abstractmethod
    def prior(self) -> list[float]:
        """Each distribution's weight against the base model's 1, used when there is no held-out data."""

    def new_state(self) -> Any:
        """For one meeting. The batch's context already holds the timeline and the history."""
        return None

    @abstractmethod
    def predict(self, batch: "Batch", state: Any) -> Distributions:
        """May be called several times for one utterance, so it leaves the state as it is."""

    def conclude(self, batch: "Batch", state: Any, trace: Any, leaf: int) -> dict[str, Any]:
        """With state only: takes the winner's </s>, once an utterance. Gives the fields to set on the result."""
        return {}

    def pack(self) -> dict[str, Any]:
        return {item.name: getattr(self, item.name) for item in fields(self)}


def table_distributions(tables: list[Table], factors: np.ndarray, words: np.ndarray) -> Distributions:
    """Each table's probability, and how well it knows the context."""
    found = [table.lookup(factors, words) for table in tables]
    return Distributions(
        np.column_stack([item.whole for item in found]),
        np.concatenate([item.top_signals() for item in found], axis=1),
    )


def rescaled(batch: "Batch", ratios: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """The base model times a ratio for each word, renormalised exactly (Kneser, Peters and Klakow 1997).

    Also gives the log of the normaliser, which says how much the ratios have to say in this context.
    """
    from rescorer.lm.ngram.lookup import expectations

    total = np.maximum(expectations(batch.table.arrays, batch.base.rows, ratios), 1e-20)
    return batch.base.whole * ratios[batch.word] / total, np.log(total)
