import gzip
import random

import numpy as np
import pytest

import rescorer
from rescorer import Model, RescorerError, Utterance
from rescorer.lm.word_model import WordModel
from support import SHARED, batches, corpus, every_continuation, needs_shared

TINY = (
    "\\data\\\nngram 1=4\nngram 2=1\n\n\\1-grams:\n-99 <s> -0.3\n-0.5 </s>\n-0.4 HELLO -0.2\n-0.6 WORLD\n"
    "\n\\2-grams:\n-0.1 HELLO WORLD\n\\end\\\n"
)


def logs(model, text):
    (batch,) = batches([Utterance(text=text)], model)
    return np.log10(WordModel(model).predict(batch).probs)


@pytest.mark.parametrize("order", range(1, 7))
def test_export_reads_back_and_kenlm_agrees(order, tmp_path):
    model = rescorer.train(corpus(range(4)), order=order, components=["ngram"])
    model.export_arpa(path := tmp_path / "lm.arpa")
    sentences = [u.text for u in corpus([5], 15)] + ["tax unheard rain the the"]
    back = Model.load(path)
    for text in sentences:
        assert logs(back, text) == pytest.approx(logs(model, text), abs=1e-4)
    peer = pytest.importorskip("kenlm").Model(str(path))
    for text in sentences:
        assert [score for score, _, _ in peer.full_scores(text)] == pytest.approx(logs(model, text), abs=1e-4)


@pytest.mark.parametrize(
    "text",
    [
        TINY,
        "made by hand\n" + TINY.replace(" ", " \t ").replace("\n", "\r\n"),
        TINY.replace("ngram 2=1", "ngram  2=      1\nngram 3=0").replace("\\end", "\\3-grams:\n\\end"),
    ],
)
def test_odd_files_and_upper_case_vocabularies(text, tmp_path):
    (path := tmp_path / "lm").write_text(text)
    assert logs(Model.load(path), "Hello, world") == pytest.approx([-0.7, -0.1, -0.5], abs=1e-5)


@pytest.mark.parametrize(
    ("old", "new", "cause"),
    [
        ("\\end\\\n", "", "truncated"),
        ("1=4", "1=99999999999999", "more than the file can hold"),
        ("HELLO WORLD", "HELLO MARS", "12: 'MARS' is not among"),
        ("-0.5", "x", "7: not a valid ARPA line"),
        ("-0.5", "nan", "not a number"),
    ],
)
def test_bad_files_name_the_cause(old, new, cause, tmp_path):
    (path := tmp_path / "lm").write_text(TINY.replace(old, new))
    with pytest.raises(RescorerError, match=cause):
        Model.load(path)


@pytest.mark.parametrize("as_arpa", [(), (0,), (0, 1)])
def test_sources_mix_with_weights_found_on_dev(as_arpa, tmp_path):
    paths = [tmp_path / "weather", tmp_path / "money"]
    for topic, path in enumerate(paths):
        text = corpus(range(topic, 8, 2))
        if topic in as_arpa:
            rescorer.train(text, order=3, components=["ngram"]).export_arpa(path)
        else:
            rescorer.write(text, path)
    model = rescorer.train(paths, dev=corpus([10, 12, 14, 11]), order=3, components=["ngram"])
    assert 0.6 < model.describe()["corpus weights"][str(paths[0])] < 0.9
    for batch in batches(corpus([9], 5), model):
        assert WordModel(model).predict(every_continuation(batch, 1)).probs[1:].sum() == pytest.approx(1, abs=1e-4)


@needs_shared
@pytest.mark.parametrize("path", sorted(SHARED.glob("samples/arpa/*")), ids=lambda path: path.name)
def test_samples_load_and_score_as_kenlm_does(path, tmp_path):
    model = Model.load(path)
    rng, words = random.Random(0), model.vocabulary.words[3:]
    sentences = [" ".join(rng.choices(words, k=6)) for _ in range(20)]
    sentences += [
        " ".join(model.vocabulary.words[w] for w in row[::-1] if w > 2) for row in model.table.entries(0)[:40]
    ]
    assert all(np.isfinite(logs(model, text)).all() for text in sentences)
    kenlm = pytest.importorskip("kenlm")
    data = gzip.decompress(path.read_bytes()) if path.suffix == ".gz" else path.read_bytes()
    lines = [
        line.split()
        for line in data[data.index(b"\n\\data\\\n") if b"\n\\data\\\n" in data else 0 :].decode().splitlines()
    ]
    order, tidy = 0, []  # KenLM insists on tabs and on no preamble
    for fields in lines:
        order = int(fields[0][1]) if fields and fields[0].endswith("-grams:") else order
        entry = order and len(fields) > order
        tidy.append(
            "\t".join([fields[0], " ".join(fields[1 : order + 1]), *fields[order + 1 :]]) if entry else " ".join(fields)
        )
    (clean := tmp_path / "clean.arpa").write_text("\n".join(tidy) + "\n")
    try:
        peer = kenlm.Model(str(clean))
    except OSError:
        pytest.skip("KenLM does not accept this file")
    for text in sentences:
        theirs = np.array([score for score, _, _ in peer.full_scores(text)])
        assert logs(model, text)[theirs > -30] == pytest.approx(theirs[theirs > -30], abs=1e-3)


def test_a_model_that_was_cut_down_is_warned_of(tmp_path, caplog):
    lines = [
        "\\data\\",
        "ngram 1=2",
        "ngram 2=1",
        "\\1-grams:",
        "-1 a -0.3",
        "-1 </s>",
        "\\2-grams:",
        "-1 a a -0.2",
        "\\end\\",
    ]
    (path := tmp_path / "cut.arpa").write_text("\n".join(lines))
    rescorer.Model.load(path)
    assert "cut.arpa:8: the top order has back-off weights" in caplog.text


def test_a_little_text_does_not_take_over_an_arpa_model(trigram, tmp_path):
    trigram.export_arpa(path := tmp_path / "general.arpa")
    mixed = rescorer.train([path, {"text": "is the door locked"}], components=["ngram"])
    assert 0 < mixed.describe()["corpus weights"]["records"] < 0.01
    heard = [
        {"hypotheses": [{"text": "is the roof ready", "score": -1}, {"text": "is the door locked", "score": -1.1}]}
    ]
    assert rescorer.rescore(heard, mixed)[0].text == "is the roof ready"
