"""Downloading a public file, with a checksum, and with retries after transient errors."""

import logging
import time
from contextlib import suppress
from http import HTTPStatus
from importlib import metadata
from pathlib import Path

# The seconds before each further attempt, unless the server asks for more.
PAUSES = (1.0, 4.0)
# The longest that a server may keep us waiting, in silence or by its Retry-After header, s.
_LONGEST_WAIT = 30
# Timeout, too many requests, and the errors of a server or gateway that is overloaded.
_TRANSIENT_STATUSES = {408, 429, 500, 502, 503, 504}


class DownloadError(Exception):
    """Its text is the cause in a few words, such as ``HTTP 403 Forbidden``."""


def download(url: str, md5: str, path: Path) -> Path:
    """Fetch ``url`` to ``path``, unless it is there. Content of another ``md5`` is a ValueError."""
    import pooch

    pooch.get_logger().setLevel(logging.WARNING)
    downloader = pooch.HTTPDownloader(timeout=_LONGEST_WAIT, headers={"User-Agent": _user_agent()})
    attempts = 0
    while True:
        attempts += 1
        try:
            pooch.retrieve(url, f"md5:{md5}", path.name, path.parent, downloader=downloader)
            return path
        except OSError as error:  # as are all the errors of requests
            cause, wait = _diagnose(error)
            if wait is None or wait > _LONGEST_WAIT or attempts > len(PAUSES):
                tries = f", after {attempts} attempts" if attempts > 1 else ""
                raise DownloadError(cause + tries) from error
            time.sleep(max(wait, PAUSES[attempts - 1]))


def _user_agent() -> str:
    """Archives may refuse a library's default agent, which scrapers send too."""
    with suppress(metadata.PackageNotFoundError):
        return f"eit-runner/{metadata.version('eit-runner')}"
    return "eit-runner"


def _diagnose(error: OSError) -> tuple[str, int | None]:
    """Return the cause, and the least seconds until another attempt: None if none can help."""
    from requests import exceptions

    if isinstance(error, exceptions.HTTPError) and error.response is not None:
        status = error.response.status_code
        retry_after = error.response.headers.get("Retry-After", "")
        cause = f"HTTP {status}"
        with suppress(ValueError):  # a status outside the standard
            cause += f" {HTTPStatus(status).phrase}"
        wait = int(retry_after) if retry_after.isdecimal() else 0
        return cause, wait if status in _TRANSIENT_STATUSES else None
    if isinstance(error, exceptions.SSLError):
        return "no secure connection; behind a proxy, set REQUESTS_CA_BUNDLE", None
    if isinstance(error, exceptions.Timeout):
        return f"no answer in {_LONGEST_WAIT} s", 0
    if isinstance(error, exceptions.ChunkedEncodingError):
        return "the transfer broke off", 0
    if isinstance(error, exceptions.ConnectionError):
        return "no connection", 0
    return error.strerror or type(error).__name__, None
