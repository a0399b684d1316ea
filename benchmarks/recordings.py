"""Find the sets that have recordings, and make harder versions of them."""

import wave
from pathlib import Path

import numpy as np
from scipy import signal

from rescorer.audio.reading import SAMPLE_RATE, read_blocks

RECOGNISERS = ("whisper-turbo", "whisper-chunked", "parakeet-v2", "canary-v2", "voxtral")
BABBLE_DECIBELS, BABBLE_VOICES = -14, 4
ECHO_SECONDS, ECHO_DECIBELS = 0.35, -6  # The echo fades by 60 dB in this time, and has this share of the power.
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
