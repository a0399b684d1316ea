"""After a speaker is forgotten, none of their own words is in the memory's files."""

import random
import zlib
from contextlib import suppress

import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

import rescorer
from rescorer import RescorerError
from rescorer.adaptation.store import Entry, Line

SPEAKERS = {"Asha": "qa", "Ben": "qb", "Carla": "qc"}  # Each speaker's own words start with these letters.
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


STEPS = st.tuples(
    st.sampled_from(["rescore", "correct", "correct", "forget"]), st.sampled_from("ab"), st.integers(0, 999)
)


@settings(max_examples=60)
@given(steps=st.lists(STEPS, max_size=5), last=st.sampled_from(list(SPEAKERS)))
def test_after_any_sequence_a_forgotten_speaker_has_no_word_left(steps, last, tmp_path_factory):
    memory = rescorer.Memory(tmp_path_factory.mktemp("memory"))
    rescorer.rescore(recognised("a") + recognised("b"), memory=memory)
    for action, name, seed in steps:
        if action == "rescore":
            rescorer.rescore(recognised(name), memory=memory)
        elif action == "correct":  # A transcript without names can be attributed only from a meeting that is whole.
            turns = corrected(name, seed)
            if "speaker" in turns[0] or not any(
                step[0] != "rescore" for step in steps[: steps.index((action, name, seed))]
            ):
                rescorer.adapt(turns, memory, documents=False)
        else:
            with suppress(RescorerError):
                memory.forget(speaker=list(SPEAKERS)[seed % 3])
    with suppress(RescorerError):
        memory.forget(speaker=last)
    own = {w for name in "ab" for t in recognised(name) for w in t["hypotheses"][0].split() if w[:2] == SPEAKERS[last]}
    stored = all_bytes(memory)
    assert own and [word for word in own if word.encode() in stored] == []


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
