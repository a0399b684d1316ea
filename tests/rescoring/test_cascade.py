"""The cascade, in which the costly components read only the contenders."""

import dataclasses

import numpy as np
import pytest
from msgspec.structs import replace

import rescorer
from rescorer import Hypothesis
from rescorer.core.text.vocabulary import fingerprint
from rescorer.lm.model import as_model
from rescorer.lm.weights import Weights
from rescorer.lm.word_model import WordModel
from rescorer.rescoring.cascade import MAX_CONTENDERS
from rescorer.rescoring.features import bigram_key, word_key
from rescorer.rescoring.recording import BATCH_TURNS
from rescorer.rescoring.setup import Setup
from support import corpus, decisions, decoded, transcript


def stages(lists, model, **choices):
    return [decision.list_stage for decision in decisions(lists, Setup(model, **choices))]


@pytest.mark.parametrize("order", [1, 2, 4])
def test_the_cheap_features_equal_those_of_the_whole_tree(order):
    the, rain, tax = (np.uint64(fingerprint(word)) for word in ("the", "rain", "tax"))
    with np.errstate(over="ignore"):
        keys = np.sort([word_key(tax), bigram_key(the, rain)])
    weights = Weights({"margin": 1.0, "ngram": 0.5}, keys=keys, values=np.array([0.3, -0.7]))
    model = dataclasses.replace(rescorer.train(corpus(range(4)), order=order, components=["ngram"]), weights=weights)
    lists = decoded(transcript(50, 30))
    lists[3].hypotheses += [Hypothesis("", score=-150.0), Hypothesis("qqq zzz the", score=-120.0)]
    assert any(stage.features[:, -1].any() for stage in stages(lists, model))
    for quick, whole in zip(stages(lists, model), stages(lists, model, keep="nbest"), strict=True):
        assert quick.names == whole.names and quick.features == pytest.approx(whole.features)


def test_a_clear_winner_runs_no_component_and_still_gets_its_act(tuned, monkeypatch):
    lists = [replace(u, hypotheses=[Hypothesis(u.text, u.times)], text=None, act=None) for u in transcript(50, 30)]
    whole = rescorer.rescore(lists, tuned, keep="nbest")
    monkeypatch.setattr(WordModel, "predict", None)
    assert [u.act for u in rescorer.rescore(lists, tuned)] == [u.act for u in whole]
    assert len({u.act for u in whole}) == 3


def long_list():
    (first, *_) = lists = decoded(transcript(50, 1))
    text = first.hypotheses[0].text
    first.hypotheses += [replace(first.hypotheses[0], text=f"{text} x{number}", times=None) for number in range(12)]
    return lists


def with_word_weights(model):
    dense = {"margin": 1.0, "ngram": 0.1, "mixture": 0.1}
    return dataclasses.replace(model, weights=Weights(dense, keys=np.array([1], np.uint64), values=np.array([0.3])))


def test_only_a_trained_model_with_word_weights_has_few_contenders(model):
    embedded = as_model(None)
    models = with_word_weights(model), model, embedded, with_word_weights(embedded)
    read = [len(stages(long_list(), own)[0].traced.leaves) for own in models]
    assert read[0] <= MAX_CONTENDERS + 1 < min(read[1:])


def test_contenders_get_their_exact_scores_and_the_others_keep_their_gap(model):
    lists, model = long_list(), with_word_weights(model)
    ((quick,), (whole,)) = stages(lists, model), stages(lists, model, keep="nbest")
    read = sorted(quick.traced.leaves)
    assert 2 <= len(read) <= MAX_CONTENDERS + 1 and quick.totals[read] == pytest.approx(whole.totals[read])
    unread = np.delete(quick.features[:, quick.names.index("mixture")], read)
    assert len(set(unread)) == 1 and unread[0] in quick.features[read, quick.names.index("mixture")]


@pytest.mark.parametrize("scale_changes", [False, True])
def test_batches_give_the_results_of_a_stream(trigram, scale_changes, caplog):
    """Once the scores are unlike those that were tuned on, each list's weights depend on the lists before it."""
    truth = corpus(range(40, 43))
    model = rescorer.tune(decoded(truth), truth, trigram)
    said = transcript(50, 3 * BATCH_TURNS)
    lists = decoded(said[:40]) + decoded(said[40:], scale=1000.0 if scale_changes else 1.0)
    lists[5].hypotheses += [Hypothesis("[noise] the 20% tax", score=-90.0), Hypothesis("", score=-95.0)]
    lists[9] = said[9]
    stream = rescorer.Stream(model)
    assert rescorer.rescore(lists, model) == [result for u in lists for result in stream.push(u)] + stream.close()
    assert ("unlike" in caplog.text) == scale_changes
