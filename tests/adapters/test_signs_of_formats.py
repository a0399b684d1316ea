"""Files that look like another format, or have rarer fields, are read as what they are."""

import json

import pytest

import rescorer
from rescorer import RescorerError

SAID = [
    {"meeting": "call", "start": 0, "end": 2, "text": "Shall we start?"},
    {"meeting": "call", "start": 3, "end": 5, "text": "Yes."},
]
SPANS = [(0, 2.5, "SPEAKER_00"), (2.5, 5, "SPEAKER_01")]
TURNS = [{"start": start, "end": end, "speaker": speaker} for start, end, speaker in SPANS]


def saved(folder, name, content):
    (path := folder / name).write_text(content if isinstance(content, str) else json.dumps(content))
    return path


@pytest.mark.parametrize(
    "content",
    [
        TURNS,
        {"jobId": "1", "status": "succeeded", "output": {"diarization": TURNS}},
        {"content": [{"segment": {"start": a, "end": b}, "track": "A", "label": who} for a, b, who in SPANS]},
        {"segments": [{"start_time": str(a), "duration": b - a, "speaker_id": who} for a, b, who in SPANS]},
        "FILLER audio 1 0.5 0.1 <NA> filled_pause SPEAKER_00 0.5 1.0\n"
        + "".join(f"SPEAKER audio 1 {a} {b - a} <NA> <NA> {who} 0.9 {b}\n" for a, b, who in SPANS),
    ],
)
def test_a_diarisers_file_gives_its_labels_as_they_are(content, tmp_path):
    path = saved(tmp_path, "diarised", content)
    assert [u.speaker for u in rescorer.rescore(SAID, speakers=path)] == ["call:SPEAKER_00", "call:SPEAKER_01"]
    with pytest.raises(RescorerError, match="--speakers"):
        rescorer.read(path)


@pytest.mark.parametrize("name", ["a.stm", "a"])
def test_an_stm_file_with_whole_seconds_is_no_list(name, tmp_path):
    path = saved(tmp_path, name, "day-1 1 ann 0 2 good day\nday-2 1 ann 0 2 good night\n")
    assert [(u.meeting, u.speaker, u.text) for u in rescorer.read(path)] == [
        ("day-1", "ann", "good day"),
        ("day-2", "ann", "good night"),
    ]


@pytest.mark.parametrize("shape", ["[{} {}] {}\n", "({} {}) {}\n", "[{}, {}]: {}\n"])
def test_a_name_and_a_time_may_share_their_brackets(shape, tmp_path):
    turns = [("Ann Lee", "0:02", "Hello."), ("Ben", "0:09", "Good day."), ("Ann Lee", "0:15", "Let us start.")]
    path = saved(tmp_path, "a.txt", "".join(shape.format(*turn) for turn in turns))
    assert [(u.speaker, u.text) for u in rescorer.read(path)] == [(name, text) for name, _, text in turns]


def test_ssa_with_a_drawing_and_names_in_its_text(tmp_path):
    texts = ["{\\p1}m 0 0 l 9 9{\\p0}", "Ann: Well,\\hhello.", "Ben: {a remark}Good day."]
    events = "".join(f"Dialogue: Marked=0,0:00:0{n}.00,0:00:0{n}.90,{text}\n" for n, text in enumerate(texts))
    path = saved(tmp_path, "a.txt", f"[Script Info]\n[Events]\nFormat: Marked, Start, End, Text\n{events}")
    assert [(u.speaker, u.start, u.text) for u in rescorer.read(path)] == [
        ("Ann", 1, "Well, hello."),
        ("Ben", 2, "Good day."),
    ]


def test_a_lone_word_keeps_its_mark_and_its_confidence(tmp_path):
    elements = [
        {"type": "text", "value": "No", "ts": 1, "end_ts": 2, "confidence": 0.6},
        {"type": "punct", "value": "!"},
    ]
    (turn,) = rescorer.read(saved(tmp_path, "a.json", {"monologues": [{"speaker": 0, "elements": elements}]}))
    assert (turn.text, turn.confidences) == ("No!", [0.6])


def test_speakers_that_are_numbered_anew_in_each_chunk_stay_apart(tmp_path):
    tokens = [{"text": " Hi", "t0": 700, "t1": 900}]
    segments = [
        {"t0": 0, "t1": 900, "text": "Hi", "speaker": "(speaker 0)", "chunk_id": n, "tokens": tokens} for n in (0, 1)
    ]
    first, second = rescorer.read(saved(tmp_path, "a.json", {"backend": "b", "segments": segments}))
    assert first.speaker != second.speaker and first.times == [(0.7, 0.9)]


def test_a_folder_is_given_back_whole_or_not_at_all(tmp_path):
    resource = pytest.importorskip("resource")
    (folder := tmp_path / "in").mkdir()
    for name, count in (("a.txt", 1), ("b.txt", 400)):
        saved(folder, name, "".join(f"We talk about item {number}.\n" for number in range(count)))
    results, limits = rescorer.read(folder), resource.getrlimit(resource.RLIMIT_FSIZE)
    resource.setrlimit(resource.RLIMIT_FSIZE, (4096, limits[1]))
    try:
        with pytest.raises(RescorerError, match="b.txt: cannot write"):
            rescorer.write(results, tmp_path / "out", "same", original=folder)
    finally:
        resource.setrlimit(resource.RLIMIT_FSIZE, limits)
    assert not list((tmp_path / "out").iterdir())
