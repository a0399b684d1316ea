"""What a recogniser made up goes, and what people really repeated stays."""

import json
import random

import pytest

import rescorer
from support import texts

SAID = [
    "The ferry leaves the harbour at nine.",
    "We can have breakfast on the deck.",
    "Somebody has to collect the tickets first.",
    "My cousin offered to drive us there.",
    "Parking near the terminal is quite expensive.",
    "So we will meet outside the station.",
]


def timed(lines, **fields):
    return [{"start": 4.0 * i, "end": 4.0 * i + 3.5, "text": text, **fields} for i, text in enumerate(lines)]


def untimed(lines):
    return [{"id": f"line {i}", "text": text} for i, text in enumerate(lines)]


LOOPING = [*SAID[:2], SAID[1], SAID[1], SAID[1], SAID[5]]


@pytest.mark.parametrize("style", ["main", "verbatim"])
@pytest.mark.parametrize("count", [1, 2])
def test_a_loop_across_segments_takes_the_others_words_and_the_main_input_is_blamed(style, count, caplog):
    assert texts(rescorer.rescore(timed(LOOPING), also=[timed(SAID)] * count, style=style)) == SAID
    assert "the main input made up words in 3 utterances" in caplog.text and "left out" not in caplog.text


def test_without_times_the_hidden_words_come_back_once():
    results = rescorer.rescore(timed(LOOPING), also=[untimed(SAID)] * 2)
    assert " ".join(texts(results)).split() == " ".join(SAID).split()


def test_real_repetition_stays(caplog):
    assert texts(rescorer.rescore(timed(LOOPING), also=[timed(LOOPING)] * 2)) == LOOPING
    assert "made up" not in caplog.text


def test_alone_a_loop_goes_only_if_whispers_scores_confirm_it(caplog):
    lines = [SAID[0], *[SAID[1]] * 6]
    assert texts(rescorer.rescore(timed(lines))) == lines and "seems to loop" in caplog.text
    assert texts(rescorer.rescore(timed(lines, compression_ratio=4.1))) == [*SAID[:2], *[""] * 5]
    inside = [{"text": "We can meet there and go on and go on and go on and go on and go on", "compression_ratio": 3.0}]
    assert texts(rescorer.rescore(inside)) == ["We can meet there and go on"]


@pytest.mark.parametrize(
    ("text", "scores", "others", "goes"),
    [
        ("Thank you for watching.", {"no_speech_prob": 0.85}, 0, True),
        ("Captions by Example Media", {}, 0, True),
        ("Thank you for watching.", {"no_speech_prob": 0.02}, 0, False),
        ("Is anybody there?", {"no_speech_prob": 0.85}, 0, False),
        ("Is anybody there?", {"no_speech_prob": 0.85}, 1, True),
        ("Is anybody there?", {}, 1, False),
        ("I love my little kitten.", {}, 2, True),
    ],
)
def test_a_phrase_in_a_silence_goes_when_enough_signs_agree(text, scores, others, goes, tmp_path, cli):
    real = [{"start": 0, "end": 3, "text": SAID[0]}, {"start": 60, "end": 63, "text": SAID[1]}]
    path = tmp_path / "whisper.json"
    path.write_text(json.dumps({"segments": [real[0], {"start": 30, "end": 32, "text": text, **scores}, real[1]]}))
    _, result, _ = rescorer.rescore(path, also=[real] * others)
    assert (result.text, (result.extra or {}).get("removed")) == (("", text) if goes else (text, None))
    if not others:
        assert len(cli("rescore", path, "--to", "text").out.splitlines()) == 3 - goes


def test_speech_that_the_others_merely_missed_stays():
    assert texts(rescorer.rescore(timed(SAID), also=[[timed(SAID)[0], timed(SAID)[-1]]] * 2)) == SAID


def test_a_long_text_that_the_other_also_heard_twice_stays_whole():
    words = " ".join(SAID).replace(".", "").split()
    paragraph = " ".join(random.Random(0).choices(words, k=400))
    lines = [{"id": name, "text": paragraph} for name in ("reading", "reading again")]
    other = [{**line, "text": paragraph.replace("ferry", "fairy")} for line in lines]
    results = rescorer.rescore(lines, also=[other])
    assert [len(text.split()) for text in texts(results)] == [400, 400]
