"""Reading recordings, and cutting them into windows."""

import numpy as np
import pytest

from rescorer import RescorerError
from speech import RATE, TURNS, file_bytes, needs_extra, samples_of, voices, write_wave

pytestmark = needs_extra


def tone(seconds, rate=RATE):
    return 0.5 * np.sin(2 * np.pi * 440 * np.arange(round(seconds * rate)) / rate)


def encoded(path, codec, rate, layout, start=0.0, with_video=False):
    """Write a second of a tone, which begins `start` seconds into the file."""
    import av

    with av.open(str(path), "w") as container:
        video = with_video and container.add_stream("mpeg4", 1, width=32, height=32)
        stream = container.add_stream(codec, rate, layout=layout)
        if video:
            container.mux([*video.encode(av.VideoFrame(32, 32, "yuv420p")), *video.encode()])
        channels = np.tile(tone(1, rate), (stream.layout.nb_channels, 1)).astype(np.float32)
        frame = av.AudioFrame.from_ndarray(channels, "fltp", layout)
        frame.rate, frame.pts = rate, round(start * rate)
        container.mux([*stream.encode(frame), *stream.encode()])
    return path


@pytest.mark.parametrize(
    "name, codec, rate, layout",
    [
        ("a.wav", "pcm_u8", 8000, "mono"),
        ("a.wav", "pcm_s24le", 96000, "7.1"),
        ("a.flac", "flac", 44100, "stereo"),
        ("a.mp3", "mp3", 22050, "stereo"),
        ("ä: b.m4a", "aac", 48000, "mono"),
    ],
)
def test_every_encoding_gives_the_same_sound(tmp_path, name, codec, rate, layout):
    samples = samples_of(encoded((tmp_path / name).with_stem("file"), codec, rate, layout).rename(tmp_path / name))
    assert len(samples) / RATE == pytest.approx(1, abs=0.08)
    middle = samples[RATE // 4 : 3 * RATE // 4]
    assert np.abs(np.fft.rfft(middle)).argmax() * 2 == 440 and middle.std() == pytest.approx(0.354, abs=0.03)


def test_sound_that_starts_late_in_a_video_keeps_its_time(tmp_path):
    samples = samples_of(encoded(tmp_path / "a.mkv", "flac", RATE, "mono", start=2.0, with_video=True))
    assert np.flatnonzero(np.abs(samples) > 0.1)[0] / RATE == pytest.approx(2.0, abs=0.02)


def test_joined_files_may_change_their_rate(tmp_path):
    parts = [encoded(tmp_path / f"{rate}.aac", "aac", rate, "mono").read_bytes() for rate in (16000, 48000)]
    (tmp_path / "both.aac").write_bytes(b"".join(parts))
    assert len(samples_of(tmp_path / "both.aac")) / RATE == pytest.approx(2, abs=0.3)


@pytest.mark.parametrize("content", [b"", b"RIFF\0\0\0\0WAVEjunk", bytes(range(256)) * 9])
def test_a_damaged_file_says_what_to_do(tmp_path, content):
    (tmp_path / "a.wav").write_bytes(content)
    with pytest.raises(RescorerError, match=r"a\.wav: cannot read .*recording"):
        samples_of(tmp_path / "a.wav")


@pytest.mark.parametrize(
    "name, content",
    [
        ("list.m3u8", "#EXTM3U\n#EXT-X-TARGETDURATION:1\n#EXTINF:1,\n{}\n#EXT-X-ENDLIST\n"),
        ("list.ffconcat", "ffconcat version 1.0\nfile a.mp3\n"),
    ],
)
def test_a_playlist_opens_nothing_else(tmp_path, name, content):
    (tmp_path / name).write_text(content.format(encoded(tmp_path / "a.mp3", "mp3", RATE, "mono")))
    with pytest.raises(RescorerError, match="cannot read"):
        samples_of(tmp_path / name)


def spoken_spans(files):
    """Give each run of speech in the order in which Whisper would hear it, as its track, start and end."""
    from rescorer.audio.speech import FRAME_SECONDS
    from rescorer.audio.windows import windows_in

    spans = []
    for window, samples in windows_in(files):
        assert len(samples) == pytest.approx(window.seconds * RATE) and window.seconds < 30
        for track, time in zip(
            window.tracks[window.is_speech], window.numbers[window.is_speech] * FRAME_SECONDS, strict=True
        ):
            if spans and spans[-1][0] == track and time - spans[-1][2] < 0.9:
                spans[-1][2] = time
            else:
                spans.append([track, time, time])
    return np.array(spans)


def test_long_pauses_are_left_out_and_times_stay_true(tmp_path):
    from rescorer.audio.windows import windows_in

    once = np.concatenate([samples_of(), np.zeros(100 * RATE)])
    file = write_wave(tmp_path / "a.wav", np.tile(once, 2))
    assert len(list(windows_in([file]))) == 2
    starts = [start + copy * len(once) / RATE for copy in (0, 1) for _, start, _, _ in TURNS]
    assert spoken_spans([file])[:, 1] == pytest.approx(starts, abs=0.2)


def test_silence_and_noise_give_no_window(tmp_path):
    noise = np.random.default_rng(0).normal(0, 0.1, 10 * RATE)
    assert not len(spoken_spans([write_wave(tmp_path / "a.wav", np.concatenate([0 * noise, noise, tone(5)]))]))


@pytest.mark.parametrize("leak, gain", [(0.0, 1.0), (0.1, 1.0), (0.1, 0.05)])
def test_tracks_give_each_turn_once_whatever_leaks(tmp_path, leak, gain):
    asha, ben = voices().values()
    noise = np.random.default_rng(0).normal(0, 0.001, len(ben))

    def with_leak(own, other):
        return own + leak * (np.roll(other, RATE // 20) + 0.4 * np.roll(other, RATE // 9)) + noise

    files = [
        write_wave(tmp_path / "a.wav", with_leak(asha, ben)),
        write_wave(tmp_path / "b.wav", gain * with_leak(ben, asha)),
    ]
    expected = [(speaker == "ben", start, end) for speaker, start, end, _ in TURNS]
    assert spoken_spans(files) == pytest.approx(np.array(expected), abs=0.45)


def test_where_two_speak_at_once_both_are_heard_in_turn(tmp_path):
    asha, ben = voices().values()
    files = [
        write_wave(tmp_path / "a.wav", asha),
        write_wave(tmp_path / "b.wav", ben[3 * RATE :]),
        write_wave(tmp_path / "c.wav", np.zeros(RATE)),
    ]
    expected = [(speaker == "ben", start - 3 * (speaker == "ben")) for speaker, start, _, _ in TURNS]
    assert spoken_spans(files)[:, :2] == pytest.approx(np.array(expected), abs=0.2)


@pytest.mark.parametrize(
    ("container", "codec"),
    [("wav", "pcm_s16le"), ("flac", "flac"), ("ogg", "libopus"), ("webm", "libopus"), ("mp3", "mp3")],
)
def test_a_cut_off_file_is_told_from_a_whole_one(tmp_path, container, codec):
    from rescorer.audio.reading import read_blocks

    data, file = file_bytes(samples_of()[: 10 * RATE], container, codec), tmp_path / f"a.{container}"
    file.write_bytes(data)
    assert sum(map(len, read_blocks(file, whole=True))) == pytest.approx(10 * RATE, rel=0.02)
    file.write_bytes(data[: len(data) // 2])
    with pytest.raises(RescorerError, match="cut off after 0:0[45]"):
        list(read_blocks(file, whole=True))
