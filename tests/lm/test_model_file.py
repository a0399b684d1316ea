import gzip
import json
import struct

import pytest

import rescorer
from rescorer import Model, RescorerError
from rescorer.lm.components import REGISTRY
from rescorer.lm.model_file import MAGIC
from support import ROOT, corpus, decoded

FIXTURES = ROOT / "tests/fixtures"


def test_a_saved_model_scores_the_same_when_loaded(tuned, tuned_file):
    loaded, truth = Model.load(tuned_file), corpus([50])
    assert rescorer.perplexity(truth, loaded) == rescorer.perplexity(truth, tuned)
    assert rescorer.rescore(decoded(truth), loaded) == rescorer.rescore(decoded(truth), tuned)
    assert b"".join(loaded.chunks()) == tuned_file.read_bytes()


def test_training_is_repeatable():
    first, second = (b"".join(rescorer.train(corpus(range(16))).chunks()) for _ in range(2))
    assert first == second


@pytest.mark.parametrize(
    ("damage", "cause"),
    [
        (lambda data: data[:-100], "damaged or truncated"),
        (lambda data: data[:200] + b"#" + data[201:], "damaged or truncated"),
        (lambda data: data[:-500] + bytes([data[-500] ^ 1]) + data[-499:], "damaged or truncated"),
        (lambda data: MAGIC + struct.pack("<I", 99) + data[len(MAGIC) + 4 :], "format 99 is newer"),
        (lambda data: b"hello", "neither a model nor an ARPA file"),
        (lambda data: b"", "neither a model nor an ARPA file"),
    ],
)
def test_a_bad_model_is_refused(damage, cause, tuned_file, tmp_path):
    (path := tmp_path / "bad").write_bytes(damage(tuned_file.read_bytes()))
    with pytest.raises(RescorerError, match=cause):
        Model.load(path)


def test_a_folder_can_hold_a_model(trigram, tmp_path):
    trigram.save(tmp_path)
    assert Model.load(tmp_path).describe() == trigram.describe()


def test_format_1_of_models_and_memories_opens_whole(tmp_path):
    """The stored files were written once, by format 1. Never write them again: add files for a new format."""
    for name, target in (("model-1.gz", "model"), ("memory-1.gz", "memory.sqlite")):
        (tmp_path / target).write_bytes(gzip.decompress((FIXTURES / name).read_bytes()))
    model, memory = Model.load(tmp_path / "model"), rescorer.Memory(tmp_path)
    expected = json.loads((FIXTURES / "expected-1.json").read_text())
    assert set(model.describe()["components"]) == {"ngram", *REGISTRY} and len(model.weights.keys)
    assert not model.respells  # its word weights were tuned on words as they are spelled
    assert memory.describe(model)["meetings"] == expected["meetings"]
    found = [rescorer.perplexity(expected["transcript"], model, memory=m).perplexity for m in (None, memory)]
    assert found == pytest.approx(expected["perplexities"], rel=1e-3)
    assert [[u.text, u.act] for u in rescorer.rescore(expected["lists"], model, memory=memory)] == expected["results"]


def test_format_2_of_models_opens_whole(tmp_path, caplog):
    """It adds the weights for spans."""
    (path := tmp_path / "model").write_bytes(gzip.decompress((FIXTURES / "model-2.gz").read_bytes()))
    expected = json.loads((FIXTURES / "expected-2.json").read_text())
    results = rescorer.rescore(expected["main"], path, also={"good": expected["good"]})
    assert Model.load(path).span_weights["combination"].sources == ["", "good"] and "tuned for" not in caplog.text
    # The stored confidences gave 1.0 to every word that nothing had checked, so only the words are compared.
    assert [result.text for result in results] == [text for text, _ in expected["results"]]
