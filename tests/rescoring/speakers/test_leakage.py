"""A voice in another speaker's microphone is kept once, and people who speak together keep their words."""

import pytest

import rescorer
from rescorer import Stream
from support import texts

SAID = "the samples arrive from the lab on thursday morning"


def spoken(speaker, start, end, text, **fields):
    return {"speaker": speaker, "start": start, "end": end, "text": text, **fields}


def by_speaker(records, live):
    stream = Stream()
    in_order = sorted(records, key=lambda u: u["end"])
    results = [r for u in in_order for r in stream.push(u)] + stream.close() if live else rescorer.rescore(records)
    return {u.speaker: u.text for u in results}


@pytest.mark.parametrize("live", [False, True])
@pytest.mark.parametrize(
    "leak",
    [
        spoken("Noor", 1.1, 4.9, SAID.replace("lab", "lap")),
        spoken("Noor", 1.1, 5.2, SAID),
        spoken("Noor", 2.4, 5.0, "from the lab on thursday morning"),
        spoken("Noor", 0.9, 5.0, SAID, confidences=[0.4] * 9),
    ],
)
def test_the_likelier_speaker_keeps_the_words(leak, live):
    assert by_speaker([spoken("Ivo", 1.0, 5.0, SAID, confidences=[0.9] * 9), leak], live) == {"Ivo": SAID, "Noor": ""}


@pytest.mark.parametrize(
    "records",
    [
        [spoken("Ivo", 1.0, 1.4, "yeah"), spoken("Noor", 1.0, 1.4, "yeah")],
        [spoken("Ivo", 1.0, 2.0, "yeah yeah yeah"), spoken("Noor", 1.0, 2.0, "yeah yeah yeah")],
        [spoken("Ivo", 1.0, 5.0, SAID), spoken("Noor", 4.6, 8.5, SAID)],
    ],
)
def test_speaking_together_or_repeating_is_no_leak(records):
    assert texts(rescorer.rescore(records)) == [u["text"] for u in records]


def test_the_report_says_so(tmp_path):
    rescorer.report([spoken("Ivo", 1.0, 5.0, SAID), spoken("Noor", 1.1, 5.0, SAID)], tmp_path / "report.html")
    assert "leaked from the microphone of Ivo" in (tmp_path / "report.html").read_text()
