import pytest

import rescorer


@pytest.mark.parametrize("text", ["a b c\n\n  b c\td \r\nc", "Ann: a b\nBob:\nb c\nAnn: c d: a\nand on\nBob: d\n"])
def test_a_text_file_trains_the_model_that_its_utterances_do(text, tmp_path):
    (path := tmp_path / "a.txt").write_text(text)
    for name, corpus in (("file", path), ("records", rescorer.read(path))):
        rescorer.train(corpus, order=3, components=["ngram"]).export_arpa(tmp_path / name)
    assert (tmp_path / "file").read_text() == (tmp_path / "records").read_text()
