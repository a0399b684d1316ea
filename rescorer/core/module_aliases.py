"""Keep the public paths of earlier releases importable after their modules have moved."""

import sys
from collections.abc import Mapping
from importlib import import_module
from importlib.machinery import ModuleSpec
from types import ModuleType


class _AliasImporter:
    """Makes an old path import the very same module as the new path."""

    def __init__(self, new_paths: Mapping[str, str]) -> None:
        self._new_paths = new_paths

    def _new_path(self, name: str) -> str | None:
        for old, new in self._new_paths.items():
            if name == old or name.startswith(old + "."):
                return new + name.removeprefix(old)
        return None

    def find_spec(self, name: str, path: object = None, target: object = None) -> ModuleSpec | None:
        new_path = self._new_path(name)
        return None if new_path is None else ModuleSpec(name, self, origin=new_path)  # type: ignore[arg-type]

    def create_module(self, spec: ModuleSpec) -> None:
        """Let Python make a placeholder, which `exec_module` replaces."""

    def exec_module(self, placeholder: ModuleType) -> None:
        name = placeholder.__name__
        sys.modules[name] = import_module(self._new_path(name) or name)


def add_aliases(new_paths: Mapping[str, str]) -> None:
    """Make each old module path, and every path below it, stand for the new one."""
    sys.meta_path.insert(0, _AliasImporter(new_paths))
