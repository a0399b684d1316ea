"""Subtitles that are made from other input are fit to show."""

import shutil
import subprocess

import pytest
from hypothesis import given
from hypothesis import strategies as st

import rescorer
from rescorer_adapters.transcripts.cues import cues_of, width

LONG = (
    "The library will stay closed on Monday, because the floor needs sanding. We hope to open again by Wednesday "
    "morning, although the reading room may take a little longer than that."
)


@given(
    st.lists(
        st.sampled_from(["a", "word,", "Sentence.", "extraordinarily", "x" * 60, "我们今天讨论一下预算。"]),
        min_size=1,
        max_size=60,
    ),
    st.floats(0, 90),
    st.integers(0, 20),
)
def test_cues_hold_every_word_and_keep_to_the_limits(words, seconds, indent):
    cues = list(cues_of(" ".join(words), (5.0, 5.0 + seconds), None, indent))
    assert "".join(line for cue in cues for line in cue.lines).replace(" ", "") == "".join(words)
    for cue in cues:
        assert 0 < round(cue.end, 3) - round(cue.start, 3) <= 7.001 and 1 <= len(cue.lines) <= 2
        assert indent + width(cue.lines[0]) <= 42 or " " not in cue.lines[0]
        assert max(map(width, cue.lines)) <= 42


def test_cuts_fall_at_punctuation_and_at_the_words_own_times():
    times = [(place / 2, place / 2 + 0.4) for place in range(len(LONG.split()))]
    cues = list(cues_of(LONG, (0.0, times[-1][1]), times))
    assert [cue.lines[-1][-1] for cue in cues] == [".", ",", "."]
    assert (cues[0].end, cues[1].start) == (5.9, 6.0)


@pytest.mark.skipif(not shutil.which("ffmpeg"), reason="needs FFmpeg")
@pytest.mark.parametrize("suffix", ["srt", "vtt"])
def test_ffmpeg_shows_the_words(suffix, tmp_path):
    said = [{"start": 1, "end": 1, "text": "Q&A at 3 < 4."}, {"start": 2, "end": 20, "text": LONG}]
    rescorer.write(said, path := tmp_path / f"a.{suffix}")
    shown = subprocess.run(
        ["ffmpeg", "-v", "error", "-i", path, "-f", "ass", "-"], capture_output=True, text=True
    ).stdout
    lines = [line.split(",", 9)[-1] for line in shown.splitlines() if line.startswith("Dialogue")]
    assert " ".join(lines).replace("\\N", " ") == " ".join(u["text"] for u in said)
