"""Turn a track for each speaker into one conversation, without leakage and with one speaker at a time.

Whisper then hears each turn after the other speakers' words, and loses nothing where two speak at once.
"""

from collections.abc import Iterable, Iterator, Sequence
from itertools import combinations, zip_longest

import numpy as np
from scipy import ndimage

from rescorer.audio.speech import (
    FRAME_SAMPLES,
    NO_FRAMES,
    POSSIBLE_SPEECH,
    SPEECH,
    Frames,
    PauseShortener,
    best_pause,
    frames_in,
)

MIN_POWER = 1e-10
BAND_EDGES = np.unique(np.geomspace(6, 128, 20).round().astype(int))  # in FFT bins, from 190 Hz to 4 kHz
BLOCK_FRAMES = frames_in(1.0)  # Two tracks are compared over this length.
MAX_DELAY_FRAMES, ECHO_FRAMES = frames_in(0.2), frames_in(0.15)
MIN_SPEECH_SHARE = 0.5  # of a block, in both tracks
SAME_SPEECH = 0.6  # Two spectrograms of the same speech correlate this well.
MAX_DECIBELS = 80
MIN_BLOCKS, MIN_BLOCK_SHARE = 2, 0.01  # Fewer blocks at one difference in level are taken for chance.
CLUSTER_DECIBELS = 8  # One speaker's differences in level between two tracks lie within this range.
OWN_SPEECH_RATIO = 4.0  # A speaker's own frames have this many times the power that leakage explains (6 dB).
VOTING_FRAMES, MIN_OWN_FRAMES = frames_in(0.3), 3  # Own speech needs several such frames close together.
HANGOVER_FRAMES = frames_in(0.15)  # A word's weak edges last this long.
TURN_MARGIN_FRAMES = frames_in(0.35)  # So much is kept on each side of a turn, and a pause of twice that ends it.
MIN_TURN_FRAMES, MAX_TURN_FRAMES = frames_in(15.0), frames_in(25.0)  # A longer turn is cut between these lengths.


def side_by_side(tracks: Sequence[Iterable[Frames]]) -> Iterator[list[Frames]]:
    """Yield a batch of each track at a time. A track that has ended goes on as silence."""
    for batches in zip_longest(*tracks, fillvalue=NO_FRAMES):
        numbers = max((batch.numbers for batch in batches), key=len)
        yield [_padded(batch, track, numbers) for track, batch in enumerate(batches)]


def _padded(batch: Frames, track: int, numbers: np.ndarray) -> Frames:
    missing = len(numbers) - batch.size
    samples, activity = np.pad(batch.samples, ((0, missing), (0, 0))), np.pad(batch.activity, (0, missing))
    return Frames(np.full(len(numbers), track, np.int16), numbers, samples, activity)


class LeakageModel:
    """Learns how loud each speaker is in the others' tracks, from the moments at which two tracks hold the same speech.

    The tracks' own gains are unknown. But the difference in level between two tracks is high while one of the two
    speaks, and low while the other does.
    """

    def __init__(self, tracks: int) -> None:
        self._tracks = tracks
        # Blocks with the same speech in two tracks, by the first one's lead in decibels.
        self._histograms = {pair: np.zeros(2 * MAX_DECIBELS + 1) for pair in combinations(range(tracks), 2)}

    def observe(self, batch: Sequence[Frames]) -> None:
        spectrograms, powers = [_spectrogram(frames) for frames in batch], [_power(frames) for frames in batch]
        for start in range(MAX_DELAY_FRAMES, batch[0].size - BLOCK_FRAMES - MAX_DELAY_FRAMES + 1, BLOCK_FRAMES):
            block = slice(start, start + BLOCK_FRAMES)
            shares = [(frames.activity[block] >= SPEECH).mean() for frames in batch]
            for one, other in combinations(np.flatnonzero(np.array(shares) >= MIN_SPEECH_SHARE).tolist(), 2):
                if (delayed := _same_speech(spectrograms[one][block], spectrograms[other], start)) is not None:
                    lead = 10 * np.log10(powers[one][block].mean() / powers[other][delayed].mean())
                    self._histograms[one, other][MAX_DECIBELS + round(np.clip(lead, -MAX_DECIBELS, MAX_DECIBELS))] += 1

    def couplings(self) -> np.ndarray:
        """Return the share of each column's power that leaks into each row's track."""
        couplings = np.zeros((self._tracks, self._tracks))
        for (one, other), histogram in self._histograms.items():
            if histogram.sum() < MIN_BLOCKS:
                continue
            lowest, highest = _lowest_cluster(histogram), -_lowest_cluster(histogram[::-1])
            both_speak = highest - lowest > CLUSTER_DECIBELS
            # If only one of the two has spoken, it is the louder one.
            if both_speak or lowest < 0:
                couplings[one, other] = 10 ** (lowest / 10)
            if both_speak or lowest >= 0:
                couplings[other, one] = 10 ** (-highest / 10)
        return couplings

    def without_leakage(self, batch: Sequence[Frames]) -> list[Frames]:
        """Silence each track wherever the other tracks explain what it holds."""
        powers, couplings = np.array([_power(frames) for frames in batch]), self.couplings()
        reach = 2 * MAX_DELAY_FRAMES + ECHO_FRAMES + 1
        leaked = couplings @ ndimage.maximum_filter1d(powers, reach, origin=ECHO_FRAMES // 2)
        return [
            _own_speech(frames, power > OWN_SPEECH_RATIO * leak) if sources.any() else frames
            for frames, power, leak, sources in zip(batch, powers, leaked, couplings, strict=True)
        ]


def _power(frames: Frames) -> np.ndarray:
    return frames.samples.var(axis=1) + MIN_POWER


def _spectrogram(frames: Frames) -> np.ndarray:
    spectrum = np.abs(np.fft.rfft(frames.samples * np.hanning(FRAME_SAMPLES))) ** 2
    return np.log(np.add.reduceat(spectrum, BAND_EDGES, axis=1)[:, :-1] + MIN_POWER)


def _same_speech(block: np.ndarray, spectrogram: np.ndarray, start: int) -> slice | None:
    """Find where another track has the same speech as a block, if it does."""

    def unit_vector(part: np.ndarray) -> np.ndarray:
        changes = (part - part.mean(axis=0)).ravel()  # Taking out each band's mean takes out the microphone's colour.
        return changes / (np.linalg.norm(changes) + MIN_POWER)

    starts = range(start - MAX_DELAY_FRAMES, start + MAX_DELAY_FRAMES + 1)
    correlations = np.array([unit_vector(spectrogram[at : at + BLOCK_FRAMES]) for at in starts]) @ unit_vector(block)
    best = starts[correlations.argmax()]
    return slice(best, best + BLOCK_FRAMES) if correlations.max() >= SAME_SPEECH else None


def _lowest_cluster(histogram: np.ndarray) -> int:
    """Return the median, in decibels, of the lowest values that are too many to be chance."""
    counts = histogram.cumsum()
    edge = int(np.searchsorted(counts, max(MIN_BLOCKS, MIN_BLOCK_SHARE * counts[-1])))
    return int(np.searchsorted(counts, counts[: edge + CLUSTER_DECIBELS][-1] / 2)) - MAX_DECIBELS


def _own_speech(frames: Frames, is_loud: np.ndarray) -> Frames:
    is_own = is_loud & (frames.activity >= POSSIBLE_SPEECH)
    is_own &= ndimage.convolve1d(is_own.astype(int), np.ones(VOTING_FRAMES, int)) >= MIN_OWN_FRAMES
    is_kept = ndimage.maximum_filter1d(is_own, 2 * HANGOVER_FRAMES + 1)
    return frames._replace(samples=frames.samples * is_kept[:, None], activity=frames.activity * is_kept)


def in_turn(batches: Iterable[Sequence[Frames]], tracks: int) -> Iterator[Frames]:
    """Yield the tracks' turns one after the other, in the order in which they start."""
    shorteners = [PauseShortener(TURN_MARGIN_FRAMES) for _ in range(tracks)]
    waiting = [NO_FRAMES] * tracks
    for batch in batches:
        for track, frames in enumerate(batch):
            waiting[track] = waiting[track].followed_by(shorteners[track].kept(frames))
        yield from _ended_turns(waiting, int(batch[0].numbers[-1]) - TURN_MARGIN_FRAMES)
    yield from _ended_turns(waiting, None)


def _ended_turns(waiting: list[Frames], settled: int | None) -> Iterator[Frames]:
    """Take turns out of the waiting frames while the earliest has ended, as it has before the `settled` frame."""
    while starts := [(frames.numbers[0], track) for track, frames in enumerate(waiting) if frames.size]:
        _, track = min(starts)
        frames = waiting[track]
        length = int(np.append(np.flatnonzero(np.diff(frames.numbers) > 1) + 1, frames.size)[0])
        if length > MAX_TURN_FRAMES:
            length = best_pause(frames.activity, MIN_TURN_FRAMES, MAX_TURN_FRAMES, TURN_MARGIN_FRAMES)
        elif length == frames.size and settled is not None and frames.numbers[-1] >= settled:
            return
        yield frames.picked(slice(length))
        waiting[track] = frames.picked(slice(length, None))
