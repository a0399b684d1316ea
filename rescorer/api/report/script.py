"""Make the page's one script from its modules, so that the page needs no other file."""

import re
from importlib.resources import files

ENTRY = "main.js"
_IMPORT = re.compile(r'^import \{[^}]*\} from "\./([\w.]+)";\n', re.MULTILINE)
_EXPORT = re.compile(r"^export ", re.MULTILINE)


def bundled_script() -> str:
    """Put each module after those that it imports. They share one scope, so no two may declare the same name."""
    ordered: dict[str, str] = {}

    def add(name: str) -> None:
        source = files("rescorer.api.report").joinpath("scripts", name).read_text("utf-8")
        for imported in _IMPORT.findall(source):
            if imported not in ordered:
                add(imported)
        ordered[name] = _EXPORT.sub("", _IMPORT.sub("", source))

    add(ENTRY)
    return "\n".join(ordered.values())
