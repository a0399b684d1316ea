import pytest

import rescorer


@pytest.mark.parametrize("text", ["a b c\n\n  b c\td \r\nc", "Ann: a b\nBob:\nb c\nAnn: c d: a\nand on\nBob: d\n"])
def test_a_text_file_trains_the_model_that_its_utterances_do(text, tmp_path):
    (path := tmp_path / "a.txt").write_text(text)
    for name, corpus in (("file", path), ("records", rescorer.read(path))):
        rescorer.train(corpus, order=3, components=["ngram"]).export_arpa(tmp_path / name)
    assert (tmp_path / "file").read_text() == (tmp_path / "records").read_text()


def test_the_limit_on_utterances_spares_an_ngram_and_refuses_components_before_any_training(tmp_path, monkeypatch):
    (path := tmp_path / "a.txt").write_text("a b\n" * 5)
    monkeypatch.setattr(rescorer.core.limits, "MAX_UTTERANCES", 4)
    assert rescorer.train(path, components=["ngram"]).notes["training words"] == 10
    monkeypatch.delattr("rescorer.lm.training.base_model.base_table")
    with pytest.raises(rescorer.RescorerError, match="over the limit of 4 utterances"):
        rescorer.train(path)
