"""In JSON that is given back, the timed words follow the new text, and lose no time and no key."""

import json

import pytest
from hypothesis import given
from hypothesis import strategies as st
from msgspec.structs import replace

import rescorer

SPACED = ["we", "ask", "Kowal", "ski,", "Zoë", "Привет", "about", "it."]
UNSPACED = ["今日", "は", "会", "議", "AI", "です", "。"]
KEYS = {"word", "start", "end", "probability", "own"}


def entries_of(texts):
    return [
        {"word": text, "start": at, "end": at + 0.5, "probability": 0.5, "own": at} for at, text in enumerate(texts)
    ]


def given_back(folder, content, new_text):
    (path := folder / "a.json").write_text(json.dumps(content))
    (result,) = rescorer.read(path)
    rescorer.write(
        [replace(result, text=new_text, times=None, confidences=None)], folder / "b.json", "same", original=path
    )
    return json.loads((folder / "b.json").read_text())


def segments_of(texts):
    return {"segments": [{"start": 0, "end": len(texts), "text": "".join(texts), "words": entries_of(texts)}]}


@pytest.mark.parametrize("vocabulary, gap", [(SPACED, " "), (UNSPACED, "")])
@given(data=st.data())
def test_any_edit_keeps_the_keys_the_order_and_the_untouched_entries(vocabulary, gap, data, tmp_path):
    old = [*data.draw(st.lists(st.sampled_from(vocabulary[:-1]), min_size=2, max_size=8)), vocabulary[-1]]
    first = data.draw(st.integers(0, len(old) - 1))
    last = data.draw(st.integers(first, len(old) - 1))
    new = data.draw(st.lists(st.sampled_from(["Novak", "straße"] if gap else ["東", "京都"]), max_size=3))
    text = gap.join([*old[:first], *new, *old[last:]])
    content = segments_of([gap + word for word in old])
    (segment,) = given_back(tmp_path, content, text)["segments"]
    words = segment["words"]
    assert "".join(entry["word"] for entry in words).strip() == segment["text"].strip() == text
    assert all(entry.keys() == KEYS for entry in words)
    times = [entry[edge] for entry in words for edge in ("start", "end")]
    assert times == sorted(times) and words[-1] == content["segments"][0]["words"][-1]


@pytest.mark.parametrize(
    "old, text, expected",
    [
        ([" Ask", " Kowal", " ski", " now."], "Ask Kowalski now.", [(" Kowalski", 1, 2.5)]),
        ([" Ask", " Annlee", " now."], "Ask Ann Lee now.", [(" Ann", 1, 1.25), (" Lee", 1.25, 1.5)]),
        ([" A", " follow", "-up", " now."], "A fallout now.", [(" fallout", 1, 2.5)]),
        (["去", "北", "经", "。"], "去北京。", [("北", 1, 1.5), ("京", 2, 2.5)]),
        (["私", "クバ", "ネ", "。"], "私Kubernetes。", [("Kubernetes", 1, 2.5)]),
    ],
)
def test_merged_and_split_words_keep_their_whole_time(old, text, expected, tmp_path):
    (segment,) = given_back(tmp_path, segments_of(old), text)["segments"]
    assert [(entry["word"], entry["start"], entry["end"]) for entry in segment["words"][1:-1]] == expected


def test_chunks_of_one_word_each_are_merged_like_words(tmp_path):
    texts = [" We", " ask", " Kowal", " ski", " now."]
    content = {"text": "".join(texts), "chunks": [{"text": t, "timestamp": [at, at + 1]} for at, t in enumerate(texts)]}
    back = given_back(tmp_path, content, "We ask Kowalski now.")
    assert back["chunks"][2:] == [{"text": " Kowalski", "timestamp": [2, 4]}, content["chunks"][-1]]


def test_faster_whispers_own_classes_take_what_is_given_back(tmp_path):
    transcribe = pytest.importorskip("faster_whisper.transcribe")
    content = segments_of([" Ask", " Annlee", " now."])
    for entry in content["segments"][0]["words"]:
        del entry["own"]
    (segment,) = given_back(tmp_path, content, "Please ask Ann Lee now.")["segments"]
    assert [transcribe.Word(**entry).word for entry in segment["words"]] == [" Please", " ask", " Ann", " Lee", " now."]
