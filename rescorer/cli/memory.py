"""Define the `memory` command."""

from collections.abc import Callable
from typing import Annotated, Any

from typer import Argument, Option

from rescorer.cli import guards
from rescorer.cli import options as shared
from rescorer.core.errors import RescorerError, log

SHOWN_TERMS, SHOWN_MISHEARINGS = 30, 4


def memory(
    folder: Annotated[str | None, Argument(metavar="DIR", help="The memory's folder.")] = None,
    named: Annotated[
        str | None, Option("--memory", metavar="DIR", help="Name the folder as the other commands do.")
    ] = None,
    model: shared.OptionalModel = None,
    series: Annotated[
        str | None, Option("--series", metavar="NAME", help="Weigh or export the model for this series of meetings.")
    ] = None,
    scopes: shared.Scopes = shared.ALL_SCOPES,
    incremental: shared.Incremental = False,
    forget_meeting: Annotated[
        list[str] | None, Option("--forget-meeting", metavar="NAME", help="Erase this meeting. It may be repeated.")
    ] = None,
    forget_speaker: Annotated[
        list[str] | None,
        Option("--forget-speaker", metavar="NAME", help="Erase what this speaker said. It may be repeated."),
    ] = None,
    strike: Annotated[
        list[str] | None,
        Option("--strike", metavar="TERM", help="Never use this term, or with 'HEARD -> TERM' this mishearing."),
    ] = None,
    pin: Annotated[
        list[str] | None,
        Option("--pin", metavar="TERM", help="Fix a term's spelling. With 'HEARD -> TERM', always write it for HEARD."),
    ] = None,
    reset: Annotated[
        list[str] | None, Option("--reset", metavar="TERM", help="Undo --strike and --pin for this term.")
    ] = None,
    all_terms: Annotated[
        bool, Option("--all-terms", help=f"List every term, not just the best {SHOWN_TERMS}.")
    ] = False,
    text_only: Annotated[
        bool | None,
        Option("--text-only/--keep-candidates", help="Erase the meetings' candidates and keep no more, or keep them."),
    ] = None,
    arpa: Annotated[
        str | None, Option("--arpa", metavar="FILE", help="Write the adapted model as an ARPA file.")
    ] = None,
    dictionary: Annotated[
        str | None,
        Option("--dictionary", metavar="FILE", help="Write PocketSphinx's dictionary, with the model's words added."),
    ] = None,
    terms: Annotated[
        str | None, Option("--terms", metavar="FILE", help="Write the most useful learned terms, best first.")
    ] = None,
    max_tokens: Annotated[
        int | None,
        Option(
            "--max-tokens", metavar="N", help="Cut --terms to fit this many tokens of Whisper's prompt, such as 80."
        ),
    ] = None,
    speaker: Annotated[
        str | None, Option("--speaker", metavar="NAME", help="Export the model for a decoder that hears only them.")
    ] = None,
    as_json: shared.AsJson = False,
) -> None:
    """List what a memory holds, overrule its terms, forget part of it, or export it for a decoder."""
    stored = shared.memory_from(folder or named, scopes, incremental)
    if stored is None:
        raise RescorerError("name the memory's folder")
    if folder and named and folder != named:
        raise RescorerError(f"name one memory, not both {folder} and {named}")
    if arpa:
        guards.check_arpa(arpa, [model])
    if dictionary:
        guards.check_dictionary(dictionary)
    if terms:
        guards.check_terms(terms, stored)
    if speaker and not arpa:
        raise RescorerError("--speaker needs --arpa; to erase a speaker, use --forget-speaker")
    if max_tokens is not None and not terms:
        raise RescorerError("--max-tokens needs --terms")
    if chooses := bool(strike or pin or reset):
        stored.choose_terms(strike=strike or (), pin=pin or (), reset=reset or ())
        _print_choices(stored.store.chosen_terms()._asdict(), log.info)
    exports = bool(arpa or dictionary or terms)
    forgets = bool(forget_meeting or forget_speaker)
    if forgets:
        stored.forget(meeting=forget_meeting, speaker=forget_speaker)
    if text_only is not None:
        stored.note_if_new()
        stored.keep_text_only(text_only)
        log.info("the memory keeps %s from now on", "text only" if text_only else "candidates too")
    if exports:
        stored.export(
            model, series, speaker=speaker, arpa=arpa, dictionary=dictionary, terms=terms, max_tokens=max_tokens
        )
    if as_json:
        shared.print_json(stored.describe(model, series))
    elif not (chooses or forgets or exports) and text_only is None:
        description = stored.describe(model, series)
        for item in description["meetings"]:
            line = f"{item['name']:<24} {item['kind']:<10} {item['words']:>7} words  {item['series'] or '-':<12} "
            print(shared.printable(line + ", ".join(item["speakers"])))
        print("weights:", shared.mixture_weights(description))
        _print_terms(description["terms"], None if all_terms else SHOWN_TERMS)
        _print_choices(description, print)


def _print_terms(terms: list[dict[str, Any]], limit: int | None) -> None:
    if terms:
        print(f"\n{'term':<24} {'written':>7}  heard as (times corrected, times kept)")
    for term in terms[:limit]:
        heard = [f"{item['text']} ({item['corrected']}, {item['kept']})" for item in term["heard as"]]
        shown = heard if limit is None or len(heard) <= SHOWN_MISHEARINGS else [*heard[:SHOWN_MISHEARINGS], "..."]
        print(shared.printable(f"{term['term']:<24} {term['written']:>7}  {', '.join(shown)}").rstrip())
    if limit and len(terms) > limit:
        print(f"and {len(terms) - limit} more, which --all-terms lists")


def _print_choices(chosen: dict[str, Any], show: Callable[[str], None]) -> None:
    for kind in ("struck", "pinned"):
        if chosen[kind]:
            show(shared.printable(f"{kind}: {', '.join(chosen[kind])}"))
