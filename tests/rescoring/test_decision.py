import json
from dataclasses import dataclass

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from msgspec.structs import replace
from rapidfuzz.distance import Levenshtein

import rescorer
from rescorer import Hypothesis, RescorerError, Utterance
from rescorer.core.validation import encode
from rescorer.rescoring import mbr
from rescorer.rescoring.default_weights import FITTING_MODEL, MISFIT_MODEL, weights
from rescorer.rescoring.setup import Setup
from support import corpus, decisions, decoded, texts, transcript

TRUTH = corpus([50, 51, 52])
LISTS = decoded(TRUTH)


def errors(output):
    return rescorer.score(output, TRUTH).errors


def test_each_step_removes_errors(model, tuned):
    first, embedded, untuned, best = errors(LISTS), *(errors(rescorer.rescore(LISTS, m)) for m in (None, model, tuned))
    assert first == errors(rescorer.rescore(LISTS, tuned, first_pass=True))
    assert embedded < first and untuned < first / 2 and best <= untuned and best < first / 10


@given(st.lists(st.lists(st.integers(3, 6), max_size=5), min_size=1, max_size=6), st.integers(0, 99))
def test_mbr_minimises_the_expected_edit_distance(hypotheses, seed):
    totals = np.random.default_rng(seed).uniform(-2, 0, len(hypotheses))
    tokens, offsets = np.array(sum(hypotheses, []), np.int32), np.cumsum([0, *map(len, hypotheses)])
    winner, sure = mbr.best_and_posteriors(totals, 1e9, tokens, offsets, np.arange(len(hypotheses)))
    posterior = np.exp(totals) / np.exp(totals).sum()
    risks = [posterior @ [Levenshtein.distance(a, b) for b in hypotheses] for a in hypotheses]
    assert risks[winner] == pytest.approx(min(risks))
    assert len(sure) == len(hypotheses[winner]) and np.all((sure >= posterior[winner] - 1e-9) & (sure <= 1))


def test_the_disputed_word_is_the_unsure_one():
    (result,) = rescorer.rescore([{"hypotheses": ["see you, Ann !", "see who, Ann !"]}])
    see, you, ann, mark = result.confidences
    assert result.text == "see you, Ann !" and you < min(see, ann) and mark == 1


@pytest.mark.parametrize("scale", [1e-3, 1e3])
def test_default_weights_do_not_depend_on_the_decoders_scale(scale, model):
    for used in (None, model):
        assert texts(rescorer.rescore(decoded(TRUTH, scale=scale), used)) == texts(rescorer.rescore(LISTS, used))


def test_tuned_weights_are_set_aside_for_another_decoder(tuned, model, caplog):
    rescorer.rescore(LISTS, tuned)
    assert "unlike" not in caplog.text
    other = decoded(TRUTH, scale=100)
    assert rescorer.rescore(other, tuned) == rescorer.rescore(other, model) and "unlike" in caplog.text


def test_tuning_changes_nothing_when_the_decoder_is_always_right(model, caplog):
    truth = corpus([40, 41])
    found = rescorer.tune(decoded(truth, noise=0.1), truth, model)
    assert "changes nothing" in caplog.text
    assert texts(rescorer.rescore(LISTS, found)) == [u.hypotheses[0].text for u in LISTS]


def test_word_weights_learn_a_decoders_habit():
    def lists(count):
        pairs = [("uh", "oh"), ("cat", "hat")] * count  # the decoder prefers the first of each, and is wrong about "uh"
        heard = [{"id": str(i), "meeting": str(i), "hypotheses": list(pair)} for i, pair in enumerate(pairs)]
        return heard, [{"id": str(i), "meeting": str(i), "text": ["oh", "cat"][i % 2]} for i in range(len(pairs))]

    assert texts(rescorer.rescore(lists(1)[0], rescorer.tune(*lists(41)))) == ["oh", "cat"]
    assert texts(rescorer.rescore(lists(1)[0], rescorer.tune(*lists(41), lexical=False))) != ["oh", "cat"]


def test_references_that_are_cut_otherwise_tune_by_time(trigram):
    truth = [replace(u, id="other " + u.id) for u in corpus([40, 41])]
    assert errors(rescorer.rescore(LISTS, rescorer.tune(decoded(corpus([40, 41])), truth, trigram))) < errors(LISTS) / 5
    with pytest.raises(RescorerError, match="nothing to tune on"):
        rescorer.tune(truth, truth, trigram)


@dataclass
class Plurals:
    name = "plurals"
    weight: float

    def score(self, utterance, history):
        assert utterance.text is None and all(result.hypotheses is None for result in history)
        return [
            sum(word.endswith("s") and word not in ("is", "yes") for word in h.text.split())
            for h in utterance.hypotheses
        ]


def test_a_users_scorer_counts_and_is_tuned(caplog):
    assert errors(rescorer.rescore(LISTS, scorers=[Plurals(-5)])) < errors(
        rescorer.rescore(LISTS, scorers=[Plurals(5)])
    )
    truth = corpus([40, 41])
    found = rescorer.tune(decoded(truth), truth, scorers=[Plurals(5)], lexical=False)
    assert found.describe()["weights"]["scorer:plurals"] < 0
    rescorer.rescore(LISTS, found)
    assert "scorer:plurals, which this run lacks" in caplog.text


def test_a_failing_scorer_does_not_cost_a_live_utterance(caplog):
    broken = Plurals(1)
    broken.score = lambda *_: [1.0]
    assert texts(rescorer.Stream(scorers=[broken]).push({"hypotheses": ["a", "b"]})) == ["a"]
    assert "one finite score" in caplog.text


@pytest.mark.parametrize(
    ("hypotheses", "winner", "with_model"),
    [
        ([], "", ""),
        (["", "xyzzy plugh"], "", ""),
        (["The Rain."] * 3, "The Rain.", "The Rain."),
        ([{"text": "the rain", "score": -1}, {"text": "the rain is", "score": float("-inf")}], "the rain", "the rain"),
        (["今天 开会", "今天开灰"], "今天 开会", "今天 开会"),
        (["Привет, мир", "Привет, мор"], "Привет, мир", "Привет, мир"),
        (["[noise] the <unk>", "<s> </s>"], "[noise] the <unk>", "[noise] the <unk>"),
        # The model sees through noise marks, case and punctuation, and the winner keeps them.
        (
            ["[noise] IS THE REIGN READY ?", "[noise] IS THE RAIN READY ?"],
            "[noise] IS THE REIGN READY ?",
            "[noise] IS THE RAIN READY ?",
        ),
    ],
)
def test_odd_lists_are_ordinary_input(hypotheses, winner, with_model, model):
    for used, expected in ((None, winner), (model, with_model)):
        (result,) = rescorer.rescore([{"hypotheses": hypotheses, "room": 7}], used)
        assert len(result.confidences) == len(result.text.split()) and json.loads(encode(result))["room"] == 7
        assert result.text == expected


def test_repeated_hypotheses_change_nothing(tuned):
    doubled = [replace(u, hypotheses=[h for h in u.hypotheses for _ in range(2)]) for u in LISTS]
    assert rescorer.rescore(doubled, tuned) == rescorer.rescore(LISTS, tuned)


def test_the_cascade_keeps_the_winner_of_the_whole_list(tuned):
    rng = np.random.default_rng(0)
    lists = decoded(transcript(50, 30))
    for u in lists:
        u.hypotheses += [replace(u.hypotheses[-1], text=f"junk {rng.random()}", times=None) for _ in range(20)]
    whole = rescorer.rescore(lists, tuned, keep="nbest")
    assert texts(rescorer.rescore(lists, tuned)) == texts(whole) == [u.hypotheses[0].text for u in whole]
    assert [len(u.hypotheses) for u in whole] == [len(u.hypotheses) for u in lists]


def test_output_is_valid_input(tuned, caplog):
    results = rescorer.rescore(LISTS, tuned)
    assert texts(rescorer.rescore(results, tuned)) == texts(results) and "nothing to choose from" in caplog.text


def test_another_language_is_warned_of_and_another_case_is_not(trigram, caplog):
    rescorer.rescore([Utterance(text="THE RAIN IS FINE")], trigram)
    assert "unknown" not in caplog.text
    rescorer.rescore([Utterance(text="la pluie est fine")], trigram)
    assert "3 of 4 words are unknown" in caplog.text


def test_a_model_that_does_not_fit_the_speech_loses_its_say(trigram):
    backwards = rescorer.train(
        [replace(u, text=" ".join(u.text.split()[::-1]), times=None) for u in corpus(range(20))],
        order=3,
        components=["ngram"],
    )
    said = [
        [item.list_stage.weights.base.dense["ngram"] for item in decisions(LISTS[:60], Setup(used))]
        for used in (trigram, backwards)
    ]
    fitting, misfit = (weights(name).dense["ngram"] for name in (FITTING_MODEL, MISFIT_MODEL))
    assert said[0][0] == said[1][0] and said[0][-1] == fitting > misfit == said[1][-1]


@pytest.mark.parametrize("wild", ["yes", "well we check the rain and the roof" + " and the roof" * 9])
def test_default_weights_do_not_fall_for_a_hypothesis_that_is_cut_short_or_loops(wild, model):
    lists = [
        *transcript(50, 20),
        Utterance(meeting="m50", hypotheses=[Hypothesis("well we check the rain and the roof"), Hypothesis(wild)]),
    ]
    assert [rescorer.rescore(lists, used)[-1].text for used in (None, model)] == [
        "well we check the rain and the roof"
    ] * 2


def test_tuning_skips_a_component_that_earns_nothing(model, monkeypatch, tmp_path):
    monkeypatch.setattr("rescorer.rescoring.tuning.stages.MIN_LISTS", 100)
    truth, test = corpus(range(40, 44)), corpus([50])
    rescorer.tune(decoded(truth, noise=12), truth, model).save(tmp_path / "tuned")
    tuned = rescorer.Model.load(tmp_path / "tuned")
    skipped = [c for c in tuned.components if c.name not in tuned.describe()["components in use"]]
    assert skipped and rescorer.perplexity(test, tuned) == rescorer.perplexity(test, model)
    for component in skipped:
        monkeypatch.setattr(type(component), "predict", None)
    results = rescorer.rescore(decoded(test, noise=12), tuned)
    assert rescorer.score(results, test).errors < rescorer.score(decoded(test, noise=12), test).errors / 5
    assert all(result.act for result in results)


def test_tuning_names_the_skipped_components_and_keeps_them_all_if_asked(model, monkeypatch, caplog):
    monkeypatch.setattr("rescorer.rescoring.tuning.stages.MIN_LISTS", 100)
    truth = corpus(range(40, 44))
    with caplog.at_level("INFO", "rescorer"):
        whole = rescorer.tune(decoded(truth, noise=12), truth, model, all_components=True)
        assert "skips" not in caplog.text and whole.deciding.features == model.features
        narrow = rescorer.tune(decoded(truth, noise=12), truth, model)
    (note,) = [message for message in caplog.messages if "skips" in message]
    skipped = set(model.features) - set(narrow.deciding.features) - {"mixture"}
    assert skipped and all(name in note for name in skipped)
