"""An edit is judged by the phrase that results, and by who backs its rare words."""

from types import SimpleNamespace

import pytest

import rescorer
from rescorer.combination.edits.classifier import SystemRanking
from rescorer.combination.edits.edit import Edit

OPENING = ["Hello everybody, and thanks for coming today.", "The first item is the plan for the garden."]


def timed(lines):
    return [{"start": 5.0 * i, "end": 5.0 * i + 4.5, "text": text} for i, text in enumerate(lines)]


def combined(main, *others, opening=OPENING, **choices):
    """The others differ once in the opening, so that they count as two."""
    openings = [opening, [opening[0].replace("today", "to day and"), *opening[1:]]]
    also = {f"other {number}": timed([*openings[number], text]) for number, text in enumerate(others)}
    return rescorer.rescore(timed([*opening, main]), also=also, **choices)[-1].text


@pytest.mark.parametrize(
    ("clean", "stumbled"),
    [
        (
            "Does the pump run, or are you pumping by hand?",
            "Does the pump run, or is your pump are you pumping by hand?",
        ),
        ("We sent some invitations to the school.", "We sent some invites invitations to the school."),
        ("Shut the gate. They said that it was open.", "Shut the gate. When they're they said that it was open."),
    ],
)
def test_a_false_start_never_enters(clean, stumbled):
    assert combined(clean, stumbled, stumbled) == clean


def test_a_filler_in_the_others_is_no_vote_for_silence():
    main = "I would like to thank you, Noah, for all the work."
    other = "I would like to thank, you know, for all the work."
    assert combined(main, other, other) == main


@pytest.mark.parametrize(
    ("acronym", "word"), [("the SIM card", "the same card"), ("the pre-WASP plan", "the pre was plan")]
)
def test_an_acronym_stays(acronym, word):
    main, other = (f"We have to change {text} before Friday." for text in (acronym, word))
    assert combined(main, other, other) == main


def test_half_of_an_agreed_wording_is_not_joined_to_half_of_the_main_one():
    main, other = "Does the soil condition look better to you now?", "Does the soil conditional better to you now?"
    assert combined(main, other, other) in (main, other)


def test_a_rare_word_needs_a_second_vote_or_the_glossary_or_the_meeting():
    main, other = "We planted a row of hide range ears by the gate.", "We planted a row of hydrangeas by the gate."
    assert combined(main, other) == main
    assert combined(main, other, other) == other
    assert combined(main, other, opening=[*OPENING, "We ordered a row of hydrangeas by post."]) == other
    assert combined(main, other, glossary=["hydrangeas"]) == other


def test_two_votes_restore_a_negation_and_one_does_not():
    main, other = "I am sorry, but it does matter at all.", "I am sorry, but it doesn't matter at all."
    assert combined(main, other, other) == other
    assert combined(main, other) == main


def test_an_everyday_name_from_recognisers_without_capitals_gets_one():
    other = "we will send it to david in london on friday"
    assert combined("We will send it on Friday.", other, other) == "We will send it to David in London on Friday."


def test_one_recogniser_adds_no_long_restart_and_swaps_no_acknowledgement():
    main = "It is worse after rain. All right, and what about the hedge?"
    assert combined(main, "It is worse after, I have, it is worse after rain. Okay, and what about the hedge?") == main


def test_a_contraction_that_was_cut_short_is_mended_by_one_vote():
    other = "I am sorry, but I haven't had the time to do it."
    assert combined(other.replace("haven't", "haven"), other) == other


def test_a_word_is_not_swallowed_by_a_phrase_that_reads_far_worse():
    main, other = (
        "Does the working environment feel better to you now?",
        "Does the working environmental better to you now?",
    )
    assert combined(main, other, other) == main


def test_the_ranking_is_bold_beside_a_better_recogniser_and_still_beside_a_worse_one():
    disagreement = SimpleNamespace(tokens=("old",), passage=SimpleNamespace(english=True))
    ranking = SystemRanking()
    for name, log_odds in [("better", 1.0), ("worse", -1.0)] * 50:
        ranking.add(Edit(disagreement, ("new",), [], [name], False), log_odds)
    assert (ranking.lead(["better"]), ranking.lead(["worse"]), ranking.lead(["worse", "better"])) == (1, -1, 1)
    assert (ranking.little_to_gain(["better"], 2000), ranking.little_to_gain(["worse"], 2000)) == (0, 1)
