"""Replay training data through `Meeting`, so that it has the contexts that rescoring will have."""

from collections.abc import Iterable, Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import NamedTuple

import numpy as np

from rescorer.core.records import Utterance
from rescorer.core.text.vocabulary import BOS, EOS, UNK, Lexicon, Vocabulary
from rescorer.lm.components.act_cues import CUES, cues, pitch_bins
from rescorer.lm.ngram.backoff import mixture_weights
from rescorer.lm.ngram.rows import histories
from rescorer.lm.ngram.table import Table
from rescorer.lm.search.batch import DEPTH, Batch
from rescorer.lm.search.hypotheses import TranscriptHandler
from rescorer.meeting.meeting import Meeting
from rescorer.meeting.partners import WIDTH

UNIGRAM_WORDS = 2000  # The base model's unigrams count as this many words of text.


class _Sentence(NamedTuple):
    length: int  # Including </s>.
    meeting: int
    origin: int  # The number of its corpus.
    previous: int  # The index of the sentence before, or -1.
    changed: int  # Whether the previous sentence was another speaker's.


class Corpus:
    """Holds sentences end to end, each with its </s>. `word`, `history`, `partners` and `parent` are as in a batch."""

    def __init__(
        self,
        meetings: Iterable[tuple[int, Sequence[Utterance]]],
        vocabulary: Vocabulary,
        by_start: bool = False,
        keep_batches: bool = False,
    ) -> None:
        """Replay the meetings, each of which comes with the number of its corpus."""
        self.batches: list[Batch] = []
        self.speakers: list[str | None] = []
        self.acts: list[str | None] = []
        self.pitch: dict[int, np.ndarray] = {}
        words, partners, cue_bytes = bytearray(), bytearray(), bytearray()
        rows: list[_Sentence] = []
        for number, (origin, utterances) in enumerate(meetings):
            index: dict[int, int] = {}
            for batch in Meeting(TranscriptHandler(Lexicon(vocabulary), by_start)).replay(utterances):
                turn, previous = batch.context.turn, batch.context.previous
                if len(batch) == 1:
                    continue
                index[turn.serial] = len(rows)
                if turn.utterance.pitch:
                    self.pitch[len(rows)] = pitch_bins(turn.utterance.pitch)
                link = (-1, 1) if previous is None else (index[previous.serial], previous.speaker != turn.speaker)
                rows.append(_Sentence(len(batch), number, origin, *link))
                words += batch.word.data
                partners += batch.partners.tobytes()
                cue_bytes += cues(batch.context).data
                self.speakers.append(turn.utterance.speaker)
                self.acts.append(turn.utterance.act)
                if keep_batches:
                    self.batches.append(batch)
        self.word = np.frombuffer(words, np.int32)
        self.partners = np.frombuffer(partners, np.int32).reshape(-1, WIDTH)
        self.cues = np.frombuffer(cue_bytes, np.int32).reshape(-1, CUES)
        columns = np.array(rows, int).reshape(-1, len(_Sentence._fields)).T
        self.lengths, self.meetings, self.origins, self.previous, self.changed = columns
        self.offsets = np.append(0, self.lengths.cumsum())
        self.parent = np.arange(-1, len(self.word) - 1, dtype=np.int32)
        self.parent[self.offsets[:-1]] = -1
        inner = self.offsets - np.arange(len(self.offsets))
        self.history = np.ascontiguousarray(histories(self.word[self.word != EOS], inner, DEPTH)[0])

    @property
    def previous_word(self) -> np.ndarray:
        return self.history[:, 0]


@dataclass
class TrainingData:
    vocabulary: Vocabulary
    base: Table
    train: Corpus
    dev: Corpus | None  # Unlike the training corpus, this keeps its batches.

    def __post_init__(self) -> None:
        for batch in self.dev.batches if self.dev else ():
            batch.table = self.base

    @property
    def size(self) -> int:
        return len(self.vocabulary)

    @cached_property
    def frequency(self) -> np.ndarray:
        """Return each word's frequency in the text, smoothed by the base model's unigrams."""
        words = np.arange(self.size, dtype=np.int32)
        unigrams = self.base.probs(np.full((self.size, DEPTH), -1, np.int32), words)
        counts = np.bincount(self.train.word, minlength=self.size) + UNIGRAM_WORDS * np.maximum(unigrams, 1e-9)
        counts[[UNK, BOS]] = counts.max()  # Nothing is gained by boosting these.
        return (counts / counts.sum()).astype(np.float32)

    @cached_property
    def known(self) -> np.ndarray:
        """Mark the words that the base model was trained on, which are those that held-out likelihood counts."""
        known = np.zeros(self.size, bool)
        known[self.base.entries(self.base.nodes - 1)[:, 0]] = True
        known[UNK] = False
        return known

    def sample(self, utterances: int) -> list[Batch]:
        batches = self.dev.batches if self.dev else []
        return batches[:: max(len(batches) // utterances, 1)]

    def mixed_likelihood(self, probs: np.ndarray, batches: Sequence[Batch] | None = None) -> float:
        """Return the mean log probability of held-out tokens under the best fixed mixture of the base model and
        `probs`.
        """
        assert self.dev is not None
        batches = batches or self.dev.batches
        known = self.known[np.concatenate([batch.word for batch in batches])]
        columns = np.column_stack([np.concatenate([batch.base.whole for batch in batches]), probs])[known]
        return float(np.log(columns @ mixture_weights(columns, 20)).mean())
