"""A voice in another speaker's track is kept once, and people who speak together keep their words."""

import pytest

import rescorer
from rescorer import Stream
from rescorer.core.records import even_times
from support import saved, texts

SAID = "the samples arrive from the lab on thursday morning"


def spoken(speaker, start, end, text, **fields):
    return {"meeting": "m", "speaker": speaker, "start": start, "end": end, "text": text, **fields}


def by_speaker(records, live=False, **options):
    if not live:
        return {u.speaker: u.text for u in rescorer.rescore(records, speaker_tracks=True, **options)}
    stream = Stream(speaker_tracks=True, **options)
    in_order = sorted(records, key=lambda u: u["end"])
    return {u.speaker: u.text for u in [r for u in in_order for r in stream.push(u)] + stream.close()}


PAIR = [spoken("Ivo", 1.0, 5.0, SAID), spoken("Noor", 1.1, 5.1, SAID)]


@pytest.mark.parametrize("live", [False, True])
@pytest.mark.parametrize(
    "leak",
    [
        spoken("Noor", 1.1, 4.9, SAID.replace("lab", "lap")),
        spoken("Noor", 1.1, 5.2, SAID),
        spoken("Noor", 2.4, 5.0, "from the lab on thursday morning", confidences=[0.4] * 6),
        spoken("Noor", 0.9, 5.0, SAID, confidences=[0.4] * 9),
    ],
)
def test_the_likelier_speaker_keeps_the_words(leak, live):
    records = [spoken("Ivo", 1.0, 5.0, SAID, confidences=[0.9] * 9), leak]
    assert by_speaker(records, live) == {"Ivo": SAID, "Noor": ""}
    assert by_speaker(records, live, removal=False) == {"Ivo": SAID, "Noor": leak["text"]}


def test_word_times_show_the_leak_inside_a_longer_utterance():
    own, leak = even_times(9, 3.0, 7.0), even_times(9, 3.1, 7.1)
    noor = spoken("Noor", 0.0, 7.1, "when is it due " + SAID, times=even_times(4, 0.0, 2.0) + leak)
    assert by_speaker([spoken("Ivo", 3.0, 7.0, SAID, times=own), noor]) == {"Ivo": SAID, "Noor": "when is it due"}


@pytest.mark.parametrize("live", [False, True])
def test_only_the_copied_words_go(live):
    answer = "The crane comes back on the evening ferry."
    records = [
        spoken("Ivo", 1.0, 5.0, answer, avg_logprob=-0.1),
        spoken("Noor", 1.2, 6.5, answer + " That is a relief.", avg_logprob=-0.8),
    ]
    assert by_speaker(records, live) == {"Ivo": answer, "Noor": "That is a relief."}
    assert rescorer.rescore(records, speaker_tracks=True)[1].extra["removed"] == answer


@pytest.mark.parametrize(
    ("one", "other"),
    [
        ("yeah", "yeah"),
        ("yeah yeah yeah", "yeah yeah yeah"),
        ("Thanks everyone, have a good weekend.", "Thanks everyone, have a good weekend."),
        ("Yes, I vote in favour of the motion.", "Yes, I vote in favour of the motion."),
        ("We can sign the lease before the summer.", "We can't sign the lease before the summer."),
        ("Send the samples to the lab today.", "Never send the samples to the lab today."),
        ("The plan looks realistic to all of us.", "The plan looks unrealistic to all of us."),
        ("We ordered fifteen trays for the lab.", "We ordered fifty trays for the lab."),
        ("The samples should go straight to Marta.", "The samples should go straight to Martin."),
        ("I think we should buy the shares.", "I think we should sell the shares."),
        ("Wir sollten den Vertrag morgen früh gemeinsam unterschreiben.",
         "Wir sollten den Vertrag morgen früh nicht gemeinsam unterschreiben."),
    ],
)  # fmt: skip
def test_unison_and_words_that_differ_in_sense_are_no_leak(one, other):
    for first, second in ((one, other), (other, one)):
        records = [spoken("Ivo", 1, 4, first, avg_logprob=-0.1), spoken("Noor", 1.1, 4.1, second, avg_logprob=-0.8)]
        assert by_speaker(records) == {"Ivo": first, "Noor": second}


@pytest.mark.parametrize(
    "other",
    [
        spoken("Noor", 4.6, 8.5, SAID),
        spoken("Noor", 1.0, 5.0, SAID),
        spoken("Noor", 2.4, 5.0, "from the lab on thursday morning"),
    ],
)
def test_a_repeat_stays_and_so_do_words_of_which_nothing_shows_the_owner(other):
    assert by_speaker([PAIR[0], other]) == {"Ivo": SAID, "Noor": other["text"]}


def test_of_three_copies_one_always_stays():
    sureness = {"Ivo": 0.75, "Noor": 0.82, "Pia": 0.89}  # By time and by confidence, each loses to another.
    records = [
        spoken(name, 1 + place / 10, 5 + place / 10, SAID, confidences=[sure] * 9)
        for place, (name, sure) in enumerate(sureness.items())
    ]
    assert sorted(by_speaker(records).values()) == ["", "", SAID]


def test_on_one_track_a_copy_is_only_a_doubt(caplog):
    caplog.set_level("INFO")
    first, copy = rescorer.rescore(PAIR, doubts=True)
    assert texts([first, copy]) == [SAID, SAID] and first.extra["doubts"] == [] and "--speaker-tracks" in caplog.text
    assert [(own["first"], own["last"], own["alternatives"]) for own in copy.extra["doubts"]] == [
        (0, 4, [""]),
        (4, 9, [""]),
    ]


def test_files_are_tracks_and_the_last_line_counts_the_change(tmp_path, cli):
    paths = [saved(tmp_path, f"{record['speaker']}.jsonl", record) for record in PAIR]
    done = cli("rescore", *paths, "--to", "text")
    assert done.out == f"Ivo: {SAID}\n" and done.err[-1] == "rescorer: note: made 1 change: 1 for leakage"
    assert rescorer.rescore(paths)[0].extra is None
    assert cli("rescore", *paths, "--to", "text", "--no-removal").out == f"Ivo: {SAID}\nNoor: {SAID}\n"


@pytest.mark.parametrize(
    "fields",
    [
        [{"channel": "A"}, {"channel": "B"}],
        [{"speaker": "m:channel_0"}, {"speaker": "m:channel_1_spk_0"}],
        [{"source": "left"}, {"source": "right"}],
    ],
)
def test_channels_and_sources_are_tracks(fields):
    talk = spoken("Noor", 9.0, 15.0, "and then we weigh each of them twice before anybody opens the boxes or the bags")
    records = [{**PAIR[0], **fields[0]}, {**PAIR[1], **fields[1]}, {**talk, **fields[1]}]
    assert texts(rescorer.rescore(records)) == [SAID, "", talk["text"]]


def test_the_report_says_so(tmp_path):
    rescorer.report(PAIR, tmp_path / "report.html", speaker_tracks=True)
    assert "leaked from the microphone of Ivo" in (tmp_path / "report.html").read_text()
