"""Transcribe a stream of audio: decode whenever a speaker pauses, and take more at once when it falls behind."""

from collections.abc import Iterator
from functools import reduce

import numpy as np

from rescorer.audio.speech import FRAME_SECONDS, NO_FRAMES, POSSIBLE_SPEECH, Frames, SpeechDetector, frames_in
from rescorer.audio.stream import AudioStream
from rescorer.audio.tracks import BLOCK_FRAMES, MAX_DELAY_FRAMES, TURN_MARGIN_FRAMES, LeakageModel, in_turn
from rescorer.audio.transcriber import OpenTurn, Settled, Transcriber
from rescorer.audio.windows import MAX_FRAMES, window_of
from rescorer.core.records import Seconds

STEP_FRAMES = frames_in(0.2)  # The audio is looked at this often.
PAUSE_FRAMES = frames_in(0.5)  # After such a pause, a finished sentence is settled.
END_FRAMES = frames_in(1.5)  # After such a pause, an unfinished one is settled too.
RETRY_FRAMES = frames_in(3.0)  # Speech without a pause is decoded again when it has grown by this much.
MAX_HELD_FRAMES = frames_in(120.0)  # While it is behind, speech waits at most so long for its window to fill.
CONTEXT_FRAMES = frames_in(2.0)  # So much of the past is kept, to measure and to remove leakage.


class _Backlog:
    """Holds each track's recent frames, and knows which of them are not yet transcribed."""

    def __init__(self, tracks: int) -> None:
        self._detectors = [SpeechDetector(track) for track in range(tracks)]
        self._frames, self._leakage = [NO_FRAMES] * tracks, LeakageModel(tracks)
        self._done = np.zeros(tracks, int)  # Each track is transcribed up to this frame.
        self._observed = 0  # The leakage is measured up to this frame.
        self.now = 0

    def add(self, samples: np.ndarray) -> None:
        for track, detector in enumerate(self._detectors):
            self._frames[track] = self._frames[track].followed_by(detector.judged(samples[track]))
        self.now += samples.shape[1]
        if blocks := max(self.now - self._observed - 2 * MAX_DELAY_FRAMES, 0) // BLOCK_FRAMES:
            self._leakage.observe([frames.picked(frames.numbers >= self._observed) for frames in self._frames])
            self._observed += blocks * BLOCK_FRAMES

    def turns(self) -> list[Frames]:
        """Give the turns that are waiting, by their starts. The frames long before them are dropped."""
        if not self.now:
            return []
        waiting = [
            frames.picked(frames.numbers >= done)
            for frames, done in zip(self._leakage.without_leakage(self._frames), self._done, strict=True)
        ]
        turns = [turn for frames in waiting if frames.size for turn in in_turn([[frames]], 1)]
        turns = [turn for turn in turns if window_of(turn).has_speech or self.pause_after(turn) < END_FRAMES]
        first = min((turn.numbers[0] for turn in turns), default=self.now) - CONTEXT_FRAMES
        self._frames = [frames.picked(frames.numbers >= first) for frames in self._frames]
        self._done = np.maximum(self._done, first + CONTEXT_FRAMES - TURN_MARGIN_FRAMES - STEP_FRAMES)
        return sorted(turns, key=lambda turn: turn.numbers[0])

    def pause_after(self, turn: Frames) -> int:
        """Count the frames since a turn's speech."""
        return self.now - 1 - int(turn.numbers[turn.activity >= POSSIBLE_SPEECH].max(initial=0))

    def mark_done(self, frames: Frames) -> None:
        np.maximum.at(self._done, frames.tracks, frames.numbers + 1)


class LiveTranscriber:
    def __init__(self, stream: AudioStream, transcriber: Transcriber) -> None:
        self._stream, self._transcriber = stream, transcriber
        self._backlog = _Backlog(stream.count_tracks())
        self._tried: dict[int, tuple[int, bool]] = {}  # by track: the last frame decoded, and whether it had paused

    def settled(self) -> Iterator[Settled | Seconds]:
        """Yield what is settled, and in between the time up to which audio has come. Ctrl-C ends the stream."""
        try:
            while (samples := self._stream.take(STEP_FRAMES, MAX_FRAMES)) is not None:
                self._backlog.add(samples)
                yield from self._due(is_behind=samples.shape[1] == MAX_FRAMES)
                yield self._backlog.now * FRAME_SECONDS
        except KeyboardInterrupt:
            yield from self._rest()
            raise
        yield from self._rest()

    def _rest(self) -> Iterator[Settled]:
        return self._transcriber.settled_in(self._backlog.turns())

    def _due(self, is_behind: bool) -> Iterator[Settled]:
        backlog = self._backlog
        while True:
            waiting, open_turn = self._next_window()
            is_full = waiting.size > MAX_FRAMES
            if not waiting.size or is_behind and not is_full and backlog.now - waiting.numbers[0] < MAX_HELD_FRAMES:
                return
            settled, used = self._transcriber.take(waiting, open_turn)
            backlog.mark_done(waiting.picked(slice(used)))
            if open_turn and not is_full:
                self._tried[int(waiting.tracks[-1])] = int(waiting.numbers[-1]), open_turn.has_paused
            yield from settled
            if not is_full:
                return

    def _next_window(self) -> tuple[Frames, OpenTurn | None]:
        """Join the turns that are due. Only the last may be one that goes on, so other such turns wait."""
        backlog = self._backlog
        turns = backlog.turns()
        tracks = [int(turn.tracks[0]) for turn in turns]
        latest = {track: place for place, track in enumerate(tracks)}
        going_on = [place for place in latest.values() if backlog.pause_after(turns[place]) < END_FRAMES]
        # A speaker's sentence may run through several turns with short pauses between them.
        open_places = {place: _joined_with(turns, tracks, place) for place in going_on}
        is_open = {earlier for places in open_places.values() for earlier in places}
        ended = reduce(Frames.followed_by, (t for place, t in enumerate(turns) if place not in is_open), NO_FRAMES)
        for places in sorted(open_places.values()):
            turn = reduce(Frames.followed_by, (turns[place] for place in places))
            has_paused = backlog.pause_after(turn) >= PAUSE_FRAMES
            if self._is_due(turn, has_paused):
                return ended.followed_by(turn), OpenTurn(ended.size, has_paused)
        return ended, None

    def _is_due(self, turn: Frames, has_paused: bool) -> bool:
        tried_to, had_paused = self._tried.get(int(turn.tracks[0]), (0, False))
        if has_paused:
            return not had_paused or bool((turn.activity[turn.numbers > tried_to] >= POSSIBLE_SPEECH).any())
        return turn.numbers[-1] - max(tried_to, turn.numbers[0]) >= RETRY_FRAMES


def _joined_with(turns: list[Frames], tracks: list[int], place: int) -> list[int]:
    """List a turn's place, after those of its track's earlier turns from which no long pause parts it."""
    places = [place]
    for earlier in (earlier for earlier in range(place - 1, -1, -1) if tracks[earlier] == tracks[place]):
        if turns[places[0]].numbers[0] - turns[earlier].numbers[-1] >= END_FRAMES - 2 * TURN_MARGIN_FRAMES:
            break
        places.insert(0, earlier)
    return places
