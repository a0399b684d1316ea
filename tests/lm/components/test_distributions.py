"""Honest probabilities: sums of 1, and contexts that do not depend on the token or on the future."""

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from msgspec.structs import replace

import rescorer
from rescorer import Utterance
from rescorer.core.records import even_times
from rescorer.core.text.vocabulary import UNK
from rescorer.lm.components import REGISTRY
from rescorer.lm.model import embedded_model
from rescorer.lm.word_model import WordModel, token_probs
from support import batches, corpus, every_continuation, transcript

WORDS = ["the", "rain", "tax", "is", "yes", "we", "mhm"]


@st.composite
def meetings(draw, words=WORDS):
    records = []
    for number in range(draw(st.integers(1, 6))):
        text = draw(st.lists(st.sampled_from(words), min_size=1, max_size=5))
        start = draw(st.integers(0, 12)) / 2
        end = start + len(text) / 2
        speaker = draw(st.sampled_from(["ann", "bob", "stranger"]))
        records.append(
            Utterance(
                id=str(number),
                speaker=speaker,
                start=start,
                end=end,
                text=" ".join(text),
                times=even_times(len(text), start, end),
            )
        )
    return sorted(records, key=lambda u: u.end)


def check_sums(model, records):
    word_model = WordModel(model)
    for batch in batches(records, model):
        for position in {0, len(batch) // 2, len(batch) - 1}:
            everything = every_continuation(batch, position)
            assert word_model.predict(everything).probs[position:].sum() == pytest.approx(1, abs=1e-4)
            probs, signals = (part[position:] for part in word_model.ensemble.predict(everything)[:2])
            assert np.all((probs < 0).all(axis=0) | (np.abs(probs.sum(axis=0) - 1) < 1e-4))
            assert np.allclose(signals, signals[0], atol=1e-6)
        word_model.ensemble.conclude(batch, word_model.predict(batch).traces, len(batch) - 1)


@given(records=meetings())
def test_every_distribution_and_their_mixture_sum_to_one(model, records):
    assert [component.name for component in model.components] == list(REGISTRY)
    check_sums(model, records)


@pytest.mark.parametrize(
    "settings",
    [
        {"mslm.form": "single", "mslm.clustering": "none"},
        {"mslm.form": "parallel", "mslm.clustering": "mcmi", "mslm.classes": 4},
        {"mslm.form": "single", "mslm.clustering": "brown", "mslm.alignment": "start"},
        {"lsa.combination": "lin"},
        {"lsa.combination": "simmod"},
        {"lsa.combination": "infg", "lsa.offset": 0.2},
        {"given-new.topology": "four", "given-new.histories": "trigram", "given-new.cross-validate": False},
        {"given-new.topology": "six", "given-new.backchannel": False, "given-new.triggers": False},
        {"acts.states": "1"},
        {"acts.states": "question:3,statement:2", "acts.triggers": False},
    ],
    ids=str,
)
def test_published_variants_sum_to_one(settings):
    name = next(iter(settings)).partition(".")[0]
    check_sums(rescorer.train(corpus(range(6)), components=[name], settings=settings), transcript(50, 8))


@given(records=meetings([*WORDS, "zork", "blip"]), embedded=st.booleans())
def test_words_outside_the_vocabulary_share_the_mass_of_unk(model, records, embedded):
    model = embedded_model() if embedded else model
    batch = batches(records, model)[-1]
    lexicon, position = batch.context.lexicon, len(batch) - 1
    seen = range(batch.size, lexicon.size)
    probs = (
        WordModel(model)
        .predict(every_continuation(batch, position, [*seen, lexicon.intern("never-said")]))
        .probs[position:]
    )
    known, said, fresh = probs[: batch.size - 1], probs[batch.size - 1 : -1], probs[-1]
    assert known.sum() + (said - fresh).sum() == pytest.approx(1, abs=1e-4) and fresh <= known[UNK] * 1.0001


@given(records=meetings(), data=st.data())
def test_a_word_is_predicted_only_from_words_that_started_before_it(model, records, data):
    target = data.draw(st.sampled_from(records))
    position = data.draw(st.integers(0, len(target.times) - 1))
    cut = target.times[position][0]

    def rewritten(u):
        words = zip(u.text.split(), u.times, strict=True)
        return replace(u, text=" ".join("budget" if start >= cut else word for word, (start, _) in words))

    def probs(meeting):
        return next(p for batch, p in token_probs(meeting, model) if batch.context.turn.utterance.id == target.id)

    changed = [u if u is target else rewritten(u) for u in records]
    assert probs(changed)[: position + 1] == pytest.approx(probs(records)[: position + 1], rel=1e-6)


@given(records=meetings(), data=st.data())
def test_the_end_of_a_sentence_and_a_word_in_its_place_see_the_same_context(model, records, data):
    """The word makes the utterance end later, so it is decided after speech that would otherwise have followed it."""
    target = data.draw(st.sampled_from(records))
    pause = data.draw(st.sampled_from([0.0, 0.3, 1.5]))
    end = target.end + 2
    longer = replace(target, end=end, text=target.text + " rain", times=[*target.times, (target.end + pause, end)])
    reply = Utterance(id="reply", speaker="cy", start=target.end, end=target.end + 1, text="yes the tax")
    # What remains: an utterance that is still going on at the end is heard only if the wait outlasts it.
    others = [u for u in records if u is not target and not u.start < target.end <= u.end]
    found = []
    for version in (target, longer):
        word_model = WordModel(model)
        for batch in batches(sorted([*others, reply, version], key=lambda u: u.end), model):
            if batch.context.turn.utterance is version:
                found.append(word_model.predict(every_continuation(batch, len(target.times))).probs)
            word_model.ensemble.conclude(batch, word_model.predict(batch).traces, len(batch) - 1)
    assert found[0] == pytest.approx(found[1], rel=1e-9)
