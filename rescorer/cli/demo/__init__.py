"""The `demo` command."""

from typing import Annotated

from typer import Option

import rescorer


def demo(
    output: Annotated[
        str | None, Option("-o", "--output", metavar="DIR", help="Keep the demo's files and its report here.")
    ] = None,
) -> None:
    """Rescore two small, made-up meetings."""
    print(rescorer.demo(output))
