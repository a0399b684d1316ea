"""Write the report as one HTML page with no script and no outside resource. All users' text goes through `escape`."""

from collections import Counter
from collections.abc import Iterator, Sequence
from html import escape
from importlib.resources import files

import numpy as np

from rescorer.adaptation.memory import Memory, as_memory
from rescorer.api.replay import replayed
from rescorer.api.report.summary import ShownTurn, Summary, clock, summarise
from rescorer.api.secondary_inputs import Also, read_with_secondary
from rescorer.api.unmatched import listed_in, unmatched
from rescorer.biasing.glossary_file import Glossaries
from rescorer.core import limits
from rescorer.io.atomic import write_atomically
from rescorer.io.folders import PathLike
from rescorer.io.formats import ReadOptions
from rescorer.io.inputs import Inputs
from rescorer.lm.model import Model
from rescorer.metrics.references import read_references
from rescorer.metrics.wer import Score, score
from rescorer.rescoring.setup import make_setup

PIXELS_PER_SECOND = 12
MAX_GAP_SECONDS = 60.0  # A longer gap between one start or end and the next is shortened on the timeline.
MAX_WIDTH = 200_000  # This is in pixels.
CHUNK = 50  # Changes come in chunks of this size, and the browser lays out a chunk only when it comes into view.
MAX_INFLUENCE_SPEAKERS = 20


def report(
    inputs: Inputs,
    path: PathLike,
    model: Model | PathLike | None = None,
    *,
    also: Also = None,
    speakers: Inputs | None = None,
    style: str | None = None,
    glossary: Glossaries = None,
    pretrained: PathLike | None = None,
    about: PathLike | None = None,
    references: Inputs | None = None,
    memory: Memory | PathLike | None = None,
    passes: int = 1,
    latency: float = limits.LATENCY,
    options: ReadOptions | None = None,
) -> None:
    """Rescore, and write a page of what changed and why.

    Args:
        inputs: A recogniser's output: paths, records or dicts, or a list of them.
        path: The HTML file to write.
        model: A `Model` or its path. None is the embedded model.
        references: What was really said, to show error rates.
        also: Other recognisers' output for the same audio: a list with one entry like `inputs` for each, or a
            dict of those by name.
        speakers: Who spoke when: an RTTM file, or any transcript with speakers. Utterances are cut where they change.
        style: "main" keeps the main input's way with stumbles, and "verbatim" seeks every spoken word. None is "main",
            unless the model was tuned for "verbatim".
        glossary: Names and terms to expect: a file, or a list of terms.
        pretrained: A causal language model that follows the conversation: a GGUF file or a Hugging Face folder.
        about: Text or a file that tells the pretrained model about the meeting, such as its title or agenda.
        memory: A `Memory` or its folder, which is only read.
        passes: 2 lets each utterance know the whole first pass.
        latency: Seconds that a result waits for overlapping speech.
        options: How to read files.

    Example:
        >>> rescorer.report("demo/nbest.jsonl", "report.html", "demo/demo.model")
    """
    setup = make_setup(
        model,
        style=style,
        glossary=glossary,
        pretrained=pretrained,
        about=about,
        options=options,
        passes=passes,
        latency=latency,
    )
    truth = None if references is None else read_references(references, options)
    if stored := as_memory(memory):
        stored.existing()
    meetings = summarise(replayed(read_with_secondary(inputs, also, options, speakers=speakers), setup, stored))
    items = [item for meeting in meetings for item in meeting.items]
    scores = [score([getattr(item, side) for item in items], truth) for side in ("before", "after")] if truth else []
    missing = unmatched(listed_in(setup, stored), [item.after for item in items])
    write_atomically(path, (text.encode() for text in _page(meetings, items, scores, missing)))


def _page(
    meetings: Sequence[Summary], items: list[ShownTurn], scores: list[Score], missing: list[str]
) -> Iterator[str]:
    style = files("rescorer.api.report").joinpath("style.css").read_text()
    yield (
        '<!doctype html><html lang="en"><head><meta charset="utf-8"><title>Rescoring report</title>'
        '<meta name="viewport" content="width=device-width,initial-scale=1">'
        """<meta http-equiv="Content-Security-Policy" content="default-src 'none'; style-src 'unsafe-inline'">"""
        f"<style>{style}</style></head><body><h1>Rescoring report</h1>"
    )
    causes = Counter(change.cause for item in items for change in item.changes if change.cause)
    yield f'<p class="lead">{sum(bool(item.changes) for item in items)} of {len(items)} utterances changed'
    if scores:
        yield f"; word error rate <b>{scores[0].wer:.1%}</b> before and <b>{scores[1].wer:.1%}</b> after"
    yield (
        ".</p><p>"
        + " ".join(f'<span class="cause">{escape(name)} {n}</span>' for name, n in causes.most_common())
        + "</p>"
    )
    if scores:
        yield '<div class="side">'
        yield from _rates("Speaker", scores[0].speakers, scores[1].speakers)
        yield from _rates("Meeting", scores[0].meetings, scores[1].meetings)
        yield "</div>"
    if missing:
        yield f"<details><summary>Terms that never matched: {len(missing)}</summary><p>"
        yield ", ".join(f"<bdi>{escape(term)}</bdi>" for term in missing) + "</p></details>"
    for number, meeting in enumerate(meetings):
        yield f"<section><h2><bdi>{escape(meeting.name)}</bdi></h2>"
        yield from _timeline(meeting, number)
        yield from _influence(meeting)
        yield from _changes(meeting, number)
        yield "</section>"
    yield "</body></html>\n"


def _rates(title: str, before: dict[str, Score], after: dict[str, Score]) -> Iterator[str]:
    yield f'<table class="rates"><tr><th>{title}<th>Words<th>WER before<th>WER after'
    for name in sorted(before.keys() & after.keys()):
        old, new = before[name], after[name]
        kind = "better" if new.errors < old.errors else "worse" if new.errors > old.errors else ""
        yield f'<tr><td><bdi>{escape(name)}</bdi><td>{new.words}<td>{old.wer:.1%}<td class="{kind}">{new.wer:.1%}'
    yield "</table>"


def _timeline(meeting: Summary, number: int) -> Iterator[str]:
    times = np.unique([(item.start, item.end) for item in meeting.items])
    shown = np.append(
        0, np.minimum(np.diff(times), MAX_GAP_SECONDS).cumsum()
    )  # These are the positions of those times on the axis.
    length = max(shown[-1], 1.0)
    edges = 100 * np.interp([(item.start, item.end) for item in meeting.items], times, shown) / length
    width = min(length * PIXELS_PER_SECOND, MAX_WIDTH)
    yield (
        f'<h3>Timeline</h3><input type="checkbox" id="fit{number}" checked><label for="fit{number}">fit the whole '
        'meeting</label><span class="hint">Orange utterances changed: click one to see why.</span>'
        '<div class="timeline"><div class="names">'
    )
    yield from (f"<div><bdi>{escape(name)}</bdi></div>" for _, name in sorted(meeting.speakers.items()))
    yield f'</div><div class="scroll"><div class="lanes" style="width:max(100%,{width:.0f}px)">'
    lanes: dict[int, list[str]] = {speaker: [] for speaker in sorted(meeting.speakers)}
    for index, (item, (left, right)) in enumerate(zip(meeting.items, edges, strict=True)):
        place = f"left:{left:.3f}%;width:{right - left:.3f}%"
        link = f' href="#c{number}-{index}"' if item.changes else ""
        lanes[item.speaker].append(
            f'<a{link} style="{place}" title="{clock(item.start)} {escape(item.after.text or "")}"></a>'
        )
    yield from (f'<div class="lane">{"".join(lane)}</div>' for lane in lanes.values())
    ticks = max(int(width / 120) // 8, 1) * 8
    yield '<div class="axis">'
    for i in range(ticks):
        minor = ' class="minor"' * bool(i % (ticks // 8))
        time = float(np.interp(length * i / ticks, shown, times))
        yield f'<span{minor} style="left:{100 * i / ticks:.3f}%">{clock(time)}</span>'
    yield "</div></div></div></div>"


def _influence(meeting: Summary) -> Iterator[str]:
    yield "<h3>Who influences whom</h3>"
    if not meeting.words:
        yield '<p class="hint">This needs two speakers, and a model with the <code>mslm</code> component.</p>'
        return
    active = Counter(item.speaker for item in meeting.items).most_common(MAX_INFLUENCE_SPEAKERS)
    names = {speaker: f"<bdi>{escape(meeting.speakers[speaker])}</bdi>" for speaker, _ in sorted(active)}
    means = {pair: bits / meeting.words[pair] for pair, bits in meeting.bits.items()}
    # A pair with few words says little, so its value shrinks.
    shades = {pair: bits / (meeting.words[pair] + 30) for pair, bits in meeting.bits.items()}
    strongest = max(*shades.values(), 1e-9)
    yield "<p class=\"hint\">The MSLM's gain on the column's words when the row spoke last, in bits a word.</p>"
    yield '<table class="influence"><tr><th>' + "".join(f"<th>{name}" for name in names.values())
    for source, name in names.items():
        yield f"<tr><th>{name}"
        for pair in ((source, target) for target in names):
            if pair in means:
                shade = f"background:rgba(42,120,214,{0.5 * max(shades[pair], 0) / strongest:.2f})"
                yield f'<td style="{shade}" title="{meeting.words[pair]} words">{means[pair]:+.2f}'
            else:
                yield "<td>"
    yield "</table>"


def _changes(meeting: Summary, number: int) -> Iterator[str]:
    changed = sorted(
        ((index, item) for index, item in enumerate(meeting.items) if item.changes), key=lambda x: x[1].start
    )
    yield "<h3>Changes</h3>" + '<p class="hint">Nothing changed.</p>' * (not changed)
    for first in range(0, len(changed), CHUNK):
        yield '<div class="chunk">'
        for index, item in changed[first : first + CHUNK]:
            text, reasons = [], []
            for change in item.changes:
                if change.cause is None:
                    text.append(escape(change.new))
                    continue
                text += [
                    f"<{tag}>{escape(words)}</{tag}>"
                    for tag, words in (("del", change.old), ("ins", change.new))
                    if words
                ]
                reason = f'<span class="cause">{escape(change.cause)}</span> '
                if cue := change.cue:
                    who = escape(meeting.speakers.get(cue.speaker, "unknown"))
                    reason += f"<bdi>{who}</bdi> said <q><bdi>{escape(cue.word)}</bdi></q> at {clock(cue.time)}"
                reasons.append(reason)
            yield (
                f'<div class="change" id="c{number}-{index}"><time>{clock(item.start)}</time>'
                f'<b><bdi>{escape(meeting.speakers[item.speaker])}</bdi></b><div dir="auto">{" ".join(text)}</div>'
                f'<div class="why">{"<br>".join(reasons)}</div></div>'
            )
        yield "</div>"
