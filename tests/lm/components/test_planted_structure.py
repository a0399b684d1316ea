import numpy as np
import pytest
from msgspec.structs import replace

import rescorer
from rescorer import RescorerError, Utterance
from rescorer.lm.components.given_new import STRONG, after_pivot, pivot_kinds
from rescorer.lm.word_model import WordModel
from rescorer.meeting.partners import PARTNER
from support import TOPICS, batches, corpus, decoded, every_continuation, transcript

TEST = corpus([50, 51])


@pytest.mark.parametrize(
    ("name", "gain"), [("mslm", 0.1), ("speaker", 0.02), ("cache", 0.03), ("lsa", 0.03), ("acts", 0.03)]
)
def test_each_component_finds_what_was_planted_for_it(name, gain, trigram):
    model = rescorer.train(corpus(range(20)), dev=corpus(range(20, 24)), order=3, components=[name])
    assert rescorer.perplexity(TEST, model).perplexity < (1 - gain) * rescorer.perplexity(TEST, trigram).perplexity


@pytest.mark.parametrize("combination", ["rescale", "infg", "simmod", "lin"])
def test_lsa_raises_unsaid_words_of_the_planted_topic(combination):
    model = rescorer.train(
        corpus(range(8)), components=["lsa"], settings={"lsa.combination": combination, "lsa.rank": 2, "lsa.window": 0}
    )
    meeting = [Utterance(id="a", speaker="ann", text="rain gauge cable"), Utterance(id="b", speaker="bob", text="the")]
    probs = WordModel(model).predict(every_continuation(batches(meeting, model)[1], 1)).probs
    ours, theirs = (sum(probs[model.vocabulary.ids[word]] for word in topic[3:]) for topic in TOPICS)
    assert ours > 1.03 * theirs


def test_lsa_has_a_space_for_each_corpus(tmp_path):
    for n in range(2):
        rescorer.write(corpus(range(4 * n, 4 * n + 4)), tmp_path / f"{n}.jsonl")
    model = rescorer.train(sorted(tmp_path.iterdir()), components=["lsa"])
    assert len(model.components[0].spaces) == 2 and rescorer.perplexity(TEST, model).unknown == 0


def test_given_new_recovers_a_hidden_state_that_the_ngram_cannot_see():
    rng = np.random.default_rng(0)

    def sentences(count):  # the same words before and after the verb, but only after it can the sentence end
        sides = (" ".join(rng.choice(["a", "b", "c"], rng.integers(3, 7))) for _ in range(2 * count))
        return [
            {"text": f"it is {before} needed {after}".replace("needed", "think")}
            for before, after in zip(sides, sides, strict=False)
        ]

    train, test = sentences(600), sentences(100)
    plain, model = (rescorer.train(train, order=3, components=[name]) for name in ("ngram", "given-new"))
    assert rescorer.perplexity(test, model).perplexity < 0.95 * rescorer.perplexity(test, plain).perplexity
    (batch,) = batches([Utterance(text="it is a b c a think a b c a")], model)
    beliefs = model.components[0].predict(batch, None).signals
    assert beliefs[5].argmax() != beliefs[10].argmax() and min(beliefs[5].max(), beliefs[10].max()) > 0.8


def test_the_pivot_is_the_first_strong_verb_or_else_the_last_weak_one():
    words = "<unk> <s> </s> it just depends on you that's good".split()
    kinds = pivot_kinds(words, np.ones(len(words)))
    sentence = np.array([3, 4, 5, 6, 7, 2, 8, 9, 2])
    assert after_pivot(kinds[sentence], np.array([0, 6, 9])).tolist() == [0, 0, 0, 1, 1, 1, 0, 1, 1]
    foreign = pivot_kinds("<unk> <s> </s> der die haus katze baum".split(), np.array([0, 0, 9, 50, 40, 2, 1, 1]))
    assert (foreign == STRONG).tolist() == [0, 0, 0, 0, 0, 1, 1, 1]


def test_tagging_recovers_acts_and_never_reads_them(model):
    bare = [replace(u, act=None) for u in TEST]
    misleading = [replace(u, act="question") for u in TEST]
    assert [u.act for u in rescorer.tag(bare, model)] == [u.act for u in TEST]
    assert rescorer.tag(misleading, model) == rescorer.tag(bare, model)
    assert rescorer.perplexity(misleading, model) == rescorer.perplexity(bare, model)
    lists = decoded(transcript(50))
    results = rescorer.rescore(lists, model)
    assert results == rescorer.rescore([replace(u, act="question") for u in lists], model)
    assert {u.act for u in results} == {"statement", "question", "backchannel"}


def test_pitch_alone_tells_a_question_from_a_statement():
    acts = np.random.default_rng(0).choice(["question", "statement"], 200).tolist()
    records = [Utterance(text="it works", act=act, pitch=[None, 6.0 if act == "question" else -3.0]) for act in acts]
    for classifier in (True, False):
        model = rescorer.train(records[:150], components=["acts"], settings={"acts.classifier": classifier})
        assert [u.act for u in rescorer.tag([replace(u, act=None) for u in records[150:]], model)] == acts[150:]


@pytest.mark.parametrize("name", ["acts", "lsa", "mslm", "speaker", "classes", "given-new"])
def test_too_little_data_skips_a_component_unless_it_is_named(name, caplog):
    records = [{"text": "one short document without speakers"}]
    with caplog.at_level("INFO", "rescorer"):
        assert name not in rescorer.train(records).describe()["components"]
    assert f"skipping {name}" in caplog.text
    with pytest.raises(RescorerError, match=f"cannot train {name}"):
        rescorer.train(records, components=["ngram", name])


def test_turn_order_alone_is_enough_for_the_mslm(trigram):
    def untimed(records):
        return [replace(u, start=None, end=None, times=None) for u in records]

    model = rescorer.train(untimed(corpus(range(20))), order=3, components=["mslm"])
    assert rescorer.perplexity(untimed(TEST), model).perplexity < 0.93 * rescorer.perplexity(TEST, trigram).perplexity


def test_both_published_mslms_give_a_token_without_a_partner_the_same_trigram():
    found = []
    for form in ("single", "parallel"):
        model = rescorer.train(corpus(range(6)), components=["mslm"], settings={"mslm.form": form, "mslm.classes": 5})
        said = batches(transcript(50), model)
        found.append(np.concatenate([model.components[0].predict(batch, None).probs for batch in said]))
    alone = np.concatenate([batch.partners[:, PARTNER] < 0 for batch in said])
    single, parallel = found
    assert 0.5 < alone.mean() < 1
    assert parallel[alone] == pytest.approx(single[alone], rel=0.05)
    assert parallel[~alone] != pytest.approx(single[~alone], rel=0.05)


def test_the_gate_serves_speakers_that_its_held_out_text_lacked(model, trigram):
    strangers = [replace(u, speaker=u.speaker + " junior") for u in corpus([50, 51])]
    assert rescorer.perplexity(strangers, model).perplexity < rescorer.perplexity(strangers, trigram).perplexity
