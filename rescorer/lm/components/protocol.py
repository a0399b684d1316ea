"""Define what a component of the word model must do."""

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
    """Holds a component's output, with a row per token.

    Signals and abstentions must not depend on the predicted token.
    """

    probs: np.ndarray  # There is a column for each of the component's distributions. ABSTAIN means no prediction.
    signals: np.ndarray  # Facts about the context, from which the gate weighs the distributions.
    trace: Any = None  # The component gets this back in `conclude`.


@dataclass(frozen=True)
class Component(ABC):
    """Is immutable. What it keeps of one meeting is the state that `new_state` makes and `conclude` updates.

    Its fields are stored in the model file. They may be JSON values, arrays, tables, and lists or dicts of those.
    """

    name: ClassVar[str]
    defaults: ClassVar[Settings] = {}  # A setting of None is chosen on held-out data.
    choices: ClassVar[dict[str, tuple]] = {}
    timed: ClassVar[bool] = False  # Whether scores depend on the hypothesis's word times.
    sets_fields: ClassVar[bool] = False  # A component that sets fields on the result runs even if it saves no errors.
    open_columns: ClassVar[range] = range(0)  # The distributions that tell words outside the vocabulary apart.

    settings: Settings

    @classmethod
    @abstractmethod
    def train(cls, data: "TrainingData", settings: Settings) -> Self: ...

    @property
    @abstractmethod
    def prior(self) -> list[float]:
        """Return each distribution's weight, relative to the base model's 1, for use when there is no held-out data."""

    def new_state(self) -> Any:
        """Make the state for one meeting. The batch's context already holds the timeline and the history."""
        return None

    @abstractmethod
    def predict(self, batch: "Batch", state: Any) -> Distributions:
        """Predict the batch's tokens.

        This may be called several times for one utterance, so it must not change the state.
        """

    def conclude(self, batch: "Batch", state: Any, trace: Any, leaf: int) -> dict[str, Any]:
        """Update the state with the winner, whose </s> is `leaf`, once per utterance.

        Return fields to set on the result.
        """
        return {}

    def pack(self) -> dict[str, Any]:
        return {item.name: getattr(self, item.name) for item in fields(self)}


def table_distributions(tables: list[Table], factors: np.ndarray, words: np.ndarray) -> Distributions:
    """Return each table's probability, and how well it knows the context."""
    looked_up = [table.lookup(factors, words) for table in tables]
    return Distributions(
        np.column_stack([item.whole for item in looked_up]),
        np.concatenate([item.top_signals() for item in looked_up], axis=1),
    )


def rescaled(batch: "Batch", ratios: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """Multiply the base model by a ratio for each word, and renormalise exactly (Kneser, Peters and Klakow 1997).

    The log of the normaliser is returned too. It says how much the ratios matter in this context.
    """
    from rescorer.lm.ngram.lookup import expectations

    total = np.maximum(expectations(batch.table.arrays, batch.base.rows, ratios), 1e-20)
    return batch.base.whole * ratios[batch.word] / total, np.log(total)
