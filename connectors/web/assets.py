"""The page's own files, and the content security policy that lets only them run."""

import asyncio
import gzip
import hashlib
import re
from collections.abc import Callable

from starlette.concurrency import run_in_threadpool
from starlette.requests import Request
from starlette.responses import Response

from .scripts import STATIC, chart_script, hash_source, plotly_script

MEDIA_TYPES = {
    ".css": "text/css",
    ".html": "text/html",
    ".js": "text/javascript",
    ".svg": "image/svg+xml",
}
REVALIDATE = "no-cache"  # so that a browser never mixes the files of two releases
KEEP_FOR_A_DAY = "max-age=86400"  # for Plotly, any version of which will do
GZIP_LEVEL = 4  # higher levels take much longer on Plotly's megabytes, and save little


class Asset:
    """A file, which is read and compressed when it is first asked for.

    Later requests need no worker thread, which would have to wait for a busy daemon's interpreter.
    """

    def __init__(
        self, read: Callable[[], bytes], suffix: str, cache_control: str = REVALIDATE
    ) -> None:
        self._read, self._media_type, self._cache_control = read, MEDIA_TYPES[suffix], cache_control
        self._loaded: tuple[str, bytes] | None = None
        self._loading = asyncio.Lock()

    async def respond(self, request: Request) -> Response:
        async with self._loading:
            self._loaded = self._loaded or await run_in_threadpool(self._load)
        tag, compressed = self._loaded
        headers = {"ETag": tag, "Cache-Control": self._cache_control, "Vary": "Accept-Encoding"}
        if tag in request.headers.get("if-none-match", ""):
            return Response(None, 304, headers)
        if "gzip" in request.headers.get("accept-encoding", ""):
            body, headers["Content-Encoding"] = compressed, "gzip"
        else:
            body = gzip.decompress(compressed)
        return Response(body, 200, headers, self._media_type)

    def _load(self) -> tuple[str, bytes]:
        """Return the file's tag and its compressed bytes."""
        data = self._read()
        return f'W/"{hashlib.sha256(data).hexdigest()[:16]}"', gzip.compress(data, GZIP_LEVEL)


def find_assets() -> dict[str, Asset]:
    """Return the files by their routes. No request's path ever reaches the file system."""
    paths = (path for path in STATIC.iterdir() if path.suffix in MEDIA_TYPES)
    assets = {f"/static/{path.name}": Asset(path.read_bytes, path.suffix) for path in paths}
    assets["/"] = assets.pop("/static/index.html")
    assets["/static/chart.js"] = Asset(lambda: chart_script().encode(), ".js")
    assets["/static/plotly.js"] = Asset(plotly_script().read_bytes, ".js", KEEP_FOR_A_DAY)
    return assets


def content_security_policy() -> str:
    (loader,) = re.findall("(?s)<script>(.*?)</script>", (STATIC / "index.html").read_text("utf-8"))
    directives = (
        "default-src 'none'",
        f"script-src 'self' {hash_source(loader)}",
        "style-src 'self' 'unsafe-inline'",  # Plotly adds style elements, which vary by version
        "style-src-attr 'none'",
        "img-src 'self' data:",
        "connect-src 'self'",
        "base-uri 'none'",
        "form-action 'none'",
        "frame-ancestors 'none'",
    )
    return "; ".join(directives)
