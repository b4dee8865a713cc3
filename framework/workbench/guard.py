"""Lets only the person who started the workbench reach it.

The server listens on the loopback address, but other users of the machine can connect to that, and
so can any web page that is open in the browser. So every request needs the random token, which
a cookie carries after the first. The Host header must name this machine, which defeats DNS
rebinding, and the Origin header must be the page's own.
"""

import re
import secrets

from starlette.datastructures import MutableHeaders
from starlette.requests import HTTPConnection
from starlette.responses import PlainTextResponse
from starlette.types import ASGIApp, Message, Receive, Scope, Send

# Any port will do, since an SSH tunnel may give the browser another one.
_LOCAL_HOST = re.compile(r"(127\.0\.0\.1|localhost|\[::1\])(:\d{1,5})?", re.IGNORECASE)
_HEADERS = {
    # The page loads nothing from elsewhere. Vue and Plotly need the inline and evaluated code.
    "Content-Security-Policy": (
        "default-src 'self' data: blob: 'unsafe-inline' 'unsafe-eval'; frame-ancestors 'self'"
    ),
    "Referrer-Policy": "same-origin",
    "X-Content-Type-Options": "nosniff",
}
_POLICY_VIOLATION = 1008  # the code with which a WebSocket is refused


class TokenGuard:
    """An ASGI application that passes only the owner's requests on to another."""

    def __init__(self, app: ASGIApp, token: str, port: int) -> None:
        self.app, self._token = app, token
        self._cookie = f"heliant-{port}"  # a browser shares its cookies among a host's ports

    async def __call__(self, scope: Scope, receive: Receive, send: Send) -> None:
        if scope["type"] == "lifespan":
            await self.app(scope, receive, send)
            return
        request = HTTPConnection(scope)

        async def send_with_headers(message: Message) -> None:
            if message["type"] == "http.response.start":
                headers = MutableHeaders(scope=message)
                for name, value in _HEADERS.items():
                    headers.setdefault(name, value)
                if self._is_token(request.query_params.get("token")):
                    cookie = f"{self._cookie}={self._token}; Path=/; HttpOnly; SameSite=Strict"
                    headers.append("Set-Cookie", cookie)
            await send(message)

        if (reason := self._refusal(request)) is None:
            await self.app(scope, receive, send_with_headers)
        elif scope["type"] == "websocket":
            await send({"type": "websocket.close", "code": _POLICY_VIOLATION})
        else:
            await PlainTextResponse(reason, status_code=403)(scope, receive, send)

    def _refusal(self, request: HTTPConnection) -> str | None:
        """The reason to refuse a request, or None if it is the owner's."""
        host = request.headers.get("host", "")
        if not _LOCAL_HOST.fullmatch(host):
            return "The workbench answers only to 127.0.0.1 and localhost. Use an SSH tunnel."
        if request.headers.get("origin", f"http://{host}") != f"http://{host}":
            return "The workbench answers only to its own page."
        if self._is_token(request.query_params.get("token")):
            return None
        # A page on another port of this machine would be sent the cookie too.
        is_own_page = request.headers.get("sec-fetch-site", "none") in ("none", "same-origin")
        if is_own_page and self._is_token(request.cookies.get(self._cookie)):
            return None
        return "Open the whole address that heliant workbench printed, with its ?token=."

    def _is_token(self, given: str | None) -> bool:
        return secrets.compare_digest((given or "").encode(errors="replace"), self._token.encode())
