"""What a corrected transcript teaches, and how that is stored and forgotten."""

import gzip
import json
import random
import sqlite3
from contextlib import closing

import pytest
from msgspec.structs import replace

import rescorer
from rescorer import Memory, RescorerError
from rescorer.adaptation import database, store
from rescorer.adaptation.stored_candidates import StoredCandidates
from rescorer.core import limits
from support import ROOT, corpus, decoded, texts, transcript

FILLER = (
    "market growth price cost sales plan team office quarter margin supply demand order value report share "
    "client product service budget figure target review region factory contract"
).split()


@pytest.fixture
def memory(tmp_path, caplog):
    caplog.set_level("INFO")
    return Memory(tmp_path / "memory")


def call(name, company, turns=40):
    rng = random.Random(name)
    said = [" ".join(rng.choices(FILLER, k=12)) for _ in range(turns)]
    said[2::5] = [f"{text} at {company} today" for text in said[2::5]]
    return [
        {
            "meeting": name,
            "speaker": ["spk_0", "spk_1"][n % 2],
            "start": 5 * n,
            "end": 5 * n + 4,
            "text": f"The {text}.",
        }
        for n, text in enumerate(said)
    ]


def untimed(records):
    return [{"meeting": record["meeting"], "speaker": "Asha", "text": record["text"]} for record in records]


def count(word, results):
    return " ".join(texts(results)).count(word)


def rows(memory, table):
    with closing(sqlite3.connect(memory.store.file)) as connection:
        return [name for (name,) in connection.execute(f"SELECT name FROM {table}")]


def biased(records, seed):
    """A recogniser that is right, but for a habit."""
    draw = random.Random(seed).random
    return [replace(u, text=u.text.replace("check", "chuck") if draw() < 0.9 else u.text, times=None) for u in records]


def heard_by_three(seeds):
    """The two that agree are wrong."""
    truth = corpus(seeds)
    return {"inputs": biased(truth, 1), "also": {"echo": biased(truth, 2), "sound": truth}}


def test_a_corrected_name_is_right_in_the_next_meeting(memory, caplog):
    rescorer.rescore(call("monday", "Colt"), memory=memory)
    assert rescorer.adapt(untimed(call("monday", "Culp")), memory) == ["monday"]
    assert "Colt -> Culp" in caplog.text and "8 words changed" in caplog.text
    assert count("Culp", rescorer.rescore(call("tuesday", "Colt"), memory=memory)) == 8
    assert count("Culp", rescorer.rescore(call("monday", "Colt"), memory=memory)) == 0
    memory.forget(speaker="Asha")
    assert count("Culp", rescorer.rescore(call("friday", "Colt"), memory=memory)) == 0


@pytest.mark.parametrize(
    ("heard", "meant"),
    [("in the red zone", "in the end zone"), ("in in the end", "in the end"), ("in end", "in the end")],
)
def test_a_habit_is_mended_where_it_was_corrected_and_not_where_it_was_right(heard, meant, memory):
    rescorer.rescore(call("monday", f"last {heard} of the red line"), memory=memory)
    rescorer.adapt(call("monday", f"last {meant} of the red line"), memory)
    said = [{"text": f"We are {heard}, on the red line."}]
    assert texts(rescorer.rescore(said, memory=memory)) == [f"We are {meant}, on the red line."]


def test_the_first_part_corrects_the_rest_and_not_itself(memory):
    rescorer.rescore(call("monday", "Colt"), memory=memory)
    rescorer.adapt(untimed(call("monday", "Culp"))[:15], memory)
    (entry,) = memory.store.entries()
    assert [(part.kind, len(part.lines())) for part in entry.parts()] == [("corrected", 15), ("automatic", 25)]
    again = rescorer.rescore(call("monday", "Colt"), memory=memory)
    assert count("Culp", again[:15]) == 0 and count("Culp", again[20:]) == 4
    rescorer.adapt(untimed(call("monday", "Culp")), memory)
    (entry,) = memory.store.entries()
    assert len(entry.parts()) == 1 and sum("Colt" in (line.heard or "") for line in entry.lines()) == 8


@pytest.mark.parametrize("kind", ["another meeting", "summary", "quotations"])
def test_what_is_no_correction_teaches_nothing(kind, memory, caplog):
    rescorer.rescore(call("monday", "Colt"), memory=memory)
    before = memory.store.file.read_bytes()
    wrong = {
        "another meeting": [record | {"meeting": "monday"} for record in call("tuesday", "Culp")],
        "summary": [
            {"meeting": "monday", "text": "We spoke of the market, of prices and of Culp, and agreed on a plan."}
        ],
        "quotations": untimed(call("monday", "Culp"))[2::5],
    }
    assert rescorer.adapt(wrong[kind], memory) == []
    assert "teaches nothing" in caplog.text and memory.store.file.read_bytes() == before


def test_corrections_tune_the_choice_among_recognisers(memory, caplog):
    rescorer.rescore(**heard_by_three([50, 52, 54]), memory=memory)
    assert count("chuck", rescorer.rescore(**heard_by_three([56]))) > 3
    rescorer.adapt(corpus([50, 52, 54]), memory)
    assert "new weights kept" in caplog.text and "sound 96%" in caplog.text
    assert count("chuck", rescorer.rescore(**heard_by_three([56]), memory=memory)) == 0
    assert count("chuck", rescorer.rescore(**heard_by_three([50]), memory=memory)) > 3
    memory.forget(meeting="m52")
    assert rows(memory, "updates") == [] and rows(memory, "candidates") == ["m50", "m54", "m56"]


def test_corrections_tune_the_choice_in_lists_for_the_model_that_they_were_made_with(memory, trigram):
    def second_is_right(name):
        truth, lists = call(name, "Culp"), []
        for record in truth:
            the, one, two, *rest = record["text"].split()
            lists.append(record | {"text": None, "hypotheses": [" ".join([the, two, one, *rest]), record["text"]]})
        return lists, truth

    (lists, truth), (later, later_truth) = second_is_right("monday"), second_is_right("tuesday")
    rescorer.rescore(lists, memory=memory)
    rescorer.adapt(truth, memory)
    text_only = Memory(memory.folder.with_name("text"))
    text_only.store.put([entry._replace(updates=None) for entry in memory.store.entries()])
    taught, plain = (rescorer.score(rescorer.rescore(later, memory=m), later_truth) for m in (memory, text_only))
    assert taught.errors < plain.errors / 4
    assert rescorer.rescore(later, trigram, memory=memory) == rescorer.rescore(later, trigram, memory=text_only)


def test_an_update_that_does_not_help_is_not_kept(memory, trigram, caplog):
    rescorer.rescore(decoded(corpus([50]), noise=1), trigram, memory=memory)
    rescorer.adapt(corpus([50]), memory)
    assert "the weights stay" in caplog.text and rows(memory, "updates") == []


def test_a_stream_keeps_the_candidates_that_files_keep(memory, tmp_path):
    rescorer.rescore(lists := decoded(transcript(50)), memory=memory)
    with rescorer.Stream(memory=(live := Memory(tmp_path / "live")), on_result=lambda result: None) as stream:
        for event in lists:
            stream.push(event)
    assert live.store.candidates(["m50"]) == memory.store.candidates(["m50"]) != {}


def test_candidates_are_bounded(memory, monkeypatch):
    monkeypatch.setattr(store, "MAX_MEETINGS_WITH_CANDIDATES", 2)
    monkeypatch.setattr(limits, "MAX_KEPT_CANDIDATES", 100)
    monkeypatch.setattr(limits, "MAX_KEPT_HYPOTHESES", 3)
    rescorer.rescore(decoded(corpus([50, 51, 52])), memory=memory)
    assert memory.describe()["with candidates"] == ["m51", "m52"]
    kept = StoredCandidates.unpacked(memory.store.candidates(["m52"])["m52"])
    sizes = [
        len(candidate_set.totals)
        for u in kept.utterances
        for stage in u.stages
        for candidate_set in stage.candidate_sets
    ]
    assert max(sizes) <= 3 and 50 < sum(sizes) <= 100


def test_forgetting_a_speaker_erases_the_candidates_of_their_meetings(memory):
    rescorer.rescore(decoded(corpus([50])), memory=memory)
    # The toy meetings share so many phrases that one would count as a version of the other.
    unlike = [replace(u, text=" ".join(u.text.split()[::-1])) for u in corpus([52]) if u.speaker != "cy"]
    rescorer.rescore(decoded(unlike), memory=memory)
    erased = memory.store.candidates(["m50"])["m50"]
    memory.forget(speaker="cy")
    assert rows(memory, "candidates") == ["m52"] and erased[100:140] not in memory.store.file.read_bytes()


def test_a_memory_can_keep_text_only(memory, cli):
    rescorer.rescore(decoded(corpus([50]), noise=14), memory=memory)
    rescorer.adapt(corpus([50]), memory)
    assert rows(memory, "updates") == ["m50"] and cli("memory", memory.folder, "--text-only").code == 0
    rescorer.rescore(decoded(corpus([52])), memory=memory)
    assert rows(memory, "candidates") == rows(memory, "updates") == [] and rows(memory, "meetings") == ["m50", "m52"]
    assert cli("memory", memory.folder, "--keep-candidates").code == 0
    rescorer.rescore(decoded(corpus([54])), memory=memory)
    assert rows(memory, "candidates") == ["m54"]


def unpacked(fixture, memory):
    memory.folder.mkdir()
    memory.store.file.write_bytes(data := gzip.decompress((ROOT / "tests/fixtures" / fixture).read_bytes()))
    return data


def test_format_1_is_read_as_it_is_and_migrates_whole_or_not_at_all(memory, monkeypatch):
    original, entries = unpacked("memory-1.gz", memory), memory.store.entries()
    assert entries and memory.store.file.read_bytes() == original
    with monkeypatch.context() as patch:
        patch.setitem(database.TABLES, "settings", (2, "not valid ("))
        with pytest.raises(RescorerError):
            memory.store.put([])
    assert memory.store.file.read_bytes() == original
    rescorer.rescore(decoded(corpus([99])), memory=memory)
    assert memory.store.entries()[:-1] == entries and rows(memory, "candidates") == ["m99"]


def test_format_2_opens_whole(memory):
    """It adds candidates, what was heard, and updates of the weights. The file was written once."""
    unpacked("memory-2.gz", memory)
    expected = json.loads((ROOT / "tests/fixtures/expected-memory-2.json").read_text())
    assert memory.describe()["with candidates"] == expected["with candidates"]
    assert rescorer.adapt(expected["correction"], memory) and rows(memory, "updates") == expected["with candidates"]
    assert texts(rescorer.rescore(expected["main"], also=expected["also"], memory=memory)) == expected["results"]
