"""Prepare one recording for rescoring, with its other recognisers and its speakers."""

from collections.abc import Iterable
from typing import TYPE_CHECKING, NamedTuple

from msgspec.structs import replace

from rescorer.combination.screening import SecondaryOutputs, by_start, screened
from rescorer.core.errors import OnError, RescorerError, fail
from rescorer.core.records import Utterance
from rescorer.io.recording import Recording
from rescorer.lm.search.hypotheses import usable_times
from rescorer.rescoring.first_pass import own_choice
from rescorer.rescoring.pipeline import failure_of
from rescorer.rescoring.setup import Setup

if TYPE_CHECKING:
    from rescorer.rescoring.speakers.diarisation import SpeakerTurn


class Prepared(NamedTuple):
    """Holds all that one recording gives to `decisions`."""

    utterances: Iterable[Utterance]
    secondary: SecondaryOutputs | None
    speaker_turns: "list[SpeakerTurn] | None"


def prepared(recording: Recording, setup: Setup, on_error: OnError = fail, lazy_times: bool = False) -> Prepared:
    """Check the other recognisers' output against the main input's, and give the main input its speakers."""
    secondary = None
    if recording.others and not setup.first_pass:
        by_source = {
            name: by_start(_transcripts(other.utterances(on_error), setup, on_error))
            for name, other in recording.others.items()
        }
        # The main input's errors are reported when it is rescored.
        main = _transcripts(recording.utterances(_ignore), setup, _ignore)
        secondary = screened(recording.name, SecondaryOutputs(recording.source, by_source, main))
    events = list(recording.speaker_events(on_error))
    if recording.speakers is None and not events:
        return Prepared(recording.replay(on_error, lazy_times), secondary, None)
    from rescorer.rescoring.speakers.live import turns_in_log
    from rescorer.rescoring.speakers.recording import with_speakers

    records, transcripts = _with_transcripts(recording.utterances(on_error), setup, on_error)
    if recording.speakers:
        source = _transcripts(recording.speakers.utterances(on_error), setup, on_error)
    else:
        source = turns_in_log(events, max((u.end or 0.0 for u in records), default=0.0))
    if not records:
        return Prepared([], secondary, [])
    labelled = with_speakers(records, transcripts, source, list(secondary.by_source.values()) if secondary else [])
    in_order = Recording(recording.name, records=list(labelled.utterances)).utterances()
    if secondary:
        secondary = secondary._replace(main_transcripts=_transcripts(in_order, setup, _ignore))
    return Prepared(in_order, secondary, labelled.turns)


def _ignore(error: RescorerError) -> None:
    """Ignore an error that is reported elsewhere."""


def _transcripts(utterances: list[Utterance], setup: Setup, on_error: OnError) -> list[Utterance]:
    return _with_transcripts(utterances, setup, on_error)[1]


def _with_transcripts(
    utterances: list[Utterance], setup: Setup, on_error: OnError
) -> tuple[list[Utterance], list[Utterance]]:
    """Return the utterances that can be read, and beside them the recogniser's own choice for each."""
    readable, found = [], []
    for u in utterances:
        try:
            best = own_choice(u, setup)
        except RescorerError as error:
            on_error(failure_of(u, error))
            continue
        readable.append(u)
        found.append(replace(u, text=best.text, times=usable_times(best, u), hypotheses=None, lattice=None))
    return readable, found
