"""Build the base n-gram model from several corpora and ARPA files, by pooling counts or by mixing models."""

import os
from collections.abc import Sequence
from dataclasses import dataclass, field
from functools import partial
from pathlib import Path
from typing import NamedTuple

import numpy as np

from rescorer.core.errors import log
from rescorer.core.records import Utterance, transcript
from rescorer.core.text.vocabulary import EOS, SPECIALS, UNK, Lexicon, Vocabulary
from rescorer.io import jsonl
from rescorer.io.discovery import sources
from rescorer.io.folders import open_file
from rescorer.io.formats import Format, Reading, ReadOptions
from rescorer.io.inputs import Inputs, check_lines, listed, read_recordings
from rescorer.io.recording import Recording
from rescorer.io.signatures import is_arpa
from rescorer.io.source import Source
from rescorer.lm.ngram import backoff
from rescorer.lm.ngram.arpa import read_arpa
from rescorer.lm.ngram.kneser_ney import estimate
from rescorer.lm.ngram.rows import histories
from rescorer.lm.ngram.table import Table, ngram_path

MAX_CORPORA = 8  # Past this many paths, the files of one folder count as one corpus.
TRUSTED_BIGRAMS = 5_000  # A model with this many bigrams gets a quarter of the weight of a large one.
TEXTS_AT_ONCE = 2000  # Small pieces stay in the processor's cache.


class Sentences(NamedTuple):
    tokens: np.ndarray
    lengths: np.ndarray


@dataclass
class TrainingInputs:
    """Holds what `train` was given."""

    options: ReadOptions
    corpora: dict[str, list] = field(default_factory=dict)
    arpas: dict[str, tuple[Vocabulary, Table]] = field(default_factory=dict)

    @classmethod
    def sort(cls, inputs: Inputs, options: ReadOptions) -> "TrainingInputs":
        given, items = cls(options), listed(inputs)
        for item in items:
            name = "records"
            if isinstance(item, str | os.PathLike):
                name = str(Path(item).parent) if len(items) > MAX_CORPORA and os.path.isfile(item) else str(item)
                if not os.path.isdir(item):
                    item = open_file(item, options.encoding)
                    if is_arpa(item):
                        given.arpas[item.name] = read_arpa(item)
                        item.release()
                        continue
            given.corpora.setdefault(name, []).append(item)
        return given

    def recordings(self) -> list[list[Recording]]:
        return [read_recordings(items, self.options, "transcripts") for items in self.corpora.values()]

    def sentences(self, items: list, lexicon: Lexicon, meetings_follow: bool) -> Sentences:
        """Read only a corpus's text, which is much quicker than reading its meetings and has no limit on lines."""
        parts, records = [], [item for item in items if not isinstance(item, str | os.PathLike | Source)]
        for path in (item for item in items if isinstance(item, str | os.PathLike | Source)):
            for source, file_format in sources(path, self.options, "transcripts"):
                if meetings_follow:
                    check_lines(source, file_format)
                parts.append(encode(self._texts_in(source, file_format), lexicon))
        parts.append(encode(_texts(read_recordings(records, self.options)), lexicon))
        return joined(parts)

    def _texts_in(self, source: Source, file_format: Format | None) -> list[str]:
        if file_format and file_format.texts:
            return file_format.texts(source, Reading(self.options, wanted="transcripts"))
        texts = None if file_format else jsonl.texts(source)
        return _texts(read_recordings(source, self.options, "transcripts")) if texts is None else texts


def _texts(recordings: Sequence[Recording]) -> list[str]:
    return [transcript(utterance) for recording in recordings for utterance in recording.utterances()]


def encode(texts: Sequence[str], lexicon: Lexicon) -> Sentences:
    parts = []
    for i in range(0, len(texts), TEXTS_AT_ONCE):
        tokens, offsets, _, _ = lexicon.encode(texts[i : i + TEXTS_AT_ONCE])
        lengths = np.diff(offsets)
        parts.append(Sentences(tokens, lengths[lengths > 0]))
    return joined(parts)


def joined(parts: Sequence[Sentences]) -> Sentences:
    empty = np.zeros(0, np.int32)
    return Sentences(
        np.concatenate([empty, *(p.tokens for p in parts)]), np.concatenate([empty, *(p.lengths for p in parts)])
    )


def events(sentences: Sentences, order: int) -> tuple[np.ndarray, np.ndarray]:
    return histories(sentences.tokens, np.append(0, sentences.lengths.cumsum()), order - 1)


def starting_lexicon(given: TrainingInputs) -> Lexicon:
    """Start a lexicon from the ARPA files' words, which keep their spelling. Text is matched by its normalised form."""
    known = [vocabulary for vocabulary, _ in given.arpas.values()]
    lexicon = Lexicon(known[0] if known else Vocabulary(SPECIALS))
    for vocabulary in known[1:]:
        _ids_in(lexicon, vocabulary)
    return lexicon


def _ids_in(lexicon: Lexicon, vocabulary: Vocabulary) -> np.ndarray:
    ids, taken = list(range(len(SPECIALS))), set()
    for word in vocabulary.words[len(SPECIALS) :]:
        token = lexicon[word]
        if token <= EOS or token in taken:  # Punctuation, or a second spelling of a word.
            token = lexicon.intern(word)
        taken.add(token)
        ids.append(token)
    return np.array(ids, np.int32)


def base_table(
    given: TrainingInputs, lexicon: Lexicon, texts: Sequence[Sentences], dev: Sentences | None, order: int
) -> tuple[Table, dict[str, float]]:
    """Return the model over the lexicon's words, and each source's weight if there are several."""
    named = {name: text for name, text in zip(given.corpora, texts, strict=True) if len(text.lengths)}
    if dev is None and len(named) > 1:
        log.info("pooling the counts of %d corpora; with --dev they are weighed instead", len(named))
        named = {"text": joined(list(named.values()))}
    ids = {name: _ids_in(lexicon, words) for name, (words, _) in given.arpas.items()} if given.arpas else {}
    size = lexicon.size
    tables = {
        name: estimate(ngram_path(order), *events(text, order), size, listable=True, name=name)
        for name, text in named.items()
    }
    if len(tables) + len(given.arpas) == 1:
        return next(iter(tables.values())) if tables else next(iter(given.arpas.values()))[1], {}
    models: list[backoff.NgramProbs] = [partial(backoff.ngram_probs, table) for table in tables.values()]
    groups = [group for table in tables.values() for group in backoff.all_ngrams(table)]
    for name, (_, table) in given.arpas.items():
        models.append(backoff.widened(table, ids[name], size))
        groups += [ids[name][group] for group in backoff.all_ngrams(table)]
    if dev is None:
        weights = _default_weights([*tables.values(), *(table for _, table in given.arpas.values())])
        log.warning("mixing %d models with weights that go by their sizes; give --dev to fit them", len(models))
    else:
        history, words = events(dev, max(group.shape[1] for group in groups))
        ngrams = np.column_stack([words, history])[words != UNK]
        weights = backoff.mixture_weights(np.column_stack([score(ngrams) for score in models]))
    by_corpus = dict(zip([*tables, *given.arpas], weights.round(6).tolist(), strict=True))
    return backoff.static_mixture(models, weights, groups, size), by_corpus


def _default_weights(tables: Sequence[Table]) -> np.ndarray:
    """Weigh large models equally, and small ones less.

    A small model is sure of its few sentences, and would turn other speech into them. Its words' probabilities
    grow as its size falls, so its weight must fall by the square.
    """
    sizes = np.array(
        [sum(len(group) for group in backoff.all_ngrams(table) if group.shape[1] == 2) for table in tables]
    )
    trust = ((sizes + 1) / (sizes + TRUSTED_BIGRAMS)) ** 2
    return trust / trust.sum()


def known_sentences(utterances: Sequence[Utterance], vocabulary: Vocabulary) -> Sentences:
    tokens, lengths = encode([transcript(utterance) for utterance in utterances], Lexicon(vocabulary))
    return Sentences(np.where(tokens < len(vocabulary), tokens, UNK).astype(np.int32), lengths)
