"""Training on the demo's earlier meeting, and rescoring its next one."""

import logging
import math
import re
from importlib.resources import files
from pathlib import Path

from msgspec.structs import replace

from rescorer import validation
from rescorer.decision.passes import decisions
from rescorer.decision.setup import make_setup
from rescorer.errors import log
from rescorer.evaluation.wer import score
from rescorer.files.atomic import write_atomically
from rescorer.files.folders import PathLike
from rescorer.files.outputs import write
from rescorer.records import Hypothesis, Utterance, spread
from rescorer.reporting.page import report
from rescorer.reporting.summary import Summary, clock, summarise
from rescorer.verbs.train import train

COMPONENTS = ("ngram", "mslm", "speaker", "cache")
_CHOICE = re.compile(r"\{(=?)(.*?)\}")


def _text(name: str) -> str:
    return files("rescorer.demonstration").joinpath(name).read_text()


def meeting() -> tuple[list[Utterance], list[Utterance]]:
    """N-best lists and references. Of the script's `{right|wrong}`, wrong is ranked first, unless there is a `=`."""
    lists, references, time = [], [], 0.0
    for number, line in enumerate(_text("script.txt").splitlines(), 1):
        speaker, _, text = line.partition(": ")
        choice = _CHOICE.search(text)
        options = [_CHOICE.sub(words, text) for words in choice[2].split("|")] if choice else [text]
        said, end = options[0], round(time + 0.3 * len(options[0].split()), 2)
        if choice and not choice[1]:
            options[:2] = options[1::-1]
        hypotheses = [
            Hypothesis(
                words, [(round(a, 2), round(b, 2)) for a, b in spread(len(words.split()), time, end)], score=score
            )
            for words, score in ((words, -round(50 + 2 * math.log1p(rank), 2)) for rank, words in enumerate(options))
        ]
        record = Utterance(id=f"u{number}", meeting="made-up meeting", speaker=speaker, start=time, end=end)
        lists.append(replace(record, hypotheses=hypotheses))
        references.append(replace(record, text=said))
        time = round(end + 0.3, 2)
    return lists, references


def _not_about_discounts(record: logging.LogRecord) -> bool:
    """So little text makes Kneser-Ney fall back, which is no news to somebody trying the demo."""
    return "Kneser-Ney" not in str(record.msg)


def demo(folder: PathLike | None = None) -> str:
    """Train on and rescore a small, made-up meeting, and give an account of it.

    Args:
        folder: Where to keep its input files, model and report.

    Example:
        >>> "Word errors" in rescorer.demo("demo")
        True
    """
    out = None if folder is None else Path(validation.path(folder, "the folder"))
    earlier = [line.split(": ") for line in _text("earlier.txt").splitlines()]
    log.addFilter(_not_about_discounts)
    try:
        model = train([Utterance(speaker=who, text=text) for who, text in earlier], order=3, components=COMPONENTS)
    finally:
        log.removeFilter(_not_about_discounts)
    lists, references = meeting()
    (summary,) = summarise(decisions(lists, make_setup(model)))
    before, after = score(lists, references), score([item.after for item in summary.items], references)
    lines = [
        "This meeting and its recogniser output are made up, so they are no measure of accuracy.",
        f"Trained {', '.join(COMPONENTS)} on an earlier meeting of {model.notes['training words']} words.",
        "",
        *_transcript(summary),
        "",
        f"Word errors: {before.errors} before and {after.errors} after, of {after.words} words.",
    ]
    if out:
        write_atomically(out / "earlier.txt", [_text("earlier.txt").encode()])
        write(lists, out / "nbest.jsonl")
        write(references, out / "reference.jsonl")
        model.save(out / "demo.model")
        report(lists, out / "report.html", model, references=references)
        lines.append(f"Wrote earlier.txt, nbest.jsonl, reference.jsonl, demo.model and report.html in {out}.")
    return "\n".join(lines)


def _transcript(summary: Summary) -> list[str]:
    lines = []
    for item in summary.items:
        lines.append(f"{clock(item.start)} {summary.speakers[item.speaker]:<6}{item.after.text}")
        for change in (change for change in item.changes if change.cause):
            cue = (
                f'; {summary.speakers[change.cue.speaker]} said "{change.cue.word}" at {clock(change.cue.time)}'
                if change.cue
                else ""
            )
            lines.append(f'{"":11}  "{change.old}" -> "{change.new}" ({change.cause}{cue})')
    return lines
