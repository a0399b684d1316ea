"""After a speaker is forgotten, none of their own words is in the memory's files."""

import gzip
import random
import zlib
from contextlib import suppress

import pytest
from hypothesis import assume, given, settings
from hypothesis import strategies as st

import rescorer
from rescorer import RescorerError
from rescorer.adaptation.store import Entry, Line
from support import ROOT, saved

SPEAKERS = {"Asha": "qa", "Ben": "qb", "Carla": "qc"}  # Each speaker's own words start with these letters.
WITH_EVERYBODY = 3  # the seed of a correction that leaves no speaker out
COMMON = "we think the new one is from them and it should be there".split()


def recognised(name):
    chance, turns = random.Random(name), []
    for number in range(12):
        speaker = chance.choice(list(SPEAKERS)) if number > 2 else list(SPEAKERS)[number]
        words = chance.sample(COMMON, 5) + [SPEAKERS[speaker] + "".join(chance.choices("aeiou", k=5)) for _ in "ab"]
        chance.shuffle(words)
        turns.append({"meeting": name, "speaker": speaker, "start": 5.0 * number, "end": 5.0 * number + 4})
        turns[-1]["hypotheses"] = [" ".join(words), " ".join(words[:-1])]
    return turns


def corrected(name, seed):
    """Swap, drop, shorten and respell turns, and perhaps leave out the times or the speakers."""
    chance = random.Random(seed)
    turns = [{**turn, "text": turn.pop("hypotheses")[0]} for turn in recognised(name)]
    turns = [{key: value for key, value in turn.items() if key != "hypotheses"} for turn in turns]
    for _ in range(2):
        at = chance.randrange(len(turns) - 1)
        turns[at : at + 2] = turns[at + 1], turns[at]
    absent = chance.choice([*SPEAKERS, None, None])
    turns = [turn for turn in turns if turn["speaker"] != absent and chance.random() > 0.1]
    for turn in chance.sample(turns, 2):
        turn["text"] = turn["text"].replace("the", "a").rpartition(" ")[0]
    dropped = chance.choice([("start", "end"), ("start", "end", "speaker"), ()])
    return [{key: value for key, value in turn.items() if key not in dropped} for turn in turns]


def all_bytes(memory):
    """Return the files as they are, and what is compressed in them."""
    found = b"".join(path.read_bytes() for path in memory.folder.iterdir())
    for data in memory.store.candidates(memory.store.with_candidates()).values():
        with suppress(zlib.error):
            found += zlib.decompress(data)
    return found


def relabelled(turns, names):
    """Rename the speakers, or leave them out where the new name is None."""
    return [{**turn, "speaker": names[turn["speaker"]]} if "speaker" in turn else turn for turn in turns]


def proofread(name, seed, names, folder):
    """Save a file as the page does, with some lines checked."""
    chance, records = random.Random(seed), []
    for number, turn in enumerate(relabelled(recognised(name), names)):
        text = turn.pop("hypotheses")[0]
        checked = chance.choice([[], [[0, 7]], [[2, 4]]]) if number else [[0, 7]]
        records.append({**turn, "text": text, "shown": text, "checked": checked, "confidences": [0.9] * 7})
    return saved(folder, "saved.json", {"proofread": 1, "originals": [], "utterances": records})


def exported(memory, folder, kinds=("arpa", "dictionary", "terms")):
    files = {kind: folder / kind for kind in kinds}
    memory.export(**files)
    return b"".join(path.read_bytes() for path in files.values()).lower()


NAMINGS = {
    "as they were": {name: name for name in SPEAKERS},
    "in full": {name: f"{name} Lindqvist" for name in SPEAKERS},
    "by a diariser": {name: f"spk_{number}" for number, name in enumerate(SPEAKERS)},
    "not at all": dict.fromkeys(SPEAKERS),
}
STEPS = st.tuples(
    st.sampled_from(["rescore", "correct", "proofread", "forget"]),
    st.sampled_from("ab"),
    st.sampled_from(list(NAMINGS)),
    st.integers(0, 999),
)


def take_step(step, memory, folder):
    action, name, naming, seed = step
    if action == "rescore":
        rescorer.rescore(relabelled(recognised(name), NAMINGS[naming]), memory=memory)
    elif action == "correct":
        rescorer.adapt(relabelled(corrected(name, seed), NAMINGS[naming]), memory, documents=False)
    elif action == "proofread":
        rescorer.adapt(proofread(name, seed, NAMINGS[naming], folder), memory)
    else:
        forget_both_names(memory, list(SPEAKERS)[seed % 3])


def forget_both_names(memory, speaker):
    with suppress(RescorerError):  # One of the names may be unknown.
        memory.forget(speaker=[speaker, NAMINGS["in full"][speaker]])


def own_words(speaker, meetings="ab"):
    words = (word for name in meetings for turn in recognised(name) for word in turn["hypotheses"][0].split())
    return [word.encode() for word in words if word.startswith(SPEAKERS[speaker])]


@settings(max_examples=80)
@given(steps=st.lists(STEPS, max_size=5), last=st.sampled_from(list(SPEAKERS)))
def test_after_any_sequence_a_forgotten_speaker_has_no_word_left(steps, last, tmp_path_factory):
    memory, folder = rescorer.Memory(tmp_path_factory.mktemp("memory")), tmp_path_factory.mktemp("files")
    rescorer.rescore(recognised("a") + recognised("b"), memory=memory)
    for step in steps:
        take_step(step, memory, folder)
        assume(len(memory.store.entries()) >= 2)  # Of a meeting that has gone whole, no speaker is known any more.
    # Nothing links a name that was forgotten earlier to a text that has since been stored as another meeting.
    was_forgotten = any(action == "forget" and list(SPEAKERS)[seed % 3] == last for action, _, _, seed in steps)
    assume(len(memory.store.entries()) == 2 or not was_forgotten)
    forget_both_names(memory, last)
    stored = all_bytes(memory) + (exported(memory, folder, ("arpa", "terms")) if memory.store.entries() else b"")
    assert own_words(last) and [word for word in own_words(last) if word in stored] == []


@pytest.mark.parametrize("action", ["rescore", "correct", "proofread"])
@pytest.mark.parametrize(
    ("naming", "asked"),
    [("in full", "Ben"), ("in full", "Ben Lindqvist"), ("by a diariser", "Ben"), ("not at all", "Ben")],
)
def test_either_name_erases_a_speaker_from_the_store_and_the_exports_and_spares_the_rest(
    action, naming, asked, tmp_path, caplog
):
    caplog.set_level("INFO")
    memory = rescorer.Memory(tmp_path / "memory")
    rescorer.rescore(recognised("a"), memory=memory)
    take_step((action, "a", naming, WITH_EVERYBODY), memory, tmp_path)
    before = exported(memory, tmp_path)
    memory.forget(speaker=asked)
    after = exported(memory, tmp_path) + all_bytes(memory)
    assert any(word in before for word in own_words("Ben", "a")) and f"words of {asked!r} in 1 meeting" in caplog.text
    assert [word for word in own_words("Ben", "a") if word in after] == []
    assert all(word in after for word in own_words("Asha", "a") + own_words("Carla", "a") if word in before)


def test_a_renaming_of_the_first_part_covers_the_rest(tmp_path):
    memory = rescorer.Memory(tmp_path)
    turns = relabelled(recognised("a"), NAMINGS["by a diariser"])
    rescorer.rescore(turns, memory=memory)
    opening = [{"meeting": "a", "speaker": turn["speaker"], "text": turn["hypotheses"][0]} for turn in recognised("a")]
    rescorer.adapt(opening[:5], memory)
    memory.forget(speaker="Ben")
    assert b"qb" not in all_bytes(memory) and b" qa" in all_bytes(memory)


def test_a_run_with_speakers_names_those_of_a_correction_that_had_none(tmp_path):
    memory = rescorer.Memory(tmp_path)
    rescorer.adapt(
        [{"meeting": "a", "text": turn["hypotheses"][0]} for turn in recognised("a")], memory, documents=False
    )
    rescorer.rescore(recognised("a"), memory=memory)
    memory.forget(speaker="Ben")
    assert b" qb" not in all_bytes(memory) and b" qa" in all_bytes(memory)


def test_the_same_meeting_under_another_name_and_without_speakers_loses_the_words_too(tmp_path):
    memory = rescorer.Memory(tmp_path)
    copy = [{**turn, "meeting": "copy"} for turn in relabelled(recognised("a"), NAMINGS["not at all"])]
    rescorer.rescore(recognised("a") + copy, memory=memory)
    memory.forget(speaker="Ben")
    assert b" qb" not in all_bytes(memory) and len(memory.store.entries()) == 2


def test_a_leak_into_another_speakers_line_goes_too(tmp_path):
    memory, turns = rescorer.Memory(tmp_path), recognised("a")
    rescorer.rescore([*turns, {**turns[1], "speaker": "Asha"}], memory=memory)
    memory.forget(speaker="Ben")
    assert b" qb" not in all_bytes(memory) and b" qa" in all_bytes(memory)


def test_words_that_stay_are_never_called_erased(tmp_path, cli):
    turns = recognised("a")
    rescorer.rescore(turns, memory=tmp_path)
    rescorer.adapt([{"meeting": "notes", "text": turns[1]["hypotheses"][0]}], tmp_path, documents=True)
    done = cli("memory", tmp_path, "--forget-speaker", "Ben")
    assert done.code == 1 and "'notes'" in done.err[-1] and "erased" not in " ".join(done.err)
    assert rescorer.Memory(tmp_path).describe()["meetings"][0]["speakers"] == ["Asha", "Carla"]


def test_speakers_that_an_earlier_release_dropped_are_found_in_the_candidates(tmp_path):
    memory = rescorer.Memory(tmp_path)
    rescorer.rescore(recognised("a"), memory=memory)
    (entry,) = memory.store.entries()
    memory.store.put([Entry.of("a", None, "corrected", [Line(line.text) for line in entry.lines()])])
    memory.forget(speaker="Ben")
    assert b" qb" not in all_bytes(memory) and b" qa" in all_bytes(memory)


def test_format_3_opens_whole(tmp_path):
    """It adds a speaker's other names, and the words that nobody claims. The file was written once."""
    memory = rescorer.Memory(tmp_path)
    memory.store.file.write_bytes(gzip.decompress((ROOT / "tests/fixtures/memory-3.gz").read_bytes()))
    assert memory.describe()["meetings"][0]["speakers"] == ["Asha Lindqvist", "Ben Lindqvist", "Carla Lindqvist"]
    assert b"walrus" in all_bytes(memory)
    memory.forget(speaker="Ben")
    assert b" qb" not in all_bytes(memory) and b"walrus" not in all_bytes(memory) and b" qa" in all_bytes(memory)


def test_a_speaker_whom_the_correction_left_out_is_found_in_the_candidates(tmp_path):
    memory, turns = rescorer.Memory(tmp_path), recognised("a")
    rescorer.rescore(turns, memory=memory)
    kept = [
        {"meeting": "a", "speaker": t["speaker"], "text": t["hypotheses"][0]} for t in turns if t["speaker"] != "Ben"
    ]
    rescorer.adapt(kept, memory)
    assert b" qb" in all_bytes(memory)
    memory.forget(speaker="Ben")
    assert b" qb" not in all_bytes(memory) and b" qa" in all_bytes(memory)
    with pytest.raises(RescorerError, match="holds nothing of 'Ben'"):
        memory.forget(speaker="Ben")


def test_words_that_an_earlier_release_kept_with_another_speakers_line_go_too(tmp_path):
    memory = rescorer.Memory(tmp_path)
    lines = [
        Line("ask Kowalsky today", "Asha", heard="ask coal ski today the quokka came"),
        Line("the quokka came", "Ben", heard=""),
    ]
    memory.store.put([Entry.of("a", None, "corrected", lines)])
    memory.forget(speaker="Ben")
    assert memory.store.entries()[0].lines() == [Line("ask Kowalsky today", "Asha", heard="ask coal ski today")]
