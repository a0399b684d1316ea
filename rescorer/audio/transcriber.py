"""Transcribe a conversation window by window, and leave an unfinished sentence for the next window."""

from collections.abc import Iterable, Iterator
from typing import NamedTuple

import numpy as np

from rescorer.audio.alternatives import Alternative, alternatives_in
from rescorer.audio.decoding import ConversationDecoder
from rescorer.audio.hearing import HeardWindow, timed_words
from rescorer.audio.sentences import MAX_SECONDS, sentences_in
from rescorer.audio.speech import FRAME_SECONDS, NO_FRAMES, Frames, best_pause, frames_in
from rescorer.audio.whisper import Decoded, Whisper
from rescorer.audio.windows import MAX_FRAMES, PAUSE_FRAMES, Window, window_of, window_size
from rescorer.core.errors import clock, log
from rescorer.core.text.sentences import ends_sentence
from rescorer.core.text.stumbles import BROKEN_OFF
from rescorer.core.text.unspaced import joined_pieces, words_and_characters

# A word takes at most about this long, in seconds. If a few words leave more speech over, some may have been skipped.
SECONDS_PER_WORD, SECONDS_PER_LETTER, SKIP_WORDS, SKIPPED_SECONDS = 0.25, 0.06, 4, 2.0
SHORT_FRAMES = frames_in(12.0)  # Whisper seldom skips speech in a shorter window.
SKIP_REACH_FRAMES = frames_in(4.0)  # A skip's own window ends at the best pause within this of it.
CUT_REACH_FRAMES = frames_in(0.1)  # A word's edges are known this well.
# Whisper writes words for music and noise too, but with a token's log probability below this on average. They are
# dropped if the detector is nowhere sure of speech, or if Whisper itself thinks that there is none.
UNSURE_LOG_PROB, SURE_SPEECH, NO_SPEECH_PROB = -0.7, 0.9, 0.6
# For a babble of voices, it is still less sure, and writes far fewer words than anybody says.
BABBLE_LOG_PROB, BABBLE_WORDS_PER_SECOND, MIN_BABBLE_SECONDS = -1.2, 1.0, 3.0


class Settled(NamedTuple):
    """Holds the words of a window that are settled."""

    heard: HeardWindow
    encoding: np.ndarray
    alternatives: list[Alternative]


class OpenTurn(NamedTuple):
    """Describes the last turn of the waiting frames, whose speaker may go on."""

    first: int  # among those frames
    has_paused: bool


class _Draft(NamedTuple):
    frames: Frames
    heard: HeardWindow
    encoding: np.ndarray

    @property
    def sentence_starts(self) -> list[int]:
        return np.cumsum([0, *map(len, sentences_in(self.heard.words))])[:-1].tolist()

    def frame_at(self, track: int, time: float) -> int:
        """Find a time of the recording among the frames."""
        distances = np.abs(self.frames.numbers - time / FRAME_SECONDS)
        return int(np.where(self.frames.tracks == track, distances, np.inf).argmin())

    def cut_before(self, place: int) -> int:
        """Find the frame between a word and the one before it: where a turn begins, or else the quietest."""
        if not place:
            return 0
        earlier, word = self.heard.words[place - 1 : place + 1]
        end, start = self.frame_at(earlier.track, earlier.end - FRAME_SECONDS), self.frame_at(word.track, word.start)
        between = self.frames.picked(slice(end, start + 1))
        if len(joins := np.flatnonzero((np.diff(between.numbers) != 1) | (np.diff(between.tracks) != 0))):
            return end + int(joins[-1]) + 1
        first = max(min(end, start) - CUT_REACH_FRAMES, 1)
        near = self.frames.samples[first : start + CUT_REACH_FRAMES]
        return first + int(near.var(axis=1).argmin()) if len(near) else self.frames.size


class Transcriber:
    def __init__(self, whisper: Whisper, language: str | None = None) -> None:
        self.whisper, self.decoder = whisper, ConversationDecoder(whisper, language, verbatim=True)

    def settled_in(self, speech: Iterable[Frames]) -> Iterator[Settled]:
        """Transcribe all of a recording's speech."""
        waiting = NO_FRAMES
        for frames in speech:
            waiting = waiting.followed_by(frames)
            while waiting.size > MAX_FRAMES:
                settled, used = self.take(waiting)
                waiting = waiting.picked(slice(used, None))
                yield from settled
        while waiting.size:
            settled, used = self.take(waiting)
            waiting = waiting.picked(slice(used, None))
            yield from settled

    def take(self, waiting: Frames, open_turn: OpenTurn | None = None) -> tuple[list[Settled], int]:
        """Decode the next window. Give what is then settled, and the number of frames that this has used up."""
        size = window_size(waiting)
        is_full = size < waiting.size
        if (draft := self._draft(waiting.picked(slice(size)))) is None:
            return [], open_turn.first if open_turn and not is_full and size < SHORT_FRAMES else size
        if (is_full or not open_turn) and size > SHORT_FRAMES and (skip := _skipped_place(draft.heard)) is not None:
            return self._with_skip_decoded(draft, skip)
        draft = self._unprompted_if_skipping(draft)
        if is_full:
            return self._settled(draft, *_end_of_full(draft))
        return self._settled(draft, *(_end_of_open(draft, open_turn) if open_turn else _whole(draft)))

    def _draft(self, frames: Frames) -> _Draft | None:
        """Give None if the frames hold no words."""
        if not (window := window_of(frames)).has_speech:
            return None
        encoding = self.whisper.encode(frames.samples.ravel())
        transcription = self.decoder.decode(window, encoding)
        best = transcription.hypotheses[0]
        if _is_noise(best, frames) or not any(map(str.isalnum, best.text)):
            return None
        if _is_babble(best, window):
            log.warning("no words could be made out from %s to %s", clock(window.start), clock(window.end))
            return None
        return _Draft(frames, timed_words(self.whisper, window, encoding, transcription), encoding)

    def _with_skip_decoded(self, draft: _Draft, skip: range) -> tuple[list[Settled], int]:
        """Settle the sentences before a skip, and decode the speech from there to just after it by itself."""
        words = max(start for start in draft.sentence_starts if start <= max(skip.start - 1, 0))
        settled, first = self._settled(draft, words, draft.cut_before(words))
        earliest = max(frames_in(draft.heard.edges[skip.stop]), first + 1)
        last = draft.frames.size
        if skip.stop < len(draft.heard.words) and earliest + SKIP_REACH_FRAMES < last:
            last = best_pause(draft.frames.activity, earliest, earliest + SKIP_REACH_FRAMES, PAUSE_FRAMES)
        if (again := self._draft(draft.frames.picked(slice(first, last)))) is None:
            return settled, last
        again = self._unprompted_if_skipping(again)
        later, used = self._settled(again, *(_end_of_full(again) if last < draft.frames.size else _whole(again)))
        return settled + later, first + used

    def _unprompted_if_skipping(self, draft: _Draft) -> _Draft:
        """A prompt can make Whisper skip even in a short window. Prefer a draft without one if it fills the gap."""
        window, prompted = draft.heard.window, draft.heard.transcription
        if not prompted.prompt or _skipped_place(draft.heard) is None:
            return draft
        unprompted = self.decoder.decode_unprompted(window, draft.encoding, prompted.language)
        if len(words_and_characters(unprompted.hypotheses[0].text)) <= len(draft.heard.words):
            return draft
        heard = timed_words(self.whisper, window, draft.encoding, unprompted)
        return draft._replace(heard=heard) if _skipped_place(heard) is None else draft

    def _settled(self, draft: _Draft, words: int, frames: int) -> tuple[list[Settled], int]:
        """Keep so many of a draft's words and frames."""
        if not words:
            return [], frames
        heard = draft.heard._replace(
            window=window_of(draft.frames.picked(slice(frames))),
            words=draft.heard.words[:words],
            edges=draft.heard.edges[: words + 1],
        )
        self.decoder.remember(heard.transcription.language, joined_pieces([word.text for word in heard.words]))
        return [Settled(heard, draft.encoding, alternatives_in(self.whisper, heard, draft.encoding))], frames


def _is_noise(best: Decoded, frames: Frames) -> bool:
    lacks_speech = frames.activity.max() < SURE_SPEECH or best.no_speech_prob > NO_SPEECH_PROB
    return lacks_speech and best.log_prob < UNSURE_LOG_PROB


def _is_babble(best: Decoded, window: Window) -> bool:
    is_sparse = len(words_and_characters(best.text)) < BABBLE_WORDS_PER_SECOND * window.speech_seconds
    return is_sparse and best.log_prob < BABBLE_LOG_PROB and window.speech_seconds >= MIN_BABBLE_SECONDS


def _whole(draft: _Draft) -> tuple[int, int]:
    return len(draft.heard.words), draft.frames.size


def _is_finished(draft: _Draft) -> bool:
    last = draft.heard.words[-1].text
    return ends_sentence(last) and not last.endswith(BROKEN_OFF)


def _end_of_full(draft: _Draft) -> tuple[int, int]:
    """Leave out an unfinished sentence, unless it takes most of the window."""
    words = draft.sentence_starts[-1]
    frames = draft.cut_before(words)
    return _whole(draft) if _is_finished(draft) or 2 * frames < draft.frames.size else (words, frames)


def _end_of_open(draft: _Draft, turn: OpenTurn) -> tuple[int, int]:
    """Leave out the sentence that the speaker may be in. Whisper ends with a full stop even in the middle of one."""
    last, words = draft.heard.words[-1], draft.sentence_starts[-1]
    if draft.frame_at(last.track, last.start) < turn.first:
        return len(draft.heard.words), turn.first
    frames = draft.cut_before(words)
    is_too_long = (draft.frames.size - frames) * FRAME_SECONDS > MAX_SECONDS
    return _whole(draft) if turn.has_paused and (_is_finished(draft) or is_too_long) else (words, frames)


def _skipped_place(heard: HeardWindow) -> range | None:
    """Find the few words that leave the most speech over, if that is enough for some skipped words."""
    edges = [0.0, *heard.edges[1:-1], heard.window.seconds]
    left_over = [
        heard.window.speech_between(start, end) - SECONDS_PER_WORD - SECONDS_PER_LETTER * len(word.text)
        for word, start, end in zip(heard.words, edges, edges[1:], strict=False)
    ]
    count = len(left_over)
    runs = (range(first, min(first + size, count)) for first in range(count) for size in range(1, SKIP_WORDS + 1))
    worst = max(runs, key=lambda run: sum(left_over[run.start : run.stop]))
    return worst if sum(left_over[worst.start : worst.stop]) > SKIPPED_SECONDS else None
