"""Measure the pretrained model's time and memory, beside a plain Transformers script and live."""

import random
import time
from pathlib import Path

import numpy as np
from msgspec.structs import replace

import rescorer
from bench import Bench, row, table
from rescorer.core.records import best_text
from rescorer.lm.neural.loading import load
from rescorer.lm.neural.prefix_cache import MAX_TOKENS
from rescorer.lm.neural.prompt import Prompt, SpokenTurn
from speed import OURS, measure, resident_megabytes

SAMPLE = 40  # The peer is timed on this many hypotheses.
PAUSE = 1.0  # Calls that are joined into one meeting are this many seconds apart.
HOUR = 3600.0


def against_transformers(bench: Bench) -> None:
    lists = bench.data / "swbd/test/nbest"
    rescorer.rescore(bench.meetings("swbd/test/nbest")[0])  # The first run compiles.
    seconds, megabytes = measure(*OURS, "rescore", lists, "--pretrained", bench.pretrained)
    peer = _plain_seconds(bench, load(bench.pretrained).path)
    table("swbd/test with a pretrained model", "Seconds", "MB", "Plain Transformers, seconds", "Times as fast")
    row(round(seconds), round(megabytes), round(peer), round(peer / seconds))


def _plain_seconds(bench: Bench, path: Path) -> float:
    """Estimate the time to read each hypothesis after the same context, in float32 on all cores, without loading."""
    import torch
    import transformers

    texts = []
    for meeting in bench.meetings("swbd/test/nbest"):
        conversation = Prompt(load(path).tokeniser, "", MAX_TOKENS)
        for utterance in meeting:
            context, distinct = conversation.context([], 0), {h.text for h in utterance.hypotheses}
            texts += [context + conversation.line(utterance.speaker, text.split()) for text in sorted(distinct)]
            conversation.add(SpokenTurn(utterance.speaker, best_text(utterance).split()))
    model = transformers.AutoModelForCausalLM.from_pretrained(path.parent, gguf_file=path.name, dtype=torch.float32)
    began = time.perf_counter()
    with torch.no_grad():
        for tokens in random.Random(0).sample(texts, SAMPLE):
            model(torch.tensor([tokens])).logits.log_softmax(-1)
    return (time.perf_counter() - began) * len(texts) / SAMPLE


def live(bench: Bench) -> None:
    """Stream the calls end to end as one meeting. With no latency, each push decides its own list."""
    stream, clock = rescorer.Stream(pretrained=bench.pretrained, latency=0.0), 0.0
    by_hour: dict[int, list[float]] = {}
    megabytes = {}
    for meeting in bench.meetings("swbd/test/nbest"):
        for utterance in meeting:
            event = replace(utterance, meeting="long", start=utterance.start + clock, end=utterance.end + clock)
            began, hour = time.perf_counter(), int(event.end // HOUR) + 1
            stream.push(event)
            by_hour.setdefault(hour, []).append(time.perf_counter() - began)
            megabytes[hour] = resident_megabytes()
        clock += meeting[-1].end + PAUSE
    table("Live, 10-best lists", "Hour", "Lists", "Median, s", "99th percentile, s", "MB")
    for hour, seconds in by_hour.items():
        row(hour, len(seconds), *np.percentile(seconds, [50, 99]).tolist(), round(megabytes[hour]))
