"""Run the demo's parts: two recognisers' transcripts or recordings, and a decoder's lists with a trained model."""

import logging
from collections.abc import Iterable, Iterator
from contextlib import contextmanager
from pathlib import Path

from rescorer.api.recorded import replayed
from rescorer.api.report.summary import Summary, summarise
from rescorer.api.secondary_inputs import read_with_secondary
from rescorer.api.setup import make_setup
from rescorer.api.train import train
from rescorer.cli.demo import meetings
from rescorer.cli.demo.files import check_folder, write_files, write_transcript
from rescorer.core import validation
from rescorer.core.errors import RescorerError, clock, log
from rescorer.core.records import Utterance
from rescorer.io.folders import PathLike
from rescorer.lm.model import Model
from rescorer.metrics.wer import score
from rescorer.rescoring.pipeline import Decision

COMPONENTS = ("ngram", "mslm", "speaker", "cache")
# The demo's text is too short for Kneser-Ney's discounts, its transcript has a loop on purpose, its first recording has
# no speakers, and its memory is new.
EXPECTED_MESSAGES = ("Kneser-Ney", "made up words", "mixed recording", "no memory here yet")


@contextmanager
def _without_expected_messages() -> Iterator[None]:
    def is_news(record: logging.LogRecord) -> bool:
        return not any(words in str(record.msg) for words in EXPECTED_MESSAGES)

    log.addFilter(is_news)
    try:
        yield
    finally:
        log.removeFilter(is_news)


def demo(
    folder: PathLike | None = None, *, lists: bool = False, audio: bool = False, whisper: PathLike | None = None
) -> str:
    """Rescore or transcribe a small, made-up meeting, and describe what happened.

    Args:
        folder: The demo keeps its input files, a model and a report here.
        lists: If true, it also rescores N-best lists with a trained model. The first such run has to compile.
        audio: If true, it transcribes recordings instead of rescoring transcripts. That needs the extra `whisper`.
        whisper: The Whisper model for that, by its name or folder. None is openai/whisper-base.

    Example:
        >>> "Word errors" in rescorer.demo("demo")
        True
    """
    out = None if folder is None else Path(validation.path(folder, "the folder"))
    if whisper is not None and not audio:
        raise RescorerError("the demo uses a Whisper model only with --audio")
    if out:
        check_folder(out)
    with _without_expected_messages():
        first_part, transcript = _with_audio(whisper) if audio else (_with_no_set_up(), [])
        model = train(meetings.earlier(), order=3, components=COMPONENTS if lists else ["ngram"])
        made_up = "voices" if audio else "recognisers' output"
        parts = [
            f"The meetings and their {made_up} are made up, so they are no measure of accuracy.",
            *first_part,
            *(_with_a_model(model) if lists else ["To see a decoder's N-best lists rescored too, add --lists."]),
            *([] if audio else ["To see recordings transcribed, add --audio."]),
        ]
        if out:
            names = write_files(out, model, lists) + (write_transcript(out, transcript) if transcript else [])
            parts.append(f"Wrote in {out}: {', '.join(names)}.")
    return "\n\n".join(parts)


def _with_audio(whisper: PathLike | None) -> tuple[list[str], list[Utterance]]:
    from rescorer.cli.demo.recorded import transcribed

    return transcribed(whisper)


def _with_no_set_up() -> list[str]:
    said, main, second = meetings.two_recognisers()
    setup = make_setup(None, glossary=meetings.packaged("names.txt").split())
    recordings = read_with_secondary(main, {"the second recogniser": second}, None)
    title = "A transcript as from Whisper, a second recogniser's transcript, and a list of names. Nothing is trained."
    return [title, *_describe(replayed(recordings, setup, None), said)]


def _with_a_model(model: Model) -> list[str]:
    said, lists = meetings.one_decoder()
    title = f"A decoder's N-best lists, with a model of an earlier meeting of {model.notes['training words']} words."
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
