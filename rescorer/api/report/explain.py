"""Explain word by word why a decision differs from the decoder's."""

from collections.abc import Iterator
from dataclasses import dataclass, replace
from itertools import groupby, islice

import numpy as np

from rescorer.core.text.alignment import aligned_runs, common_affixes
from rescorer.core.text.unspaced import has_unspaced, joined_pieces, pieces_of
from rescorer.lm.gate import BASE_FEATURE, MIXTURE_FEATURE
from rescorer.lm.search.batch import Batch
from rescorer.lm.search.hypotheses import EncodedHypotheses, hypotheses_of
from rescorer.lm.weights import AUDIO_FEATURES, GLOSSARY, PRETRAINED, PRETRAINED_FEATURES, SCORER
from rescorer.meeting import history, partners
from rescorer.meeting.turn import SPEAKER, START, TOKEN
from rescorer.rescoring.features import lexical_scores
from rescorer.rescoring.listening import AUDIO
from rescorer.rescoring.pipeline import Decision
from rescorer.rescoring.stage import Stage

RARE = np.log(2e-3)  # A word below this log probability is worth tracing to who said it before.
ECHO_SECONDS = 8.0  # A common word is traced no further back than this.
# MBR chose the words, because the other likely hypotheses agree with them.
CONSENSUS = "consensus"


@dataclass(frozen=True)
class Cue:
    """Identifies another speaker's word that supports a change."""

    word: str
    speaker: int
    time: float


@dataclass(frozen=True)
class Change:
    """Holds a span of the winner, and what the decoder had there. `cause` is None where they agree."""

    old: str
    new: str
    cause: str | None = None
    cue: Cue | None = None


def changes(decision: Decision) -> list[Change]:
    """List the changes from the decoder's choice to the result. The list is empty if they are the same."""
    first_choice = " ".join(decision.first_choice.text.split())
    parts = [Change(first_choice, first_choice)]
    if decision.list_stage and decision.list_stage.sets[0].winner:
        parts = _list_changes(decision.list_stage)
    for stage in decision.span_stages:
        parts = _with_span_changes(parts, stage, stage.decided_words)
    if decision.span_stages and has_unspaced(first_choice):
        parts = [
            replace(part, old=joined_pieces(part.old.split()), new=joined_pieces(part.new.split())) for part in parts
        ]
    return parts if any(change.cause for change in parts) else []


def _with_span_changes(earlier: list[Change], stage: Stage, words_after: list[str]) -> list[Change]:
    """Add a stage's changes, each of which takes over the earlier ones that it touches."""
    words = _word_by_word(
        [
            replace(earlier_change, old=_spaced(earlier_change.old), new=_spaced(earlier_change.new))
            for earlier_change in earlier
        ]
    )
    places = [at for at, change in enumerate(words) if change.new] + [len(words)]
    for candidate_set in reversed(stage.sets):
        if candidate_set.winner and (span := candidate_set.span) and stage.generator:
            candidate = span.candidates[candidate_set.winner]
            before, after = common_affixes(span.candidates[0].words, candidate.words)
            start, end, new = span.first + before, span.last - after, candidate.words[before : -after or None]
            first, last = places[start], places[end - 1] + 1 if end > start else places[start]
            old = " ".join(change.old for change in words[first:last] if change.old)
            words[first:last] = [Change(old, " ".join(new), stage.generator.cause.format(candidate.source))]
    written = iter(words_after)  # With the capitals and punctuation that splicing gave them.
    return _joined([replace(change, new=" ".join(islice(written, len(change.new.split())))) for change in words])


def _spaced(text: str) -> str:
    """Put spaces between the characters of text without spaces, as the spans count them."""
    return " ".join(piece for word in text.split() for piece in pieces_of(word))


def _word_by_word(parts: list[Change]) -> list[Change]:
    """Split the changes into an entry for each new word, and one for each deletion."""
    words = []
    for change in parts:
        if change.cause is None:
            words += [Change(word, word) for word in change.new.split()]
        else:
            first, *rest = change.new.split() or [""]
            words += [replace(change, new=first), *(replace(change, old="", new=word) for word in rest)]
    return words


def _joined(parts: list[Change]) -> list[Change]:
    joined = []
    for (cause, cue), group in groupby(parts, lambda change: (change.cause, change.cue)):
        sides = zip(*((change.old, change.new) for change in group), strict=True)
        old, new = (" ".join(filter(None, side)) for side in sides)
        joined.append(Change(old, new, cause, cue))
    return joined


def _list_changes(stage: Stage) -> list[Change]:
    assert stage.prediction is not None
    encoded, winner, by_token = stage.encoded, stage.sets[0].winner, stage.prediction.features
    old_index, new_index = 0, int(encoded.kept[winner])
    old, new = encoded.hypotheses[old_index].text.split(), encoded.hypotheses[new_index].text.split()
    old_path, new_path = stage.paths[0], stage.paths[winner]
    parts = []
    for changed, in_old, in_new in aligned_runs(old, new):
        cause = cue = None
        if changed:
            old_first, old_last = encoded.token_places(old_index, np.array([in_old.start, in_old.stop]))
            first, last = encoded.token_places(new_index, np.array([in_new.start, in_new.stop]))
            # The token after a change is predicted from it, so it belongs to the change.
            cause = _cause(stage, by_token, old_path[old_first : old_last + 1], new_path[first : last + 1])
            cue = _cue(stage.batch, by_token[:, BASE_FEATURE], new_path[first:last], new_path[first], cause)
        parts.append(Change(" ".join(old[in_old]), " ".join(new[in_new]), cause, cue))
    return parts


def _cause(stage: Stage, by_token: np.ndarray, old: np.ndarray, new: np.ndarray) -> str:
    """Name the component that gains most by the change. Each of them shares in the weight of the mixture."""
    weights, winner = stage.weights.corrected, stage.sets[0].winner
    dense = weights.dense
    names = stage.names[stage.names.index("ngram") :]
    shifts = dict(zip(names, by_token[new].sum(0) - by_token[old].sum(0), strict=False))
    gains = {"ngram": dense.get("ngram", 0) * shifts.pop("ngram") + dense.get("words", 0) * (len(new) - len(old))}
    shifts.pop("mixture", None)
    for name, change in shifts.items():
        group, shared = name.partition(":")[0], 0 if ":" in name or name == GLOSSARY else dense.get("mixture", 0)
        gains[group] = gains.get(group, 0) + (dense.get(name, 0) + shared) * change
    lexical = lexical_scores(stage.batch, weights)
    gains["word weights"] = lexical[new].sum() - lexical[old].sum()
    weighted = (stage.features[winner] - stage.features[0]) * weights.vector(stage.names)
    by_name = dict(zip(stage.names, weighted, strict=True))
    gains |= {name: gain for name, gain in by_name.items() if name.startswith(SCORER)}
    gains[AUDIO] = sum(by_name.get(name, 0.0) for name in AUDIO_FEATURES)
    if stage.shortlisted is not None and stage.shortlisted[winner]:
        gains[PRETRAINED] = sum(by_name[name] for name in PRETRAINED_FEATURES)
    best = max(gains, key=gains.__getitem__)
    return best if gains[best] > 1e-9 and stage.totals[winner] >= stage.totals[0] else CONSENSUS


def _cue(batch: Batch, log_probs: np.ndarray, tokens: np.ndarray, first: int, cause: str) -> Cue | None:
    """Find the latest use of a new word by another speaker, or else the word that the MSLM conditioned on."""
    context, turn = batch.context, batch.context.turn
    words, rows, values = context.words, context.history, context.history_values
    for i in tokens[np.argsort(log_probs[tokens])]:
        common = log_probs[i] > RARE
        if common and cause not in ("cache", "mslm"):
            break
        word = context.lexicon.word(batch.token[i])
        near = (
            (words[:, TOKEN] == batch.token[i]) & (words[:, SPEAKER] != turn.speaker) & (words[:, START] < batch.cut[i])
        )
        near &= words[:, START] > batch.cut[i] - (ECHO_SECONDS if common else np.inf)
        if near.any():
            row = words[near][-1]
            return Cue(word, int(row[SPEAKER]), float(row[START]))
        far = (rows[:, history.TOKEN] == batch.token[i]) & (rows[:, history.SPEAKER] != turn.speaker)
        if not common and (places := np.flatnonzero(far)).size:
            at = places[np.argmin(np.abs(places - context.position))]
            return Cue(word, int(rows[at, history.SPEAKER]), float(values[at, history.START]))
    if cause == "mslm" and (count := batch.partners[first, partners.COUNT]):
        row = words[partners.others(words, turn.speaker)[count - 1]]
        return Cue(context.lexicon.word(int(row[TOKEN])), int(row[SPEAKER]), float(row[START]))
    return None


def influences(decision: Decision) -> Iterator[tuple[int, float]]:
    """Return for each word of the winner who else spoke last, and the bits that the mixture would lose without the
    MSLM.
    """
    word_model, context = decision.word_model, decision.context
    if "mslm" not in word_model.features:
        return
    encoded = EncodedHypotheses(hypotheses_of(decision.result, prefer_text=True), context.turn, context.lexicon)
    batch = encoded.chain(context, word_model.model.timed, word_model.model.by_start)
    with_it, without = (word_model.predict(batch, name).features[:, MIXTURE_FEATURE] for name in (None, "mslm"))
    gains = (with_it - without) / np.log(2)
    words = batch.context.words
    others = partners.others(words, batch.context.turn.speaker)
    for count, gain in zip(batch.partners[:-1, partners.COUNT], gains, strict=False):
        if count:
            yield int(words[others[count - 1], SPEAKER]), float(gain)
