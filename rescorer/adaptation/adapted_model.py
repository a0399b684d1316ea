"""Adapt a model to what the memory held before one meeting."""

import copy
from collections.abc import Mapping, Sequence
from concurrent.futures import ThreadPoolExecutor
from functools import partial

import numpy as np

from rescorer.adaptation import features
from rescorer.adaptation.learned import (
    correction_rules,
    documented,
    learned_glossary,
    modelled_part,
    with_own_corrections,
)
from rescorer.adaptation.ngram_events import Text
from rescorer.adaptation.scopes import COLUMNS, SCOPES, Scopes
from rescorer.adaptation.store import Entry, Line
from rescorer.adaptation.stored_candidates import updates_in
from rescorer.biasing.glossary import Glossary
from rescorer.biasing.term_choices import NO_CHOICES, TermChoices
from rescorer.core.records import Utterance
from rescorer.core.text.vocabulary import ABSENT, BOS, UNK, Lexicon, Vocabulary
from rescorer.core.validation import checked
from rescorer.lm.model import Model
from rescorer.lm.ngram import backoff
from rescorer.lm.search.batch import DEPTH, Batch
from rescorer.lm.weights import Update
from rescorer.lm.word_model import Prediction, token_probs

PRIOR = np.array([1.0, 0.06, 0.06, 0.03, 0.01])  # The prior weights of the base model and then of COLUMNS.
DOCUMENTS = 1 + COLUMNS.index("documents")
PRIOR_TOKENS = 300  # The prior counts as much as this many held-out tokens.
MAX_DOCUMENT_WEIGHT = 0.05
HELD_OUT_LINES = 600
EMPTY_WORD, PROB_PER_LETTER, RAREST = 0.1, 0.25, 1e-6  # For a word's probability from its length alone.
MAX_WORDS = 1_500_000  # Older meetings stay stored, but are not modelled.


class AdaptedModel:
    features: tuple[str, ...] = ("memory:automatic", "memory:corrected", *features.FEATURES)

    def __init__(
        self,
        model: Model,
        entries: Sequence[Entry],
        series: str | None = None,
        scopes: Sequence[str] = SCOPES,
        incremental: bool = False,
        held_out: Sequence[Line] | None = None,
        choices: TermChoices = NO_CHOICES,
    ) -> None:
        """Build the model. `held_out` stands in for the text of the held-out meeting when the weights are fitted."""
        self.learned = learned_glossary(entries, choices)
        self.glossaries: Sequence[Glossary] = list(filter(None, [documented(entries, choices), self.learned]))
        self.own_corrections: Glossary | None = None
        self.series = series
        self.rules = correction_rules(entries, choices)
        self.updates: Mapping[str, Update] = updates_in(entries)
        self._entries = [modelled_part(x) if x.kind == "document" else x for entry in entries for x in entry.parts()]
        self.model, self._lexicon = model, Lexicon(model.vocabulary, respells=model.respells)
        texts = self.texts()
        self.size = self._lexicon.size
        build = partial(Scopes.of, series=series, size=self.size, scopes=scopes, incremental=incremental)
        with ThreadPoolExecutor(1) as pool:  # Both tasks spend their time sorting, outside the GIL.
            building = pool.submit(build, texts)
            self.weights, self.scopes = self._fitted(texts, series, build, held_out), building.result()
        words = np.arange(self.size, dtype=np.int32)
        words = np.where(words < len(model.vocabulary), words, UNK)
        usual = model.table.probs(np.full((self.size, DEPTH), ABSENT, np.int32), words)
        usual *= np.where(words == UNK, model.unknown_share, 1)
        # The embedded model knows no frequencies, but in any language the frequent words are the short ones.
        if model.embedded:
            usual = np.maximum(
                EMPTY_WORD * PROB_PER_LETTER ** np.array([len(self._lexicon.word(w)) for w in range(self.size)]), RAREST
            )
        self._evidence = features.MemoryFeatures(texts, self._lexicon, usual)
        kinds = {kind: sum(len(t.word) for t in texts if t.entry.kind == kind) for kind in ("automatic", "corrected")}
        self.automatic_share = kinds["automatic"] / max(sum(kinds.values()), 1)

    def for_meeting(self, stored_version: Entry | None) -> "AdaptedModel":
        """Return this model for one meeting. Meetings share everything except what is stored of themselves."""
        adapted = copy.copy(self)
        adapted.own_corrections = with_own_corrections(self.learned, stored_version) if stored_version else None
        return adapted

    def texts(self) -> list[Text]:
        """Encode the entries that are modelled, oldest first."""
        texts, words = [], 0
        for entry in reversed(self._entries):
            if entry.kind == "document" or words < MAX_WORDS:
                texts.append(Text.of(entry, self._lexicon))
                words += len(texts[-1].word) * (entry.kind != "document")
        return texts[::-1]

    def _fitted(
        self, texts: list[Text], series: str | None, build: partial, lines: Sequence[Line] | None
    ) -> np.ndarray:
        """Fit the mixture by EM on the latest meeting, from this series if it has two, under a memory of the others."""
        meetings = [text for text in texts if text.entry.kind != "document"]
        prior = PRIOR / PRIOR.sum()
        if len(meetings) < 2:
            return prior
        of_series = [text for text in meetings if series and text.entry.series == series]
        held = of_series[-1] if len(of_series) > 1 else meetings[-1]
        scopes = build([text for text in texts if text is not held])
        stored = (held.entry.lines() if lines is None else lines)[:HELD_OUT_LINES]
        said = [
            Utterance(id=str(i), **{k: getattr(x, k) for k in ("text", "speaker", "start", "end", "times")})
            for i, x in enumerate(stored)
        ]
        rows = [np.zeros((0, len(PRIOR)))]
        for batch, probs in token_probs(map(checked, said), self.model, lexicon=self.lexicon()):
            rows.append(self._columns(scopes, batch, probs)[(batch.word != UNK) | self.model.embedded])
        columns = np.concatenate(rows)
        fitted = backoff.mixture_weights(columns, 30)
        offered = (columns >= 0).sum(axis=0)
        trust = offered / (offered + PRIOR_TOKENS)
        weights = trust * fitted + (1 - trust) * prior
        # A document is about the meeting to come, so the last meeting says little about its weight.
        weights[DOCUMENTS] = np.clip(weights[DOCUMENTS], prior[DOCUMENTS], MAX_DOCUMENT_WEIGHT)
        return weights / weights.sum()

    def lexicon(self, respells: bool = False) -> Lexicon:
        """Make a new meeting's lexicon, in which the memory's words keep their ids."""
        return Lexicon(self.model.vocabulary, self._lexicon.extra, respells)

    def _columns(self, scopes: Scopes, batch: Batch, base: np.ndarray) -> np.ndarray:
        words = np.where(batch.token < self.size, batch.token, UNK).astype(np.int32)
        before = np.where(batch.parent < 0, BOS, words[batch.parent])
        history = np.column_stack([before, np.where(batch.parent < 0, ABSENT, before[batch.parent])]).astype(np.int32)
        probs = scopes.probs(history, words, batch.context.turn.utterance.speaker)
        # A negative value, which means no prediction, stays negative.
        probs[batch.token >= self.size] *= self.model.unknown_share
        return np.column_stack([base, probs])

    def adapt(self, batch: Batch, prediction: Prediction) -> Prediction:
        columns = self._columns(self.scopes, batch, prediction.probs)
        weights = self.weights * (columns[0] >= 0)
        probs = columns @ (weights / weights.sum())
        of_speech = weights[:DOCUMENTS]  # Documents count through their terms instead.
        spoken = columns[:, :DOCUMENTS] @ (of_speech / of_speech.sum())
        gain = np.minimum(np.log(spoken / prediction.probs), 2 * features.MAX_BOOST)
        parts = [
            prediction.features,
            gain * self.automatic_share,
            gain * (1 - self.automatic_share),
            self._evidence.features(batch.token, batch.parent),
        ]
        return prediction._replace(probs=probs, features=np.column_stack(parts))

    def named_weights(self) -> dict[str, float]:
        used = np.array([True, *(name in self.scopes.columns for name in COLUMNS)])
        weights = self.weights * used / self.weights[used].sum()
        return {name: round(float(w), 4) for name, w, use in zip(("base", *COLUMNS), weights, used, strict=True) if use}

    def vocabulary(self) -> Vocabulary:
        return self._lexicon.frozen()
