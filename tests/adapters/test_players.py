"""FFmpeg shows the subtitles that we write or give back with just our words."""

import re
import shutil
import subprocess

import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from msgspec.structs import replace

import rescorer
from rescorer import Utterance

WORDS = [
    "rule:",
    "Note:",
    "a",
    "extraordinarily",
    "<b>",
    "R&D",
    "&amp;",
    "3<4",
    "{x}",
    "{\\an8}",
    "a\\Nb",
    "会议",
    "سلام",
    "-->",
]
NAMES = [None, "Ann", "李明", "Wilhelmina Featherstonehaugh (Purchasing)", "O'Neil & Co"]
TEXTS = st.lists(st.sampled_from(WORDS), min_size=1, max_size=14).map(" ".join)
ASS_HEAD = (
    "[Script Info]\n\n[Events]\nFormat: Layer, Start, End, Style, Name, MarginL, MarginR, MarginV, Effect, Text\n"
)
LINES = ["Shall we start?", "Yes, go on please.", "The budget is first."]
FILES = {
    "srt": "".join(f"{n + 1}\r\n00:00:0{2 * n},000 --> 00:00:0{2 * n + 2},000\r\n<i>{t}</i>\r\n\r\n" for n, t in enumerate(LINES)),
    "vtt": "WEBVTT\n" + "".join(f"\ncue{n}\n00:0{2 * n}.000 --> 00:0{2 * n + 2}.000\n<v Ann>{t}\n" for n, t in enumerate(LINES)),
    "ass": ASS_HEAD + "".join(f"Dialogue: 0,0:00:0{2 * n}.00,0:00:0{2 * n + 2}.00,Default,Ann,0,0,0,,{{\\b1}}{t}\n" for n, t in enumerate(LINES)),
}  # fmt: skip
needs_ffmpeg = pytest.mark.skipif(not shutil.which("ffmpeg"), reason="needs FFmpeg")


def shown_by_ffmpeg(path):
    """Give each cue's text as a player would draw it from the decoder's output."""
    decoded = subprocess.run(["ffmpeg", "-v", "error", "-i", path, "-f", "ass", "-"], capture_output=True, check=True)
    texts = [line.split(",", 9)[-1] for line in decoded.stdout.decode().splitlines() if line.startswith("Dialogue")]
    without_tags = (re.sub(r"(?<!\\)\{\\[^}]*\}", "", text) for text in texts)
    return [re.sub(r"\\(?=[{}])|\u2060", "", text.replace("\\N", " ")) for text in without_tags]


def letters(texts):
    return "".join("".join(texts).split())


@needs_ffmpeg
@pytest.mark.parametrize("suffix", ["srt", "vtt"])
@settings(max_examples=15)
@given(speaker=st.sampled_from(NAMES), texts=st.lists(TEXTS, min_size=1, max_size=3))
def test_new_subtitles_show_every_word_and_read_back(suffix, speaker, texts, tmp_path):
    results = [Utterance(speaker=speaker, start=9.0 * n, end=9.0 * n + 6, text=text) for n, text in enumerate(texts)]
    rescorer.write(results, path := tmp_path / f"a.{suffix}")
    assert letters(cue.removeprefix(f"{speaker}:") for cue in shown_by_ffmpeg(path)) == letters(texts)
    back = rescorer.read(path)
    assert letters(u.text for u in back) == letters(texts) and {u.speaker for u in back} == {speaker}


def given_back(folder, suffix, edit):
    (path := folder / f"a.{suffix}").write_bytes(FILES[suffix].encode())
    rescorer.write(edit(rescorer.read(path)), folder / f"b.{suffix}", "same", original=path)
    return folder / f"b.{suffix}"


@needs_ffmpeg
@pytest.mark.parametrize("suffix", FILES)
@settings(max_examples=15)
@given(texts=st.tuples(*(st.sampled_from(["", line]) | TEXTS.map(f"{line} ".__add__) for line in LINES)).filter(any))
def test_given_back_subtitles_show_the_new_words_and_no_empty_cue(suffix, texts, tmp_path):
    path = given_back(tmp_path, suffix, lambda old: [replace(u, text=text) for u, text in zip(old, texts, strict=True)])
    assert [letters(cue) for cue in shown_by_ffmpeg(path)] == [letters(text) for text in texts if text]
    assert len(re.findall("^Dialogue|^[\\d:.,]+ -->", path.read_text(), re.MULTILINE)) == sum(map(bool, texts))


@pytest.mark.parametrize("suffix", FILES)
def test_a_cue_that_two_speakers_share_reads_back_as_theirs(suffix, tmp_path):
    turns = [{"start": 0, "end": 2.9, "speaker": "Rao, Asha"}, {"start": 3, "end": 6, "speaker": "Ben"}]
    (tmp_path / "turns.json").write_text(str(turns).replace("'", '"'))
    path = given_back(tmp_path, suffix, lambda old: rescorer.rescore(old, speakers=tmp_path / "turns.json"))
    assert [u.speaker.replace(";", ",") for u in rescorer.read(path)] == ["Rao, Asha"] * 2 + ["Ben"] * 2
    assert suffix != "vtt" or re.search(r"<v Rao, Asha>[^<]*</v>\n<v Ben>[^<]*</v>", path.read_text())


def test_the_name_in_an_emptied_cue_moves_on_to_the_cue_that_needs_it(tmp_path):
    lines = ["Ann: Hello.", "Ben: Thank you.", "I am here.", "So am I.", "Ann: Good.", "Let us start."]
    cues = (f"{n + 1}\n00:00:0{n},000 --> 00:00:0{n},900\n{line}\n\n" for n, line in enumerate(lines))
    (path := tmp_path / "a.srt").write_text("".join(cues))
    results = [replace(u, text="") if u.text == "Thank you." else u for u in rescorer.read(path)]
    rescorer.write(results, tmp_path / "b.srt", "same", original=path)
    assert [(u.speaker, u.text) for u in rescorer.read(tmp_path / "b.srt")] == [
        (u.speaker, u.text) for u in results if u.text
    ]
