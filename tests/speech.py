"""A short recording of a made-up meeting, spoken by the Piper voices ljspeech and john, and Whisper tiny to hear it."""

import io
import wave
from functools import cache
from importlib.util import find_spec

import numpy as np
import pytest

import rescorer
from rescorer import RescorerError
from support import ROOT

TINY = "openai/whisper-tiny"
RATE = 16_000
GARDEN = ROOT / "tests/fixtures/speech/garden.opus"
TURNS = [
    ("asha", 0.5, 3.97, "Good morning, everyone. Is the new garden ready for the winter?"),
    ("ben", 4.97, 9.22, "Almost. We still need to move the water tank behind the house."),
    ("asha", 10.22, 13.31, "How long will that take, and who is going to pay for it?"),
    ("ben", 14.31, 18.51, "About three days. I think Halvorsen has already ordered the pipes."),
    ("asha", 19.51, 24.52, "Very good. Then we can meet again next week and look at the results."),
]
SAID = " ".join(text for *_, text in TURNS)
OPTIONS = "--whisper", TINY, "--threads", 1
FEW_ERRORS = 3  # Whisper tiny does not know the name, and may mishear another word or two.

needs_extra = pytest.mark.skipif(not find_spec("faster_whisper"), reason="needs the extra `whisper`")


@cache
def _download_error():
    from rescorer.audio.model_files import located

    try:
        located(TINY)
    except RescorerError as error:
        if "cannot download" not in str(error):
            raise
        return str(error)


def require_tiny():
    if error := _download_error():
        pytest.skip(error)


def samples_of(file=GARDEN):
    from rescorer.audio.reading import read_blocks

    return np.concatenate(list(read_blocks(file)))


def write_wave(path, samples, rate=RATE):
    """Write one channel, or a column for each."""
    path.parent.mkdir(parents=True, exist_ok=True)
    with wave.open(str(path), "wb") as file:
        file.setparams((samples.shape[1] if samples.ndim > 1 else 1, 2, rate, 0, "NONE", ""))
        file.writeframes((samples.clip(-1, 1) * 32767).astype("<i2").tobytes())
    return path


def voices():
    """Give each speaker's part of the recording, with silence while the other speaks."""
    samples = samples_of()
    by_speaker = {speaker: np.zeros_like(samples) for speaker, *_ in TURNS}
    for speaker, start, end, _ in TURNS:
        turn = slice(round((start - 0.3) * RATE), round((end + 0.3) * RATE))
        by_speaker[speaker][turn] = samples[turn]
    return by_speaker


def records(shift=0.0):
    return [
        {
            "id": str(number),
            "meeting": "garden",
            "speaker": speaker,
            "start": start + shift,
            "end": end + shift,
            "text": text,
        }
        for number, (speaker, start, end, text) in enumerate(TURNS)
    ]


def errors_in(results, said=SAID):
    text = " ".join(result.text for result in sorted(results, key=lambda result: result.start))
    return rescorer.score([{"text": text}], [{"text": said}], normalise=True).errors


def said_by(speaker):
    return " ".join(text for who, *_, text in TURNS if who == speaker)


def assert_each_has_their_words(results, names=("asha", "ben")):
    assert {result.speaker for result in results} == set(names)
    for name, speaker in zip(names, ("asha", "ben"), strict=True):
        assert errors_in([result for result in results if result.speaker == name], said_by(speaker)) <= FEW_ERRORS


def file_bytes(samples, container, codec):
    """Give the bytes of a file of one channel."""
    import av

    with av.open(file := io.BytesIO(), "w", container) as output:
        stream = output.add_stream(codec, RATE, layout="mono")
        frame = av.AudioFrame.from_ndarray(samples[None], "flt", "mono")
        frame.sample_rate, frame.pts = RATE, 0
        output.mux(stream.encode(frame) + stream.encode(None))
    return file.getvalue()
