"""Keep other sites' pages from using an operator's browser to reach the port."""

from aiohttp import web
from yarl import URL

from xapp.errors import quote
from xapp.ric.address import is_loopback


def objection(request: web.BaseRequest, bind: str, own_host: str) -> str:
    """Why the request is refused, or nothing."""
    headers = request.headers
    host, origin = headers.get("Host"), headers.get("Origin")
    # A page can reach loopback under a name of its own, by having that name resolve to it.
    if host is not None and is_loopback(bind):
        name = _name_in(host)
        if not (is_loopback(name) or name == own_host.lower()):
            return (
                f"slicemap listens on loopback, and is not {quote(host)}; ask for localhost or instance.host"
            )
    if origin is None:
        return ""
    # A proxy may change Host. No page can set either of the other two headers.
    is_ours = (
        origin.partition("://")[2] in (host, headers.get("X-Forwarded-Host"))
        or headers.get("Sec-Fetch-Site") == "same-origin"
    )
    if is_ours and request.method in ("GET", "HEAD"):  # the page only reads, and submgr names no origin
        return ""
    return f"a page from {quote(origin)} may not send this request"


def _name_in(host: str) -> str:
    try:
        return (URL.build(authority=host).host or "").lower().removesuffix(".")
    except ValueError:
        return ""
