"""A name alone neither replaces stored text nor leaves it behind."""

import logging

import pytest

import rescorer
from rescorer import Memory, RescorerError
from rescorer.adaptation.adapted_model import AdaptedModel
from support import saved

ROOF = "Amy: the gauge on the roof is blocked again\nRaj: I will climb up there tomorrow\n"
BUDGET = "Amy: our grant runs out in June\nRaj: then we must write another one\n"


@pytest.fixture
def memory(tmp_path, caplog):
    caplog.set_level(logging.INFO, "rescorer")
    return Memory(tmp_path / "memory")


def stored(memory):
    return {entry.name: " | ".join(line.text for line in entry.lines()) for entry in memory.store.entries()}


def spoken(texts, first):
    return [
        {"meeting": "m", "start": first + 3 * n, "end": first + 3 * n + 2, "text": text} for n, text in enumerate(texts)
    ]


def test_a_files_name_depends_on_no_other_file(memory, tmp_path):
    paths = [saved(tmp_path, "mon/transcript.txt", ROOF), saved(tmp_path, "tue/transcript.txt", BUDGET)]
    assert rescorer.adapt(paths, memory) == ["mon/transcript", "tue/transcript"]
    assert rescorer.adapt(paths[1], tmp_path / "other") == rescorer.adapt(paths[1], memory) == ["tue/transcript"]
    assert rescorer.adapt(saved(tmp_path, "mended/transcript.txt", ROOF.replace("up", "out")), memory) == [
        "mon/transcript"
    ]


@pytest.mark.parametrize("store", [rescorer.adapt, lambda path, memory: rescorer.rescore(path, memory=memory)])
def test_another_meeting_of_the_same_name_is_kept_and_a_new_version_is_announced(store, memory, tmp_path, caplog):
    first, second = saved(tmp_path, "a/sync.txt", ROOF), saved(tmp_path, "b/sync.txt", BUDGET)
    store([first, second], memory)
    assert "another text named 'sync', which stays" in caplog.text
    store(saved(tmp_path, "b/sync.txt", BUDGET.replace("June", "late July")), memory)
    (_, roof), (name, budget) = stored(memory).items()
    assert "gauge" in roof and "July" in budget and f"replaced {name!r} (12 words -> 13)" in caplog.text


@pytest.mark.parametrize(
    ("first", "texts", "expected"),
    [
        (6, ["after the restart"], ["we check the roof | it leaks badly | after the restart"]),
        (3, ["it leaks sadly", "and then more"], ["we check the roof | it leaks sadly | and then more"]),
        (0, ["we czech the roof"], ["we czech the roof | it leaks badly"]),
        (0, ["a clock from zero again"], ["we check the roof | it leaks badly", "a clock from zero again"]),
    ],
)
def test_a_restarted_stream_loses_nothing(first, texts, expected, memory):
    for events in (spoken(["we check the roof", "it leaks badly"], 0), spoken(texts, first)):
        with rescorer.Stream(memory=memory, on_result=lambda _: None) as stream:
            for event in events:
                stream.push(event)
    assert list(stored(memory).values()) == expected


def test_every_name_is_forgotten_in_every_spelling(memory, cli):
    names = ["Raj Rao", "RAJ RAO", " raj  rao ", "Raj_Rao", "Amy", "Raj", "Kim"]
    rescorer.adapt([{"meeting": "Sync", "speaker": name, "text": f"secret{n}"} for n, name in enumerate(names)], memory)
    done = cli("memory", memory.folder, "--forget-speaker", "Raj Rao", "--forget-speaker", "amy")
    assert done.code == 0 and stored(memory) == {"Sync": "secret5 | secret6"}
    assert "erased 1 words of 'Amy'" in str(done.err) and "stay: 'Raj'" in done.err[-1]
    with pytest.raises(RescorerError, match="nothing of 'Kym'"):
        memory.forget(speaker=["Kym", "Raj"])
    assert stored(memory) == {"Sync": "secret6"}
    memory.forget(meeting="sync")
    assert b"secret" not in memory.store.file.read_bytes()


def test_adapt_says_what_it_understood(memory, tmp_path, cli):
    said = str(
        cli(
            "adapt", saved(tmp_path, "a.txt", ROOF), saved(tmp_path, "b.txt", "rain gauge"), "--memory", memory.folder
        ).err
    )
    assert "a corrected meeting of 14 words, spoken by Amy, Raj" in said and "b as a document of 2 words" in said


def test_a_burst_of_meetings_shares_one_build(memory, tmp_path, monkeypatch):
    rescorer.adapt(saved(tmp_path, "a.txt", ROOF), memory)
    stream = rescorer.Stream(memory=memory)
    builds, build = [], AdaptedModel.__init__
    monkeypatch.setattr(AdaptedModel, "__init__", lambda *given, **named: builds.append(build(*given, **named)))
    for number in range(8):
        stream.push({"meeting": f"m{number}", "series": "ab"[number % 2], "text": "hello"})
    assert len(builds) == 2
    stream.push({"event": "end", "meeting": "m0"})
    stream.push({"meeting": "later", "series": "a", "text": "hello"})
    assert len(builds) == 3


def test_one_correction_teaches_a_german_name_and_no_common_noun(tmp_path, caplog):
    caplog.set_level("INFO")
    heard = "Morgen bringt Herr Wendelbeck die Rechnung und den Wartungsvertrag in die Werkstatt."
    rescorer.rescore([{"meeting": "eins", "start": 0, "end": 5, "text": heard}], memory=tmp_path / "memory")
    (tmp_path / "fixed.srt").write_text(f"1\n00:00:00,000 --> 00:00:05,000\n{heard.replace('beck', 'bäck')}\n", "utf-8")
    rescorer.adapt(tmp_path / "fixed.srt", tmp_path / "memory", options=rescorer.ReadOptions(meeting="eins"))
    assert "1 term: Wendelbäck" in caplog.text and "spoken by" not in caplog.text
    later = [{"meeting": "zwei", "text": "Wir haben heute noch nichts von Wendelbeck gehört."}]
    assert "Wendelbäck" in rescorer.rescore(later, memory=tmp_path / "memory")[0].text
