"""What a recogniser made up goes, and what people really repeated stays."""

import json
import random

import pytest

import rescorer
from support import saved, texts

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


def removals_offered(result):
    words = result.text.split()
    return [
        " ".join(words[own["first"] : own["last"]]) for own in result.extra["doubts"] if own["alternatives"] == [""]
    ]


@pytest.mark.parametrize("scores", [{}, {"compression_ratio": 4.1, "no_speech_prob": 0.9}])
def test_alone_a_short_loop_stays_as_doubts_with_one_note(scores, caplog):
    caplog.set_level("INFO")
    lines = [SAID[0], *[SAID[1]] * 4]
    results = rescorer.rescore([{**u, "meeting": name} for name in "ab" for u in timed(lines, **scores)], doubts=True)
    assert texts(results) == lines * 2
    assert list(map(removals_offered, results[2:5])) == [[SAID[1]]] * 3
    assert sum("to settle them" in message for message in caplog.messages) == 1


def test_alone_a_loop_goes_if_it_is_too_long_for_anybody():
    lines = [SAID[0], *[SAID[1]] * 12, SAID[2]]
    assert texts(rescorer.rescore(timed(lines))) == [*SAID[:2], *[""] * 11, SAID[2]]
    assert texts(rescorer.rescore(timed(lines), removal=False)) == lines
    stream = rescorer.Stream()
    live = texts([result for u in timed(lines) for result in stream.push(u)] + stream.close())
    assert live == [*lines[:8], *[""] * 5, SAID[2]]  # The first seven copies are out before the loop is known.
    (inside,) = rescorer.rescore([{"text": "We can meet there" + " and go on" * 20 + " and then have lunch."}])
    assert inside.text == "We can meet there and go on and then have lunch."


def test_alone_a_loop_goes_if_it_is_too_fast_for_anybody():
    hurried = [{"start": 0, "end": 3, "text": SAID[0]}, {"start": 3, "end": 3.2, "text": SAID[0]}]
    assert texts(rescorer.rescore(hurried)) == [SAID[0], ""]
    stutter = "We can go" + " and go on" * 6
    assert texts(rescorer.rescore([{"start": 0, "end": 1, "text": stutter}])) == ["We can go and go on"]
    assert texts(rescorer.rescore([{"start": 0, "end": 8, "text": stutter}])) == [stutter]


def test_times_without_lengths_say_nothing_of_the_pace():
    lines = [SAID[0], *[SAID[1]] * 3]
    assert texts(rescorer.rescore([{"start": 4.0 * i, "text": text} for i, text in enumerate(lines)])) == lines


def test_a_long_round_of_votes_stays():
    chance = random.Random(0)
    votes = [chance.choice(["Aye.", "Aye.", "Aye.", "No."]) for _ in range(120)]
    assert texts(rescorer.rescore(timed(votes, no_speech_prob=0.7, compression_ratio=3.0))) == votes


@pytest.mark.parametrize(
    ("text", "suspected"),
    [
        ("Thank you for watching.", ["Thank you for watching."]),
        ("So that is settled. Subtitles by Example Media.", ["Subtitles by Example Media."]),
        ("Thank you.", []),
    ],
)
def test_alone_a_stock_phrase_is_a_doubt(text, suspected):
    results = rescorer.rescore(timed([SAID[0], text, SAID[1]]), doubts=True)
    assert results[1].text == text and removals_offered(results[1]) == suspected


@pytest.mark.parametrize("style", ["main", "verbatim"])
@pytest.mark.parametrize("with_speakers", [False, True])
@pytest.mark.parametrize(
    "invented",
    [
        {"start": 30, "end": 32, "text": "Please like and subscribe."},
        {"start": 30, "end": 32, "text": "The kettle is boiling.", "no_speech_prob": 0.9, "avg_logprob": -1.2},
        {"start": 3, "end": 5, "text": "Thanks for watching!"},
    ],
)
def test_what_other_recognisers_made_up_is_never_brought_in(invented, with_speakers, style):
    real = [{"start": 0, "end": 3, "text": SAID[0]}, {"start": 60, "end": 63, "text": SAID[1]}]
    turns = [{**u, "speaker": "Ivo", "text": ""} for u in real] if with_speakers else None
    other = [real[0], invented, real[1]]
    assert texts(rescorer.rescore(real, also=[other, other], speakers=turns, style=style)) == SAID[:2]


def test_without_removal_no_recogniser_votes_words_out():
    lines = [SAID[0].replace("leaves", "leaves of"), SAID[1].replace("deck", "desk"), *SAID[2:]]
    also = [timed(SAID), timed(SAID)]
    assert texts(rescorer.rescore(timed(lines), also=also)) == SAID
    assert texts(rescorer.rescore(timed(lines), also=also, removal=False)) == [lines[0], *SAID[1:]]


@pytest.mark.parametrize(
    ("text", "scores", "others", "goes"),
    [
        ("Thank you for watching.", {"no_speech_prob": 0.85}, 0, False),
        ("Captions by Example Media", {}, 0, False),
        ("Captions by Example Media", {}, 1, True),
        ("Is anybody there?", {"no_speech_prob": 0.85, "avg_logprob": -0.2}, 1, False),
        ("Thank you for watching.", {"no_speech_prob": 0.02}, 0, False),
        ("Is anybody there?", {"no_speech_prob": 0.85}, 0, False),
        ("Is anybody there?", {"no_speech_prob": 0.85}, 1, True),
        ("Is anybody there?", {}, 1, False),
        ("I love my little kitten.", {}, 2, True),
    ],
)
def test_a_phrase_in_a_silence_goes_when_enough_signs_agree(text, scores, others, goes, tmp_path):
    real = [{"start": 0, "end": 3, "text": SAID[0]}, {"start": 60, "end": 63, "text": SAID[1]}]
    path = tmp_path / "whisper.json"
    path.write_text(json.dumps({"segments": [real[0], {"start": 30, "end": 32, "text": text, **scores}, real[1]]}))
    _, result, _ = results = rescorer.rescore(path, also=[real] * others)
    assert (result.text, (result.extra or {}).get("removed")) == (("", text) if goes else (text, None))
    rescorer.write(results, tmp_path / "out.txt", "text")
    assert len((tmp_path / "out.txt").read_text().splitlines()) == 3 - goes


def test_a_window_with_other_sentences_is_no_silence():
    lines = [*SAID[:3], "Is anybody there?", SAID[3]]
    main = [{**u, "start": 2 * u["start"], "end": 2 * u["start"] + 3} for u in timed(lines, no_speech_prob=0.7)]
    assert texts(rescorer.rescore(main, also=[[u for u in main if u is not main[3]]])) == lines


def test_speech_that_the_others_merely_missed_stays():
    assert texts(rescorer.rescore(timed(SAID), also=[[timed(SAID)[0], timed(SAID)[-1]]] * 2)) == SAID


def test_a_long_text_that_the_other_also_heard_twice_stays_whole():
    words = " ".join(SAID).replace(".", "").split()
    paragraph = " ".join(random.Random(0).choices(words, k=400))
    lines = [{"id": name, "text": paragraph} for name in ("reading", "reading again")]
    other = [{**line, "text": paragraph.replace("ferry", "fairy")} for line in lines]
    results = rescorer.rescore(lines, also=[other])
    assert [len(text.split()) for text in texts(results)] == [400, 400]


def test_one_transcript_with_every_suspicious_thing_comes_back_byte_for_byte(tmp_path, cli):
    cues = [
        ("00.000 --> 00:03.000", "Astrid Hansen", SAID[0]),
        ("00.100 --> 00:03.100", "Omar Haddad", SAID[0]),
        *((f"1{second}.000 --> 00:1{second}.900", "Omar Haddad", "Can you hear me?") for second in range(5)),
        ("20.000 --> 00:23.000", "Omar Haddad", "Thanks,  Astrid Hanssen. " + "No, " * 9 + "no."),
        ("40.000 --> 00:42.000", "Astrid Hansen", "Subtitles by the Amara.org community"),
    ]
    content = "WEBVTT\r\n\r\n" + "".join(f"00:{times}\r\n<v {name}>{text}\r\n\r\n" for times, name, text in cues)
    done = cli("rescore", saved(tmp_path, "in.vtt", content), "--to", "same", "-o", tmp_path / "out.vtt")
    assert (tmp_path / "out.vtt").read_bytes() == content.encode() and "kept 7 passages" in done.err[-1]
