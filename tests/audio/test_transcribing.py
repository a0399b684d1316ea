"""From recordings to a transcript, with Whisper tiny and synthetic speech."""

import json
import logging
import re
import shutil
import sys
from itertools import pairwise

import numpy as np
import pytest

import rescorer
from rescorer import RescorerError
from rescorer.cli.demo.meetings import recording
from speech import (
    FEW_ERRORS,
    GARDEN,
    OPTIONS,
    RATE,
    SAID,
    TURNS,
    assert_each_has_their_words,
    errors_in,
    needs_extra,
    records,
    require_tiny,
    samples_of,
    voices,
    write_wave,
)
from support import saved

pytestmark = needs_extra


def stored_in(memory):
    return [meeting["name"] for meeting in rescorer.Memory(memory).describe()["meetings"]]


@pytest.fixture
def greeting(tmp_path):
    """Give a recording of the first turn alone."""
    return write_wave(tmp_path / "greeting.wav", samples_of()[: round(4.5 * RATE)])


def test_a_recording_gives_timed_sentences_with_lists_that_differ_in_words(tiny, caplog):
    caplog.set_level(logging.INFO, "rescorer")
    seen = []
    results = rescorer.transcribe(GARDEN, **tiny, keep="nbest", on_result=seen.append)
    assert errors_in(results) <= FEW_ERRORS and seen == results and len(results) >= len(TURNS)
    assert {(result.meeting, result.speaker) for result in results} == {("garden", None)}
    assert "--speakers" in caplog.text
    for _, start, *_ in TURNS:
        assert min(abs(result.start - start) for result in results) < 0.3
    for result in results:
        assert len(result.times) == len(result.confidences) == len(result.text.split()) and "doubts" in result.extra
        assert all(earlier[1] <= later[0] for earlier, later in pairwise(result.times))
        wordings = [tuple(word.strip(",.?").lower() for word in item.text.split()) for item in result.hypotheses]
        assert len(set(wordings)) == len(wordings)
    assert max(len(result.hypotheses) for result in results) > 1


def test_a_glossary_mends_a_name_and_the_first_pass_does_not(tiny):
    def text(**choices):
        results = rescorer.transcribe(recording("monday"), **tiny, glossary=["Halvorsen"], **choices)
        return " ".join(result.text for result in results)

    assert "Halvorsen" in text() and "Halvorsen" not in text(first_pass=True)


def test_files_of_one_meeting_are_tracks_whatever_their_rate_length_and_loudness(tiny, tmp_path):
    asha, ben = voices().values()
    files = [
        write_wave(tmp_path / "asha.wav", asha + 0.1 * np.roll(ben, 300)),
        write_wave(tmp_path / "ben.wav", 0.2 * (ben + 0.1 * np.roll(asha, 500))[: 20 * RATE].repeat(3), 3 * RATE),
        write_wave(tmp_path / "silent.wav", np.zeros(5 * RATE)),
    ]
    results = rescorer.transcribe(files, meeting="monday", **tiny)
    assert_each_has_their_words(results)
    assert {result.meeting for result in results} == {"monday"}
    assert [result.end for result in results] == sorted(result.end for result in results)


def test_two_who_speak_at_once_on_their_channels_both_get_their_words(tiny, tmp_path):
    asha, ben = voices().values()
    ben = np.roll(ben, -3 * RATE)
    file = write_wave(tmp_path / "call.wav", np.column_stack([asha + 0.1 * ben, ben + 0.1 * asha]))
    assert_each_has_their_words(rescorer.transcribe(file, channels=True, **tiny), ("channel_0", "channel_1"))


def test_speakers_and_another_transcript_are_lined_up_with_the_recording(tiny):
    turns = [record | {"text": ""} for record in records()]
    results = rescorer.transcribe(GARDEN, speakers=turns, also=[[{"text": SAID}]] * 2, **tiny)
    assert_each_has_their_words(results)
    assert errors_in(results) == 0 and all("doubts" in result.extra for result in results)


def _chord(seconds):
    times = np.arange(seconds * RATE) / RATE
    return sum(0.1 * np.sin(2 * np.pi * hertz * times) for hertz in (262, 330, 392)) * (1 - times % 0.5)


@pytest.mark.parametrize(
    "sound",
    [np.zeros(9 * RATE), np.random.default_rng(0).normal(0, 0.1, 9 * RATE), _chord(9)],
    ids=["silence", "noise", "music"],
)
def test_silence_noise_and_music_give_no_words(tiny, tmp_path, caplog, sound):
    assert rescorer.transcribe(write_wave(tmp_path / "a.wav", sound), **tiny) == []
    assert "no speech was heard" in caplog.text


def test_jobs_give_the_same_results_in_the_same_order(tiny, greeting, tmp_path):
    files = [greeting, write_wave(tmp_path / "end.wav", samples_of()[19 * RATE :])]
    results = rescorer.transcribe(files, **tiny)
    assert list(dict.fromkeys(result.meeting for result in results)) == ["greeting", "end"]
    assert rescorer.transcribe(files, **tiny, jobs=2) == results


def test_a_correction_reaches_the_next_recording_through_the_memory(tiny, tmp_path):
    memory = tmp_path / "memory"
    monday = rescorer.transcribe(GARDEN, meeting="monday", memory=memory, **tiny)
    assert not any("Halvorsen" in result.text for result in monday)
    rescorer.adapt([record | {"meeting": "monday"} for record in records()], memory)
    later = write_wave(tmp_path / "tuesday.wav", samples_of()[14 * RATE : 19 * RATE])
    assert any("Halvorsen" in result.text for result in rescorer.transcribe(later, memory=memory, **tiny))
    assert stored_in(memory) == ["monday", "tuesday"]


def test_the_report_shows_the_stored_doubts_without_whisper(cli, tmp_path, monkeypatch):
    require_tiny()
    assert cli("transcribe", GARDEN, *OPTIONS, "-o", tmp_path / "out.jsonl").code == 0
    doubts = [doubt for result in rescorer.read(tmp_path / "out.jsonl") for doubt in result.extra["doubts"]]
    assert any(doubt["alternatives"] for doubt in doubts)
    monkeypatch.setitem(sys.modules, "faster_whisper", None)
    again = rescorer.rescore(tmp_path / "out.jsonl", doubts=True)
    assert [doubt for result in again for doubt in result.extra["doubts"]] == doubts
    assert cli("report", tmp_path / "out.jsonl", "-o", tmp_path / "page.html").code == 0


def test_the_suffix_or_the_option_decides_the_format_and_a_terminal_gets_text(cli, greeting, tmp_path, monkeypatch):
    require_tiny()
    assert json.loads(cli("transcribe", greeting, *OPTIONS).out.splitlines()[0])["text"].startswith("Good morning")
    cli("transcribe", greeting, *OPTIONS, "-o", tmp_path / "out.srt")
    assert (tmp_path / "out.srt").read_text().startswith("1\n00:00:00,")
    as_text = cli("transcribe", greeting, *OPTIONS, "--to", "text").out
    monkeypatch.setattr(sys.stdout, "isatty", lambda: True)
    assert cli("transcribe", greeting, *OPTIONS).out == as_text and "Good morning" in as_text and "{" not in as_text


def test_a_bad_file_costs_no_other_and_an_earlier_output_stays(cli, greeting, tmp_path):
    require_tiny()
    bad, out = saved(tmp_path, "bad.mp3", "no sound"), saved(tmp_path, "out.jsonl", "earlier")
    done = cli("transcribe", bad, greeting, *OPTIONS, "-o", out)
    assert done.code == 1 and "bad.mp3: cannot read it" in done.err[-1] and "out.jsonl.partial" in done.err[-1]
    assert out.read_text() == "earlier" and "Good morning" in (tmp_path / "out.jsonl.partial").read_text()


def test_a_cut_off_file_gives_its_words_and_an_error_with_its_length(cli, tmp_path):
    require_tiny()
    file = write_wave(tmp_path / "cut.wav", samples_of())
    file.write_bytes(file.read_bytes()[: 2 * 10 * RATE])
    done = cli("transcribe", file, *OPTIONS, "--to", "text")
    assert done.code == 1 and "cut off after 0:09" in done.err[-1] and "water tank" in done.out


def test_after_ctrl_c_what_was_decoded_is_written_and_stored(cli, tmp_path, monkeypatch):
    from rescorer.audio.whisper import Whisper

    require_tiny()
    encode, calls = Whisper.encode, []

    def interrupted(*arguments):
        if calls:
            raise KeyboardInterrupt
        calls.append(1)
        return encode(*arguments)

    monkeypatch.setattr(Whisper, "encode", interrupted)
    file = write_wave(tmp_path / "long.wav", np.tile(samples_of(), 2))
    done = cli("transcribe", file, *OPTIONS, "--memory", tmp_path / "memory", "-o", tmp_path / "out.txt")
    assert done.code == 1 and "interrupted at 0:2" in done.err[-1] and "'long'" in done.err[-1]
    assert "next week" in (tmp_path / "out.txt").read_text() and stored_in(tmp_path / "memory") == ["long"]


def test_inner_folders_are_meetings_of_tracks_and_equal_names_stay_apart(tmp_path):
    from rescorer.api.audio_meetings import meetings_in

    for name in ("a/call.opus", "a/monday/asha.opus", "a/monday/ben.opus", "b/call.opus"):
        (tmp_path / name).parent.mkdir(parents=True, exist_ok=True)
        shutil.copy(GARDEN, tmp_path / name)
    meetings = meetings_in([tmp_path / "a", tmp_path / "b"], None, False, pytest.fail)
    speakers = {meeting.name: [track.speaker for track in meeting.tracks] for meeting in meetings}
    assert speakers == {"a/call": [None], "monday": ["asha", "ben"], "b/call": [None]}


@pytest.mark.parametrize(
    ("audio", "choices", "cause"),
    [
        ([], {}, "name a recording"),
        ("absent.wav", {}, "no such recording"),
        ("https://example.org/a.mp3", {}, "never fetched"),
        (GARDEN, {"raw": "16000,1"}, "read from stdin"),
        (["-", GARDEN], {}, "the only input"),
        ("-", {"speakers": GARDEN}, "cannot be live"),
        (GARDEN, {"meeting": 3}, "a string"),
    ],
)
def test_a_wrong_call_is_refused_before_a_model_is_loaded(audio, choices, cause):
    with pytest.raises(RescorerError, match=cause):
        rescorer.transcribe(audio, whisper="no such model", **choices)


def test_rescore_given_a_recording_names_transcribe(cli):
    assert "rescorer transcribe" in cli("rescore", GARDEN).err[-1]


def test_the_demo_transcribes_and_learns_names(tiny, cli, tmp_path):
    done = cli("demo", "--audio", "--whisper", tiny["whisper"], "-o", tmp_path)
    mixed, tracks, live = map(int, re.findall(r"Word errors: (\d+) of", done.out))
    without_memory = int(re.search(r"Without the memory: (\d+) of", done.out)[1])
    assert done.code == 0 and tracks < mixed and live < without_memory
    assert {result.speaker for result in rescorer.read(tmp_path / "monday.jsonl")} == {"channel_0", "channel_1"}
    assert "Okonkwo" in (tmp_path / "monday.html").read_text()
