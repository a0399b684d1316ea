"""The API takes what decoders give, and bad input raises nothing but `RescorerError`."""

import numpy as np
import pytest

import rescorer
from rescorer import Hypothesis, Memory, ReadOptions, RescorerError, Stream, Utterance

TIMES = np.array([[0, 0.5], [0.5, 1]], np.float32)
LISTS = [{"hypotheses": ["a", "b"]}]


@pytest.mark.parametrize(
    "record",
    [
        Utterance(
            start=np.float64(0),
            end=np.int64(1),
            hypotheses=[Hypothesis(np.str_("go on"), TIMES, score=np.float32(-1)), "no"],
        ),
        {
            "id": np.int64(7),
            "start": np.float32(0),
            "end": 1,
            "hypotheses": np.array(["go on", "no"]),
            "snr": np.float32(3),
        },
        {
            "start": 0,
            "end": 1,
            "hypotheses": ({"text": "go on", "times": TIMES, "score": np.float64(-1)}, Hypothesis("no")),
        },
    ],
)
def test_numpy_numbers_and_plain_strings(record, tmp_path):
    stream = Stream()
    for results in (rescorer.rescore(record), stream.push(record) + stream.close(), [record]):
        rescorer.write(results, path := tmp_path / "out.jsonl")
        (back,) = rescorer.rescore(path, first_pass=True)
        assert (back.text, back.start, back.end) == ("go on", 0, 1)


@pytest.mark.parametrize(
    "call",
    [
        lambda: rescorer.read(None),
        lambda: rescorer.read([7]),
        lambda: rescorer.read("a\0b"),
        lambda: rescorer.read(LISTS, {"format": "text"}),
        lambda: rescorer.read(LISTS, ReadOptions(frame_shift="short")),
        lambda: rescorer.rescore(Utterance(text=7)),
        lambda: rescorer.rescore(Utterance(text="a", extra=[1])),
        lambda: rescorer.rescore({"text": "a", "mine": object()}),
        lambda: rescorer.rescore(LISTS, model=7),
        lambda: rescorer.rescore(LISTS, memory=7),
        lambda: rescorer.rescore(LISTS, also=7),
        lambda: rescorer.rescore(LISTS, glossary=7),
        lambda: rescorer.rescore(LISTS, glossary=[7]),
        lambda: rescorer.rescore(LISTS, pretrained=7),
        lambda: rescorer.rescore(LISTS, scorers=[len]),
        lambda: rescorer.rescore(LISTS, latency="soon"),
        lambda: rescorer.rescore(LISTS, beam=None),
        lambda: rescorer.rescore(LISTS, jobs=1.5),
        lambda: rescorer.rescore(LISTS, on_error=True),
        lambda: rescorer.train(LISTS, order="3"),
        lambda: rescorer.train(LISTS, components=7),
        lambda: rescorer.train(LISTS, settings=["a"]),
        lambda: rescorer.score(LISTS, None),
        lambda: rescorer.write(LISTS, None),
        lambda: rescorer.write(None, "-"),
        lambda: rescorer.write(
            [{"lattice": {"source": [0], "target": [1], "word": ["a"], "acoustic": [0], "start": 0, "end": 1}}],
            "-",
            "text",
        ),
        lambda: rescorer.adapt(LISTS, None),
        lambda: rescorer.demo(7),
        lambda: Memory("m", scopes=7),
        lambda: Memory("m").forget(speaker=7),
        lambda: Stream(on_result=7),
        lambda: Stream().push(7),
    ],
)
def test_a_bad_argument_is_a_rescorer_error(call):
    with pytest.raises(RescorerError):
        call()


def test_one_scope_needs_no_list():
    assert Memory("m", scopes="series").scopes == ("series",)
