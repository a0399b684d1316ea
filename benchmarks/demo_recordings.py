"""Speak the demo's scripts with two of Piper's public-domain voices, and rewrite its recordings.

    python benchmarks/demo_recordings.py en_US-ljspeech-medium.onnx en_US-john-medium.onnx

It needs the package piper-tts. The voices are in rhasspy/piper-voices on Hugging Face.
"""

import sys
from pathlib import Path

import av
import numpy as np

from recordings import gain
from rescorer import Utterance
from rescorer.cli.demo import meetings
from rescorer.core.telemetry import disable_onnx_telemetry

SPEAKERS = ("Asha", "Ben")  # by channel
PAUSE_SECONDS, LEAK_DECIBELS, VOICE_DECIBELS = 0.6, -22, -3
OPUS_RATE, BITS_PER_SECOND = 24_000, 40_000


def spoken(script: list[Utterance], voices: list) -> np.ndarray:
    """Give a row for each channel, in which the other voice leaks."""
    pause, turns = np.zeros(round(PAUSE_SECONDS * voices[0].config.sample_rate)), []
    for line in script:
        channel = SPEAKERS.index(line.speaker)
        sentences = [chunk.audio_float_array for chunk in voices[channel].synthesize(line.text)]
        samples = np.concatenate([part for sentence in sentences for part in (sentence, pause)])
        levels = [1.0 if number == channel else gain(LEAK_DECIBELS) for number in range(len(SPEAKERS))]
        turns.append(np.outer(levels, samples))
    return gain(VOICE_DECIBELS) * np.hstack([np.tile(pause, (len(SPEAKERS), 1)), *turns])


def write_opus(file: Path, channels: np.ndarray, rate: int) -> None:
    with av.open(str(file), "w") as container:
        stream = container.add_stream("libopus", OPUS_RATE, layout="stereo", bit_rate=BITS_PER_SECOND)
        frame = av.AudioFrame.from_ndarray(channels.astype(np.float32), "fltp", "stereo")
        frame.rate, frame.pts = rate, 0
        container.mux([*stream.encode(frame), *stream.encode()])


def main() -> None:
    disable_onnx_telemetry()
    from piper import PiperVoice

    voices = list(map(PiperVoice.load, sys.argv[1:]))
    for day in meetings.RECORDED:
        write_opus(meetings.recording(day), spoken(meetings.said_on(day), voices), voices[0].config.sample_rate)


if __name__ == "__main__":
    main()
