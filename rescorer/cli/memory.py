"""Define the `memory` command."""

from typing import Annotated

from typer import Argument, Option

from rescorer.cli import guards
from rescorer.cli import options as shared
from rescorer.core.errors import RescorerError, log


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
    speaker: Annotated[
        str | None, Option("--speaker", metavar="NAME", help="Export the model for a decoder that hears only them.")
    ] = None,
    as_json: shared.AsJson = False,
) -> None:
    """List what a memory holds, forget part of it, or export it for a decoder."""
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
    exports = bool(arpa or dictionary or terms)
    forgets = bool(forget_meeting or forget_speaker)
    if forgets:
        stored.forget(meeting=forget_meeting, speaker=forget_speaker)
    if text_only is not None:
        stored.note_if_new()
        stored.keep_text_only(text_only)
        log.info("the memory keeps %s from now on", "text only" if text_only else "candidates too")
    if exports:
        stored.export(model, series, speaker=speaker, arpa=arpa, dictionary=dictionary, terms=terms)
    if as_json:
        shared.print_json(stored.describe(model, series))
    elif not forgets and not exports and text_only is None:
        description = stored.describe(model, series)
        for item in description["meetings"]:
            line = f"{item['name']:<24} {item['kind']:<10} {item['words']:>7} words  {item['series'] or '-':<12} "
            print(shared.printable(line + ", ".join(item["speakers"])))
        print("weights:", shared.mixture_weights(description))
