"""Who is answered: by a name of ours, from no other site, and with the token if there is one."""

import hmac
from pathlib import Path

from aiohttp import web
from aiohttp.typedefs import Handler, Middleware

from .site import WebSite

HEADERS = {
    "Content-Security-Policy": "default-src 'none'; script-src 'self'; style-src 'self'; img-src 'self'; "
    "connect-src 'self'; form-action 'self'; base-uri 'none'; frame-ancestors 'none'",
    "Cross-Origin-Resource-Policy": "same-origin",
    "X-Content-Type-Options": "nosniff",
    "Referrer-Policy": "no-referrer",
    "Cache-Control": "no-store",
}
COOKIE_LIFE = 90 * 86400
ACKNOWLEDGE = "/api/acknowledge"  # the dashboard's one route that changes anything
SIGN_IN = "/sign-in"  # trades the token for a cookie
_CHANGES = ("application/json", "application/octet-stream")
_FOR_SIGNING_IN = ("/static/style.css", "/static/icon.svg", "/static/sign-in.js")


def guard(site: WebSite, takes_changes: bool = False) -> Middleware:
    """Return the middleware. With `takes_changes`, it lets in a POST of a type that no other site's form can send."""
    cookie = f"taut-{site.endpoint.port}"  # cookies are shared between the ports of a host
    sign_in = Path(__file__).with_name("static").joinpath("sign-in.html").read_bytes()

    def is_token(given: str | None) -> bool:
        return bool(given and site.token and given.isascii() and hmac.compare_digest(given.strip(), site.token))

    def refusal(request: web.Request) -> web.Response | None:
        host, origin = request.headers.get("Host", ""), request.headers.get("Origin")
        if not site.knows(host):
            return web.Response(status=403, text="This name is not the dashboard's; see --allow-host.")
        if origin is not None and origin.lower() not in (f"http://{host}".lower(), f"https://{host}".lower()):
            return web.Response(status=403, text="Other sites may not read the dashboard.")
        if takes_changes and request.method == "POST" and site.token is None:
            return None if request.content_type in _CHANGES else web.Response(status=415, text="Send JSON or bytes.")
        if (request.method, request.path) == ("POST", ACKNOWLEDGE):
            if request.content_type != "application/json":  # which no form of another site can send
                return web.Response(status=415, text="Send JSON.")
        elif request.method not in ("GET", "HEAD"):
            return web.Response(status=405, text="The dashboard is read-only.", headers={"Allow": "GET, HEAD"})
        if site.token is None or request.path in _FOR_SIGNING_IN:
            return None
        scheme, _, bearer = request.headers.get("Authorization", "").partition(" ")
        is_link = request.path == "/" and "token" in request.query
        offered = request.cookies.get(cookie), bearer if scheme.lower() == "bearer" else None
        if any(map(is_token, offered)) or (is_link and is_token(request.query["token"])):
            if not (is_link or request.path == SIGN_IN):
                return None
            response = web.Response(status=303, headers={"Location": "./"})  # takes the token out of the address bar
            response.set_cookie(cookie, site.token, max_age=COOKIE_LIFE, httponly=True, samesite="Lax")
            return response
        body, kind = (sign_in, "text/html") if request.path == "/" else (b"A token is needed.", "text/plain")
        return web.Response(status=401, body=body, content_type=kind, headers={"WWW-Authenticate": "Bearer"})

    @web.middleware
    async def check(request: web.Request, handler: Handler) -> web.StreamResponse:
        response = refusal(request)
        if response is None:
            response = await handler(request)
        if not response.prepared:  # one that is streamed has set them itself
            response.headers.update(HEADERS)
        return response

    return check
