"""Made-up meetings with planted structure, and helpers that the tests share."""

import json
import os
import random
import signal
import subprocess
import sys
from dataclasses import dataclass
from pathlib import Path

import numpy as np
import pytest

from rescorer import Hypothesis, Utterance
from rescorer.core.records import even_times
from rescorer.core.text.vocabulary import BOS, Lexicon
from rescorer.io.recording import Recording
from rescorer.lm.search.batch import Batch
from rescorer.lm.search.hypotheses import TranscriptHandler
from rescorer.meeting.meeting import Meeting
from rescorer.rescoring import recording

ROOT = Path(__file__).parent.parent
SHARED = ROOT.parent / "shared"
needs_shared = pytest.mark.skipif(not SHARED.exists(), reason="the shared data and samples are absent")

TOPICS = ["rain gauge cable roof sensor wind".split(), "budget invoice salary grant tax loan".split()]
HABITS = {"ann": "well", "bob": "so", "cy": "basically"}
MISHEARD = {"rain": "reign", "the": "a", "we": "wee", "tax": "tacks", "yes": "guess", "check": "czech", "is": "his"}


def transcript(seed, turns=60):
    """Planted: a topic a meeting, a habit a speaker, answers that echo questions, and acts."""
    rng, topic, records, time, asked = random.Random(seed), TOPICS[seed % 2], [], 0.0, None
    speaker = "ann"
    for number in range(turns):
        speaker = rng.choice([name for name in HABITS if name != speaker])
        noun, other = rng.choice(topic), rng.choice(topic)
        if asked:
            act, text, asked = "statement", f"yes the {asked} is {rng.choice(['fine', 'late', 'done'])}", None
        elif (draw := rng.random()) < 0.35:
            act, text, asked = "question", f"is the {noun} ready", noun
        elif draw < 0.5:
            act, text = "backchannel", rng.choice(["mhm", "right"])
        else:
            act, text = "statement", f"{HABITS[speaker]} we {rng.choice(['check', 'need'])} the {noun} and the {other}"
        end = round(time + 0.3 * len(text.split()), 2)
        times = [(round(a, 2), round(b, 2)) for a, b in even_times(len(text.split()), time, end)]
        who = {"id": f"m{seed}u{number}", "meeting": f"m{seed}", "speaker": speaker}
        records.append(Utterance(**who, start=time, end=end, text=text, times=times, act=act))
        time = round(end + (0.2 if asked else rng.choice([-0.2, 0.1, 0.6])), 2)
    return sorted(records, key=lambda u: (u.end, u.start, u.speaker))


def corpus(seeds, turns=60):
    return [record for seed in seeds for record in transcript(seed, turns)]


def decoded(records, noise=6.0, scale=1.0):
    """A made-up decoder's lists: the truth and mishearings of it, ranked by noisy scores."""
    lists = []
    for record in records:
        rng, words = random.Random(record.id), record.text.split()
        options = [(words, 0)]
        options += [([*words[:i], MISHEARD.get(w, w + "s"), *words[i + 1 :]], 1) for i, w in enumerate(words)]
        scored = sorted(((rng.gauss(-100 - 10 * errors, noise), w) for w, errors in options), reverse=True)
        hypotheses = [
            Hypothesis(" ".join(w), record.times, scale * (s + 20), -20 * scale, scale * s) for s, w in scored
        ]
        who = {key: getattr(record, key) for key in ("id", "meeting", "speaker", "start", "end")}
        lists.append(Utterance(**who, hypotheses=hypotheses))
    return lists


def batches(records, model, lexicon=None, latency=2.0):
    return list(
        Meeting(
            TranscriptHandler(Lexicon(model.vocabulary) if lexicon is None else lexicon, model.by_start), latency
        ).replay(records)
    )


def decisions(records, setup):
    return list(recording.decisions(Recording("meeting", records=list(records)), setup))


def every_continuation(batch, position, extra=()):
    """The batch's first `position` tokens, and then every token of the vocabulary, and `extra`, in the next place."""
    words = np.array([*(w for w in range(batch.size) if w != BOS), *extra], np.int32)
    token = np.concatenate([batch.token[:position], words])
    parent = np.concatenate([batch.parent[:position], np.full(len(words), position - 1, np.int32)])
    cut = np.concatenate([batch.cut[:position], np.full(len(words), batch.cut[position])])
    return Batch(batch.context, token, parent, cut, batch.by_start)


def process(*arguments, **options):
    command = [sys.executable, "-P", "-m", "rescorer", *map(str, arguments)]
    return subprocess.Popen(command, stdin=subprocess.PIPE, stdout=subprocess.PIPE, stderr=subprocess.PIPE, **options)


@dataclass
class Saboteur:
    """A scorer that kills its process in the middle of one meeting, the first time only."""

    marker: Path
    name = "saboteur"
    weight = 0.0

    def score(self, utterance, history):
        if utterance.id == "m52u9" and not self.marker.exists():
            self.marker.touch()
            os.kill(os.getpid(), signal.SIGKILL)
        return [0.0] * len(utterance.hypotheses)


def texts(results):
    return [result.text for result in results]


def saved(folder, name, content):
    """A file of text, of bytes, or of JSON; a tuple is a JSON value a line."""
    if not isinstance(content, str | bytes):
        content = "\n".join(map(json.dumps, content if isinstance(content, tuple) else [content]))
    (path := folder / name).parent.mkdir(parents=True, exist_ok=True)
    path.write_bytes(content if isinstance(content, bytes) else content.encode())
    return path
