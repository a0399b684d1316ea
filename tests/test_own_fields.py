"""A field of the user's own passes through and changes nothing, whatever it is called."""

import json
import re

from hypothesis import given, settings
from hypothesis import strategies as st

import rescorer
from rescorer import Utterance
from rescorer.core.validation import encode
from support import ROOT, saved

DOCUMENTED = {"source", "channel", "avg_logprob", "no_speech_prob", "compression_ratio"}
RESERVED = {*Utterance.__struct_fields__, *DOCUMENTED} - {"extra"}
OUR_MARKS = "checked shown doubts removed recovered part_of parts marks marked ignored track own_fields extra".split()
# Any word that the code has as a string might be one that it looks for.
IN_THE_CODE = {
    name
    for folder in ("rescorer", "adapters")
    for path in (ROOT / folder).rglob("*.py")
    for name in re.findall(r'"([a-z_]{2,20})"', path.read_text())
}
VALUES = st.sampled_from([True, False, None, 0, 2, "", "a", "Ask Halverson", [], [[0, 1]], [{"first": 0}], {"a": 1}])
FIELDS = st.fixed_dictionaries(dict.fromkeys(OUR_MARKS, VALUES)).flatmap(
    lambda ours: st.dictionaries(st.sampled_from(sorted(IN_THE_CODE - RESERVED)), VALUES, max_size=20).map(ours.__or__)
)
SAID = ["Ask Halverson about the sole panel today.", "It is on the roof. Is it big enough for the hall?", ""]
HEARD = ["Ask Halverson about the solar panel today.", *SAID[1:]]
TURNS = [("Asha", 0, 4), ("Ben", 5, 6.7), ("Asha", 6.8, 9), ("Ben", 10, 14)]


def records(lines, fields):
    return [
        {**fields, "meeting": "m", "id": f"a.{number}", "start": 5 * number, "end": 5 * number + 4, "text": text}
        for number, text in enumerate(lines)
    ]


def everything_made_of(fields, folder):
    """Rescore, write, score and learn. Return the results, and all else that came of it."""
    path = saved(folder, "main.jsonl", tuple(records(SAID, fields)))
    turns = [{"meeting": "m", "speaker": name, "start": start, "end": end, "text": ""} for name, start, end in TURNS]
    also = [records(HEARD, fields), records(HEARD, {})]
    results = rescorer.rescore(path, also=also, glossary=["Halvorsen"], speakers=turns, memory=folder / "memory")
    made = [rescorer.score(records(SAID, fields), records(HEARD, fields)).errors]
    for name in ("text", "vtt"):
        rescorer.write(results, folder / "out", name)
        made.append((folder / "out").read_text())
    rescorer.adapt(records(HEARD, fields), folder / "memory")
    return [json.loads(encode(result)) for result in results], [
        *made,
        rescorer.Memory(folder / "memory").store.entries(),
    ]


@settings(max_examples=25)
@given(fields=FIELDS)
def test_any_field_passes_through_and_changes_nothing(fields, tmp_path_factory):
    plain_results, plain_rest = everything_made_of({}, tmp_path_factory.mktemp("plain"))
    results, rest = everything_made_of(fields, tmp_path_factory.mktemp("with fields"))
    assert plain_results[0]["text"] == "Ask Halvorsen about the solar panel today." and len(plain_results) == 4
    assert results == [plain | fields for plain in plain_results] and rest == plain_rest


def test_a_file_that_release_0_3_0_saved_opens_whole(tmp_path):
    path = ROOT / "tests/fixtures/proofread-1.json"
    results = rescorer.rescore(path, glossary=["Trevanion"])
    assert results[1].text == "I spoke with Trevanian about the lease." and results[1].extra["checked"] == [[3, 4]]
    assert results[2].extra["doubts"][0]["alternatives"] == ["50"]
    rescorer.write(results, tmp_path / "out.vtt", "same", original=path)
    assert "00:05.000 --> 00:09.500\n<v Ben>I spoke with Trevanian about" in (tmp_path / "out.vtt").read_text()
    for number, given_as in enumerate([path, rescorer.read(path)]):
        rescorer.adapt(given_as, memory := rescorer.Memory(tmp_path / str(number)))
        assert [(line.text, line.heard) for line in memory.store.entries()[0].lines()] == [
            ("with Trevanian", "with Trevanion")
        ]


def test_a_saved_file_of_format_2_opens_with_its_cut_and_joined_lines(tmp_path):
    path = ROOT / "tests/fixtures/proofread-2.json"
    results = rescorer.rescore(path)
    assert [(u.speaker, u.text) for u in results] == [
        ("Asha", "Is the lease signed?"),
        ("Ben", "Not yet. I spoke with Trevanian."),
    ]
    rescorer.write(results, tmp_path / "out.vtt", "same", original=path)
    assert [u.speaker for u in rescorer.read(tmp_path / "out.vtt")] == ["Asha", "Ben", "Ben"]
