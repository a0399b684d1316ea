"""Define the `score` command."""

from dataclasses import asdict
from typing import TYPE_CHECKING, Annotated, Any

from typer import Option

import rescorer
from rescorer.cli import options as shared

if TYPE_CHECKING:
    from rescorer.metrics.wer import Score


@shared.reads_files
def score(
    inputs: shared.Paths,
    ref: shared.References,
    against: Annotated[
        list[str] | None, Option("--against", metavar="HYP", help="Compare with this second output in a paired test.")
    ] = None,
    cpwer: Annotated[bool, Option("--cpwer", help="Also give cpWER. This needs the extra `meeteval`.")] = False,
    normalise: Annotated[
        bool,
        Option("--normalise", "--normalize", help="Compare as the public leaderboards do, after Whisper's normaliser."),
    ] = False,
    as_json: shared.AsJson = False,
    options: Any = None,
) -> None:
    """Count word errors against a reference."""
    measured = rescorer.score(inputs, ref, against=against or None, cpwer=cpwer, normalise=normalise, options=options)
    if as_json:
        shared.print_json(asdict(measured, dict_factory=lambda items: {k: v for k, v in items if v not in (None, {})}))
        return
    print(f"{'':<24}{'WER %':>8}{'errors':>8}{'words':>8}{'sub':>7}{'ins':>7}{'del':>7}")
    for name, row in [*measured.speakers.items(), ("all", measured)]:
        print(_row(name, row))
    print("WER, above: a word must be in its speaker's utterance")
    print(f"WER without speakers {100 * (measured.wer_without_speakers or 0):.2f}%: each meeting as one text")
    if measured.cpwer is not None:
        print(f"cpWER {100 * measured.cpwer:.2f}%: each speaker as one text, under the best naming of speakers")
    if other := measured.comparison:
        low, high = (100 * value for value in other.interval)
        print(
            f"against {100 * other.wer:.2f}%: {100 * other.difference:+.2f} "
            f"(95% interval {low:+.2f} to {high:+.2f}), p = {other.p_value:.3g}"
        )
    if reading := measured.reading:
        print(
            f"clean WER {100 * reading.clean_wer:.2f}% against {100 * reading.against_clean_wer:.2f}%: "
            "without fillers, fragments and repeats"
        )
        print(f"changes: {reading.better} better, {reading.worse} worse, {reading.neutral} neither")


def _row(name: str, row: "Score") -> str:
    kinds = f"{row.substitutions:>7}{row.insertions:>7}{row.deletions:>7}"
    return f"{shared.printable(name):<24}{100 * row.wer:>8.2f}{row.errors:>8}{row.words:>8}{kinds}"
