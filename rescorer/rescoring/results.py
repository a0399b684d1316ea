"""Turn a decision into the record that the user gets."""

import dataclasses
from collections.abc import Sequence

import numpy as np
from msgspec.structs import replace

from rescorer.core.marks import REMOVED, with_marks, without_doubts
from rescorer.core.records import Hypothesis, TimeSpan, Utterance, is_transcript, split_timed
from rescorer.core.text.unspaced import has_unspaced, joined_pieces, pieces_of, regrouped
from rescorer.lm.search.graph import prefix_tree
from rescorer.lm.search.hypotheses import hypotheses_of, usable_times
from rescorer.rescoring.candidates.protocol import CurrentHypothesis
from rescorer.rescoring.lists import FirstPass
from rescorer.rescoring.setup import Setup
from rescorer.rescoring.stage import Stage

SCORE_DIGITS = 4


def result_of(given: Utterance, list_stage: Stage | None) -> Utterance:
    """Give the input record with the list's winner in place of its alternatives."""
    if list_stage is None or is_transcript(given):
        (winner,), index = hypotheses_of(given), 0
        confidences = _own_confidences(given)
    else:
        encoded, (whole_list,) = list_stage.encoded, list_stage.sets
        index = encoded.kept[whole_list.winner]
        winner, confidences = encoded.hypotheses[index], whole_list.confidences
    return replace(
        given,
        text=winner.text,
        times=usable_times(winner, given),
        confidences=confidences,
        pitch=None if index else given.pitch,  # Pitch belongs to the words of the first hypothesis.
        hypotheses=None,
        lattice=None,
        extra=given.extra or None,  # It may have held only the mark of its track.
    )


def unchanged(given: Utterance, first_choice: Hypothesis) -> Utterance:
    """Give the input record with the decoder's own choice, for an utterance that could not be rescored."""
    times = usable_times(first_choice, given)
    return replace(given, text=first_choice.text, times=times, hypotheses=None, lattice=None, extra=given.extra or None)


def has_confidences(transcript: Utterance) -> bool:
    """Tell whether a recogniser has given a usable confidence for each word."""
    values = transcript.confidences or []
    return len(values) == len((transcript.text or "").split()) > 0 and all(0 <= value <= 1 for value in values)


def _own_confidences(transcript: Utterance) -> list[float]:
    """Return a transcript's confidences. Until the result is finished, a word without one counts as sure."""
    return (
        list(transcript.confidences or ())
        if has_confidences(transcript)
        else [1.0] * len((transcript.text or "").split())
    )


def editable_words(result: Utterance) -> tuple[list[str], list[TimeSpan] | None, list[float]]:
    """Return a result's words, times and confidences. Text without spaces is split into its characters."""
    words, confidences = (result.text or "").split(), result.confidences or []
    pieces, times = split_timed(words, result.times)
    if len(pieces) > len(words):
        confidences = [value for word, value in zip(words, confidences, strict=True) for _ in pieces_of(word)]
    return pieces, times, confidences


def respaced(current: CurrentHypothesis, result: Utterance) -> CurrentHypothesis:
    """Join the characters of text without spaces again, as they were in the result before its spans were decided."""
    if not has_unspaced(result.text or ""):
        return current
    groups = [slice(group.start, group.stop) for group in regrouped((result.text or "").split(), current.words)]
    words = ["".join(current.words[group]) for group in groups]
    times = current.times and [(min(current.times[group][0]), max(current.times[group][-1])) for group in groups]
    confidences = [min(current.confidences[group]) for group in groups]
    return dataclasses.replace(current, words=words, times=times, confidences=confidences)


def with_current(result: Utterance, current: CurrentHypothesis, stages: Sequence[Stage]) -> Utterance:
    if current.words == (result.text or "").split():
        return replace(result, confidences=current.confidences)
    text = " ".join(current.words)
    changed = replace(
        without_doubts(result), text=text, times=current.times, confidences=current.confidences, pitch=None
    )
    reaches = [time for stage in stages for winner in stage.winners for time in winner.reach or ()]
    if reaches and result.start is not None and result.end is not None:
        changed = replace(changed, start=min(result.start, *reaches), end=max(result.end, *reaches))
    removed = _removed_text(stages) if text else result.text
    return with_marks(changed, {REMOVED: removed}) if removed else changed


def _removed_text(stages: Sequence[Stage]) -> str:
    """Join the words that went as leakage or as made up."""
    won = (
        candidate_set
        for stage in stages
        if stage.generator and stage.generator.removes
        for candidate_set in stage.sets
        if candidate_set.winner
    )
    spans = (
        candidate_set.span
        for candidate_set in won
        if candidate_set.span and not candidate_set.span.candidates[candidate_set.winner].words
    )
    return joined_pieces([word for span in spans for word in span.candidates[0].words])


def with_alternatives(result: Utterance, first_pass: FirstPass, list_stage: Stage | None, setup: Setup) -> Utterance:
    """Add the list or the lattice that `setup.keep` asks for."""
    if setup.first_pass:
        ranked = list(first_pass.hypotheses)
    elif list_stage:
        ranked = _reranked(list_stage)
    else:
        ranked = [replace(first_pass.hypotheses[0], score=0.0)]
    if result.text != ranked[0].text:  # A span changed the winner, and the new text inherits its score.
        others = [hypothesis for hypothesis in ranked if hypothesis.text != result.text]
        ranked = [Hypothesis(result.text or "", result.times, score=ranked[0].score), *others]
    if setup.keep == "nbest":
        return replace(result, hypotheses=ranked)
    from rescorer.lm.search.lattice import as_decoded

    if list_stage is None or first_pass.graph is None or list_stage.shortlisted is not None:
        return replace(result, lattice=prefix_tree(ranked))  # A costly model scores whole hypotheses, and no arcs.
    return replace(result, lattice=list_stage.lattice or as_decoded(first_pass.graph))


def _reranked(stage: Stage) -> list[Hypothesis]:
    """Sort the hypotheses with the winner first, and make each one's log posterior its score."""
    (whole_list,), hypotheses = stage.sets, stage.encoded.kept_hypotheses()
    scores = (stage.totals - np.logaddexp.reduce(stage.totals)).round(SCORE_DIGITS).tolist()
    order = sorted(whole_list.rows, key=lambda row: (row != whole_list.winner, -scores[row]))
    return [replace(hypotheses[row], score=scores[row]) for row in order]
