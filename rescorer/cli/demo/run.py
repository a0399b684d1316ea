"""The demo's two parts: one hypothesis each from two recognisers, and a decoder's lists with a trained model."""

import logging
from collections.abc import Iterable
from pathlib import Path

import numpy as np

from rescorer.api.replay import replayed
from rescorer.api.report.summary import Summary, clock, summarise
from rescorer.api.secondary_inputs import read_with_secondary
from rescorer.api.train import train
from rescorer.cli.demo import meetings
from rescorer.cli.demo.files import check_folder, keep
from rescorer.core import validation
from rescorer.core.errors import log
from rescorer.core.records import Utterance
from rescorer.io.folders import PathLike
from rescorer.lm.model import Model
from rescorer.metrics.wer import score
from rescorer.rescoring.pipeline import Decision
from rescorer.rescoring.setup import make_setup

COMPONENTS = ("ngram", "mslm", "speaker", "cache")


def _not_about_discounts(record: logging.LogRecord) -> bool:
    """So little text makes Kneser-Ney fall back, which is no news to somebody trying the demo."""
    return "Kneser-Ney" not in str(record.msg)


def demo(folder: PathLike | None = None) -> str:
    """Rescore two small, made-up meetings, and give an account of them.

    Args:
        folder: Where to keep its input files, model and report.

    Example:
        >>> "Word errors" in rescorer.demo("demo")
        True
    """
    out = None if folder is None else Path(validation.path(folder, "the folder"))
    if out:
        check_folder(out)
    with np.errstate(over="ignore"):  # hashes wrap round, of which numpy warns where the code is not compiled
        model = _trained()
        parts = [
            "These meetings and their recognisers' output are made up, so they are no measure of accuracy.",
            *_with_no_set_up(),
            *_with_a_model(model),
        ]
        if out:
            parts.append(f"Wrote in {out}: {', '.join(keep(out, model))}.")
    return "\n\n".join(parts)


def _trained() -> Model:
    log.addFilter(_not_about_discounts)
    try:
        return train(meetings.earlier(), order=3, components=COMPONENTS)
    finally:
        log.removeFilter(_not_about_discounts)


def _with_no_set_up() -> list[str]:
    said, main, second = meetings.two_recognisers()
    setup = make_setup(None, glossary=meetings.packaged("names.txt").split())
    recordings = read_with_secondary(main, {"the second recogniser": second}, None)
    title = (
        "1. A transcript as from Whisper, a second recogniser's transcript, and a list of names. Nothing is trained."
    )
    return [title, *_describe(replayed(recordings, setup, None), said)]


def _with_a_model(model: Model) -> list[str]:
    said, lists = meetings.one_decoder()
    title = f"2. A decoder's N-best lists, with a model of an earlier meeting of {model.notes['training words']} words."
    return [title, *_describe(replayed(read_with_secondary(lists, None, None), make_setup(model), None), said)]


def _describe(decisions: Iterable[Decision], said: list[Utterance]) -> list[str]:
    (summary,) = summarise(decisions)
    before = score([item.before for item in summary.items], said)
    after = score([item.after for item in summary.items], said)
    errors = f"Word errors: {before.errors} before and {after.errors} after, of {after.words} words."
    return ["\n".join(_transcript(summary)), errors]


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
