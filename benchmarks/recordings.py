"""Find the sets that have recordings, and make harder versions of them."""

import wave
from dataclasses import dataclass
from itertools import pairwise
from pathlib import Path

import numpy as np
from scipy import signal

from rescorer.audio.reading import SAMPLE_RATE, read_blocks

RECOGNISERS = ("whisper-turbo", "whisper-chunked", "parakeet-v2", "canary-v2", "voxtral")
BABBLE_DECIBELS, BABBLE_VOICES = -14, 4
ECHO_SECONDS, ECHO_DECIBELS = 0.35, -6  # The echo fades by 60 dB in this time, and has this share of the power.
NOISE_DECIBELS, TRACK_DECIBELS = -30, -12  # In a simulated room, each further track is so much quieter.
FULL_SCALE = 32767


def samples_of(file: Path) -> np.ndarray:
    return np.concatenate(list(read_blocks(file)))


def write_wave(file: Path, samples: np.ndarray) -> None:
    file.parent.mkdir(parents=True, exist_ok=True)
    with wave.open(str(file), "wb") as stream:
        stream.setparams((1, 2, SAMPLE_RATE, 0, "NONE", ""))
        stream.writeframes((samples.clip(-1, 1) * FULL_SCALE).astype(np.int16).tobytes())


def gain(decibels: float) -> float:
    return 10 ** (decibels / 20)


def with_echo(samples: np.ndarray, echo_decibels: float = ECHO_DECIBELS) -> np.ndarray:
    length = round(ECHO_SECONDS * SAMPLE_RATE)
    response = np.random.default_rng(0).normal(size=length) * gain(np.linspace(0, -60, length))
    response *= gain(echo_decibels) / np.linalg.norm(response)
    response[0] = 1
    return signal.oaconvolve(samples, response)[: len(samples)]


def in_noisy_room(audio: Path, target: Path) -> Path:
    """Add echo and the babble of the other recordings, played backwards, to each recording of a folder."""
    if not target.exists():
        files = sorted(audio.iterdir())
        voices = [samples / samples.std() for samples in map(samples_of, files)]
        for number, (file, voice) in enumerate(zip(files, voices, strict=True)):
            others = [*voices[number + 1 :], *voices[:number]][:BABBLE_VOICES]
            babble = sum(np.resize(other[::-1], len(voice)) for other in others)
            mixed = with_echo(voice) + gain(BABBLE_DECIBELS) * babble / babble.std()
            write_wave(target / f"{file.stem}.wav", mixed / np.abs(mixed).max())
    return target


@dataclass(frozen=True)
class Tracks:
    """Says how a track for each speaker is simulated from a mixed recording."""

    name: str
    leak_decibels: float | None = None  # Each track holds the other voices at this level.
    leak_delay: float = 0.01  # in seconds
    overlap: float = 0.0  # The first speaker is so many seconds late, so that the others interrupt.
    is_room: bool = False  # The leak has an echo, each track has its own noise, and the tracks differ in gain.

    def made_from(self, folder: Path, work: Path) -> Path:
        """Give a folder that has a folder of tracks for each of a set's recordings."""
        target = work / f"tracks-{folder.name}-{self.name}"
        for file in () if target.exists() else sorted((folder / "audio").iterdir()):
            voices = self._voices(samples_of(file), folder / "rttm" / f"{file.stem}.rttm")
            for number, (speaker, voice) in enumerate(voices.items()):
                track = self._with_leak(voice, sum(voices.values()) - voice, number)
                write_wave(target / file.stem / f"{speaker}.wav", track)
        return target

    def _voices(self, samples: np.ndarray, rttm: Path) -> dict[str, np.ndarray]:
        """Cut the recording in the middle of each pause between two turns."""
        turns = [line.split() for line in rttm.read_text().splitlines()]
        starts, lengths = np.array([turn[3:5] for turn in turns], float).T
        middles = SAMPLE_RATE * ((starts + lengths)[:-1] + starts[1:]) / 2
        cuts, speakers = [0, *map(round, middles), len(samples)], [turn[7] for turn in turns]
        overlap = round(self.overlap * SAMPLE_RATE)
        voices = {speaker: np.zeros(len(samples) + overlap) for speaker in speakers}
        for speaker, (first, last) in zip(speakers, pairwise(cuts), strict=True):
            delay = overlap if speaker == speakers[0] else 0
            voices[speaker][first + delay : last + delay] = samples[first:last]
        return voices

    def _with_leak(self, voice: np.ndarray, others: np.ndarray, number: int) -> np.ndarray:
        if self.leak_decibels is None:
            return voice
        leak = gain(self.leak_decibels) * np.roll(others, round(self.leak_delay * SAMPLE_RATE))
        if not self.is_room:
            return voice + leak
        noise = np.random.default_rng(number).normal(0, gain(NOISE_DECIBELS) * (voice + others).std(), len(voice))
        return gain(TRACK_DECIBELS * number) * (voice + with_echo(leak, echo_decibels=0) + noise)


CLEAN_TRACKS = Tracks("clean")
LEAKING_TRACKS = Tracks("leaking", leak_decibels=-20, overlap=1.0)
ROOM_TRACKS = Tracks("room", leak_decibels=-18, leak_delay=0.08, overlap=1.0, is_room=True)
