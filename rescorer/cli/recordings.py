"""`rescore`, `tag`, `report` and `demo`."""

import os
import sys
from collections.abc import Iterator
from contextlib import contextmanager, nullcontext
from typing import Annotated, Any

from typer import Option

import rescorer
from rescorer import limits
from rescorer.cli import guards
from rescorer.cli import options as shared
from rescorer.errors import NotStored, RescorerError, log

FORMATS = f"{shared.WRITTEN}. Default: by OUT's suffix."


@contextmanager
def _without_blas() -> Iterator[None]:
    """numba imports scipy.linalg just to see whether BLAS is there: a tenth of a second, for nothing that we use."""
    name = "scipy.linalg.cython_blas"
    sys.modules.setdefault(name, None)  # type: ignore[arg-type]
    try:
        yield
    finally:
        if sys.modules[name] is None:
            del sys.modules[name]


@shared.reads_files
def rescore(
    inputs: shared.Paths,
    model: shared.OptionalModel = None,
    also: shared.Also = None,
    glossary: shared.Glossary = None,
    pretrained: shared.Pretrained = None,
    about: shared.About = None,
    output: shared.Output = "-",
    to: Annotated[str | None, Option("--to", metavar="FORMAT", help=FORMATS)] = None,
    memory: shared.MemoryPath = None,
    scopes: shared.Scopes = shared.ALL_SCOPES,
    incremental: shared.Incremental = False,
    passes: shared.Passes = 1,
    latency: shared.Latency = limits.LATENCY,
    first_pass: Annotated[bool, Option("--first-pass", help="Give the decoder's own choice.")] = False,
    first_pass_lm: shared.FirstPassLm = None,
    beam: Annotated[
        float, Option("--beam", metavar="X", help="Of the lattice search, in log posterior.")
    ] = limits.BEAM,
    max_states: Annotated[int, Option("--max-states", metavar="N", help="At one lattice node.")] = limits.MAX_STATES,
    jobs: Annotated[
        int | None,
        Option("--jobs", metavar="N", help="Meetings to work on at once. Default: up to 4, by the work."),
    ] = None,
    scheduler: Annotated[str | None, Option("--scheduler", metavar="ADDRESS", help="Of a Dask cluster.")] = None,
    options: Any = None,
) -> None:
    """Choose the best words from N-best lists, lattices or several recognisers."""
    from rescorer.files.outputs import needs_lattices, output_format, write_records

    to = output_format(output, to)
    guards.check_results(output, [*inputs, *(also or []), model, pretrained, about, *(glossary or [])], options)
    errors: list[RescorerError] = []
    with nullcontext() if scheduler or pretrained else _without_blas():
        results = rescorer.rescore(
            inputs, model, also=also, memory=shared.memory_from(memory, scopes, incremental),
            glossary=glossary, pretrained=pretrained, about=about, passes=passes, latency=latency,
            first_pass=first_pass, first_pass_lm=first_pass_lm, beam=beam, max_states=max_states, jobs=jobs,
            keep="lattice" if needs_lattices(to) else "nbest" if to == "nbest" else "winner",
            scheduler=scheduler, on_error=errors.append, options=options,
        )  # fmt: skip
    whole = all(isinstance(error, NotStored) for error in errors)
    messages = list(dict.fromkeys(map(str, errors)))
    for message in messages[:-1]:
        log.error("%s", message)
    if whole and not results:
        log.warning("the input holds no utterances")
    if not whole and results:  # the rest is not lost, and neither is an earlier, complete output
        output += ".partial" * os.path.isfile(output)
        messages[-1] += f" (wrote the other {len(results)} results to {'stdout' if output == '-' else output})"
    if whole or results:
        write_records(results, output, to, options)
    if messages:
        raise RescorerError(messages[-1])


@shared.reads_files
def tag(
    inputs: shared.Paths,
    model: shared.ModelPath,
    output: shared.Output = "-",
    latency: shared.Latency = limits.LATENCY,
    options: Any = None,
) -> None:
    """Set each utterance's dialog act."""
    guards.check_results(output, [*inputs, model], options)
    rescorer.write(rescorer.tag(inputs, model, latency=latency, options=options), output, "jsonl")


@shared.reads_files
def report(
    inputs: shared.Paths,
    output: Annotated[str, Option("-o", "--output", metavar="REPORT.html", help="The page to write.")],
    model: shared.OptionalModel = None,
    also: shared.Also = None,
    glossary: shared.Glossary = None,
    pretrained: shared.Pretrained = None,
    about: shared.About = None,
    ref: Annotated[list[str] | None, Option("--ref", metavar="REF", help="References, to show WER.")] = None,
    memory: shared.MemoryPath = None,
    passes: shared.Passes = 1,
    latency: shared.Latency = limits.LATENCY,
    options: Any = None,
) -> None:
    """Write an HTML page of what rescoring changed, and why."""
    guards.check_report(
        output, [*inputs, *(also or []), *(ref or []), model, pretrained, about, *(glossary or [])], options
    )
    rescorer.report(
        inputs,
        output,
        model,
        also=also,
        glossary=glossary,
        pretrained=pretrained,
        about=about,
        references=ref or None,
        memory=memory,
        passes=passes,
        latency=latency,
        options=options,
    )


def demo(
    output: Annotated[
        str | None, Option("-o", "--output", metavar="DIR", help="Keep the demo's files and its report here.")
    ] = None,
) -> None:
    """Rescore two small, made-up meetings."""
    print(rescorer.demo(output))
