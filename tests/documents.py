"""Small files written from each format's specification. Each holds "café hello" and perhaps a rival."""

import json
import struct

WORDS = "<eps> 0\ncafé 1\nhello 2\nyellow 3\n"


def _timed(key="word", start="start", end="end", unit=lambda seconds: seconds, **more):
    return [{key: word, start: unit(1 + i), end: unit(2 + i), **more} for i, word in enumerate(["café", "hello"])]


def _json(value):
    return json.dumps(value, ensure_ascii=False)


def binary_lattice(key, compact=True):
    def string(text):
        return struct.pack("<i", len(text)) + text

    def weight(graph, acoustic, frames=0):
        return struct.pack("<ff", graph, acoustic) + compact * struct.pack(f"<{frames + 1}i", frames, *[7] * frames)

    def arc(word, cost, target):
        return struct.pack("<ii", word if compact else 7, word) + weight(0.5, cost, 1) + struct.pack("<i", target)

    never = weight(float("inf"), float("inf"))
    header = struct.pack("<i", 2125659606) + string(b"vector") + string(b"compactlattice44" if compact else b"lattice4")
    header += struct.pack("<iiQqqq", 2, 0, 0, 0, 3, 3)
    states = [never, struct.pack("<q", 1), arc(1, 1, 1), never, struct.pack("<q", 2), arc(2, 1, 2), arc(3, 30, 2)]
    return key + b" " + header + b"".join(states) + weight(0, 0) + struct.pack("<q", 0)


def _pairs(layout, pairs):
    return struct.pack("<bi", 4, len(pairs)) + b"".join(struct.pack(layout, 4, a, 4, b) for a, b in pairs)


_AWS = [
    {"type": "pronunciation", "confidence": "0.9", **word} for word in _timed("content", "start_time", "end_time", str)
]
_AZURE = [{"Word": word, "Offset": (1 + i) * 10**7, "Duration": 10**7} for i, word in enumerate(["café", "hello"])]
_NXT = '<?xml version="1.0"?>\n<nite:root nite:id="ES2002a.A.{}" xmlns:nite="http://nite.sourceforge.net/">\n{}\n</nite:root>\n'

# The first file of each is the one to read; the rest lie beside it.
DOCUMENTS = {
    "jsonl": {"a.jsonl": _json({"start": 1, "end": 3, "hypotheses": [{"text": "café hello", "score": -1}, {"text": "yellow", "score": -9}]}) + "\n"},
    "kaldi": {"lat.txt": "u1 \n0 1 1 1,2,7_7\n1 2 2 1,2,7\n1 2 3 1,40,7\n1 2 3 Infinity,Infinity,\n2 0,0,\n\n", "words.txt": WORDS},
    "kaldi plain": {"lat.txt": "u1\n0\t1\t5\t1\t1,2\n1\t2\t5\t0\n2\t3\t6\t2\t1,2\n2\t3\t6\t3\t1,40\n3\n\n", "words.txt": WORDS},
    "kaldi with words": {"lat.txt": "17\n0 1 café\n1 2 hello 0,1,\n1 2 yellow 0,50,\n2\n"},
    "kaldi-binary": {"lat.1": binary_lattice(b"u1"), "words.txt": WORDS},
    "kaldi-binary plain": {"lat.1": binary_lattice(b"u1", False), "words.txt": WORDS},
    "kaldi-nbest": {"words_text": "u1-1 1 2\nu1-2 1 3\nu1-3\n", "lm_cost": "u1-1 1\nu1-2 2\nu1-3 3\n", "ac_cost": "u1-1 5\nu1-2 50\nu1-3 90\n", "words.txt": WORDS},
    "kaldi-cnet": {
        "1.cnet": b"u1 \0B\x04\2\0\0\0" + _pairs("<bibf", [(1, 0.9), (0, 0.1)]) + _pairs("<bibf", [(2, 0.8), (3, 0.2)]),
        "1.cntime": b"u1 \0B" + _pairs("<bfbf", [(100, 200), (200, 300)]),
        "words.txt": WORDS,
    },
    "kaldi-cnet text": {"1.sau": "u1 [ 1 0.9 0 0.1 ] [ 2 0.8 3 0.2 ]\n", "1.times": "u1 100 200 ; 200 300\n", "words.txt": WORDS},
    "kaldi-text": {"text": "utt-01 café hello\n", "segments": "utt-01 rec 1 3\n", "utt2spk": "utt-01 ann\n"},
    "slf": {"u1.slf": "VERSION=1.0\nlmscale=2\nN=3 L=3\nI=0 t=1\nI=1 t=2\nI=2 t=3\nJ=0 S=0 E=1 W=café a=-1 l=-1\nJ=1 S=1 E=2 W=hello a=-9 l=-1\nJ=2 S=1 E=2 W=yellow a=-1 l=-20\n"},
    "slf long names": {"u1.lat": 'base=10\nNODES=3 LINKS=2\nI=0 time=1 WORD=!NULL\nI=1 time=2 WORD=caf\\303\\251\nI=2 time=3 WORD="hello"\nJ=0 START=0 END=1 acoustic=-1 language=-1\nJ=1 START=1 END=2 acoustic=-1 language=-1\n'},
    "srilm": {"u1.nbest": "-100.5 -3.2 2 café hello\n-140.5 -4.2 2 café yellow\n"},
    "srilm 1.0": {"u1.nbest": "NBestList1.0\n(-100) café hello\n(-190) café yellow\n"},
    "srilm 2.0": {"u1.nbest": "NBestList2.0\n(-9) café ( st: 1 et: 2 g: -1 a: -4 ) k ( st: 1 et: 1.5 g: 0 a: -2 ) hello ( st: 2 et: 3 g: -1 a: -3 )\n"},
    "espnet": {
        "1best_recog/text": "u1 café hello\n", "1best_recog/score": "u1 tensor(-1.2, device='cuda:0')\n",
        "2best_recog/text": "u1 café yellow\n", "2best_recog/score": "u1 tensor(-7.)\n",
    },
    "vosk": {"a.json": _json({"partial": "caf"}) + _json({"alternatives": [{"confidence": 210.5, "text": "café hello", "result": _timed()}, {"confidence": 190, "text": ""}]}) + _json({"text": ""})},
    "vosk one best": {"a.json": _json({"result": _timed(conf=1.0), "text": "café hello"})},
    "aws": {"a.json": _json({"results": {"transcripts": [], "segments": [{"start_time": "1", "end_time": "3", "alternatives": [{"items": _AWS}, {"items": _AWS[:1]}]}]}})},
    "aws one best": {"a.json": _json({"results": {"transcripts": [], "items": _AWS}})},
    "azure": {"a.json": _json([{"RecognitionStatus": "InitialSilenceTimeout"}, {"Offset": 10**7, "Duration": 2 * 10**7, "NBest": [{"Confidence": 0.9, "Lexical": "café hello", "Words": _AZURE}, {"Confidence": 0.2, "Lexical": ""}]}])},
    "azure batch": {"a.json": _json({"recognizedPhrases": [{"speaker": 1, "offset": "PT1S", "offsetInTicks": 1e7, "durationInTicks": 2e7, "nBest": [{"confidence": 0.9, "lexical": "café hello"}]}]})},
    "google": {"a.json": _json({"results": [
        {"alternatives": [{"transcript": "café hello", "confidence": 0.9, "words": _timed("word", "startTime", "endTime", "{}s".format)}, {"transcript": "yellow", "confidence": 0.0}]},
        {"alternatives": [{"words": _timed("word", "startTime", "endTime", "{}s".format, speakerTag=2)}]},
    ]})},
    "deepgram": {"a.json": _json({"results": {"channels": [{"alternatives": [{"transcript": "", "words": _timed(speaker=0)}]}]}})},
    "whisper": {"a.json": _json({"text": "", "segments": [{"start": 1, "end": 3, "text": " café hello", "words": _timed(speaker="SPEAKER_00")}]})},
    "seglst": {"a.json": _json([{"session_id": "m", "speaker": "ann", "start_time": "1", "end_time": 3, "words": "café hello"}])},
    "ctm": {"a.ctm": ";; comment\nm A 1 1 café 0.9\nm A * * <ALT_BEGIN>\nm A 2 1 hello;tag 0.8\nm A * * <ALT>\nm A 2 1 yellow\nm A * * <ALT_END>\n"},
    "stm": {"a.stm": ";; comment\nm 1 ann 1 3 <o,f0> café { hello / yellow / @ }\nm 1 gap 3 4 ignore_time_segment_in_scoring\n"},
    "vtt teams": {"a.vtt": "WEBVTT\n\nNOTE made up\n\nid/1\n00:01.000 --> 00:03.000 align:start\n<v Ann Lee>café\n<i>hello</i></v>\n"},
    "vtt zoom": {"a.vtt": "WEBVTT\n\n1\n00:00:01.000 --> 00:00:03.000\nAnn Lee: café hello\n"},
    "srt": {"a.srt": "1\n00:00:01,000 --> 00:00:03,000\ncafé hello\n"},
    "text": {"a.txt": "café hello\n"},
    "text with speakers": {"a.txt": "Ann Lee: café hello\n"},
    "export": {"a.txt": "[00:01.000 --> 00:03.000] Ann Lee: café hello\n"},
    "csv": {"a.csv": 'speaker,start,end,text\nAnn Lee,1.0,3.0,"café hello"\n'},
    "tsv": {"a.tsv": "start\tend\ttext\n1000\t3000\tcafé hello\n"},
    "trn": {"a.trn": "café { hello / yellow } (ann-01)\n"},
    "whisper api": {"a.json": _json({"text": "café hello", "segments": None, "words": _timed()})},
    "whisper segments": {"a.json": _json([{"id": 1, "start": 1, "end": 3, "text": " café hello", "words": _timed()}])},
    "whisper-cpp": {"a.json": _json({"transcription": [{"offsets": {"from": 1000, "to": 3000}, "text": " café hello", "tokens": [{"text": "[_BEG_]"}, {"text": " caf", "offsets": {"from": 1000, "to": 1500}}, {"text": "é"}]}]})},
    "assemblyai": {"a.json": _json({"status": "completed", "audio_duration": 3, "text": "café hello", "words": _timed("text", unit=lambda s: 1000 * s, confidence=0.9, speaker="B")})},
    "speechmatics": {"a.json": _json({"results": [{"type": "word", "start_time": w["start"], "end_time": w["end"], "alternatives": [{"content": w["word"], "speaker": "S2"}]} for w in _timed()]})},
    "rev": {"a.json": _json({"monologues": [{"speaker": 1, "elements": [_timed("value", "ts", "end_ts")[0], {"type": "punct", "value": " "}, _timed("value", "ts", "end_ts")[1]]}]})},
    "sherpa-onnx": {"a.json": _json({"text": "café hello", "tokens": [" ca", "fé", " hello"], "timestamps": [0, 0.5, 1], "durations": [0.5, 0.5, 1], "segment": 0, "start_time": 1, "is_final": True})},
    "ass": {"a.ass": "[Script Info]\n\n[Events]\nFormat: Layer, Start, End, Style, Name, Text\nComment: 0,0:00:00.00,0:00:01.00,Default,,note\nDialogue: 0,0:00:01.00,0:00:03.00,Default,Ann Lee,{\\i1}café\\Nhello\n"},
    "whisper-live": {"a.json": _json({"uid": "u", "message": "SERVER_READY"}) + _json({"uid": "u", "segments": [{"start": "1.000", "end": "2.000", "text": " cafe", "completed": False}]}) + _json({"uid": "u", "segments": [{"start": "1.000", "end": "3.000", "text": " café hello", "completed": True}]})},
    "nemo": {"a.json": _json({"audio_filepath": "x/m.wav", "offset": 1, "duration": 2, "pred_text": "café hello"})},
    "dadb": {"a.dadb": "1,3,Bxx001-c0_0001000_0003000,A,1+2+café|XXXX+XXXX+{@reject@}|2+3+<hello>,fh|qy^d,Bxx001-c0,me001,,,,,,\n"},
    "nxt": {
        "words/ES2002a.A.words.xml": _NXT.format("words", '<w nite:id="w0" starttime="1" endtime="2">café</w>\n<w nite:id="w1" punc="true">,</w><gap nite:id="w2"/>\n<w nite:id="w3" starttime="2" endtime="3">hello</w>'),
        "segments/ES2002a.A.segments.xml": _NXT.format("segs", '<segment nite:id="s1"><nite:child href="x.xml#id(w0)..id(w3)"/></segment>'),
        "corpusResources/meetings.xml": _NXT.format("m", '<meeting observation="ES2002a"><speaker nxt_agent="A" global_name="FEE005"/></meeting>'),
    },
}  # fmt: skip


def lay_out(name, folder, encode=str.encode):
    """Write a document's files, and give the path of the one to read."""
    for relative, content in DOCUMENTS[name].items():
        (folder / relative).parent.mkdir(parents=True, exist_ok=True)
        (folder / relative).write_bytes(content if isinstance(content, bytes) else encode(content))
    return folder / next(iter(DOCUMENTS[name]))
