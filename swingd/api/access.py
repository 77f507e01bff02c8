"""Who may ask: the bearer token, and the origins whose pages may read the answers."""

import hmac
from http import HTTPStatus

from swingd.api.messages import Headers, Refusal, Response
from swingd.config import HttpSettings

_VARY = (b"vary", b"Origin")
_PREFLIGHT = (
    (b"access-control-allow-methods", b"GET, HEAD, POST"),
    (b"access-control-allow-headers", b"Authorization, Content-Type"),
    (b"access-control-max-age", b"7200"),  # the most that Chromium takes
)


def _header(headers: Headers, wanted: bytes) -> bytes:
    return next((value for name, value in headers if name == wanted), b"")


class Access:
    def __init__(self, settings: HttpSettings) -> None:
        self.token = settings.token.reveal().encode() if settings.token else b""
        self.origins = {origin.encode() for origin in settings.cors_origins}

    def check_token(self, headers: Headers) -> None:
        scheme, _, given = _header(headers, b"authorization").partition(b" ")
        if scheme.lower() != b"bearer" or not hmac.compare_digest(given.strip(), self.token):
            raise Refusal(
                "send http.token in the header Authorization: Bearer TOKEN",
                HTTPStatus.UNAUTHORIZED,
                [(b"www-authenticate", b"Bearer")],
            )

    def cors_headers(self, headers: Headers) -> Headers:
        origin = b"*" if b"*" in self.origins else _header(headers, b"origin")
        if origin not in self.origins:
            return [_VARY]
        exposed = (b"access-control-expose-headers", b"Swingd-Stale, Retry-After")
        return [_VARY, (b"access-control-allow-origin", origin), exposed]

    def preflight(self) -> Response:
        """A browser sends it with no token. It goes on only if `cors_headers` name its origin."""
        return Response(b"", headers=_PREFLIGHT)
