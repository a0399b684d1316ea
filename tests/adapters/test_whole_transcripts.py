"""Each recogniser's file against its own full transcript: no word is lost, repeated, split or given to another."""

import json

import pytest

import rescorer
from documents import WORDS
from rescorer import ReadOptions
from support import SHARED, needs_shared, saved, texts

# A speaker, and then each word with its start.
SAID = [(0, [("Ship", 1.0), ("the", 1.5), ("add-on.", 2.0)]), (1, [("At", 2.5), ("3.5%?", 3.0)]), (0, [("Yes.", 9.0)])]
FLAT = [(speaker, word, start, start + 0.5) for speaker, words in SAID for word, start in words]
FULL = " ".join(word for _, word, _, _ in FLAT)
RIVAL = FULL.replace("Ship the", "Shipped").replace("At", "Add a")
PIECES = {"add-on.": ["add", "-on", "."], "3.5%?": ["3", ".5", "%?"]}


def pieces(own=FLAT):
    for speaker, word, start, end in own:
        parts = PIECES.get(word, [word])
        for place, part in enumerate(parts):
            step = (end - start) / len(parts)
            yield speaker, " " * (not place) + part, start + place * step, start + (place + 1) * step


def whisper():
    words = [{"word": word, "start": a, "end": b, "speaker": f"SPEAKER_0{who}"} for who, word, a, b in pieces()]
    return {"text": FULL, "segments": [{"start": 1, "end": 9.5, "text": " " + FULL, "words": words}]}


def by_turn():
    return [[(who, word, start, start + 0.5) for word, start in words] for who, words in SAID]


def text_of(turn):
    return " ".join(word for _, word, _, _ in turn)


def openai():
    segments = [{"start": t[0][2], "end": t[-1][3], "text": text_of(t), "speaker": "AB"[t[0][0]]} for t in by_turn()]
    return {
        "text": FULL,
        "segments": segments,
        "words": [{"word": w.strip(".?"), "start": a, "end": b} for _, w, a, b in FLAT],
    }


def whisper_cpp():
    def item(text, start, end):
        return {"text": text, "offsets": {"from": round(1000 * start), "to": round(1000 * end)}}

    def segment(turn):
        tokens = [{"text": "[_BEG_]"}, *(item(*piece[1:]) for piece in pieces(turn)), {"text": "[_TT_50]"}]
        return item(text_of(turn), turn[0][2], turn[-1][3]) | {"tokens": tokens, "speaker": str(turn[0][0])}

    return {"transcription": list(map(segment, by_turn()))}


def assemblyai():
    words = [
        {"text": w, "start": int(1000 * a), "end": int(1000 * b), "confidence": 1, "speaker": "AB"[who]}
        for who, w, a, b in FLAT
    ]
    return {"text": FULL, "words": words, "utterances": None}


def speechmatics():
    results = []
    for who, word, start, end in FLAT:
        for kind, content in (("word", word.rstrip(".?")), ("punctuation", word[len(word.rstrip(".?")) :])):
            option = {"content": content, "speaker": f"S{who + 1}"}
            results += [{"type": kind, "start_time": start, "end_time": end, "alternatives": [option]}] * bool(content)
    partial = {"message": "AddPartialTranscript", "results": results[:2]}
    return (
        partial,
        {"message": "AddTranscript", "results": results[:3]},
        {"message": "AddTranscript", "results": results[3:]},
    )


def deepgram_words(own):
    return [{"word": word, "start": start, "end": end, "speaker": who} for who, word, start, end in own]


def deepgram():
    options = [{"transcript": FULL, "words": deepgram_words(FLAT)}, {"transcript": RIVAL}]
    return {"results": {"channels": [{"alternatives": options}]}}


def deepgram_channels():
    sides = [[(0, *rest) for who, *rest in FLAT if who == side] for side in (0, 1)]
    return {"results": {"channels": [{"alternatives": [{"words": deepgram_words(side)}]} for side in sides]}}


def deepgram_live():
    def message(own, final):
        option = {"transcript": text_of(own), "words": deepgram_words(own)}
        return {"type": "Results", "is_final": final, "channel": {"alternatives": [option]}}

    started = {"type": "SpeechStarted", "channel": [0]}
    return started, *(message(own, final) for turn in by_turn() for own, final in ((turn[:1], False), (turn, True)))


def aws(labels):
    items = [{"content": word, "start_time": str(a), "end_time": str(b), "confidence": "0.9"} for _, word, a, b in FLAT]
    sides = [[item for item, (who, *_) in zip(items, FLAT, strict=True) if who == side] for side in (0, 1)]
    listed = {
        "speaker_labels": {"segments": [{"speaker_label": f"spk_{n}", "items": own} for n, own in enumerate(sides)]},
        "channel_labels": {"channels": [{"channel_label": f"ch_{n}", "items": own} for n, own in enumerate(sides)]},
    }
    segment = {"start_time": "1", "end_time": "9.5", "alternatives": [{"items": items}, {"items": items[1:]}]}
    return {"results": {"transcripts": [{"transcript": FULL}], "segments": [segment], labels: listed[labels]}}


def google():
    words = [{"word": word, "startTime": f"{a}s", "endTime": f"{b}s"} for _, word, a, b in FLAT]
    tagged = [word | {"speakerTag": who + 1} for word, (who, *_) in zip(words, FLAT, strict=True)]
    interim = {"alternatives": [{"transcript": "Ship"}], "stability": 0.1}
    final = {"alternatives": [{"transcript": FULL, "words": words}, {"transcript": RIVAL}], "isFinal": True}
    return tuple({"results": [own]} for own in (interim, final, {"alternatives": [{"words": tagged}], "isFinal": True}))


def azure():
    def span(start, end):
        return {"offsetInTicks": start * 1e7, "durationInTicks": (end - start) * 1e7}

    def phrase(turn):
        words = [{"displayText": word, **span(start, end)} for _, word, start, end in turn]
        best = {"lexical": "", "display": text_of(turn), "displayWords": words}
        return {"speaker": 1, "channel": turn[0][0], **span(turn[0][2], turn[-1][3]), "nBest": [best]}

    return {"recognizedPhrases": list(map(phrase, by_turn()))}


def rev():
    def elements(turn):
        return [own for _, word, a, b in turn for own in ({"value": word, "ts": a, "end_ts": b}, {"value": " "})]

    return {"monologues": [{"speaker": turn[0][0], "elements": elements(turn)} for turn in by_turn()]}


def nemo():
    def line(turn):
        offset = turn[0][2]
        words = [{"word": word, "start": a - offset, "end": b - offset} for _, word, a, b in turn]
        place = {"audio_filepath": "m.wav", "offset": offset, "duration": turn[-1][3] - offset, "speaker": turn[0][0]}
        return place | {"text": "the truth", "pred_text": text_of(turn), "word": words}

    return tuple(map(line, by_turn()))


FILES = [
    whisper,
    openai,
    whisper_cpp,
    assemblyai,
    speechmatics,
    deepgram,
    deepgram_channels,
    deepgram_live,
    google,
    azure,
    rev,
    nemo,
]


@pytest.mark.parametrize(
    "content",
    [make() for make in FILES] + [aws("speaker_labels"), aws("channel_labels")],
    ids=[make.__name__ for make in FILES] + ["aws speakers", "aws channels"],
)
def test_every_word_once_whole_at_its_time_and_with_its_speaker(content, tmp_path):
    results = rescorer.rescore(saved(tmp_path, "talk.json", content), first_pass=True)
    speakers = list(dict.fromkeys(u.speaker for u in results))
    found = [
        (speakers.index(u.speaker), w, *span) for u in results for w, span in zip(u.text.split(), u.times, strict=True)
    ]
    assert found == FLAT
    assert all(name.startswith(f"{results[0].meeting}:") for name in speakers) and "truth" not in str(results)


def test_rivals_are_cut_where_the_speaker_changes(tmp_path):
    first, second, third = rescorer.read(saved(tmp_path, "talk.json", google()))
    assert [h.text for h in first.hypotheses + second.hypotheses][::2] == ["Ship the add-on.", "At 3.5%?"]
    assert f"{first.hypotheses[1].text} {second.hypotheses[1].text} {third.text}" == RIVAL


@needs_shared
@pytest.mark.parametrize(
    ("name", "own_text"),
    [
        ("whisper-json", lambda value: [s["text"] for s in value["segments"]]),
        ("whisperx-json", lambda value: [s["text"] for s in value["segments"]]),
        ("deepgram-json", lambda value: [value["results"]["channels"][0]["alternatives"][0]["transcript"]]),
        ("google-json", lambda value: [r["alternatives"][0].get("transcript", "") for r in value["results"]]),
        ("azure-json", lambda value: [phrase["NBest"][0]["Display"] for phrase in value if phrase.get("NBest")]),
        ("aws-json", lambda value: [s["alternatives"][0]["transcript"] for s in value["results"]["segments"]]),
    ],
)
def test_real_files_give_their_own_transcripts(name, own_text):
    for path in (SHARED / "samples" / name).iterdir():
        heard = " ".join(texts(rescorer.rescore(path, first_pass=True)))
        assert (
            rescorer.score([{"text": heard}], [{"text": " ".join(own_text(json.loads(path.read_text())))}]).errors == 0
        )


def test_sherpas_last_message_of_each_segment_counts(tmp_path):
    def message(segment, *tokens):
        stamps = [0.25 * place for place in range(len(tokens))]
        return {
            "text": "".join(tokens),
            "tokens": tokens,
            "timestamps": stamps,
            "segment": segment,
            "start_time": 5 * segment,
        }

    messages = message(0), message(1, " SH"), message(1, " SH", "IP", " IT"), message(2, " NO")
    found = rescorer.read(saved(tmp_path, "a.json", messages))
    assert [(u.text, u.times) for u in found] == [("SHIP IT", [(5, 5.5), (5.5, 5.8)]), ("NO", [(10, 10.3)])]


def test_a_quiet_opening_does_not_decide_the_format_and_an_interim_end_is_warned_of(tmp_path, caplog):
    spoken = {"text": "hi", "result": [{"word": "hi", "start": 70, "end": 71}]}
    (found,) = rescorer.read(saved(tmp_path, "a.json", (*[{"text": ""}] * 3000, spoken, {"partial": "and th"})))
    assert found.times == [(70, 71)] and "interim result, which is left out: 'and th'" in caplog.text


def test_words_without_times_fill_their_gap_and_are_marked(tmp_path):
    words = [{"word": "9"}, {"word": "of", "start": 2, "end": 3}, {"word": "10"}, {"word": "11"}]
    (found,) = rescorer.read(saved(tmp_path, "a.json", {"segments": [{"start": 1, "end": 5, "words": words}]}))
    assert found.times == [(1, 2), (2, 3), (3, 4), (4, 5)] and found.extra["estimated_times"] == [
        [1, 2],
        [3, 4],
        [4, 5],
    ]


def test_words_on_another_clock_move_into_their_utterance(tmp_path, caplog):
    segment = {"start": 60, "end": 62, "text": "hi", "words": [{"word": "hi", "start": 0, "end": 1}]}
    (found,) = rescorer.read(saved(tmp_path, "a.json", {"segments": [segment]}))
    assert found.times == [(60, 61)] and "outside their utterance" in caplog.text


def test_a_cut_character_costs_no_other_word(tmp_path, caplog):
    data = '{"segments": [{"start": 0, "end": 1, "text": "süß ~", "words": [{"word": "süß", "start": 0, "end": 1}]}]}'
    assert texts(rescorer.read(saved(tmp_path, "a.json", data.encode().replace(b"~", b"\xe5")))) == ["süß"]
    assert "a byte is not UTF-8" in caplog.text


def test_tags_that_cling_to_words_are_no_errors():
    assert (
        rescorer.score([{"text": "<|en|>ask <hot>ada doe</hot> <hot>now</hot>"}], [{"text": "ask ada doe now"}]).wer
        == 0
    )


def test_a_manifest_is_its_own_reference(tmp_path):
    lines = tuple({"audio_filepath": f"{n}.wav", "text": "one two", "pred_text": f"one {n}"} for n in ("two", "too"))
    assert rescorer.score(path := saved(tmp_path, "manifest.json", lines), path).wer == 0.25


def test_ctm_words_that_go_back_in_time_stay_in_their_sentence(tmp_path, caplog):
    words = [(1, "<s>"), (1.2, "all(2)"), (1.6, "of"), (2.0, "it"), (1.3, "then"), (1.7, "the"), (2.1, "rest")]
    path = saved(tmp_path, "a.ctm", "".join(f"m 1 {start:.1f} 0.3 {word}\n" for start, word in words))
    assert texts(rescorer.read(path)) == ["all of it", "then the rest"] and "run backwards" in caplog.text


LATTICE = "0 1 1 1,2,7\n1 2 2 3,1,7\n1 2 3 1,9,7\n2 0,0,\n\n"


def test_the_sides_of_a_call_are_one_meeting(tmp_path):
    tables = {"words.txt": WORDS, "segments": "a c-A 1 2\nb c-B 3 4\n", "reco2file_and_channel": "c-A c A\nc-B c B\n"}
    for name, content in tables.items():
        saved(tmp_path, name, content)
    found = rescorer.read(saved(tmp_path, "lat.txt", f"a\n{LATTICE}b\n{LATTICE}"))
    assert [(u.meeting, u.speaker, u.extra["channel"]) for u in found] == [("c", "c:A", "A"), ("c", "c:B", "B")]


def test_an_empty_lattice_is_warned_of(tmp_path, caplog):
    saved(tmp_path, "words.txt", WORDS)
    found = rescorer.read(saved(tmp_path, "lat.txt", f"dead\n\ngone\n\nlost\n\nok\n{LATTICE}"))
    assert [u.meeting for u in found] == ["dead", "gone", "lost", "ok"] and "'dead' is empty" in caplog.text


@pytest.mark.parametrize(
    ("files", "expected"),
    [
        ({"hyp": "m-1 good morning\nm-2 the budget is late\n"}, {"m-1": "good morning", "m-2": "the budget is late"}),
        ({"hyp": "m-1 so yes\nm-2 so yeah\n", "utt2spk": "m-1 a\nm-2 b\n"}, {"m-1": "so yes", "m-2": "so yeah"}),
        ({"hyp": "m-1 so yes\nm-2 so yeah\n"}, {"m": "so yes"}),
        (
            {"o.words": "one 1 2\ntwo 3\n", "o.lmcost": "one 1\ntwo 2\n", "words.txt": WORDS},
            {"one": "café hello", "two": "yellow"},
        ),
        (
            {
                "o.words": "m-1 2\nm-2 3\n",
                "o.ali": "m-1 1 3\nm-2 3 1\n",
                "o.lmcost": "m-1 1\nm-2 2\n",
                "words.txt": WORDS,
            },
            {"m": "hello"},
        ),
    ],
)
def test_kaldis_keys_are_ranks_only_on_evidence(files, expected, tmp_path):
    for name, content in files.items():
        saved(tmp_path, name, content)
    assert {u.id: u.text for u in rescorer.rescore(tmp_path, first_pass=True)} == expected


def test_one_best_times_go_to_the_bins_that_a_word_wins(tmp_path):
    saved(tmp_path, "words.txt", WORDS), saved(tmp_path, "a.times", "u 100 150 ; 200 300\n")
    (found,) = rescorer.rescore(
        saved(tmp_path, "a.sau", "u [ 1 1 ] [ 0 0.9 3 0.1 ] [ 2 1 ] [ 0 1 ]\n"), first_pass=True
    )
    assert found.times == [(1, 1.5), (2, 3)]


def test_an_slf_without_a_weight_gets_the_usual_one(tmp_path):
    path = saved(
        tmp_path, "a.slf", "N=2 L=2\nI=0\nI=1\nJ=0 S=0 E=1 W=fluent a=-9 l=-1\nJ=1 S=0 E=1 W=clear a=-1 l=-3\n"
    )
    assert texts(rescorer.rescore(path, first_pass=True)) == ["fluent"]
    assert texts(rescorer.rescore(path, first_pass=True, options=ReadOptions(lm_weight=1))) == ["clear"]
