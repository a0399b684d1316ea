"""Describe an edit by what the recording says of it, and estimate the odds that it makes the transcript better."""

import math
from collections.abc import Iterable, Sequence
from typing import NamedTuple

import numpy as np

from rescorer.combination.edits.edit import Edit
from rescorer.combination.edits.writing import written_edit
from rescorer.combination.style import Style
from rescorer.core.text.frequency import RARE, zipf
from rescorer.rescoring import default_weights
from rescorer.rescoring.listening import AUDIO
from rescorer.rescoring.listening.listener import Listener
from rescorer.rescoring.listening.placement import Slot

ENGLISH, ANY_LANGUAGE = "edits with audio", "edits with audio in any language"
FOREIGN_CAUTION = 1.0  # in log odds, since those weights too are fitted on English speech
# Whisper's word alone needs higher odds where it removes words, and the less sure Whisper is beyond this doubt.
REMOVAL_CAUTION, TOLERATED_DOUBT = 0.4, -0.3
MARGINS = (0, 3, 8)  # in anchors
PRIOR_EDITS = 10
# The dev sets have too few dropped or invented stretches to fit on, so the evidence for those is judged by rule.
STRETCH_TOKENS = 4
SURE_LOG_ODDS, UNSUPPORTED_LOG_ODDS = 2.5, -1.0
HEARD_LOG_PROB, UNHEARD_LOG_PROB = -0.6, -1.5  # of a stretch's words, on average
SURE_NEARBY = -0.5  # Where Whisper is less sure of its own words, it is no witness against others.
CLEAR_DURATION_GAIN = 0.25
CLEAR_GAIN = 6.0  # in log probability


class AudioEvidence(NamedTuple):
    """Log probabilities x are compressed to sign(x) log(1 + |x|). The last six count if only Whisper has the words."""

    bias: float
    text: float  # the log odds by the text alone
    gain: float  # of the new wording over the old
    following_gain: float  # of the words after them
    duration_gain: float  # How much better the new wording's length fits the speech activity, as a log ratio.
    old_length: float
    new_rarity: float
    heard_too: float  # Whisper and another recogniser have these words.
    heard_alone: float
    inserts: float
    deletes: float
    nearby_confidence: float  # Whisper's mean log probability of its own words around here
    doubt: float  # The log of how much less sure than usual Whisper is in this meeting.
    standing: float  # The mean log odds, by the text alone, of all of Whisper's edits in this meeting.


class Heard(NamedTuple):
    """Holds what the recording says of one edit."""

    evidence: AudioEvidence
    gain: float  # in log probability
    old_log_prob: float  # of a word, on average
    new_log_prob: float


class Verdict(NamedTuple):
    log_odds: float
    is_clear: bool  # The acoustic evidence is strong enough to overrule the cautions that text needs.


class EditJudge:
    """Judges one meeting's edits."""

    def __init__(self, listener: Listener, style: Style) -> None:
        self._listener, self._acoustics, self._style = listener, listener.acoustics, style
        self._standing = 0.0

    def survey(self, scored: Iterable[tuple[Edit, float]]) -> None:
        """Take all of the meeting's edits, with their log odds by the text alone."""
        own = [log_odds for edit, log_odds in scored if AUDIO in edit.supporters]
        self._standing = sum(own) / (len(own) + PRIOR_EDITS)

    def verdict(self, edit: Edit, text_log_odds: float) -> Verdict | None:
        """Give None where the recording cannot judge."""
        if (heard := self.heard(edit, text_log_odds)) is None:
            return None
        is_english = edit.disagreement.passage.english and self._listener.language == "en"
        weights = default_weights.weights(ENGLISH if is_english else ANY_LANGUAGE).vector(AudioEvidence._fields)
        log_odds = float(weights @ heard.evidence) - FOREIGN_CAUTION * (not is_english)
        if edit.supporters == [AUDIO]:
            log_odds -= REMOVAL_CAUTION * (edit.added < 0) + max(self._listener.doubt - TOLERATED_DOUBT, 0.0)
        if abs(edit.added) >= STRETCH_TOKENS:
            log_odds = _of_stretch(edit, heard, log_odds)
        return Verdict(log_odds, heard.gain >= CLEAR_GAIN and heard.new_log_prob >= HEARD_LOG_PROB)

    def heard(self, edit: Edit, text_log_odds: float) -> Heard | None:
        passage, (first, last) = edit.disagreement.passage, edit.disagreement.written_range
        wording = written_edit(edit, self._style, may_take_previous=False)
        if wording is None or (slot := self._slot(edit, wording.words)) is None:
            return None
        if edit.added < 0 and (slot.is_at_edge or self._listener.placement.lacks_speech):
            return None  # The recording may simply not hold these words.
        old, new = passage.words[first:last], wording.words
        (old_own, old_rest), (new_own, new_rest) = self._log_probs(slot, old), self._log_probs(slot, new)
        gain = new_own.sum() + new_rest.sum() - old_own.sum() - old_rest.sum()
        following_gain = new_rest[len(slot.before) :].sum() - old_rest[len(slot.before) :].sum()
        old_misfit, new_misfit = (
            self._acoustics.duration_misfit(slot.heard, slot.filled(words)) for words in (old, new)
        )
        is_alone = edit.supporters == [AUDIO]
        evidence = AudioEvidence(
            bias=1.0,
            text=text_log_odds,
            gain=_compressed(gain),
            following_gain=_compressed(following_gain),
            duration_gain=old_misfit - new_misfit,
            old_length=math.log1p(len(edit.disagreement.tokens)),
            new_rarity=max([0.0, *(RARE - zipf(token) for token in edit.tokens if token.isalpha())]),
            heard_too=AUDIO in edit.supporters and not is_alone,
            heard_alone=is_alone,
            inserts=is_alone and not edit.disagreement.tokens,
            deletes=is_alone and not edit.tokens,
            nearby_confidence=is_alone * _compressed(self._acoustics.nearby_log_prob(slot.heard)),
            doubt=is_alone * self._listener.doubt,
            standing=is_alone * self._standing,
        )
        return Heard(evidence, gain, old_own.sum() / max(len(old), 1), new_own.sum() / max(len(new), 1))

    def _slot(self, edit: Edit, new: list[str]) -> Slot | None:
        """Widen the slot where an anchor has matched one of the edit's own words by chance."""
        passage = edit.disagreement.passage
        place = passage.utterance, passage.words, *edit.disagreement.written_range
        margins = MARGINS if AUDIO in edit.supporters else MARGINS[:1]
        slots = filter(None, (self._listener.placement.slot(*place, margin) for margin in margins))
        return min(slots, key=lambda slot: self._acoustics.distance(slot.heard, slot.filled(new)), default=None)

    def _log_probs(self, slot: Slot, wording: Sequence[str]) -> tuple[np.ndarray, np.ndarray]:
        """Give the log probabilities of a wording's words, and those of the words around it."""
        fit, own = self._acoustics.fit(slot.heard, slot.filled(wording)), np.arange(len(wording)) + len(slot.before)
        return fit.words[own], np.append(np.delete(fit.words, own), fit.following)


def _of_stretch(edit: Edit, heard: Heard, log_odds: float) -> float:
    """A stretch comes or goes only if Whisper's own hearing or the speech activity agrees, and surely if both do."""
    old, own = edit.disagreement.tokens, edit.disagreement.heard.get(AUDIO, edit.disagreement.tokens)
    is_heard = abs(len(own) - len(edit.tokens)) < abs(len(own) - len(old))
    fits_activity = heard.evidence.duration_gain > 0
    # Whisper itself skips and makes up stretches, so its word alone is not enough.
    if not fits_activity and (edit.supporters == [AUDIO] or not is_heard):
        return min(log_odds, UNSUPPORTED_LOG_ODDS)
    is_absent = heard.old_log_prob <= UNHEARD_LOG_PROB and heard.evidence.nearby_confidence >= SURE_NEARBY
    is_clear = heard.new_log_prob >= HEARD_LOG_PROB and (edit.added > 0 or is_absent)
    is_disputed = bool(edit.disagreement.opponents)
    if is_heard and is_clear and heard.evidence.duration_gain >= CLEAR_DURATION_GAIN and not is_disputed:
        return max(log_odds, SURE_LOG_ODDS)
    return log_odds


def _compressed(log_prob: float) -> float:
    return math.copysign(math.log1p(abs(log_prob)), log_prob)
