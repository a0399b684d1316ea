"""Run the word model in one meeting. It mixes the base n-gram and the components by the gate."""

from collections.abc import Iterable, Iterator, Sequence
from typing import TYPE_CHECKING, Any, NamedTuple, Protocol

import numpy as np

from rescorer.core import limits
from rescorer.core.errors import log
from rescorer.core.records import Utterance, transcript
from rescorer.core.text.vocabulary import Lexicon
from rescorer.lm import cache_features
from rescorer.lm.components.protocol import ABSTAIN, Component, Distributions
from rescorer.lm.gate import mix
from rescorer.lm.model import Model
from rescorer.lm.ngram.layout import SIGNALS_PER_NODE
from rescorer.lm.search.batch import Batch
from rescorer.lm.search.hypotheses import EncodedHypotheses, TranscriptHandler
from rescorer.lm.weights import GLOSSARY
from rescorer.meeting.meeting import Meeting
from rescorer.meeting.turn import Context

if TYPE_CHECKING:
    from rescorer.biasing.glossary import Glossary

FAR_POSITION = 50  # The gate does not tell later positions in an utterance apart.


class Prediction(NamedTuple):
    """Holds the word model's output, with a row per token."""

    probs: np.ndarray
    features: np.ndarray  # The columns are in the order of `WordModel.features`.
    traces: Sequence[Any] = ()  # Each component gets its entry back in `conclude`.
    mixed_from: tuple[np.ndarray, np.ndarray] | None = None  # Tuning needs these probabilities and signals.


class Adaptation(Protocol):
    """Describes what a memory adds to the word model."""

    features: tuple[str, ...]

    def lexicon(self, respells: bool = False) -> Lexicon: ...

    def adapt(self, batch: Batch, prediction: Prediction) -> Prediction: ...


class Ensemble:
    """Holds the components with their states for one meeting."""

    def __init__(self, components: Sequence[Component]) -> None:
        self._members = [(component, component.new_state()) for component in components]
        self.signal_counts: list[int] = []  # Each component's count is known after the first prediction.
        self._stateful = [(component, state) for component, state in self._members if state is not None]
        self.keeps_state = bool(self._stateful)
        self.state_needs_times = any(component.timed for component, _ in self._stateful)

    def predict(self, batch: Batch) -> Distributions:
        """Return all distributions and signals side by side, the base model's first, with each component's trace."""
        distributions = [component.predict(batch, state) for component, state in self._members]
        self.signal_counts = self.signal_counts or [item.signals.shape[1] for item in distributions]
        position = batch.position
        place = np.column_stack([position == 0, position == 1, np.log1p(np.minimum(position, FAR_POSITION))])
        above_unigrams = batch.base.signals[:, :-SIGNALS_PER_NODE]
        return Distributions(
            np.concatenate([batch.base.whole[:, None], *(item.probs for item in distributions)], axis=1),
            np.concatenate(
                [above_unigrams, place, *(item.signals for item in distributions)], axis=1, dtype=np.float32
            ),
            [item.trace for item in distributions],
        )

    def conclude(self, batch: Batch, traces: Sequence[Any], leaf: int) -> dict[str, Any]:
        """Tell the components which </s> won. Return the fields that they set on the result."""
        fields: dict[str, Any] = {}
        for (component, state), trace in zip(self._members, traces, strict=True):
            fields |= component.conclude(batch, state, trace, leaf)
        return fields

    def follow(self, batch: Batch) -> dict[str, Any]:
        """Do the work of `conclude` for a batch of one sentence that has not been predicted."""
        fields: dict[str, Any] = {}
        for component, state in self._stateful:
            fields |= component.conclude(batch, state, component.predict(batch, state).trace, len(batch) - 1)
        return fields


class WordModel:
    """Combines a shared `Model` with the state that changes during one meeting."""

    def __init__(
        self, model: Model, adaptation: Adaptation | None = None, glossaries: Sequence["Glossary"] = ()
    ) -> None:
        self.model, self.adaptation, self.glossaries = model, adaptation, glossaries
        self.features = (
            *model.features,
            *(cache_features.FEATURES if model.embedded else ()),
            *(adaptation.features if adaptation else ()),
            *([GLOSSARY] if glossaries or adaptation else ()),
        )
        self.ensemble = Ensemble(model.components)

    def new_lexicon(self, respells: bool = False) -> Lexicon:
        return self.adaptation.lexicon(respells) if self.adaptation else Lexicon(self.model.vocabulary, (), respells)

    def predict(self, batch: Batch, without: str | None = None, bonuses: bool = True) -> Prediction:
        """Predict a batch's tokens. The component named by `without` abstains, and the others share its weight.

        Where the terms' `bonuses` decide nothing, leaving them at 0 saves building a long glossary's table.
        """
        prediction = self._mixed(batch, without)
        if self.adaptation:
            prediction = self.adaptation.adapt(batch, prediction)
        if GLOSSARY not in self.features:
            return prediction
        bonus = self.term_bonuses(batch) if bonuses else np.zeros(len(batch))
        return prediction._replace(features=np.column_stack([prediction.features, bonus]))

    def follow(self, encoded: EncodedHypotheses, row: int, context: Context) -> dict[str, Any]:
        """Update the components' states with one kept hypothesis. Return the fields that they set on the result."""
        if not self.ensemble.keeps_state:
            return {}
        batch = encoded.chain(context, self.ensemble.state_needs_times, self.model.by_start, row)
        batch.table = self.model.table
        return self.ensemble.follow(batch)

    def term_bonuses(self, batch: Batch) -> np.ndarray:
        """Give each token the largest bonus of the glossary terms that end with it."""
        fingerprints, parents = batch.context.lexicon.fingerprints[batch.token].tolist(), batch.parent.tolist()
        by_glossary = [glossary.bonuses.of(fingerprints, parents) for glossary in self.glossaries]
        return np.max([np.zeros(len(batch)), *by_glossary], axis=0)

    def _mixed(self, batch: Batch, without: str | None) -> Prediction:
        model = self.model
        batch.table = model.table
        if not model.components:
            return Prediction(batch.base.whole, np.log(batch.base.whole)[:, None])
        probs, signals, traces = self.ensemble.predict(batch)
        if without is not None:
            index = [component.name for component in model.components].index(without)
            probs[:, model.bounds[index] : model.bounds[index + 1]] = ABSTAIN
        unknown = batch.token != batch.word
        mixed, features = mix(probs, signals, batch.previous_word, unknown, model.shares, model.bounds, *model.gate)
        if model.embedded:
            letters = batch.context.lexicon.letters
            features = np.column_stack(
                [features, cache_features.familiarity(probs, batch.token, batch.parent, letters)]
            )
        return Prediction(mixed, features, traces, (probs, signals))


def token_probs(
    utterances: Iterable[Utterance],
    model: Model,
    adaptation: Adaptation | None = None,
    latency: float = limits.LATENCY,
    lexicon: Lexicon | None = None,
) -> Iterator[tuple[Batch, np.ndarray]]:
    """Yield each utterance of one meeting's transcript, with the live probability of each of its tokens."""
    word_model = WordModel(model, adaptation)
    handler = TranscriptHandler(word_model.new_lexicon() if lexicon is None else lexicon, model.by_start)
    for batch in Meeting(handler, latency).replay(utterances):
        transcript(batch.context.turn.utterance)
        prediction = word_model.predict(batch)
        word_model.ensemble.conclude(batch, prediction.traces, len(batch) - 1)
        yield batch, prediction.probs


def warn_of_unknown(unknown: int, words: int) -> None:
    if 2 * unknown > words:
        log.warning("%d of %d words are unknown to the model; is it for another language or spelling?", unknown, words)
