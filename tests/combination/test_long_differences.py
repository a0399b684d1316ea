"""Doubled and invented stretches go, and dropped ones come back whole, in their own place."""

from itertools import pairwise

import numpy as np
import pytest

import rescorer
from support import texts

BEFORE = "Hello everybody, and thanks for coming today. The first item is the plan for the garden."
TWICE = "We will move the old bench to the north side of the pond."
AFTER = "After that the children can paint the fence in any colour that they like."
SAID = f"{BEFORE} {TWICE} {AFTER}"


def rescored(main, *others, **choices):
    also = {f"other {number}": [{"id": "all", "text": text}] for number, text in enumerate(others)}
    return rescorer.rescore([{"text": text} for text in main], also=also, **choices)


@pytest.mark.parametrize("between", ["", "Thank you. ", "We'll be right back. ", "Bye. " * 20])
def test_a_doubled_stretch_goes_with_what_was_invented_between_its_copies(between):
    (result,) = rescored([f"{BEFORE} {TWICE} {between}{TWICE} {AFTER}"], SAID)
    assert result.text == SAID and len(result.extra["removed"].split()) == len(f"{between}{TWICE}".split())


def test_the_copies_may_lie_in_two_utterances():
    assert texts(rescored([f"{BEFORE} {TWICE}", f"{TWICE} {AFTER}"], SAID)) == [f"{BEFORE} {TWICE}", AFTER]


def test_a_stream_removes_the_second_copy_too():
    with rescorer.Stream(main="main") as stream:
        results = stream.push({"source": "other", "id": "all", "start": 0, "end": 20, "text": SAID})
        results += stream.push({"source": "main", "start": 0, "end": 10, "text": f"{BEFORE} {TWICE}"})
        results += stream.push({"source": "main", "start": 7, "end": 20, "text": f"{TWICE} {AFTER}"})
        assert " ".join(texts(results + stream.close())) == SAID


def test_a_repeat_stays_if_another_has_it_too_or_stops_before_it_or_removal_is_off():
    doubled = f"{BEFORE} {TWICE} {TWICE} {AFTER}"
    assert texts(rescored([doubled], SAID, doubled)) == [doubled]
    assert texts(rescored([doubled], f"{BEFORE} {TWICE}")) == [doubled]
    assert texts(rescored([doubled], SAID, removal=False)) == [doubled]
    assert texts(rescored([doubled])) == [doubled]


def test_a_repeat_stays_if_the_other_goes_on_there_with_some_words_misheard():
    main, misheard = f"{BEFORE} {TWICE} {TWICE}", "We all move the whole bench to a north sign of the pound."
    (result,) = rescored([main], f"{BEFORE} {TWICE} {misheard.replace('bench to', 'bunch to')}")
    assert len(result.text.split()) == len(main.split())


def test_another_recognisers_double_does_not_enter():
    assert texts(rescored([SAID], f"{BEFORE} {TWICE} Thank you. {TWICE} {AFTER}")) == [SAID]


def test_a_similar_question_that_one_other_has_dropped_is_no_double():
    first, second = (f"Have you had any trouble with the {thing}? No, not at all." for thing in ("hedge", "compost"))
    main = f"{BEFORE} {first} {second} {AFTER}"
    assert texts(rescored([main], f"{BEFORE} {first} {AFTER}")) == [main]


def test_a_long_stretch_that_two_others_lack_goes():
    invented = "Purple monkeys will be dancing on the moon with seven golden spoons."
    others = SAID, SAID.replace("old bench", "whole bench").replace("today", "to day and")
    assert texts(rescored([f"{BEFORE} {TWICE} {invented} {AFTER}"], *others)) == [SAID]


def test_a_long_loop_in_a_long_text_doubles_none_of_the_speech_after_it():
    lines = [
        f"Bed number {number} needs {number + 50} new plants before week {number + 100}." for number in range(2, 42)
    ]
    opening, rest = " ".join(lines[:15]), " ".join(lines[15:])
    (result,) = rescored([f"{opening} {'the ' * 400}{rest}"], f"{opening} {rest}")
    assert result.text.lower().replace("the ", "") == f"{opening} {rest}".lower()


def segment(start, end, text, word_times=False, **fields):
    edges = np.linspace(start, end, len(text.split()) + 1).round(2).tolist()
    return {
        "start": start,
        "end": end,
        "text": text,
        **({"times": list(pairwise(edges))} if word_times else {}),
        **fields,
    }


def around_a_gap(ending, heard, opening, word_times=False, labels=(None,) * 9, **choices):
    """The main input has nothing between 12 and 20 seconds."""
    main = [segment(0, 7, BEFORE, word_times), segment(8, 12, ending, word_times), segment(20, 24, opening, word_times)]
    also = {}
    for name, before in ("second", BEFORE), ("third", BEFORE.replace("today", "to day and")):
        lines = zip([(0, 7, before), *heard], labels, strict=False)
        also[name] = [segment(*line, word_times=True, speaker=label, id=f"at {line[0]}") for line, label in lines]
    return rescorer.rescore(main, also=also, **choices)[1:]


@pytest.mark.parametrize("word_times", [False, True])
def test_the_end_of_a_question_goes_back_to_the_question_at_its_own_time(word_times):
    question = "Could you tell us how many of the new trees will be planted by the end of March?"
    heard = [(8, 16, question), (20, 24, AFTER)]
    first, second = around_a_gap("Could you tell us how many of the new.", heard, AFTER, word_times)
    assert (first.text, second.text) == (question, AFTER)
    assert (first.end, first.times[-1][1], second.start) == (16, 16, 20)


def test_dropped_sentences_open_the_next_utterance_at_their_own_time():
    dropped = "Ladies and gentlemen, that was the last item for this evening."
    first, second = around_a_gap(TWICE, [(8, 12, TWICE), (16, 19.8, dropped), (20, 24, AFTER)], AFTER)
    assert (first.text, second.text) == (TWICE, f"{dropped} {AFTER}")
    assert (first.end, second.start, second.times[0][0]) == (12, 16, 16)


def test_the_users_speakers_outrank_the_labels_of_another_recogniser():
    dropped = "That is all that I wanted to say about it."
    heard = [(8, 12, TWICE), (12.5, 16, dropped), (17, 24, AFTER)]
    turns = [
        {"speaker": name, "start": start, "end": end, "text": ""}
        for name, start, end in (("Ann", 0, 16.2), ("Ben", 16.8, 24))
    ]
    first, second = around_a_gap(TWICE, heard, AFTER, labels=["s1", "s1", "s2", "s2"], speakers=turns)
    assert [(u.speaker, u.text) for u in (first, second)] == [("Ann", f"{TWICE} {dropped}"), ("Ben", AFTER)]


def test_a_third_speakers_words_in_the_gap_become_a_turn_of_their_own():
    dropped = "That sounds like a very good idea to me."
    heard = [(8, 12, TWICE), (16, 19.5, dropped), (20, 24, AFTER)]
    spans = ("Ann", 0, 12.2), ("Cy", 15.8, 19.6), ("Ben", 19.8, 24)
    turns = [{"speaker": name, "start": start, "end": end, "text": ""} for name, start, end in spans]
    results = around_a_gap(TWICE, heard, AFTER, speakers=turns)
    assert [(u.speaker, u.text) for u in results] == [("Ann", TWICE), ("Cy", dropped), ("Ben", AFTER)]


def test_a_sentence_that_goes_on_across_the_gap_loses_its_full_stop_and_its_capital():
    whole = "We all know that it is going to be a lot of work for everybody in the spring."
    main = [
        segment(0, 7, BEFORE),
        segment(8, 10, "We all know that it is going."),
        segment(11.2, 13.5, "Work for everybody in the spring."),
    ]
    also = {
        name: [segment(0, 7, before, True, id="a"), segment(8, 13.5, whole, True, id="b")]
        for name, before in (("second", BEFORE), ("third", BEFORE.replace("today", "to day and")))
    }
    assert " ".join(texts(rescorer.rescore(main, also=also)[1:])) == whole
