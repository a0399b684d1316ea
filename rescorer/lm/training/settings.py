"""Decide which components to train, and with what settings."""

from collections.abc import Iterable, Mapping
from typing import Any

from rescorer.core.errors import RescorerError
from rescorer.lm.components import BASE, REGISTRY, component_class
from rescorer.lm.components.protocol import Settings

_WHOLE = ("classes", "rank", "window", "iterations")


def chosen_components(names: Iterable[str] | str | None, settings: Mapping[str, Any]) -> dict[str, Settings]:
    """Settings by component, in the registry's order. `settings` has keys such as "mslm.classes"."""
    if isinstance(names, str):
        names = names.split(",")
    asked = set(REGISTRY) if names is None else {name.strip().lower() for name in names} - {BASE, ""}
    classes = {name: component_class(name) for name in asked}
    result = {name: dict(classes[name].defaults) for name in REGISTRY if name in asked}
    for key, value in settings.items():
        name, _, option = key.partition(".")
        if option not in result.get(name, {}):
            known = ", ".join(f"{name}.{option}" for name in result for option in result[name]) or "none"
            raise RescorerError(f"unknown setting {key!r}; the chosen components have: {known}")
        allowed = classes[name].choices.get(option)
        if allowed and value not in allowed:
            raise RescorerError(f"{key} must be one of {', '.join(allowed)}, not {value!r}")
        result[name][option] = _parsed(key, value, result[name][option])
    return result


def _parsed(key: str, value: Any, default: Any) -> Any:
    option = key.partition(".")[2]
    if isinstance(default, str):
        return str(value)
    if isinstance(default, bool):
        if str(value).lower() not in ("true", "false"):
            raise RescorerError(f"{key} must be true or false, not {value!r}")
        return str(value).lower() == "true"
    least = 0.01 if option in ("classes", "rank", "decay", "exponent", "weight") else 0
    most = {"decay": 1, "weight": 2, "exponent": 30, "window": 10**7}.get(option, 4000)
    try:
        number = int(value) if option in _WHOLE else float(value)
        if least <= number <= most:
            return number
    except (ValueError, TypeError):
        pass
    raise RescorerError(f"{key} must be a {'whole ' * (option in _WHOLE)}number from {least} to {most}, not {value!r}")
