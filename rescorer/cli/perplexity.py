"""Define the `perplexity` command."""

from dataclasses import asdict
from typing import Any

import rescorer
from rescorer.cli import options as shared
from rescorer.core import limits


@shared.reads_files
def perplexity(
    inputs: shared.Paths,
    model: shared.ModelPath,
    memory: shared.MemoryPath = None,
    scopes: shared.Scopes = shared.ALL_SCOPES,
    incremental: shared.Incremental = False,
    latency: shared.Latency = limits.LATENCY,
    as_json: shared.AsJson = False,
    options: Any = None,
) -> None:
    """Measure a model on transcripts, with live context only."""
    stored = shared.memory_from(memory, scopes, incremental)
    measured = rescorer.perplexity(inputs, model, memory=stored, latency=latency, options=options)
    if as_json:
        shared.print_json(asdict(measured))
    else:
        left_out = f"{measured.unknown} unknown words left out"
        print(f"perplexity {measured.perplexity:.2f} on {measured.tokens} tokens; {left_out}")
