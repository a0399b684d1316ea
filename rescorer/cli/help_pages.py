"""The layout of a command's help."""

import re
import textwrap
from typing import Any

from typer.core import TyperCommand

from rescorer.cli import options

WIDTH = 76

_GROUPS = {
    "Reading files": ("--from", "--ref-from", "--encoding", "--meeting"),
    "Kaldi and other lattices": (
        "--words", "--segments", "--utt2spk", "--frame-shift", "--lm-weight",
        "--beam", "--max-states", "--first-pass-lm",
    ),
}  # fmt: skip
_PYTHON_TYPE = re.compile(r" <.*>")


def formats_page() -> str:
    """`\\b` keeps the lines as they are, so that no name is broken at its hyphen."""
    texts = (f"Reads: {options.READ}.", f"Writes: {options.WRITTEN}.")
    return "\n\n".join("\b\n" + textwrap.fill(text, WIDTH, break_on_hyphens=False) for text in texts)


class Command(TyperCommand):
    """Flags that few people need come last, under headings."""

    def collect_usage_pieces(self, ctx: Any) -> list[str]:
        return [
            re.sub(r"^\{(.*)\}(\.\.\.)?$|^\[(.*)\]\.\.\.$", r"\1\3", piece)
            for piece in super().collect_usage_pieces(ctx)
        ]

    def format_options(self, ctx: Any, formatter: Any) -> None:
        sections: dict[str, list[tuple[str, str]]] = {title: [] for title in ("Arguments", "Options", *_GROUPS)}
        for parameter in self.get_params(ctx):
            if record := parameter.get_help_record(ctx):
                usual = "Arguments" if parameter.param_type_name == "argument" else "Options"
                title = next((title for title, flags in _GROUPS.items() if parameter.opts[0] in flags), usual)
                sections[title].append((_PYTHON_TYPE.sub("", record[0]), record[1]))
        for title, records in sections.items():
            if records:
                with formatter.section(title):
                    formatter.write_dl(records)
