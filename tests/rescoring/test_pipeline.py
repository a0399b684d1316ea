"""Proposers, and state that lasts a meeting."""

from dataclasses import dataclass
from dataclasses import replace as with_fields

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from msgspec.structs import replace

import rescorer
from rescorer import Hypothesis, Utterance
from rescorer.core.records import even_times
from rescorer.lm.components.protocol import ABSTAIN, Component, Distributions
from rescorer.lm.gate import fixed_gate
from rescorer.lm.weights import Weights
from rescorer.rescoring.candidates import GeneratorSettings, Given
from rescorer.rescoring.candidates.protocol import Candidate, CandidateGenerator, Span
from rescorer.rescoring.setup import Setup
from support import MISHEARD, corpus, decisions, decoded, texts, transcript

TRUTH = transcript(50)
LISTS = decoded(TRUTH)


def generator(spans, **dense):
    """`stretches(words)` gives (first, last, [(text, evidence), ...]). The draft's own words get the evidence 0."""

    class Planted(CandidateGenerator):
        evidence = ("belief",)

        def generate(self, current):
            return [
                Span(
                    a,
                    b,
                    [
                        Candidate(current.words[a:b], "draft", [0]),
                        *(Candidate(t.split(), "plant", [e]) for t, e in offers),
                    ],
                )
                for a, b, offers in spans(current.words)
            ]

    weights = Weights({"belief": 1.0, **dense}, calibration=[0.0, 1.0])
    return GeneratorSettings("planted", Planted, Given.TRANSCRIPTS | Given.NAMED_SPEAKERS, rule_weights=weights)


def results(records, model, *generators, **choices):
    return [item.result for item in decisions(records, Setup(model, generators=generators, **choices))]


def test_sixty_added_candidates_leave_the_tuned_weights_on(tuned, caplog):
    junk = generator(lambda words: [(0, len(words), [(f"junk{n}", -20) for n in range(60)])])
    assert texts(results(LISTS, tuned, junk)) == texts(rescorer.rescore(LISTS, tuned))
    unscored = [
        replace(u, hypotheses=[*u.hypotheses, *(Hypothesis(f"junk{n} " * 9) for n in range(60))]) for u in LISTS
    ]
    assert texts(rescorer.rescore(unscored, tuned)) == texts(rescorer.rescore(LISTS, tuned))
    assert "unlike" not in caplog.text


@pytest.mark.parametrize(("belief", "text"), [(0.1, "the zork is late"), (-0.1, "the rain is late")])
def test_a_candidate_stands_on_its_sources_evidence_not_on_the_lists_worst_score(belief, text, tuned):
    hypotheses = [Hypothesis("the rain is late", score=-1.0), Hypothesis("uh", score=-1e4)]
    heard = [Utterance(speaker="ann", hypotheses=hypotheses)]
    (decision,) = decisions(heard, Setup(tuned, generators=[generator(lambda _: [(1, 2, [("zork", belief)])])]))
    (stage,) = decision.span_stages
    assert decision.result.text == text and decision.result.confidences[1] == pytest.approx(0.525, abs=0.001)
    assert stage.candidates[stage.sets[0].winner].source == ("plant" if belief > 0 else "draft")


def test_the_word_model_chooses_among_proposals_and_the_meeting_hears_the_outcome(model):
    meant = {wrong: right for right, wrong in MISHEARD.items()}
    mend = generator(
        lambda words: [(i, i + 1, [(meant[w], 0), ("zork", 0)]) for i, w in enumerate(words) if w in meant],
        ngram=1,
        mixture=1,
    )
    misheard = [replace(u, text=u.text.replace("rain", "reign").replace(" is ", " his "), act=None) for u in TRUTH]
    found = list(decisions(misheard, Setup(model, generators=[mend])))
    assert texts(misheard) != texts(TRUTH)
    assert [(d.result.text, d.result.act, d.result.times) for d in found] == [(u.text, u.act, u.times) for u in TRUTH]
    assert all([model.vocabulary.words[token] for token in d.turn.tokens] == d.result.text.split() for d in found)


@given(st.lists(st.tuples(st.integers(0, 2), st.integers(0, 2), st.integers(0, 3)), max_size=4), st.integers(0, 8))
def test_any_replacements_leave_a_time_and_a_confidence_a_word_in_order(trigram, steps, count):
    words, offers, expected, at = [f"w{n}" for n in range(count)], [], [], 0
    for skipped, replaced, added in steps:
        first, last = min(at + skipped, count), min(at + skipped + replaced, count)
        offers.append((first, last, [("new " * added, 9)]))
        expected, at = [*expected, *words[at:first], *["new"] * added], last
    heard = Utterance(start=1.0, end=9.0, text=" ".join(words), times=even_times(count, 2.0, 8.0))
    (result,) = results([heard], trigram, generator(lambda _: offers), keep="nbest")
    assert result.text.split() == expected + words[at:] and result.hypotheses[0].text == result.text
    assert len(result.confidences) == len(result.text.split())
    if count and result.text:
        flat = [time for span in result.times for time in span]
        assert len(result.times) == len(result.confidences) and flat == sorted(flat) and 1 <= flat[0] <= flat[-1] <= 9


class Novelty:
    """Prefers what its meeting has not had yet."""

    name, weight = "novelty", 50.0

    def __init__(self):
        self.said, self.meetings = set(), []

    def for_meeting(self, name):
        self.meetings.append(name)
        return Novelty()

    def score(self, utterance, history):
        return [float(hypothesis.text not in self.said) for hypothesis in utterance.hypotheses]

    def conclude(self, result):
        self.said.add(result.text)


def test_a_scorer_keeps_state_for_each_meeting_of_a_stream():
    stream = rescorer.Stream(scorers=[scorer := Novelty()])
    found = [stream.push({"meeting": name, "hypotheses": ["a", "b", "c"]})[0].text for name in "xyxyx"]
    assert found == ["a", "a", "b", "b", "c"] and scorer.meetings == ["x", "y"] and not scorer.said


def test_a_scorer_has_a_say_on_proposals(trigram):
    other = generator(lambda _: [(1, 2, [("two", -1)])])
    assert texts(results([Utterance(text="say one")] * 2, trigram, other, scorers=[Novelty()])) == [
        "say one",
        "say two",
    ]


def test_a_scorer_gets_the_times_of_a_spans_candidates(trigram):
    seen = []

    class Listening:
        name, weight = "listening", 1.0

        def score(self, utterance, history):
            seen.append([(hypothesis.text, hypothesis.times) for hypothesis in utterance.hypotheses])
            return [0.0] * len(utterance.hypotheses)

    heard = Utterance(start=0.0, end=3.0, text="say one now", times=[(0.0, 1.0), (1.0, 2.0), (2.0, 3.0)])
    results([heard], trigram, generator(lambda _: [(1, 2, [("two too", -1)])]), scorers=[Listening()])
    assert seen[-1] == [(heard.text, heard.times), ("say two too now", [(0, 1), (1, 1.5), (1.5, 2), (2, 3)])]


def test_a_stage_knows_when_its_spans_were_said(trigram):
    heard = Utterance(start=0.0, end=4.0, text="say one now", times=[(0.0, 1.0), (1.0, 2.0), (2.5, 3.0)])
    offers = generator(lambda _: [(0, 1, [("see", -1)]), (2, 2, [("more", -1)])])
    (stage,) = decisions([heard], Setup(trigram, generators=[offers]))[0].span_stages
    assert list(map(stage.times_of, stage.sets)) == [(0.0, 1.0), (2.0, 2.5)]


def test_a_generator_without_work_is_never_made(trigram):
    def refuse(knowledge):
        raise AssertionError("made")

    idle = GeneratorSettings("idle", refuse, Given.GLOSSARY | Given.RECOGNISERS | Given.TRANSCRIPTS | Given.TRACKS)
    assert len(results(LISTS, trigram, idle)) == len(LISTS)
    with pytest.raises(AssertionError, match="made"):
        results(TRUTH, trigram, idle)


@dataclass(frozen=True)
class Counting(Component):
    """Abstains, and gives each result its number in the meeting as its act."""

    name, prior = "counting", [1.0]

    @classmethod
    def train(cls, data, settings):
        return cls(settings)

    def new_state(self):
        return []

    def predict(self, batch, state):
        return Distributions(np.full((len(batch), 1), ABSTAIN), np.zeros((len(batch), 0)), trace=len(state))

    def conclude(self, batch, state, trace, leaf):
        state.append(leaf)
        return {"act": str(trace)}


@pytest.mark.parametrize("passes", [1, 2])
def test_a_component_keeps_state_for_each_meeting_and_pass(trigram, passes):
    model = with_fields(trigram, components=[Counting({})], gate=fixed_gate([1.0, 1.0]))
    assert [u.act for u in rescorer.rescore(decoded(corpus([1, 2], 3)), model, passes=passes)] == list("012012")
