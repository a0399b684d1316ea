"""The pretrained model's part in decisions, with default weights and tuned ones."""

import gzip
import json
import random
import time

import numpy as np
import pytest
from msgspec.structs import replace

import rescorer
from rescorer import Hypothesis, Model
from rescorer.core import limits
from rescorer.lm.neural import context
from rescorer.lm.search.graph import prefix_tree
from support import ROOT, corpus, decoded, process, texts
from tiny_models import Bigrams, needs_real_model, real_model

DEV, TEST = corpus(range(40, 44)), corpus([50, 51])


def errors(results):
    return rescorer.score(results, TEST).errors


def misheard(records, seed):
    """As other common words, so that only their neighbours tell."""
    rng, common = random.Random(seed), "we the is and check need".split()
    heard = (" ".join(rng.choice(common) if rng.random() < 0.1 else w for w in u.text.split()) for u in records)
    return [replace(u, text=text) for u, text in zip(records, heard, strict=True)]


def test_it_helps_with_lists_and_with_lattices(toy):
    lists = decoded(TEST, noise=12)
    lattices = [replace(u, hypotheses=None, lattice=prefix_tree(u.hypotheses)) for u in lists]
    for given in (lists, lattices):
        assert errors(rescorer.rescore(given, pretrained="toy")) < 0.6 * errors(rescorer.rescore(given))
    kept = rescorer.rescore(lattices, pretrained="toy", keep="lattice")
    assert errors(rescorer.rescore(kept, first_pass=True)) < 0.6 * errors(rescorer.rescore(lattices))


# The main style leaves the errors that look like stumbles, and is more cautious with the rest.
@pytest.mark.parametrize(("style", "share"), [("verbatim", 0.7), ("main", 0.9)])
def test_it_helps_with_another_recogniser_in_turns_of_any_length(toy, style, share):
    whole = [{"meeting": "m", "text": " ".join(texts(TEST))}]
    for truth in (TEST, rescorer.read(whole)):
        main, other = misheard(truth, 1), misheard(truth, 2)
        without, with_it = (
            rescorer.rescore(main, also=[other], style=style, pretrained=path) for path in (None, "toy")
        )
        assert rescorer.score(with_it, truth).errors < share * rescorer.score(without, truth).errors
    assert max(len(line.split()) for _, lines in toy for line in lines) < 80


def test_a_candidate_that_cannot_win_is_not_read_and_is_still_listed(toy):
    hypotheses = ["is the rain ready", "is the reign ready", "is " + "the " * 30 + "rain ready"]
    (result,) = rescorer.rescore([{"hypotheses": hypotheses}], pretrained="toy", keep="nbest")
    assert [len(lines) for _, lines in toy] == [2] and texts(result.hypotheses) == hypotheses
    toy.clear()
    rescorer.rescore([{"hypotheses": hypotheses[::2]}, {"text": "yes"}], pretrained="toy")
    assert not toy


def test_a_model_that_cannot_predict_the_speech_has_no_say(toy, monkeypatch, caplog):
    monkeypatch.setattr(context, "MAX_SURPRISE", context.USUAL_SURPRISE + 0.01)
    lists = [{"hypotheses": [{"text": "καλημέρα σε όλους", "score": -5}, {"text": "καλημέρα σε", "score": -6}]}] * 5
    assert rescorer.rescore(lists, pretrained="toy") == rescorer.rescore(lists)
    assert caplog.text.count("cannot predict this speech") == 1 and len(toy) == 1


def test_a_list_without_scores_gets_the_cautious_weights_where_it_abstains(toy, monkeypatch):
    lists = [replace(u, hypotheses=[Hypothesis(h.text) for h in u.hypotheses[:5]]) for u in decoded(TEST, noise=12)]
    cautious = rescorer.rescore(lists, keep="nbest")
    assert errors(rescorer.rescore(lists, pretrained="toy")) < 0.8 * errors(cautious)
    monkeypatch.setattr(context.NeuralContext, "score_hypotheses", lambda *_: None)
    assert rescorer.rescore(lists, pretrained="toy", keep="nbest") == cautious


def test_a_stream_that_outruns_it_goes_on_without_it_and_says_so(toy, monkeypatch, caplog):
    clock, read = [0.0], Bigrams.read

    def slowly(self, step, cache):
        clock[0] += 0.5 * len(step.tokens)
        return read(self, step, cache)

    monkeypatch.setattr(Bigrams, "read", slowly)
    monkeypatch.setattr(time, "monotonic", lambda: clock[0])
    lists, stream = decoded(corpus([1], 200)), rescorer.Stream(pretrained="toy")
    results = [result for event in lists for result in stream.push(event)] + stream.close()
    assert [u.id for u in results] == [u.id for u in lists]
    assert 0 < clock[0] < lists[-1].end + 100 * limits.MAX_BACKLOG < 0.5 * 20 * len(lists)
    assert caplog.text.count("outruns the pretrained model") == caplog.text.count("there was no time") == 1


def test_the_report_names_it(toy, tmp_path):
    rescorer.report(
        [{"hypotheses": ["is the reign ready", "is the rain ready"]}], tmp_path / "r.html", pretrained="toy"
    )
    assert "pretrained" in (tmp_path / "r.html").read_text()


@pytest.mark.parametrize("trained", [False, True])
def test_tuning_reads_each_candidate_once_and_records_the_model(trained, toy, tmp_path, caplog):
    lists, start = decoded(TEST, noise=12), rescorer.train([{"text": "another text"}]) if trained else None
    tuned = rescorer.tune(decoded(DEV, noise=12), DEV, start, pretrained="toy", lexical=False)
    assert len(DEV) * 0.8 < len(toy) <= len(DEV)
    tuned.save(tmp_path / "tuned")
    tuned = Model.load(tmp_path / "tuned")
    plain = rescorer.tune(decoded(DEV, noise=12), DEV, start, lexical=False)
    assert tuned.describe()["pretrained"]["name"] == "toy"
    caplog.clear()
    assert errors(rescorer.rescore(lists, tuned, pretrained="toy")) < errors(rescorer.rescore(lists, plain))
    assert "tuned with" not in caplog.text
    for other, instead in ((None, "that were tuned without it"), ("other", "default weights for this one")):
        assert rescorer.rescore(lists, tuned, pretrained=other) == rescorer.rescore(lists, plain, pretrained=other)
        assert "tuned with the pretrained model 'toy'" in caplog.text and instead in caplog.text
    assert rescorer.tune(decoded(DEV), DEV, tuned).pretrained is None


@pytest.mark.parametrize(
    ("style", "stage", "share"), [("verbatim", "combination", 1 / 3), ("main", "main-style combination", 2 / 3)]
)
def test_tuning_serves_other_recognisers_too(toy, style, stage, share):
    tuned = rescorer.tune(misheard(DEV, 1), DEV, also=[misheard(DEV, 2)], style=style, pretrained="toy", lexical=False)
    assert tuned.pretrained.weights[stage].dense["pretrained"] > 0
    main, also = misheard(TEST, 3), [misheard(TEST, 4)]
    toy.clear()
    assert errors(rescorer.rescore(main, tuned, also=also, pretrained="toy")) < share * errors(main) and toy


def test_a_tuned_model_skips_one_that_earns_nothing(toy, monkeypatch, caplog):
    read = Bigrams.read

    def indifferent(self, step, cache):
        log_probs, states = read(self, step, cache)
        return np.zeros_like(log_probs), states

    monkeypatch.setattr(Bigrams, "read", indifferent)
    tuned = rescorer.tune(decoded(DEV), DEV, pretrained="toy")
    toy.clear()
    without_cascade = rescorer.rescore(decoded(TEST), tuned, beam=np.inf)
    assert rescorer.rescore(decoded(TEST), tuned, pretrained="toy") == without_cascade
    assert "earns nothing" in caplog.text and "tuned with" not in caplog.text and not toy


@needs_real_model
def test_the_real_model_follows_a_conversation_in_a_stream():
    """Each answer is as written by one recogniser, and as spoken by another."""
    answers = ["We need more flour.", "We need more flowers."], ["we need more flour", "we need more flowers"]
    questions = {"flour": "Is there enough flour for the dough?", "flowers": "Are there enough flowers for the vases?"}
    events = [
        {"meeting": f"{word} {number}", "speaker": speaker, "start": start, "end": start + 3, "hypotheses": hypotheses}
        for word, question in questions.items()
        for number, answer in enumerate(answers)
        for speaker, start, hypotheses in (("Asha", 0, [question]), ("Ben", 4, answer))
    ]
    out, _ = process("stream", "--pretrained", real_model()).communicate("\n".join(map(json.dumps, events)).encode())
    results = [result for result in map(json.loads, out.splitlines()) if result["speaker"] == "Ben"]
    assert len(results) == 4
    assert all(result["text"].rstrip(".").split()[-1] == result["meeting"].split()[0] for result in results)


def test_format_3_of_models_opens_whole(toy, tmp_path, caplog):
    """It adds the weights beside a pretrained model, and the selection of components. The file was written once."""
    (path := tmp_path / "model").write_bytes(gzip.decompress((ROOT / "tests/fixtures/model-3.gz").read_bytes()))
    expected = json.loads((ROOT / "tests/fixtures/expected-3.json").read_text())
    assert Model.load(path).describe()["components in use"] == expected["components in use"]
    results = rescorer.rescore(expected["lists"], path, pretrained="toy")
    assert "tuned with" not in caplog.text
    for result, (text, confidences) in zip(results, expected["results"], strict=True):
        assert result.text == text and result.confidences == pytest.approx(confidences, abs=0.01)
