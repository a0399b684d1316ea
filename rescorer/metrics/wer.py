"""Compute the word error rate, and paired tests between two outputs."""

import math
from collections.abc import Callable, Sequence
from dataclasses import dataclass, field
from typing import Any, NamedTuple

import numpy as np
from rapidfuzz.distance import Levenshtein

from rescorer.core.errors import RescorerError, log
from rescorer.core.records import Utterance, best_text
from rescorer.core.text.alternations import Token, first_choice
from rescorer.core.text.frequency import EnglishDetector
from rescorer.core.text.normalise import normalise_text
from rescorer.core.text.tokenise import tokens as plain_tokens
from rescorer.io.formats import ReadOptions
from rescorer.io.inputs import Inputs
from rescorer.metrics.pairing import (
    Pair,
    Splitter,
    by_id,
    in_spoken_order,
    is_ignored,
    marks_of,
    meetings_paired,
    paired,
    scored_tokens,
    scored_words,
    splitter_for,
)
from rescorer.metrics.reading import Reading, compare_reading
from rescorer.metrics.references import read_references, read_transcripts

Form = Callable[[list[str]], list[str]]
LANGUAGE_SAMPLE_LETTERS = 100_000
RESAMPLES = 2000
COUNTS = 4
WORDS, SUBSTITUTIONS, INSERTIONS, DELETIONS = range(COUNTS)


@dataclass(frozen=True)
class Comparison:
    """Compares an output with a second one. `difference` is our WER less its WER, with a 95% bootstrap interval."""

    wer: float
    errors: int
    difference: float
    interval: tuple[float, float]
    p_value: float  # Of a two-sided matched-pairs test over the reference's utterances.


@dataclass(frozen=True)
class Score:
    """Holds the result of `score`.

    Args:
        wer: The errors per reference word, as a fraction.
        errors: The sum of the three kinds of error.
        words: The number of reference words.
        substitutions: The number of words that were heard as another.
        insertions: The number of words that were not said.
        deletions: The number of words that were missed.
        speakers: The same figures for each speaker of the reference.
        meetings: The same figures for each meeting.
        comparison: The paired test, if `against` was given.
        cpwer: The cpWER as a fraction, if it was asked for.
        wer_without_speakers: The WER of each meeting as one text, so that a wrong speaker or boundary is no
            error.
        reading: If `against` was given, both outputs' clean WER, and how many changes from it are better or worse.

    Example:
        >>> rescorer.score([{"text": "yes"}], [{"speaker": "Ben", "text": "yes please"}]).speakers["Ben"].deletions
        1
    """

    wer: float
    errors: int
    words: int
    substitutions: int
    insertions: int
    deletions: int
    speakers: dict[str, "Score"] = field(default_factory=dict)
    meetings: dict[str, "Score"] = field(default_factory=dict)
    comparison: Comparison | None = None
    cpwer: float | None = None
    wer_without_speakers: float | None = None
    reading: Reading | None = None


def score(
    output: Inputs,
    references: Inputs,
    *,
    against: Inputs | None = None,
    cpwer: bool = False,
    normalise: bool = False,
    options: ReadOptions | None = None,
) -> Score:
    """Count word errors. Case, punctuation and noise marks are ignored. STM and trn references are scored as by sclite.

    Args:
        output: Results or transcripts. An N-best list counts as its first hypothesis.
        references: What was really said.
        against: A second output, for a paired test.
        cpwer: Also give cpWER, which needs the extra `meeteval`.
        normalise: Put both sides through Whisper's English normaliser, as the public leaderboards do. Contractions,
            fillers, British spelling and the form of numbers are then no errors either.
            Other languages are left as they are.
        options: How to read files.

    Example:
        >>> rescorer.score([{"text": "See who soon."}], [{"text": "see you soon then"}]).wer
        0.5
    """
    truth, outputs = read_references(references, options), read_transcripts(output, options)
    second = None if against is None else read_transcripts(against, options)
    english = EnglishDetector(plain_tokens(" ".join(map(best_text, truth))[:LANGUAGE_SAMPLE_LETTERS])).is_english
    if normalise and not english:
        log.warning(
            "the reference is not English, so the normaliser is not used; only case and punctuation are ignored"
        )
        normalise = False
    split = _as_written if normalise else splitter_for(truth, outputs, second or [])
    compared_form = _normalised if normalise else _unchanged
    pairs = [pair for pair in paired(outputs, truth, split) if not is_ignored(pair[0])]
    rows = [_compared_words(*pair, split, compared_form) for pair in pairs]
    counts = error_counts(rows)
    extra: dict[str, Any] = {}
    for name, keys in (("speakers", [r.speaker for r, _ in pairs]), ("meetings", [r.meeting for r, _ in pairs])):
        groups: dict[str, list[int]] = {}
        for row, key in enumerate(keys):
            groups.setdefault(key or "unknown", []).append(row)
        extra[name] = {key: _summed(counts[rows]) for key, rows in sorted(groups.items())}
    if second is not None:
        others = [pair for pair in paired(second, truth, split) if not is_ignored(pair[0])]
        their_counts = error_counts([_compared_words(*pair, split, compared_form) for pair in others])
        extra["comparison"] = compared(*_on_shared_units(pairs, counts, others, their_counts))
        extra["reading"] = compare_reading(outputs, second, truth, english)
    meetings = {} if by_id(outputs, truth) else meetings_paired(outputs, truth)[0]
    heard = {
        name: compared_form(scored_words(_as_one_text(meeting_outputs), split))
        for name, meeting_outputs in meetings.items()
    }
    extra["wer_without_speakers"] = _errors_without_speakers(pairs, rows, heard) / max(int(counts[:, WORDS].sum()), 1)
    return _summed(counts, **extra, cpwer=_cpwer(outputs, truth, split, compared_form) if cpwer else None)


def _as_written(word: str) -> tuple[str, ...]:
    return (word,)


def _normalised(words: list[str]) -> list[str]:
    """Normalise words that have been paired. It cannot be done earlier, since a number may span two segments."""
    return normalise_text(" ".join(words))


def _unchanged(words: list[str]) -> list[str]:
    return words


class Compared(NamedTuple):
    """Holds the edits between a reference and its recognised words."""

    said: list[str]
    heard: list[str]
    edits: list[str]  # Each is "replace", "insert" or "delete".


def _compared_words(reference: Utterance, tokens: list[Token], split: Splitter, compared_form: Form) -> Compared:
    if marks_of(reference) is None:
        said, heard = scored_words(best_text(reference), split), list(first_choice(tokens))
    else:
        from rescorer.metrics.sclite import aligned

        steps = aligned(scored_tokens(reference, split), tokens)
        said, heard = [step.said for step in steps if step.said], [step.heard for step in steps if step.heard]
        if compared_form is _unchanged:
            wrong = (step for step in steps if step.said != step.heard)
            return Compared(said, heard, ["replace" if all(s) else "delete" if s.said else "insert" for s in wrong])
    said, heard = compared_form(said), compared_form(heard)
    return Compared(said, heard, [edit.tag for edit in Levenshtein.editops(said, heard)])


def error_counts(rows: Sequence[Compared]) -> np.ndarray:
    counts = [(len(row.said), *map(row.edits.count, ("replace", "insert", "delete"))) for row in rows]
    return np.array(counts, np.int64).reshape(-1, COUNTS)


def _as_one_text(utterances: Sequence[Utterance]) -> str:
    return " ".join(map(best_text, in_spoken_order(utterances)))


def _errors_without_speakers(pairs: list[Pair], rows: list[Compared], heard: dict[str | None, list[str]]) -> int:
    """Count errors with each meeting as one text.

    `heard` has the output's own order, for meetings whose words were divided by time and speaker. Overlapping
    speech has no one order, so a meeting counts the better of that order and the references'.
    """
    meetings: dict[str | None, list[Compared]] = {}
    for (reference, _), row in sorted(zip(pairs, rows, strict=True), key=lambda item: item[0][0].start or 0.0):
        meetings.setdefault(reference.meeting, []).append(row)
    errors = 0
    for name, meeting_outputs in meetings.items():
        said, as_paired = (
            [word for row in meeting_outputs for word in getattr(row, side)] for side in ("said", "heard")
        )
        most = sum(len(row.edits) for row in meeting_outputs)
        orders = [as_paired, heard[name]] if name in heard else [as_paired]
        errors += min(Levenshtein.distance(said, words, score_cutoff=most, score_hint=most) for words in orders)
    return errors


def _summed(counts: np.ndarray, **extra: Any) -> Score:
    words, substitutions, insertions, deletions = counts.sum(axis=0).tolist()
    errors = substitutions + insertions + deletions
    return Score(errors / max(words, 1), errors, words, substitutions, insertions, deletions, **extra)


def _on_shared_units(ours: list[Pair], our_counts: np.ndarray, theirs: list[Pair], their_counts: np.ndarray) -> tuple:
    """Count errors and words by reference utterance, or by meeting if the two outputs could not be segmented alike."""
    shared = {id(r) for r, _ in ours} & {id(r) for r, _ in theirs}
    units: dict[object, int] = {}
    index = [
        [units.setdefault(id(r) if id(r) in shared else r.meeting, len(units)) for r, _ in side]
        for side in (ours, theirs)
    ]
    errors = [
        np.bincount(i, counts[:, SUBSTITUTIONS:].sum(axis=1), len(units))
        for i, counts in zip(index, (our_counts, their_counts), strict=True)
    ]
    return *errors, np.bincount(index[0], our_counts[:, WORDS], len(units))


def compared(ours: np.ndarray, theirs: np.ndarray, words: np.ndarray) -> Comparison:
    """Test the difference between two outputs from each unit's errors (Gillick and Cox 1989; Bisani and Ney 2004)."""
    differences, random = ours - theirs, np.random.default_rng(0)
    draws = (random.integers(len(words), size=len(words)) for _ in range(RESAMPLES))
    low, high = np.percentile([differences[i].sum() / max(words[i].sum(), 1) for i in draws], [2.5, 97.5]).tolist()
    spread = math.sqrt((differences**2).sum())  # Under the null hypothesis, each difference has a random sign.
    p_value = math.erfc(abs(differences.sum()) / spread / math.sqrt(2)) if spread else 1.0
    total = float(words.sum())
    return Comparison(
        float(theirs.sum()) / total, int(theirs.sum()), float(differences.sum()) / total, (low, high), p_value
    )


def _cpwer(outputs: Sequence[Utterance], truth: Sequence[Utterance], split: Splitter, compared_form: Form) -> float:
    try:
        from meeteval.wer import cp_word_error_rate
    except ImportError:
        raise RescorerError("cpWER needs the extra `meeteval`") from None
    single = len({u.meeting for u in outputs}) == len({u.meeting for u in truth}) == 1
    meetings: dict[str | None, tuple[dict[str, list[str]], ...]] = {}
    for side, utterances in enumerate((truth, outputs)):
        for u in in_spoken_order(utterances):
            speakers = meetings.setdefault(None if single else u.meeting, ({}, {}))[side]
            speakers.setdefault(u.speaker or "unknown", []).extend(scored_words(best_text(u), split))
    errors = words = 0
    for sides in meetings.values():  # MeetEval gets text and never a path, which it might download.
        measured = cp_word_error_rate(
            *({name: " ".join(compared_form(said)) for name, said in side.items()} or {"": ""} for side in sides),
            reference_sort=False,
            hypothesis_sort=False,
        )
        errors, words = errors + measured.errors, words + measured.length
    return errors / words
