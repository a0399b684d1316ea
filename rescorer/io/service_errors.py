"""Recognise the messages in which speech services report a failure."""

from typing import Any

from rescorer.core.errors import quoted

MAX_CAUSE_LETTERS = 200
# All keys are in lower case and without underscores.
_ERROR_KEYS = ("error", "errormessage", "errmsg", "errordetails", "failurereason", "failuredetail", "errors")
_KIND_KEYS = ("type", "message", "status", "event", "recognitionstatus", "transcriptionjobstatus", "messagetype")
_FAILED_ENDINGS = ("error", "failed", "failure", "exception")
_CAUSE_KEYS = ("reason", "description", "detail", "message")
_SPEECH_KEYS = ("text", "segments", "results", "tokens", "words", "transcript", "transcription", "hypotheses")


def failure_in(value: Any) -> str | None:
    """Say what the service reported, or return None for any other value."""
    if not isinstance(value, dict):
        return None
    fields = {key.lower().replace("_", ""): item for key, item in value.items() if item}
    if not fields.keys().isdisjoint(_SPEECH_KEYS):
        return None
    errors = [fields[key] for key in _ERROR_KEYS if key in fields]
    kinds = [kind for key in _KIND_KEYS if str(kind := fields.get(key)).lower().endswith(_FAILED_ENDINGS)]
    kinds += [key for key in value if key.endswith("Exception")]
    if not (errors or kinds):
        return None
    causes = [*errors, *(fields[key] for key in _CAUSE_KEYS if key in fields), *(value.get(str(k), k) for k in kinds)]
    cause = next((cause for cause in causes if cause is not True), causes[0])
    if isinstance(cause, dict):
        cause = cause.get("message") or cause.get("Message") or cause
    return f"the service reported an error: {quoted(cause, MAX_CAUSE_LETTERS)}"
