"""What a memory exports for a decoder: the n-gram, the dictionary and the terms."""

import os
import stat

import pytest

import rescorer
from rescorer import Model, RescorerError
from rescorer.biasing.pronunciation import PHONES
from support import saved


def meeting(name, *lines, **fields):
    return [{"meeting": name, "speaker": speaker, "text": text, **fields} for speaker, text in lines]


def entries(path):
    return {word: phones for word, *phones in map(str.split, path.read_text().splitlines())}


@pytest.fixture
def memory(tmp_path):
    memory = rescorer.Memory(tmp_path / "memory")
    heard = [("Ann", "We should ask coal ski about the plan."), ("Bob", "Then coal ski can call Zorblat on Monday.")]
    rescorer.rescore(meeting("monday", *heard), memory=memory)
    said = [("Ann", "We should ask Kowalskee about the plan."), ("Bob", "Then Kowalskee can call Zorblat on Monday.")]
    rescorer.adapt(meeting("monday", *said), memory)
    return memory


def test_the_dictionary_is_whole_and_has_the_new_words(memory, trigram, cli, tmp_path):
    rescorer.adapt(meeting("tuesday", ("Ann", "Our XQF scored 42 in th- 東京 and Москва today.")), memory)
    trigram.save(model := tmp_path / "model")
    done = cli("memory", memory.folder, "--model", model, "--dictionary", path := tmp_path / "a.dict")
    found = entries(path)
    assert len(found) > 130_000 and all(phones and set(phones) <= set(PHONES) for phones in found.values())
    assert found["zorblat"] == "Z AO R B L AE T".split()
    assert found["42"] == found["forty"] + found["two"]
    assert found["xqf"] == found["x."] + found["q."] + found["f."]
    assert found["coal"] + found["ski"] in (found["kowalskee"], found["kowalskee(2)"])
    assert found.keys().isdisjoint({"th-", "東", "京", "москва", "<unk>", "<s>"})
    assert done.code == 0 and "left out 4 words with no pronunciation" in done.err[-1]
    assert stat.S_IMODE(path.stat().st_mode) == 0o600


def test_corrected_terms_come_first_then_documents_then_other_names(memory, tmp_path):
    rescorer.adapt(saved(tmp_path, "glossary.txt", "Quibbitz\n"), memory, documents=True)
    memory.export(terms=(path := tmp_path / "terms.txt"))
    assert path.read_text().splitlines() == ["Kowalskee", "Quibbitz", "Zorblat"]
    assert rescorer.rescore([{"text": "Please ask Kowalski."}], glossary=path)[0].text == "Please ask Kowalskee."


def test_the_terms_of_the_series_come_first(memory, tmp_path):
    rescorer.adapt(meeting("review", ("Cy", "I think that Ingrid Vexlund agrees."), series="reviews"), memory)
    memory.export(series="reviews", terms=(path := tmp_path / "terms.txt"))
    assert path.read_text().splitlines()[:2] == ["Ingrid Vexlund", "Kowalskee"]


def test_a_speakers_model_favours_their_own_words(memory, trigram, tmp_path, caplog):
    def perplexity(speaker):
        memory.export(trigram, speaker=speaker, arpa=tmp_path / "a.arpa")
        return rescorer.perplexity([{"text": "then kowalskee can call zorblat"}], Model.load(tmp_path / "a.arpa"))

    assert perplexity("Bob").perplexity < perplexity(None).perplexity < perplexity("Ann").perplexity
    assert perplexity("Nobody") == perplexity(None) and "nothing is learned of the speaker 'Nobody'" in caplog.text


def test_exports_hold_nothing_that_was_forgotten(memory, cli, tmp_path):
    files = {flag: tmp_path / flag[2:] for flag in ("--arpa", "--dictionary", "--terms")}
    flags = [part for pair in files.items() for part in pair]
    assert cli("memory", memory.folder, *flags).code == 0
    assert all("zorblat" in path.read_text().lower() for path in files.values())
    assert cli("memory", memory.folder, "--forget-speaker", "Bob", *flags).code == 0
    for text in (path.read_text().lower() for path in files.values()):
        assert "zorblat" not in text and "kowalskee" in text


def test_all_files_are_written_or_none(memory, tmp_path):
    arpa = saved(tmp_path, "out/a.arpa", "as it was")
    with pytest.raises(RescorerError, match="a.dict: cannot write"):
        memory.export(arpa=arpa, dictionary=arpa / "a.dict")
    assert arpa.read_text() == "as it was" and os.listdir(arpa.parent) == ["a.arpa"]
    with pytest.raises(RescorerError, match="a file of its own"):
        memory.export(arpa=arpa, terms=arpa)


@pytest.mark.parametrize("flag", ["--dictionary", "--terms"])
def test_an_export_never_replaces_a_file_of_the_users(flag, memory, cli, tmp_path):
    own = saved(tmp_path, "own.txt", "Zorblat\n")
    done = cli("memory", memory.folder, flag, own)
    assert done.code == 1 and "name another file" in done.err[0] and own.read_text() == "Zorblat\n"


def test_an_uncorrected_memory_has_no_terms_and_says_so(tmp_path, cli):
    rescorer.rescore(meeting("monday", ("Ann", "Please call Zorblat.")), memory=tmp_path / "memory")
    done = cli("memory", tmp_path / "memory", "--terms", "-")
    assert done.out == "" and "no terms yet" in done.err[0]
