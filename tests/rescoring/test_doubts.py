import pytest

import rescorer
from support import corpus, decoded

SAID = "We signed the lease for the northern warehouse on Friday, and the movers come next week."


def timed(text, **fields):
    return [{"meeting": "m", "start": 0.0, "end": 6.0, "text": text, **fields}]


def offered(result):
    words = result.text.split()
    return {" ".join(words[own["first"] : own["last"]]): own["alternatives"] for own in result.extra["doubts"]}


def test_results_have_doubts_only_on_request():
    (result,) = rescorer.rescore(timed(SAID), also=[timed(SAID.replace("Friday", "Monday"))])
    assert "doubts" not in (result.extra or {})


def test_another_recognisers_word_is_offered_as_the_main_input_would_write_it():
    (result,) = rescorer.rescore(timed(SAID), also=[timed(SAID.replace("Friday,", "Monday"))], doubts=True)
    assert offered(result) == {"Friday,": ["Monday,"]}


def test_our_own_change_can_be_undone():
    (result,) = rescorer.rescore(timed("Ask Kowal ski about it."), glossary=["Kowalski"], doubts=True)
    assert offered(result) == {"Kowalski": ["Kowal ski"]} and 0.7 < result.confidences[1] < 1


def test_a_term_that_nearly_won_is_offered():
    (result,) = rescorer.rescore(timed("Ask Kolsky about it."), glossary=["Kowalski"], doubts=True)
    assert offered(result) == {"Kolsky": ["Kowalski"]}


def test_a_recognisers_low_confidence_is_a_doubt():
    (result,) = rescorer.rescore(timed("we signed the lease", confidences=[0.9, 0.2, 0.9, 0.9]), doubts=True)
    assert offered(result) == {"signed": []} and result.confidences == [0.9, 0.2, 0.9, 0.9]


@pytest.mark.parametrize("keep", [None, "lattice"])
def test_doubts_of_lists_and_lattices_are_short_apart_and_often_hold_the_truth(trigram, keep):
    truth = corpus([50, 51])
    given = rescorer.rescore(decoded(truth), keep=keep, first_pass=True) if keep else decoded(truth)
    said, wrong, mended = {u.id: u.text for u in truth}, 0, 0
    for result in rescorer.rescore(given, first_pass=True, doubts=True):
        words, end, answers = result.text.split(), 0, set()
        for doubt in result.extra["doubts"]:
            first, last = doubt["first"], doubt["last"]
            assert end <= first < last <= len(words) and doubt["worth"] > 0
            assert max([last - first, *(len(text.split()) for text in doubt["alternatives"])]) <= 8
            answers |= {" ".join([*words[:first], *text.split(), *words[last:]]) for text in doubt["alternatives"]}
            end = last
        wrong += result.text != said[result.id]
        mended += said[result.id] in answers - {result.text}
    assert wrong > 10 and mended > wrong / 2


def test_no_word_is_certain_and_a_disputed_one_is_least_so():
    (alone,) = rescorer.rescore(timed(SAID))
    (checked,) = rescorer.rescore(timed(SAID), also=[timed(SAID.replace("lease", "lace"))])
    assert max(alone.confidences) < 1 and max(checked.confidences) < 1
    assert min(checked.confidences) == checked.confidences[3] < alone.confidences[3]
    assert checked.confidences[-2] > alone.confidences[-2]


def test_a_live_result_has_its_doubts():
    stream = rescorer.Stream(glossary=["Kowalski"], doubts=True)
    results = stream.push(timed("Ask Kolsky about it.")[0]) + stream.close()
    assert [offered(result) for result in results] == [{"Kolsky": ["Kowalski"]}]


def all_offered(records, **choices):
    return {
        words: others for u in rescorer.rescore(records, doubts=True, **choices) for words, others in offered(u).items()
    }


def test_an_alternative_that_makes_no_sense_is_not_offered():
    other = timed(SAID.replace("next week", "necks tweak").replace("lease", "leases"))
    assert all_offered(timed(SAID), also=[other]) == {"lease": ["leases"]}


def test_one_transcript_doubts_the_rarer_spelling_of_a_name_even_where_it_comes_first():
    texts = ["Ask Ms. Lindquist about Austria.", "I called Lindqvist in Australia.", "And Lindqvist's answer was yes."]
    doubts = all_offered([{"text": text} for text in texts])
    assert {words: others for words, others in doubts.items() if others} == {"Lindquist": ["Lindqvist"]}


def test_one_transcript_doubts_its_figures_and_the_least_sure_word_of_an_unsure_segment():
    assert set(all_offered(timed("We need 15 trays for the garden."))) == {"15"}
    assert set(all_offered(timed("We need some more shovels for them.", avg_logprob=-1.4))) == {"shovels"}
    assert not all_offered(timed("We need some more shovels for them.", avg_logprob=-0.2))
