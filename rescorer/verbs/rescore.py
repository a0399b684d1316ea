"""Rescoring recorded meetings: in this process, in several, or on a Dask cluster."""

from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass, field
from threading import Event
from typing import TYPE_CHECKING

from msgspec.structs import replace

from rescorer import limits
from rescorer.cores import usable_cores
from rescorer.decision.passes import decisions
from rescorer.decision.scorer import Scorer
from rescorer.decision.setup import Keep, Setup, make_setup
from rescorer.errors import NotStored, OnError, RescorerError, expect, fail, log
from rescorer.files.folders import PathLike
from rescorer.files.formats import ReadOptions
from rescorer.files.inputs import Inputs, read_recordings
from rescorer.files.jsonl import Packed
from rescorer.files.recording import Recording
from rescorer.model.model import Model
from rescorer.progress import track
from rescorer.records import Utterance
from rescorer.terms.glossary_file import Glossaries
from rescorer.validation import whole_number
from rescorer.verbs.also import Also, overheard_in, read_with_others
from rescorer.verbs.unmatched import listed_in, note_unmatched

if TYPE_CHECKING:
    from rescorer.memory.memory import Memory


MAX_AUTOMATIC_JOBS = 4
BYTES_A_JOB = 2 << 20  # of JSON; less does not repay a process


@dataclass
class Outcome:
    """Of one meeting."""

    results: list[Utterance] = field(default_factory=list)
    errors: list[RescorerError] = field(default_factory=list)
    had_choice: bool = False


def rescore_meeting(
    recording: Recording, setup: Setup, memory: "Memory | None" = None, strict: bool = False, stop: Event | None = None
) -> Outcome:
    """`stop` cuts it short, as nothing else can in a thread."""
    outcome = Outcome()
    on_error = fail if strict else outcome.errors.append
    adaptation = minutes = None
    if memory:
        from rescorer.decision.lessons import Minutes
        from rescorer.memory.store import Entry

        minutes = Minutes()
        adaptation = memory.adaptation_to(setup.model, memory.store.entries(), recording)
    unseen = setup.keep == "winner" and not setup.scorers  # no hypothesis reaches a caller
    overheard = overheard_in(recording, setup, on_error)
    outcome.had_choice = bool(recording.others or setup.glossary or adaptation and adaptation.glossaries)
    utterances = track(recording.replay(on_error, lazy_times=unseen), "Rescoring", len(recording.records))
    for decision in decisions(utterances, setup, adaptation, on_error, overheard):
        if stop and stop.is_set():
            break
        outcome.had_choice |= (
            len(decision.listed.candidates.hypotheses) > 1 or decision.turn.utterance.lattice is not None
        )
        outcome.had_choice |= bool(decision.revisions)
        outcome.results.append(decision.result)
        if minutes:
            minutes.add(decision)
    if memory and minutes and minutes.lines:
        entry = Entry.of(recording.stored_name, recording.named_series, "automatic", minutes.lines)
        try:
            memory.remember(entry, minutes.kept.packed())
        except NotStored as error:  # the results matter more
            if strict:
                log.error("%s", error)
            else:
                outcome.errors.append(error)
    return outcome


def rescore(
    inputs: Inputs,
    model: Model | PathLike | None = None,
    *,
    also: Also = None,
    glossary: Glossaries = None,
    pretrained: PathLike | None = None,
    about: PathLike | None = None,
    memory: "Memory | PathLike | None" = None,
    scorers: Sequence[Scorer] = (),
    passes: int = 1,
    latency: float = limits.LATENCY,
    first_pass: bool = False,
    first_pass_lm: PathLike | None = None,
    keep: Keep = "winner",
    beam: float = limits.BEAM,
    max_states: int = limits.MAX_STATES,
    jobs: int | None = 1,
    scheduler: str | None = None,
    on_error: OnError | None = None,
    options: ReadOptions | None = None,
) -> list[Utterance]:
    """Give one result for each utterance: meeting by meeting, in order of end time.

    Args:
        inputs: A recogniser's output: paths, records or dicts, or a list of them.
        model: A `Model` or its path. None is the embedded model.
        also: Other recognisers' output for the same audio: a list with an entry each, which is like `inputs`, or a
            dict of those by name.
        glossary: Names and terms to expect: a file, or a list of terms.
        pretrained: A causal language model that follows the conversation: a GGUF file or a Hugging Face folder.
        about: What it is told of the meeting beforehand, as text or a file: a title, an agenda, who attends.
        memory: A `Memory` or its folder. It is updated as each meeting ends.
        scorers: Your own features of whole hypotheses; see `Scorer`.
        passes: 2 lets each utterance know the whole first pass.
        latency: Seconds that a result waits for overlapping speech.
        first_pass: Give the decoder's own choice.
        first_pass_lm: The decoder's own language model (ARPA or ours), to subtract.
        keep: "nbest" or "lattice" adds the rescored list or lattice to each result.
        beam: Of the lattice search, in log posterior.
        max_states: At one lattice node.
        jobs: Processes, or with a pretrained model threads, to spread meetings over. None picks by the work.
        scheduler: The address of a Dask cluster to use instead.
        on_error: Takes the error of each bad utterance or file, and the rest go on. Without it the first is raised.
        options: How to read files.

    Example:
        >>> rescorer.rescore([{"hypotheses": ["see you", "see who"]}])[0].text
        'see you'
    """
    if jobs is not None and (jobs := whole_number(jobs, "the number of jobs")) < 1:
        raise RescorerError(f"the number of jobs must be at least 1, not {jobs}")
    expect(on_error, Callable | None, "on_error", "a function")
    stored = None
    if memory is not None:
        from rescorer.memory.memory import as_memory

        stored = as_memory(memory)
    if stored:
        stored.note_if_new()
    if stored is None and jobs is None and pretrained is not None:
        jobs = min(usable_cores(), MAX_AUTOMATIC_JOBS)
    setup = make_setup(
        model, scorers=scorers, passes=passes, latency=latency, first_pass=first_pass, first_pass_lm=first_pass_lm,
        keep=keep, beam=beam, max_states=max_states,
        glossary=glossary, pretrained=pretrained, about=about, options=options, jobs=jobs or 1,
    )  # fmt: skip
    recordings = read_with_others(inputs, also, options, on_error or fail)
    if jobs is None:
        jobs = 1 if stored else _useful_jobs(recordings)
    outcomes: Iterator[Outcome]
    if stored is None and (scheduler or jobs > 1 and len(recordings) > 1):
        from rescorer.verbs.parallel import distributed_outcomes

        outcomes = distributed_outcomes(recordings, setup, jobs, scheduler)
    else:
        if scheduler or jobs > 1 and stored:
            log.info("meetings that share a memory run in order, in this process")
        outcomes = (rescore_meeting(recording, setup, stored, on_error is None) for recording in recordings)
    results, had_choice = [], False
    for outcome in track(outcomes, "Rescoring", len(recordings)) if len(recordings) > 1 else outcomes:
        for error in outcome.errors:
            (on_error or fail)(error)
        results += outcome.results
        had_choice |= outcome.had_choice
    if results and not had_choice and not first_pass:
        log.warning("each utterance has one hypothesis, so there is nothing to choose from; add --also or --glossary")
    if not first_pass:
        note_unmatched(listed_in(setup, stored), results)
    return results


def _useful_jobs(recordings: Sequence[Recording]) -> int:
    size = sum(
        len(record.json) for recording in recordings for record in recording.records if isinstance(record, Packed)
    )
    return max(min(usable_cores(), MAX_AUTOMATIC_JOBS, size // BYTES_A_JOB), 1)


def tag(
    inputs: Inputs, model: Model | PathLike, *, latency: float = limits.LATENCY, options: ReadOptions | None = None
) -> list[Utterance]:
    """Give the records as they are, with `act` set. A list or lattice is tagged by its winner.

    Args:
        inputs: Transcripts or a recogniser's output.
        model: A `Model` that was trained on labelled acts, or its path.
        latency: Seconds that a result waits for overlapping speech.
        options: How to read files.

    Example:
        >>> labelled = [{"text": "is it done", "act": "question"}, {"text": "it is done", "act": "statement"}] * 20
        >>> rescorer.tag([{"text": "is it done"}], rescorer.train(labelled, components=["acts"]))[0].act
        'question'
    """
    setup = make_setup(model, latency=latency)
    taggers = [component for component in setup.model.components if component.name == "acts"]
    if not taggers:
        raise RescorerError('the model has no `acts` component; train it on transcripts with "act" labels')
    recordings = read_recordings(inputs, options, "transcripts")
    return [
        replace(decision.turn.utterance, act=decision.result.act)
        for recording in track(recordings, "Tagging", len(recordings))
        for decision in decisions(recording.utterances(), setup)
    ]
