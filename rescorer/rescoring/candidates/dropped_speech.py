"""Bring back whole sentences that Whisper clearly hears, and that the transcript still lacks after the vote."""

from collections.abc import Iterator, Sequence
from itertools import groupby

import numpy as np
from rapidfuzz.distance import LCSseq, Levenshtein

from rescorer.audio.hearing import HeardWord
from rescorer.audio.sentences import sentences_in
from rescorer.combination.made_up import is_typical_invention
from rescorer.core.records import span_of
from rescorer.core.text.alignment import aligned_positions, comparable
from rescorer.core.text.sentences import ends_sentence, has_case, split_punctuation
from rescorer.core.text.stumbles import clean_words
from rescorer.rescoring.candidates.protocol import (
    CERTAIN_LOG_ODDS,
    SUSPECT_LOG_ODDS,
    Candidate,
    CurrentHypothesis,
    PriorKnowledge,
    Replacement,
    RuleGenerator,
    Span,
)
from rescorer.rescoring.listening import AUDIO

MIN_WORDS = 4  # without stumbles. Shorter remarks are left to the vote.
MAX_PRESENT_SHARE = 0.35  # So many of a missing sentence's words may match by chance.
MIN_GAIN_SHARE = 0.8  # With it, the text must be nearer to Whisper's by this share of its words.
MIN_LOG_PROB = -0.7  # of its words, on average
MIN_SPEECH_SHARE = 0.5  # The speech activity must last this share of the time that its words need.
ECHO_SHARE, ECHO_REACH = 0.8, 6  # Whisper may double a sentence, whose words then lie within so many more beside it.
MAX_SHIFT = 2  # The alignment may put a gap so many words off.
CONTEXT_WORDS = 30


class DroppedSpeech(RuleGenerator):
    """Speech between two utterances joins the later one. If it may be somebody else's, it is only a doubt."""

    def __init__(self, knowledge: PriorKnowledge) -> None:
        assert knowledge.listener is not None
        self._listener, self._acoustics = knowledge.listener, knowledge.listener.acoustics
        self._earlier: list[str] = []  # the latest words of the results so far
        self._heard_so_far = self._listener.placement.heard.start  # So many of Whisper's words have been passed.
        self._is_cased = self._has_marks = False

    def generate(self, current: CurrentHypothesis) -> list[Span]:
        utterance, placement = current.context.turn.utterance, self._listener.placement
        self._is_cased |= has_case(" ".join(current.words))
        self._has_marks |= any(map(ends_sentence, current.words))
        own = placement.heard_during(utterance, current.words)
        if not (current.words and own):
            return []
        # The earlier results show whether the gap has been filled already, unless utterances overlap.
        is_in_turn = own.start <= self._heard_so_far + MAX_SHIFT
        heard = self._acoustics.around(own, CONTEXT_WORDS * bool(self._earlier), 0)
        words = [*self._earlier, *current.words]
        is_last = own.stop == placement.heard.stop
        spans: list[Span] = []
        for places, position in self._gaps(heard, words):
            position -= len(self._earlier)
            is_own = 0 < position < len(current.words) or position == 0 and is_in_turn or position > 0 and is_last
            is_free = not spans or spans[-1].last < position
            if is_own and is_free and places.start >= own.start - MAX_SHIFT and self._is_real(places):
                spans += self._spans(current, places, position)
        heard_places, _ = placement.heard_places(utterance, current.words)
        reached = own.stop if is_in_turn else int(heard_places.max()) + 1
        self._heard_so_far = max(self._heard_so_far, reached)
        return spans

    def conclude(self, current: CurrentHypothesis, chosen: Sequence[Replacement]) -> None:
        self._earlier = [*self._earlier, *current.words][-2 * CONTEXT_WORDS :]

    def _gaps(self, heard: range, words: list[str]) -> Iterator[tuple[range, int]]:
        """Yield each run of Whisper's sentences that some words lack, with its position among those."""
        theirs, ours = comparable(self._acoustics.texts[heard.start : heard.stop]), comparable(words)
        is_present = np.zeros(len(theirs), bool)
        for block in LCSseq.opcodes(theirs, ours).as_matching_blocks():
            is_present[block.a : block.a + block.size] = True
        ends = np.cumsum([len(sentence) for sentence in sentences_in(self._acoustics.words[heard.start : heard.stop])])
        sentences = [range(first, last) for first, last in zip([0, *ends], ends.tolist(), strict=False)]
        positions = aligned_positions(theirs, ours)
        for is_missing, group in groupby(sentences, lambda sentence: is_present[sentence].mean() <= MAX_PRESENT_SHARE):
            run = list(group)
            first, last = int(run[0].start), run[-1].stop
            if is_missing and (position := _best_position(theirs, range(first, last), words, positions)) is not None:
                yield range(heard.start + first, heard.start + last), position

    def _is_real(self, places: range) -> bool:
        acoustics = self._acoustics
        words, texts = acoustics.words[places.start : places.stop], acoustics.texts[places.start : places.stop]
        if len(clean_words(texts)) < MIN_WORDS or is_typical_invention(texts):
            return False
        around = acoustics.around(places, len(places) + ECHO_REACH, len(places) + ECHO_REACH)
        sides = acoustics.texts[around.start : places.start], acoustics.texts[places.stop : around.stop]
        is_echo = any(
            LCSseq.similarity(comparable(texts), comparable(side)) >= ECHO_SHARE * len(texts) for side in sides
        )
        is_spoken = acoustics.speech_seconds(places) >= MIN_SPEECH_SHARE * acoustics.seconds_needed(texts)
        return is_spoken and not is_echo and bool(np.mean([word.log_prob for word in words]) >= MIN_LOG_PROB)

    def _spans(self, current: CurrentHypothesis, places: range, position: int) -> list[Span]:
        utterance, words = current.context.turn.utterance, self._acoustics.words[places.start : places.stop]
        if self._listener.placement.slot(utterance, current.words, position, position) is None:
            return []
        texts = [word.text if self._has_marks else split_punctuation(word.text).bare or word.text for word in words]
        shift = self._listener.shift
        times = None if shift is None else [(word.start + shift, word.end + shift) for word in words]
        is_inside = 0 < position < len(current.words)
        reach = (times[0][0], times[-1][1]) if times and span_of(utterance) and not is_inside else None
        written = texts if self._is_cased else list(map(str.lower, texts))
        is_between_sentences = self._has_marks and (not position or ends_sentence(current.words[position - 1]))
        candidate = Candidate(written, AUDIO, (), times=times, is_fitted=is_between_sentences, reach=reach)
        log_odds = CERTAIN_LOG_ODDS if self._is_same_speaker(utterance.speaker, words, is_inside) else SUSPECT_LOG_ODDS
        return [self.rule_span(current, range(position, position), candidate, log_odds)]

    def _is_same_speaker(self, speaker: str | None, words: Sequence[HeardWord], is_inside: bool) -> bool:
        """Only a track tells whose the speech between two utterances is."""
        tracks = {self._listener.speakers[word.track] for word in words}
        return speaker is None or tracks == {speaker} or is_inside and tracks == {None}


def _best_position(heard: list[str], missing: range, words: list[str], positions: np.ndarray) -> int | None:
    """Find where some of Whisper's words belong, if they bring the text clearly nearer to Whisper's."""
    start, stop = max(missing.start - CONTEXT_WORDS, 0), min(missing.stop + CONTEXT_WORDS, len(heard))
    first, last, ours = positions[start], positions[stop], comparable(words)

    def cost(position: int) -> tuple[int, bool]:
        with_them = [*ours[first:position], *heard[missing.start : missing.stop], *ours[position:last]]
        is_within_sentence = 0 < position < len(words) and not ends_sentence(words[position - 1])
        return Levenshtein.distance(with_them, heard[start:stop]), is_within_sentence

    options = range(
        max(positions[missing.start] - MAX_SHIFT, first), min(positions[missing.stop] + MAX_SHIFT, last) + 1
    )
    best = min(options, key=cost)
    gain = Levenshtein.distance(ours[first:last], heard[start:stop]) - cost(best)[0]
    return best if gain >= MIN_GAIN_SHARE * len(missing) else None
