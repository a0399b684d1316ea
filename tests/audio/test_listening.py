"""Listening from end to end, with Whisper tiny and synthetic speech."""

import json
import logging
import re
import shutil
import sys

import numpy as np
import pytest

import rescorer
from rescorer import RescorerError
from speech import GARDEN, RATE, SAID, TINY, TURNS, needs_extra, records, require_tiny, samples_of, voices, write_wave

pytestmark = needs_extra
DROPPED = "How long will that take, and who is going to pay for it? "
MISHEARD = SAID.replace("to move the water tank", "to the water tank")


def listened(tiny, given, audio=GARDEN, **choices):
    given = [{"meeting": "garden", "text": given}] if isinstance(given, str) else given
    return rescorer.rescore(given, listen=audio, **tiny, **choices)


def text_of(results):
    return " ".join(filter(None, (result.text for result in results)))


def test_the_command_mends_a_transcript_times_it_and_encodes_each_window_once(cli, tmp_path, monkeypatch):
    from rescorer.audio.whisper import Whisper

    require_tiny()
    encode, calls = Whisper.encode, []
    monkeypatch.setattr(Whisper, "encode", lambda *arguments: calls.append(1) or encode(*arguments))
    (tmp_path / "notes.txt").write_text(MISHEARD.replace("Halvorsen", "Halverson"))
    (tmp_path / "names.txt").write_text("Halvorsen\nOkonkwo\n")
    options = "--whisper", TINY, "--threads", 1, "--glossary", tmp_path / "names.txt"
    done = cli("rescore", tmp_path / "notes.txt", "--listen", GARDEN, *options)
    result = json.loads(done.out)
    assert result["text"] == SAID and len(calls) == 1
    assert "1 from the audio" in done.err[-1] and "1 from terms" in done.err[-1]
    starts = dict(zip(SAID.split(), result["times"], strict=True))
    assert [starts[text.split()[0]][0] for *_, text in TURNS] == pytest.approx([turn[1] for turn in TURNS], abs=0.3)


@pytest.mark.parametrize(
    "given",
    [
        SAID,
        SAID.replace(DROPPED, ""),
        SAID.replace(DROPPED, DROPPED * 2),
        SAID.replace(DROPPED, DROPPED + "Thank you for watching. "),
        SAID.replace(DROPPED, "The board has voted against our budget. " + DROPPED),
        SAID + " Thanks for watching!",
    ],
)
def test_what_was_said_comes_back_and_what_was_not_goes(tiny, given):
    assert text_of(listened(tiny, given)).replace("take? And", "take, and") == SAID


def test_no_removal_only_suspects(tiny):
    given = SAID.replace(DROPPED, DROPPED + "Thank you for watching. ")
    (result,) = listened(tiny, given, removal=False, doubts=True)
    assert result.text == given and [""] in [doubt["alternatives"] for doubt in result.extra["doubts"]]


def test_dropped_speech_joins_a_neighbour_with_its_time(tiny):
    results = listened(tiny, [record | {"speaker": None} for record in records() if record["id"] != "2"])
    (grown,) = (result for result in results if "How long" in result.text)
    assert text_of(results).replace("take? And", "take, and") == SAID
    assert len(results) == 4 and grown.start < 10.5 < 13 < grown.end


def test_somebody_elses_dropped_speech_is_a_doubt_or_with_speakers_a_turn(tiny, tmp_path):
    given = [record for record in records() if record["id"] != "2"]
    tracks = [write_wave(tmp_path / f"{speaker}.wav", samples) for speaker, samples in voices().items()]
    results = listened(tiny, given, tracks, doubts=True)
    assert "How long" not in text_of(results) and "How long" in str([result.extra["doubts"] for result in results])
    results = listened(tiny, given, speakers=[record | {"text": ""} for record in records()])
    assert [result.speaker for result in results if "How long" in result.text] == ["asha"]
    assert text_of(results).replace("take? And", "take, and") == SAID


def test_a_transcript_without_times_takes_a_diarisers_speakers(tiny):
    results = listened(tiny, SAID, speakers=[record | {"text": ""} for record in records()])
    assert [(result.speaker, result.text) for result in results] == [(speaker, text) for speaker, _, _, text in TURNS]


def test_the_audio_settles_two_recognisers_in_either_order(tiny):
    one, other = SAID.replace("water tank", "quarter tank"), SAID.replace("next week", "last week")
    for main, second in (one, other), (other, one):
        assert text_of(listened(tiny, main, also=[[{"meeting": "garden", "text": second}]])) == SAID


def test_the_audio_overrules_a_lists_order(tiny):
    given = [
        record | {"text": None, "hypotheses": [record["text"].replace("winter", "summer"), record["text"]]}
        for record in records()
    ]
    assert "summer" in text_of(rescorer.rescore(given)) and text_of(listened(tiny, given)) == SAID


def test_a_term_is_taken_only_where_it_is_heard(tiny, tmp_path):
    said = "Yesterday we talked to Okonkwo about the roof, and he wants to store the readings in Grafana from now on."
    given, audio = [{"text": said.replace("Grafana", "graph on a")}], GARDEN.with_stem("names")
    glossary = ["Grafana", "Rufus", "Redding", "Storr"]
    assert "Grafana" not in text_of(rescorer.rescore(given, glossary=glossary))
    assert "Grafana" not in text_of(listened(tiny, given, audio))  # Whisper's word alone does not bring in a name.
    assert text_of(listened(tiny, given, audio, glossary=glossary)) == said
    rescorer.adapt([{"meeting": "notes", "text": "The charts are in Grafana."}], tmp_path, documents=True)
    assert text_of(listened(tiny, given, audio, memory=tmp_path)) == said


def write_text(path, text):
    path.write_text(text)
    return path


def test_doubts_and_confidences_rest_on_the_audio(tiny):
    (result,) = listened(tiny, SAID.replace("three days", "two days"), doubts=True)
    confidences = dict(zip(result.text.split(), result.confidences, strict=True))
    # A figure needs more evidence to change.
    assert any("three" in text for doubt in result.extra["doubts"] for text in doubt["alternatives"])
    assert confidences["two"] < 0.7 and confidences["house."] > 0.9


def test_other_audio_and_silence_change_nothing(tiny, tmp_path, caplog):
    other = "The train to the coast leaves at noon, and we have not packed the tent or bought any food for the trip."
    assert listened(tiny, other) == rescorer.rescore([{"meeting": "garden", "text": other}])
    assert "is it of another meeting" in caplog.text
    assert text_of(listened(tiny, MISHEARD, write_wave(tmp_path / "a.wav", np.zeros(5 * RATE)))) == MISHEARD
    assert "holds no speech" in caplog.text


def test_a_translated_or_badly_heard_language_changes_nothing(tiny, caplog):
    assert text_of(listened(tiny, MISHEARD, language="de-AT")) == MISHEARD and "changes nothing" in caplog.text


def test_a_shifted_clock_is_lined_up(tiny, caplog):
    given = [record | {"text": record["text"].replace("to move", "to")} for record in records(shift=600)]
    results = listened(tiny, given)
    assert text_of(results) == SAID and "shifted clock" in caplog.text
    assert results[2].times[0][0] == pytest.approx(610.3, abs=0.4)


def test_a_recording_that_holds_a_part_is_used_there_and_removes_nothing_else(tiny, tmp_path):
    assert text_of(listened(tiny, MISHEARD, write_wave(tmp_path / "a.wav", samples_of()[4 * RATE : 19 * RATE]))) == SAID


def test_one_side_of_a_call_does_not_remove_the_other(tiny, tmp_path):
    one_side = write_wave(tmp_path / "a.wav", voices()["asha"])
    assert text_of(listened(tiny, records(), one_side)) == text_of(listened(tiny, SAID, one_side)) == SAID


def test_folders_pair_by_name_and_may_hold_tracks(tiny, tmp_path, caplog):
    shutil.copy(GARDEN, tmp_path / "Monday.opus")
    for speaker, samples in voices().items():
        write_wave(tmp_path / f"friday/{speaker}.wav", samples)
    given = [{"meeting": name, "text": MISHEARD} for name in ("monday", "friday", "sunday")]
    by_meeting = {result.meeting: result.text for result in listened(tiny, given, tmp_path, jobs=2)}
    assert by_meeting == {"monday": SAID, "friday": SAID, "sunday": MISHEARD}
    assert "no recording of 1 of 3 meetings, such as 'sunday'" in caplog.text


def test_the_report_plays_what_it_listened_to(tiny, tmp_path):
    audio = shutil.copy(GARDEN, tmp_path / "a b.opus")
    rescorer.report(records(shift=600), tmp_path / "page.html", listen=audio, **tiny)
    (file,) = json.loads(re.search(r'"recordings":(\[.*?\])', (tmp_path / "page.html").read_text())[1])
    assert file["link"] == "./a%20b.opus" and file["shift"] == pytest.approx(600, abs=0.3)


def test_tuning_weighs_the_audio(tiny, caplog):
    def listed(text):
        words = text.split()
        return [" ".join([*words[:3], "never", *words[4:]]), text]

    truth = [record | {"meeting": f"garden.{copy}"} for copy in range(4) for record in records()]
    given = [
        record | {"text": None, "hypotheses": listed(record["text"])[:: 1 if int(record["id"]) % 2 else -1]}
        for record in truth
    ]
    with caplog.at_level(logging.ERROR):
        weights = rescorer.tune(given, truth, listen=GARDEN, lexical=False, **tiny).weights.dense
    assert weights["audio:fit"] + weights["audio:nearness"] > 0


@pytest.mark.parametrize(
    "choices, cause",
    [
        ({"listen": "https://localhost/a.mp3"}, "a URL is never fetched"),
        ({"listen": "absent.wav"}, "no such recording"),
        ({"listen": GARDEN.parent.parent}, "no recording, and no folder of tracks, is named after a meeting"),
        ({"listen": 3}, "must be named by a path"),
        ({"language": "xx"}, "has no language 'xx'"),
        ({"threads": 0}, "at least 1"),
        ({"device": "tpu"}, "the device must be"),
        ({"device": "cuda:99"}, "cannot load the model on cuda:99"),
        ({"scheduler": "tcp://localhost:1"}, "workers have no recordings"),
    ],
)
def test_bad_requests(tiny, choices, cause):
    with pytest.raises(RescorerError, match=cause):
        rescorer.rescore([{"text": SAID}], **({"listen": GARDEN} | tiny | choices))


def test_a_missing_extra_says_how_to_install_it(monkeypatch):
    monkeypatch.setitem(sys.modules, "faster_whisper", None)
    with pytest.raises(RescorerError, match=r"pip install '\.\[whisper\]'"):
        rescorer.rescore([{"text": SAID}], listen=GARDEN)


def test_results_never_replace_a_recording(cli, tmp_path):
    audio, notes = shutil.copy(GARDEN, tmp_path), write_text(tmp_path / "notes.txt", SAID)
    assert "this is a recording" in cli("rescore", notes, "--listen", tmp_path, "--to", "text", "-o", audio).err[0]
