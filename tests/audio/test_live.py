"""Streams of audio: reading them, and transcribing them as they come."""

import io
import json
import os
import signal
from contextlib import closing, suppress
from functools import partial

import numpy as np
import pytest

import rescorer
from rescorer import RescorerError
from speech import (
    FEW_ERRORS,
    GARDEN,
    OPTIONS,
    RATE,
    assert_each_has_their_words,
    errors_in,
    file_bytes,
    needs_extra,
    require_tiny,
    samples_of,
    voices,
)
from support import process

pytestmark = needs_extra


def as_raw(samples):
    return (samples * 32767).astype("<i2").tobytes()


def read(data, raw=None, by_channel=False):
    """Give all of a stream's samples with a row for each track, and its error."""
    from rescorer.audio.stream import AudioStream, raw_format

    with closing(AudioStream(io.BytesIO(data), raw and raw_format(raw), by_channel)) as stream:
        blocks = []
        while stream.count_tracks() and (block := stream.take(1, 100)) is not None:
            blocks.append(block.reshape(len(block), -1))
        return np.concatenate(blocks, axis=1) if blocks else None, stream.error


@pytest.mark.parametrize(
    ("container", "codec"),
    [("wav", "pcm_s16le"), ("flac", "flac"), ("ogg", "libopus"), ("webm", "libopus"), ("mp3", "mp3"), ("adts", "aac"),
     ("mpegts", "mp2"), ("au", "pcm_s16be"), ("nut", "pcm_f32le")],
)  # fmt: skip
def test_any_container_gives_the_sound(container, codec):
    samples = samples_of()[: 4 * RATE]
    (found,), error = read(file_bytes(samples, container, codec))
    assert error is None and len(found) == pytest.approx(len(samples), abs=0.2 * RATE)
    assert np.sum(found**2) == pytest.approx(np.sum(samples**2), rel=0.2)


@pytest.mark.parametrize(("raw", "kind", "scale"), [("16000,2", "<i2", 32768),
    ("16000,2,f32le", "<f4", 1), ("16000,2,S32_BE", ">i4", 2**31)])  # fmt: skip
def test_raw_samples_keep_their_channels(raw, kind, scale):
    samples = np.random.default_rng(0).uniform(-0.5, 0.5, (2, 5120))
    found, error = read((samples.T * scale).astype(kind).tobytes(), raw, by_channel=True)
    assert error is None and found == pytest.approx(samples, abs=1e-4)


@pytest.mark.parametrize(
    ("data", "raw", "cause"),
    [
        (b"", None, "before any audio"),
        (bytes(9000), None, "--raw 16000,1"),
        (b'{"text": "a transcript"}', None, "no audio in a known container"),
        (GARDEN.read_bytes(), "16000,1", "leave out --raw"),
    ],
    ids=["empty", "raw", "text", "not raw"],
)
def test_a_stream_is_never_misread(data, raw, cause):
    samples, error = read(data, raw)
    assert samples is None and cause in str(error)


@pytest.mark.parametrize("raw", ["fast", "16,1", "16000,0", "16000,999", "16000,1,mp3"])
def test_a_wrong_raw_format_is_refused(raw):
    with pytest.raises(RescorerError, match="raw audio"):
        read(bytes(99), raw)


def test_a_stream_that_is_far_ahead_is_decoded_in_full_windows_and_loses_nothing(tiny, monkeypatch):
    from rescorer.audio.stream import AudioStream
    from rescorer.audio.whisper import Whisper

    def once_all_has_come(stream, least, most, take=AudioStream.take):
        return take(stream, most, most)

    encode, calls = Whisper.encode, []
    monkeypatch.setattr(AudioStream, "take", once_all_has_come)
    monkeypatch.setattr(Whisper, "encode", lambda *arguments: calls.append(1) or encode(*arguments))
    data = as_raw(np.column_stack(list(voices().values())))
    results = rescorer.transcribe(io.BytesIO(data), raw="16000,2", channels=True, **tiny)
    assert_each_has_their_words(results, ("channel_0", "channel_1"))
    assert len(calls) <= 2


def test_each_sentence_is_decided_soon_after_its_end(tiny, monkeypatch):
    from rescorer.audio.speech import FRAME_SECONDS
    from rescorer.audio.stream import AudioStream

    taken, delays = [], []

    def in_small_steps(stream, least, most, take=AudioStream.take):
        taken.append(least * FRAME_SECONDS)
        return take(stream, least, least)

    monkeypatch.setattr(AudioStream, "take", in_small_steps)
    with GARDEN.open("rb") as file:
        results = rescorer.transcribe(file, **tiny, on_result=lambda result: delays.append(sum(taken) - result.end))
    assert errors_in(results) <= FEW_ERRORS and np.median(delays) < 1.5 and max(delays) < 5


def _live_command():
    require_tiny()
    # A shell starts a job in the background with Ctrl-C ignored, and the command would inherit that.
    heed_ctrl_c = partial(signal.signal, signal.SIGINT, signal.SIG_DFL) if os.name == "posix" else None
    command = process("transcribe", "-", "--raw", "16000,1", *OPTIONS, preexec_fn=heed_ctrl_c)
    command.stdin.write(as_raw(np.pad(samples_of()[: round(4.5 * RATE)], (0, 2 * RATE))))
    command.stdin.flush()
    assert json.loads(command.stdout.readline())["text"].startswith("Good morning")
    return command


@pytest.mark.skipif(os.name != "posix", reason="sends a signal")
def test_the_command_answers_while_its_input_is_open_and_ends_on_ctrl_c():
    with _live_command() as command:
        command.send_signal(signal.SIGINT)
        assert command.wait(60) == 1
        assert "interrupted at 0:0" in command.stderr.read().decode().splitlines()[-1]


def test_a_reader_that_goes_away_ends_the_command_with_how_far_it_got():
    with _live_command() as command:
        command.stdout.close()
        with suppress(BrokenPipeError), command.stdin:  # The command may have ended at its second result.
            command.stdin.write(as_raw(samples_of()[round(4.5 * RATE) : 10 * RATE]))
        assert command.wait(60) == 1
        message = command.stderr.read().decode()
    assert "the reader went away; stopped at 0:0" in message and "wrote" not in message and "Traceback" not in message
