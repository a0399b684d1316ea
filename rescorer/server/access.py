"""Decide who may connect. Transcripts are private, and any web page can make its visitor's browser call loopback."""

import hmac
import ipaddress
from collections.abc import Mapping
from http import HTTPStatus
from typing import NamedTuple
from urllib.parse import urlsplit

HEALTH = "/health"


class Refusal(NamedTuple):
    status: HTTPStatus
    reason: str


def is_loopback(host: str) -> bool:
    """Tell whether a host is loopback by its spelling alone, since whoever owns a name can point it here."""
    try:
        return ipaddress.ip_address(host).is_loopback
    except ValueError:
        return host.lower() == "localhost"


def _is_same(given: str, token: str) -> bool:
    return hmac.compare_digest(*(text.encode(errors="surrogatepass") for text in (given, token)))


def refusal(path: str, headers: Mapping[str, str], query: Mapping[str, str], token: str | None) -> Refusal | None:
    host, origin = headers.get("Host", ""), headers.get("Origin")
    try:
        foreign_origin = origin is not None and urlsplit(origin).netloc.lower() != (host.lower() or None)
        foreign_host = "@" in host or not is_loopback(urlsplit(f"//{host}").hostname or "")
    except ValueError:
        return Refusal(HTTPStatus.BAD_REQUEST, "the Host or the Origin is not valid")
    if foreign_origin:
        return Refusal(HTTPStatus.FORBIDDEN, "pages of other sites may not connect")
    if not token:
        return Refusal(HTTPStatus.FORBIDDEN, "without --token, the Host must be loopback") if foreign_host else None
    scheme, _, bearer = headers.get("Authorization", "").partition(" ")
    given = [query.get("token", ""), bearer.strip() if scheme.lower() == "bearer" else ""]
    if path == HEALTH or any(_is_same(offered, token) for offered in given):
        return None
    return Refusal(HTTPStatus.UNAUTHORIZED, "give the token as ?token= or as Authorization: Bearer")
