"""Speakers come from turns or from another transcript, and utterances are cut where they change."""

import random

import pytest
from hypothesis import given
from hypothesis import strategies as st

import rescorer
from rescorer import RescorerError, Stream
from support import texts

HEARD = [
    {"id": "a", "start": 0.0, "end": 4.0, "text": "Welcome back, let us talk about the school trip."},
    {"id": "b", "start": 4.5, "end": 9.0, "text": "Which bus should we book? The large one, I think."},
    {"id": "c", "start": 9.5, "end": 12.0, "text": "Then I will call the company today."},
]
TURNS = [("Mira", 0.0, 6.6), ("Tomas", 7.0, 9.0), ("Mira", 9.5, 12.0)]
OPENING = "welcome back let us talk about the cool trip which bus should we book"
LABELLED = [
    {"speaker": "Mira", "start": 0.0, "end": 6.6, "text": OPENING},
    {"speaker": "Tomas", "start": 7.0, "end": 9.0, "text": "the large one i think"},
    {"speaker": "Mira", "start": 9.5, "end": 12.0, "text": "then i will call the company today"},
]
EXPECTED = [
    ("a", "Mira", HEARD[0]["text"]),
    ("b.1", "Mira", "Which bus should we book?"),
    ("b.2", "Tomas", "The large one, I think."),
    ("c", "Mira", HEARD[2]["text"]),
]


def rttm(folder, turns, encoding="utf-8", line_end="\n"):
    lines = [f"SPEAKER call 1 {start:.2f} {end - start:.2f} <NA> <NA> {name} <NA> <NA>" for name, start, end in turns]
    (path := folder / "turns.rttm").write_bytes((line_end.join(lines) + line_end).encode(encoding))
    return path


def who(results):
    return [(u.id, u.speaker, u.text) for u in results]


def untimed(records):
    return [{key: value for key, value in u.items() if key not in ("start", "end")} for u in records]


def shifted(records, seconds):
    return [{**u, "start": u["start"] + seconds, "end": u["end"] + seconds} for u in records]


@pytest.mark.parametrize(("encoding", "line_end"), [("utf-8", "\n"), ("utf-16", "\r\n"), ("utf-8-sig", "\r")])
def test_an_rttm_labels_and_cuts(tmp_path, encoding, line_end):
    results = rescorer.rescore(HEARD, speakers=rttm(tmp_path, TURNS, encoding, line_end))
    assert who(results) == EXPECTED
    assert [(u.start, u.end) for u in results[1:3]] == [(4.5, 6.6), (7.0, 9.0)]
    assert results[2].extra == {"part_of": "b", "parts": 2}


@pytest.mark.parametrize("main", [HEARD, untimed(HEARD)])
@pytest.mark.parametrize("source", [LABELLED, untimed(LABELLED), shifted(LABELLED, 600)])
def test_a_transcript_labels_by_its_words_whatever_its_clock(main, source):
    assert who(rescorer.rescore(main, speakers=source)) == EXPECTED
    assert who(rescorer.rescore(main, speakers=source, also=[source])) == EXPECTED


def test_turns_reach_an_input_without_times_through_another_recogniser(tmp_path, caplog):
    path = rttm(tmp_path, TURNS)
    assert who(rescorer.rescore(untimed(HEARD), also=[HEARD], speakers=path)) == EXPECTED
    assert {u.speaker for u in rescorer.rescore(untimed(HEARD), speakers=path)} == {None}
    assert "the main input has none" in caplog.text


def test_anonymous_labels_take_real_names(tmp_path):
    labels = {"Mira": "SPEAKER_00", "Tomas": "SPEAKER_01"}
    diarised = [{**u, "speaker": labels[u["speaker"]]} for u in LABELLED]
    diarised.append({"speaker": "SPEAKER_01", "start": 30, "end": 32, "text": "one more thing"})
    assert [u.speaker for u in rescorer.rescore(diarised, speakers=rttm(tmp_path, TURNS))] == ["Mira", "Tomas"] * 2
    anonymous = rttm(tmp_path, [(labels[name], start, end) for name, start, end in TURNS])
    assert who(rescorer.rescore(HEARD, also=[LABELLED], speakers=anonymous)) == EXPECTED
    assert [u.speaker for u in rescorer.rescore(LABELLED, speakers=anonymous)] == ["Mira", "Tomas", "Mira"]


def test_nobody_overlaps_themselves(tmp_path):
    heard = [
        {"start": 0.0, "end": 2.0, "text": "how did the trip go"},
        {"start": 2.2, "end": 12.0, "text": "it went well and the children liked the museum far more than the castle"},
        {"start": 6.0, "end": 6.4, "text": "yeah"},
    ]
    results = rescorer.rescore(heard, speakers=rttm(tmp_path, [("Mira", 0, 2), ("Tomas", 2.2, 12)]))
    assert [u.speaker for u in results] == ["Mira", "Mira", "Tomas"]


def test_speech_that_nobody_claims_keeps_its_words_and_gets_no_name(tmp_path):
    late = {"id": "d", "start": 40.0, "end": 42.0, "text": "Is this still on?"}
    assert who(rescorer.rescore([*HEARD, late], speakers=rttm(tmp_path, TURNS)))[-1] == ("d", None, late["text"])


def long_call(seed):
    chance, clock, turns = random.Random(seed), 0.0, []
    for number in range(150):
        turns.append(("AB"[number % 2], clock, clock := clock + chance.uniform(1, 8)))
        clock += chance.uniform(0.1, 1)
    return turns


def test_a_shifted_clock_is_moved_and_other_audio_is_left_out(tmp_path, caplog):
    turns = long_call(0)
    heard = [{"start": start, "end": end, "text": f"item {n} is next"} for n, (_, start, end) in enumerate(turns)]
    late = rttm(tmp_path, [(name, start + 33, end + 33) for name, start, end in turns])
    assert [u.speaker for u in rescorer.rescore(heard, speakers=late)] == [name for name, _, _ in turns]
    assert "shifted clock; moving it by -33." in caplog.text or "moving it by -32.9" in caplog.text
    assert {u.speaker for u in rescorer.rescore(heard, speakers=rttm(tmp_path, long_call(1)))} == {None}
    assert "other audio" in caplog.text


def test_a_broken_turn_is_named(tmp_path):
    path = rttm(tmp_path, TURNS)
    path.write_text(path.read_text() + "SPEAKER call 1 soon 2.0 <NA> <NA> Mira <NA> <NA>\n")
    with pytest.raises(RescorerError, match="4.*soon"):
        rescorer.rescore(HEARD, speakers=path)


SPANS = st.tuples(st.floats(0, 30), st.floats(0, 8))


TEXTS = st.sampled_from(["", "ok", "well, yes. no", "我们 好。はい"])


@given(
    st.lists(st.tuples(SPANS, TEXTS), min_size=1, max_size=6),
    st.lists(st.tuples(SPANS, st.sampled_from("XYZ")), min_size=1, max_size=6),
)
def test_no_word_is_lost_or_doubled(said, turns):
    heard = [{"id": str(n), "start": s, "end": s + length, "text": text} for n, ((s, length), text) in enumerate(said)]
    source = [{"speaker": name, "start": s, "end": s + length, "text": ""} for (s, length), name in turns]
    results = sorted(rescorer.rescore(heard, speakers=source, first_pass=True), key=lambda u: u.id)
    assert "".join(texts(results)).replace(" ", "") == "".join(u["text"] for u in heard).replace(" ", "")
    assert all(u.start <= u.end for u in results)


def test_speaker_events_label_a_stream_and_its_log():
    events = [{"event": "speaker", "speaker": name, "time": start} for name, start, _ in TURNS]
    events = [events[0], HEARD[0], events[1], HEARD[1], events[2], HEARD[2]]
    stream = Stream()
    assert who([result for event in events for result in stream.push(event)] + stream.close()) == EXPECTED
    assert who(rescorer.rescore(events)) == EXPECTED
    with pytest.raises(RescorerError, match="speaker event needs"):
        Stream().push({"event": "speaker", "speaker": "Mira"})


def test_the_commands_take_speakers(tmp_path, cli):
    rescorer.write(HEARD, heard := tmp_path / "heard.jsonl")
    path = rttm(tmp_path, TURNS)
    assert cli("rescore", heard, "--speakers", path, "--to", "text").out.splitlines()[2] == "Tomas: " + EXPECTED[2][2]
    assert cli("report", heard, "--speakers", path, "-o", tmp_path / "r.html").code == 0
    assert "Tomas" in (tmp_path / "r.html").read_text()
    assert "--speakers" in cli("rescore", path).err[-1]


def test_without_the_flag_results_borrow_what_the_main_input_lacks(caplog):
    caplog.set_level("INFO")
    times = [[9.5, 9.7], [9.7, 9.8], [9.8, 10.0], [10.6, 10.9], [10.9, 11.0], [11.0, 11.5], [11.5, 12.0]]
    (result,) = rescorer.rescore(untimed(HEARD[2:]), also=[[{**LABELLED[2], "times": times}]])
    assert (result.speaker, result.start, result.end, result.times) == ("Mira", 9.5, 12.0, list(map(tuple, times)))
    assert "take their speakers and word times" in caplog.text
    assert [u.id for u in rescorer.rescore(HEARD, also=[LABELLED])] == ["a", "b", "c"] and "--speakers" in caplog.text


def test_a_turn_that_only_the_others_heard_never_goes_to_the_next_speaker(caplog):
    caplog.set_level("INFO")
    main = [LABELLED[0], LABELLED[2]]
    assert texts(rescorer.rescore(main, also=[LABELLED] * 2)) == [u["text"] for u in main]
    assert "have 1 turn " in caplog.text
    results = rescorer.rescore(main, also=[LABELLED] * 2, speakers=LABELLED)
    assert [(u.speaker, u.start, u.end, u.text) for u in results] == [tuple(u.values()) for u in LABELLED]


def _turns(*turns):
    return [{"speaker": speaker, "start": start, "end": end, "text": ""} for speaker, start, end in turns]


def test_a_turn_may_end_anywhere_in_a_long_pause():
    times = [(0.0, 0.4), (0.4, 0.8), (0.8, 1.2), (5.0, 5.6), (5.6, 5.8), (5.8, 6.2)]
    given = {"start": 0.0, "end": 6.2, "text": "Are you ready? Yes, I am.", "times": times}
    results = rescorer.rescore([given], speakers=_turns(("Asha", 0.0, 1.2), ("Ben", 5.0, 6.2)))
    assert [(result.speaker, result.text) for result in results] == [("Asha", "Are you ready?"), ("Ben", "Yes, I am.")]


def test_two_diarisers_numbers_are_not_taken_for_the_same_speaker():
    given = [
        {"speaker": label, "start": start, "end": start + 3, "text": "we are here"}
        for label, start in (("spk_1", 0), ("spk_2", 5))
    ]
    results = rescorer.rescore(given, speakers=_turns(("spk_2", 0, 3), ("spk_1", 5, 8)))
    assert [result.speaker[-5:] for result in results] == ["spk_2", "spk_1"]
