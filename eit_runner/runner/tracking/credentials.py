"""Keeping the password of a tracking URI out of files, messages and MLflow itself.

Passwords are often typed without percent-encoding, and ``urlsplit`` ends one at its first ``/``,
``?`` or ``#``. Here it runs from the first colon of the authority to the URI's last ``@``.
"""

import os
import re
from pathlib import Path
from urllib.parse import quote, unquote

_WHOLE_URI = "EIT_RUNNER_TRACKING_URI"  # takes the password past Hydra, also to its workers
_SECRET_KEY = r"(?:\w*(?:password|passwd|pwd|secret|token)|odbc_connect)"
_SECRET_FIELD = re.compile(rf"(?<=[?&]){_SECRET_KEY}=([^&]*)(?:&|$)", re.IGNORECASE)
_AUTHORITY = re.compile(r"([\w+.-]+://)(?:([^/:]*):(.*)|([^/]*))@(.*)", re.DOTALL)
# In running text, a URI ends at its closing quote, or else at white space.
_IN_TEXT = re.compile(r"""(?<=(['"]))[\w+.-]+://.*?(?=\1(?:[\s,)}\]]|$))|\b[\w+.-]+://\S*""")


def public_uri(uri: str) -> str:
    """Return the URI without its user, its password and the secrets in its query."""
    uri, fields = _SECRET_FIELD.subn("", uri)
    uri = uri.rstrip("?&") if fields else uri
    return found[1] + found[5] if (found := _AUTHORITY.fullmatch(uri)) else uri


def without_password(text: str) -> str:
    """Blank the credentials of each URI in ``text``."""
    if "://" not in text:
        return text
    if re.fullmatch(r"[\w+.-]+://.*", text):
        return public_uri(text)
    return _IN_TEXT.sub(lambda found: public_uri(found[0]), text)


def _split(uri: str) -> tuple[re.Match[str] | None, str]:
    """Match the authority before the first secret of the query, which may hold an ``@`` too."""
    end = field.start() if (field := _SECRET_FIELD.search(uri)) else len(uri)
    return _AUTHORITY.fullmatch(uri[:end]), uri[end:]


def encoded(uri: str) -> str:
    """Percent-encode the password, so that no library takes a part of it for the host."""
    found, rest = _split(uri)
    if found is None or not found[3]:
        return uri
    return f"{found[1]}{found[2]}:{quote(found[3], safe='%')}@{found[5]}{rest}"


def censored(message: str, uri: str) -> str:
    """Blank the secrets of ``uri`` in a library's message, which may quote them on their own."""
    found, _ = _split(uri)
    secrets = [*_SECRET_FIELD.findall(uri), (found and found[3]) or ""]
    for secret in sorted({*secrets, *map(unquote, secrets)} - {""}, key=len, reverse=True):
        message = re.sub(rf"(?<![^\W_]){re.escape(secret)}(?![^\W_])", "***", message)
    return without_password(message)


def withhold(uri: str) -> str:
    """Return the public URI, and keep the whole one for ``with_password``."""
    if (public := public_uri(uri)) != uri:
        os.environ[_WHOLE_URI] = uri
    return public


def withhold_from(arguments: list[str]) -> list[str]:
    """Take the password off the command line, which Hydra copies to files and folder names."""
    pattern = re.compile(r"""(\+*(?:tracking\.uri|\S*\.MLFLOW_TRACKING_URI)=)(['"]?)(.*)\2""")
    return [
        f"{m[1]}{m[2]}{withhold(m[3])}{m[2]}" if (m := pattern.fullmatch(argument)) else argument
        for argument in arguments
    ]


def with_password(uri: str) -> str:
    """Complete a public URI from the command line or the environment, if either has it whole."""
    known = (os.environ.get(name, "") for name in (_WHOLE_URI, "MLFLOW_TRACKING_URI"))
    return next((whole for whole in known if public_uri(whole) == uri), uri)


def scrub(path: Path, uri: str) -> None:
    """Take the password out of a YAML file that Hydra has written."""
    text = path.read_text(encoding="utf-8")
    path.write_text(without_password(text.replace(uri, public_uri(uri))), encoding="utf-8")
