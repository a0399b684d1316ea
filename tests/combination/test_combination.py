"""Several recognisers on made-up meetings, in which each has its own errors."""

import json
import random
from itertools import chain

import pytest
from hypothesis import given
from hypothesis import strategies as st
from msgspec.structs import replace
from rapidfuzz.distance import Levenshtein

import rescorer
from rescorer import Hypothesis, RescorerError, Stream, Utterance
from rescorer.combination import system_output
from rescorer.core import limits
from rescorer.core.records import even_times
from rescorer.io.naming import names_of
from rescorer.lm.search.graph import prefix_tree
from support import texts

SYLLABLES = "ba de fi go ku la me ni po ru sa te vi wo".split()
VOCABULARY = [a + b + "x" for a in SYLLABLES for b in SYLLABLES]


def meeting(seed=0, turns=60, name="m"):
    rng, time, records = random.Random(seed), 0.0, []
    for number in range(turns):
        words = rng.choices(VOCABULARY, k=rng.randint(6, 14))
        end = time + 0.3 * len(words)
        times = even_times(len(words), time, end)
        records.append(
            Utterance(
                id=f"u{number}",
                meeting=name,
                speaker="ab"[number % 2],
                start=time,
                end=end,
                text=" ".join(words),
                times=times,
            )
        )
        time = end + 0.5
    return records


def heard(records, seed, rate=0.08):
    """Each word may be misheard as one that nobody else has."""
    rng = random.Random(seed)
    return [
        replace(u, text=" ".join(f"{w}q{'abcdefgh'[seed]}" if rng.random() < rate else w for w in u.text.split()))
        for u in records
    ]


def errors(results, truth):
    return Levenshtein.distance(*(" ".join(texts(side)).split() for side in (results, truth)))


def recut(records, size):
    words, times = " ".join(texts(records)).split(), [span for u in records for span in u.times]
    return [
        Utterance(meeting="m", id=f"u{i // size}", text=" ".join(words[i : i + size]), times=times[i : i + size])
        for i in range(0, len(words), size)
    ]


def untimed(records):
    return [replace(u, start=None, end=None, times=None) for u in records]


def shifted(records, seconds):
    return [replace(u, start=None, end=None, times=[(a + seconds, b + seconds) for a, b in u.times]) for u in records]


TRUTH = meeting()
MAIN, SECOND, THIRD = (heard(TRUTH, seed) for seed in range(3))
ALONE = errors(MAIN, TRUTH)
SHAPES = {
    "the same ids": lambda records: untimed(records),
    "segments of their own, with ids that coincide": lambda records: recut(records, 7),
    "segment times only": lambda records: [
        replace(u, start=u.times[0][0], end=u.times[-1][1], times=None) for u in recut(records, 17)
    ],
    "no times": lambda records: untimed(recut(records, 23)),
    "one line": lambda records: untimed(recut(records, 10**6)),
    "one line with word times": lambda records: recut(records, 10**6),
    "one line with only its own times": lambda records: [
        replace(u, start=0.0, end=300.0) for u in untimed(recut(records, 10**6))
    ],
    "lists": lambda records: [
        replace(u, text=None, times=None, hypotheses=[Hypothesis(u.text), Hypothesis("no")]) for u in records
    ],
    "lattices": lambda records: [
        replace(u, text=None, times=None, lattice=prefix_tree([Hypothesis(u.text, u.times)])) for u in records
    ],
}


@pytest.mark.parametrize("shape", SHAPES)
def test_two_others_outvote_the_main_inputs_errors(shape, caplog):
    results = rescorer.rescore(MAIN, also=[SHAPES[shape](SECOND), SHAPES[shape](THIRD)])
    assert ALONE > 40 and errors(results, TRUTH) < ALONE / 4 and "WARNING" not in caplog.text
    assert [(u.id, u.speaker, u.start, u.end) for u in results] == [(u.id, u.speaker, u.start, u.end) for u in MAIN]
    assert all(len(u.times) == len(u.confidences) == len(u.text.split()) for u in results)


@pytest.mark.parametrize("shape", ["one line", "one line with word times", "no times", "lists", "lattices"])
def test_the_main_input_may_have_any_shape_too(shape):
    main = SHAPES[shape](MAIN)
    results = rescorer.rescore(main, also=[SECOND, untimed(recut(THIRD, 9))])
    assert len(results) == len(main) and errors(results, TRUTH) < ALONE / 4


def test_repeated_responses_do_not_take_the_untimed_words_before_their_next_use():
    said = [*texts(TRUTH[:10]), "yeah", "okay", *texts(TRUTH[10:13]), "okay", *texts(TRUTH[13:20])]
    main = [*said[:12], "yeah", "okay", *said[12:]]
    timed = [Utterance(start=5.0 * number, end=5.0 * number + 4, text=text) for number, text in enumerate(main)]
    results = rescorer.rescore(timed, also=[[{"text": " ".join(said)}]] * 2)
    assert errors(results, [Utterance(text=text) for text in said]) <= 2


def test_a_phrase_that_comes_again_later_does_not_double_the_untimed_words_before_it():
    said = [*texts(TRUTH[:10]), "no idea", *texts(TRUTH[10:13]), "i do not know", *texts(TRUTH[13:20])]
    main = [*said[:10], "i do not know", *said[11:]]
    results = rescorer.rescore([{"text": text} for text in main], also=[[{"text": " ".join(said)}]] * 2)
    assert errors(results, [Utterance(text=text) for text in said]) <= 4


def test_words_are_chosen_one_by_one():
    said = [
        "the brown fax jumps over the lazy dog",
        "the brown fox jumps ever the lazy dog",
        "the brown fox jumps over the hazy dog",
    ]
    (result,) = rescorer.rescore([{"text": said[0]}], also=[[{"text": text}] for text in said[1:]])
    assert result.text == "the brown fox jumps over the lazy dog"
    assert 0 < result.confidences[2] < result.confidences[1]


def test_overlapping_speakers_keep_their_own_words():
    long = Utterance(speaker="a", start=0.0, end=6.0, text="we should fix the roof before the winter comes back")
    short = Utterance(speaker="b", start=2.0, end=3.0, text="yes the hoof")
    later = Utterance(speaker="c", start=5.0, end=9.0, text="and who is going to pay for that")
    others = [
        replace(u, id=f"x{u.start}", speaker=None, text=u.text.replace("hoof", "roof")) for u in (long, short, later)
    ]
    assert texts(rescorer.rescore([long, short, later], also=[others, others])) == [
        "yes the roof",
        long.text,
        later.text,
    ]


@pytest.mark.parametrize(
    ("main", "other", "expected"),
    [
        ("It's 20% of the colour, um, follow-up.", "it is twenty percent of the color follow up", None),
        ("we'll pay twenty five dollars", "We will pay $25.", None),
        (
            "I think we'll need 15 chairs, Ann.",
            "i think we will need twenty five chairs ann",
            "I think we'll need 25 chairs, Ann.",
        ),
        ("i think we need fifteen chairs", "I think we need 25 chairs.", "i think we need twenty five chairs"),
        (
            "Ask about the roof. They told Ann, yes.",
            "ask about the roof she told anne yes",
            "Ask about the roof. She told Anne, yes.",
        ),
        ("The plan is the best one.", "and the plan is the best one", "And the plan is the best one."),
        ("We have to do it.", "we have to do it now", "We have to do it now."),
        ("WE NEED THE HOOF", "We need the roof.", "WE NEED THE ROOF"),
        ("That is Cult's best quarter.", "That is Culp's best quarter.", "That is Culp's best quarter."),
        ("Нам нужна новая крыса сегодня", "нам нужна новая крыша сегодня", "Нам нужна новая крыша сегодня"),
    ],
)
def test_written_and_spoken_forms_are_one_wording_and_the_main_style_stays(main, other, expected):
    assert texts(rescorer.rescore([{"text": main}], also=[[{"text": other}]] * 3, style="verbatim")) == [
        expected or main
    ]


def test_two_forms_of_one_wording_vote_together():
    others = [[{"text": f"Sales rose {amount} this year."}] for amount in ("20%", "twenty percent")]
    assert texts(rescorer.rescore([{"text": "Sales rose 70% this year."}], also=others, style="verbatim")) == [
        "Sales rose 20% this year."
    ]


@pytest.mark.parametrize(
    ("change", "warning"),
    [
        (lambda r: shifted(recut(r, 7), 41.5), "moving it by -41.5 s"),
        (lambda r: [replace(u, times=[(2 * a, 2 * b) for a, b in u.times]) for u in recut(r, 7)], "drifts"),
    ],
)
def test_a_wrong_clock_is_put_right(change, warning, caplog):
    assert (
        errors(rescorer.rescore(MAIN, also=[change(SECOND), change(THIRD)]), TRUTH) < ALONE / 4
        and warning in caplog.text
    )


def test_output_for_other_audio_is_left_out(caplog):
    results = rescorer.rescore(MAIN, also=[meeting(7), heard(meeting(7), 1)])
    assert texts(results) == texts(MAIN) and "other audio" in caplog.text


def test_the_same_recogniser_twice_counts_once(caplog):
    assert (
        rescorer.rescore(MAIN, also=[SECOND, SECOND]) == rescorer.rescore(MAIN, also=[SECOND])
        and "same words" in caplog.text
    )


def test_near_twins_share_a_vote():
    poor = heard(TRUTH, 3, 0.2)
    twins = [poor, *(heard(poor, seed, 0.002) for seed in (4, 5))]
    assert errors(rescorer.rescore(MAIN, also=[SECOND, *twins]), TRUTH) < ALONE


@pytest.mark.parametrize(
    "shape", ["the same ids", "segments of their own, with ids that coincide", "no times", "one line"]
)
def test_a_missing_stretch_is_an_abstention(shape):
    holed = [SHAPES[shape](records[:20] + records[40:]) for records in (SECOND, THIRD)]
    results = rescorer.rescore(MAIN, also=holed)
    assert (
        texts(results[21:39]) == texts(MAIN[21:39])
        and errors(results[44:], TRUTH[44:]) < errors(MAIN[44:], TRUTH[44:]) / 3
    )


def test_meetings_pair_by_name_and_a_missing_one_is_an_abstention(caplog):
    other = heard(meeting(1, name="n"), 0)
    results = rescorer.rescore(other + MAIN, also=[SECOND, THIRD])
    assert texts(results[:60]) == texts(other) and errors(results[60:], TRUTH) < ALONE / 4
    assert "no output for 1 of 2 meetings, such as 'n'" in caplog.text


@pytest.mark.parametrize("shape", ["the same ids", "no times"])
@pytest.mark.parametrize("loop", [" thank you" * 150, " so" * 9, " please subscribe to my channel" * 3])
def test_a_hallucinated_loop_does_not_get_in_and_the_main_inputs_goes_out(loop, shape):
    def loop_length(records):
        return SHAPES[shape](
            [
                replace(
                    u,
                    text=(text := u.text + loop * (u.id == "u9")),
                    times=even_times(len(text.split()), u.start, u.end),
                )
                for u in records
            ]
        )

    cases = [(MAIN, [loop_length(SECOND)]), (MAIN, [loop_length(SECOND), loop_length(THIRD)])]
    if shape == "the same ids":  # else the loop may fill whole utterances, on which the others abstain
        cases.append((loop_length(MAIN), [SECOND, THIRD]))
    for main, others in cases:
        results = rescorer.rescore(main, also=others)
        assert not set(loop.split()) & set(" ".join(texts(results)).split()) and errors(results, TRUTH) <= ALONE + 5


@given(
    st.lists(
        st.lists(
            st.lists(st.sampled_from("a the The. it's 20% twenty five um , [x] 今天 won't".split()), max_size=7),
            min_size=1,
            max_size=4,
        ),
        min_size=2,
        max_size=4,
    ),
    st.booleans(),
)
def test_every_main_utterance_gets_one_valid_result_whatever_the_others_say(recognisers, with_times):
    main, *others = (
        [
            Utterance(
                id=f"{n * i}-{i}",
                text=" ".join(words),
                start=2.0 * i,
                end=2.0 * i + 1.5,
                times=even_times(len(words), 2.0 * i, 2.0 * i + 1.5) if with_times else None,
            )
            for i, words in enumerate(said)
        ]
        for n, said in enumerate(recognisers)
    )
    results = rescorer.rescore(main, also=others)
    assert [u.id for u in results] == [u.id for u in main] and texts(rescorer.rescore(results)) == texts(results)
    for result in results:
        assert len(result.confidences) == len(result.text.split()) and all(
            0 <= value <= 1 for value in result.confidences
        )
        assert (
            result.times is None
            or len(result.times) == len(result.confidences)
            and result.times == sorted(result.times, key=lambda span: span[0])
        )


def test_tuning_learns_whom_to_trust_and_knows_its_recognisers(tmp_path, caplog, cli):
    for part, seed in (("dev", 1), ("test", 2)):
        truth = meeting(seed, 200)
        for name, records in (
            ("poor", heard(truth, 0, 0.2)),
            ("good", heard(truth, 1, 0.02)),
            ("ref", untimed(recut(truth, 31))),
        ):
            rescorer.write(records, tmp_path / part / f"call{seed}.{name}.jsonl")
    poor, good, ref = (tmp_path / f"dev/call1.{name}.jsonl" for name in ("poor", "good", "ref"))
    assert cli("tune", poor, "--also", good, "--ref", ref, "-o", tmp_path / "model").code == 0
    poor, good = (tmp_path / f"test/call2.{name}.jsonl" for name in ("poor", "good"))
    (last_line,) = cli("rescore", poor, "--also", good, "--model", tmp_path / "model", "-o", tmp_path / "out.jsonl").err
    assert last_line.endswith("from other recognisers")
    assert errors(rescorer.read(tmp_path / "out.jsonl"), truth) <= errors(rescorer.read(good), truth)
    assert rescorer.rescore(good, tmp_path / "model", also=poor) == rescorer.rescore(good, also=poor)
    assert "tuned for the recognisers 'poor, good', not 'good, poor'" in caplog.text


@pytest.mark.parametrize(
    "paths",
    [
        ["/x/dev/whisper", "/x/dev/big-one"],
        ["whisper/m7.json", "big-one/m7.ctm.gz"],
        ["m7.whisper.json", "m7.big-one.vtt"],
    ],
)
def test_a_recogniser_has_the_same_name_in_any_layout(paths):
    assert names_of(paths) == ["whisper", "big-one"]


def test_the_report_names_the_source_of_a_change(tmp_path):
    others = {name: [{"text": "we need a new roof now"}] for name in ("<b>x", "y")}
    rescorer.report([{"text": "We need a new hoof now."}], tmp_path / "page.html", also=others)
    page = (tmp_path / "page.html").read_text()
    assert "We need a new roof now." in page and r'"old":"hoof","why":"heard by \u003cb>x, y"' in page


def test_too_many_recognisers_are_refused():
    with pytest.raises(RescorerError, match="17 other recognisers are over the limit"):
        rescorer.rescore(MAIN, also=["absent"] * 17)
    stream = Stream(main="main")
    with pytest.raises(RescorerError, match="over the limit"):
        for number in range(limits.MAX_RECOGNISERS + 1):
            stream.push({"source": str(number), "text": "hello"})


# ---- Live


def sourced(records, source):
    return [replace(u, extra={"source": source}) for u in records]


def interleaved(*recognisers):
    return list(chain.from_iterable(zip(*recognisers, strict=True)))


def live(events, **choices):
    stream = Stream(**choices)
    return [result for event in events for result in stream.push(event)] + stream.close()


@pytest.mark.parametrize(
    ("source", "place", "named"), [(None, 0, None), (None, 2, None), ("a", 0, None), ("a", 2, "a")]
)
def test_a_stream_and_its_log_give_the_results_of_the_files(source, place, named):
    recognisers = [sourced(SECOND, "b"), sourced(THIRD, "c")]
    recognisers.insert(place, sourced(MAIN, source) if source else MAIN)
    events, expected = interleaved(*recognisers), rescorer.rescore(MAIN, also=[SECOND, THIRD], style="verbatim")
    assert [(u.id, u.text) for u in live(events, main=named, style="verbatim")] == [(u.id, u.text) for u in expected]
    assert named or texts(rescorer.rescore(events, style="verbatim")) == texts(expected)


def test_a_source_with_speech_of_its_own_is_only_a_field_in_a_file():
    records = sourced(MAIN[:30], "left mic") + sourced(MAIN[30:], "right mic")
    assert [(u.text, u.extra) for u in rescorer.rescore(records)] == [(u.text, u.extra) for u in records]


@given(cut=st.integers(0, 60))
def test_cutting_a_stream_changes_no_earlier_result(cut):
    events = sorted(
        [*MAIN[:20], *sourced(recut(SECOND[:20], 7), "b"), *sourced(THIRD[:20], "c")], key=lambda u: u.times[-1][1]
    )
    stream = Stream(main="a")
    early = [result for event in events[:cut] for result in stream.push(event)]
    assert live(events, main="a")[: len(early)] == early


def test_a_late_or_dead_recogniser_holds_nothing_up_and_its_late_words_are_not_used_again():
    stream = Stream(latency=2.0, main="a")
    assert stream.push(MAIN[0]) == [] and stream.push({"event": "end", "meeting": "other"}) == []
    assert stream.push({"source": "b", "meeting": "m", "start": 1e6, "end": 1e6 + 1, "text": "far ahead"}) == []
    assert stream.push({"source": "b", "meeting": "m", "event": "end"}) == []
    assert texts(stream.push({"event": "clock", "meeting": "m", "time": MAIN[0].end + 2})) == texts(MAIN[:1])
    late = [
        (u.times[-1][1] + 6, u)
        for name, records in (("b", SECOND), ("c", THIRD))
        for u in sourced(recut(records, 25), name)
    ]
    results = live([u for _, u in sorted([*late, *((u.end, u) for u in MAIN)], key=lambda item: item[0])])
    assert [len(u.text.split()) for u in results] == [len(u.text.split()) for u in MAIN] and errors(
        results, TRUTH
    ) <= ALONE


def test_another_recognisers_events_do_not_put_off_the_wall_clock(monkeypatch):
    stream, now = Stream(latency=2.0), [0.0]
    monkeypatch.setattr(stream, "_now", lambda: now[0])
    stream.push(MAIN[0])
    now[0] = 1.9
    assert stream.push(*sourced(SECOND[:1], "b")) == [] == stream.poll()
    now[0] = 2.0
    assert [u.id for u in stream.poll()] == ["u0"]


def test_events_without_times_wait_for_the_others():
    results = live(interleaved(untimed(MAIN), sourced(untimed(SECOND), "b"), sourced(untimed(THIRD), "c")))
    assert len(results) == len(MAIN) and errors(results, TRUTH) < ALONE / 4


def test_a_live_recogniser_for_other_audio_is_left_out(caplog):
    results = live(interleaved(MAIN, sourced(meeting(7), "b"), sourced(heard(meeting(7), 1), "c")), main="a")
    assert texts(results) == texts(MAIN) and "'b' is left out" in caplog.text


def test_a_long_meeting_keeps_a_bounded_track(monkeypatch):
    monkeypatch.setattr(system_output, "MAX_WORDS_BEHIND", 50)
    stream = Stream()
    results = [r for event in interleaved(MAIN, sourced(SECOND, "b"), sourced(THIRD, "c")) for r in stream.push(event)]
    kept = stream._sessions["m"].pipeline.spans.others._recognisers["b"].aligner.output
    assert len(kept.words) < 150 and len(kept.by_id) < 20 and errors(results + stream.close(), TRUTH) < ALONE / 4


def test_the_source_reaches_the_result():
    (result,) = live([json.dumps({"source": "a", "text": "hello"})])
    assert result.extra == {"source": "a"}


def test_a_whole_meeting_under_the_id_of_one_utterance_does_not_go_into_it():
    lines = [
        event for name, records in (("b", SECOND), ("c", THIRD)) for event in sourced(SHAPES["one line"](records), name)
    ]
    assert lines[0].id == MAIN[0].id and errors(live([*lines, *MAIN], main="a"), TRUTH) < ALONE / 4
