"""Keeping the password of a tracking URI out of files, messages and MLflow itself.

Passwords are often typed without percent-encoding, and ``urlsplit`` ends one at its first ``/``,
``?`` or ``#``. Here it runs from the first colon of the authority to the URI's last ``@``.
"""

import os
import re
from pathlib import Path
from urllib.parse import quote, unquote

# This environment variable carries the URI with its password past Hydra, also to Hydra's workers.
_FULL_URI_VARIABLE = "EIT_RUNNER_TRACKING_URI"
_SECRET_KEY = r"(?:\w*(?:password|passwd|pwd|secret|token)|odbc_connect)"
# A secret in a URI's query, such as "password=...&". The group is its value.
_SECRET_FIELD = re.compile(rf"(?<=[?&]){_SECRET_KEY}=([^&]*)(?:&|$)", re.IGNORECASE)
# A URI with a user, who may have a password.
_WITH_USER = re.compile(
    r"(?P<scheme>[\w+.-]+://)(?:(?P<user>[^/:]*):(?P<password>.*)|[^/]*)@(?P<location>.*)",
    re.DOTALL,
)
# An override that sets the tracking URI, whose value may be in quotes.
_URI_OVERRIDE = re.compile(
    r"""(?P<key>\+*(?:tracking\.uri|\S*\.MLFLOW_TRACKING_URI)=)"""
    r"""(?P<quote>['"]?)(?P<uri>.*)(?P=quote)"""
)
# In running text, a URI ends at its closing quote, or else at white space.
_URI_IN_TEXT = re.compile(r"""(?<=(['"]))[\w+.-]+://.*?(?=\1(?:[\s,)}\]]|$))|\b[\w+.-]+://\S*""")


def public_uri(uri: str) -> str:
    """Return the URI without its user, its password and the secrets in its query."""
    uri, n_removed = _SECRET_FIELD.subn("", uri)
    if n_removed:
        uri = uri.rstrip("?&")
    found = _WITH_USER.fullmatch(uri)
    return found["scheme"] + found["location"] if found else uri


def without_password(text: str) -> str:
    """Blank the credentials of each URI in ``text``."""
    if "://" not in text:
        return text
    if re.fullmatch(r"[\w+.-]+://.*", text):
        return public_uri(text)
    return _URI_IN_TEXT.sub(lambda found: public_uri(found[0]), text)


def _match_user(uri: str) -> tuple[re.Match[str] | None, str]:
    """Match ``_WITH_USER`` up to the query's first secret, and return the rest too.

    That secret may hold an ``@`` of its own, which would be taken for the end of the password.
    """
    secret = _SECRET_FIELD.search(uri)
    end = secret.start() if secret else len(uri)
    return _WITH_USER.fullmatch(uri[:end]), uri[end:]


def encoded(uri: str) -> str:
    """Percent-encode the password, so that no library takes a part of it for the host."""
    found, rest = _match_user(uri)
    if found is None or not found["password"]:
        return uri
    password = quote(found["password"], safe="%")
    return f"{found['scheme']}{found['user']}:{password}@{found['location']}{rest}"


def censored(message: str, uri: str) -> str:
    """Blank the secrets of ``uri`` in a library's message, which may quote them on their own."""
    found, _ = _match_user(uri)
    secrets = [*_SECRET_FIELD.findall(uri), (found and found["password"]) or ""]
    for secret in sorted({*secrets, *map(unquote, secrets)} - {""}, key=len, reverse=True):
        message = re.sub(rf"(?<![^\W_]){re.escape(secret)}(?![^\W_])", "***", message)
    return without_password(message)


def withhold(uri: str) -> str:
    """Return the public URI, and keep the full one in the environment for ``with_password``."""
    public = public_uri(uri)
    if public != uri:
        os.environ[_FULL_URI_VARIABLE] = uri
    return public


def withhold_password_from_arguments(arguments: list[str]) -> list[str]:
    """Take the password off the command line, which Hydra copies to files and folder names."""

    def public(argument: str) -> str:
        found = _URI_OVERRIDE.fullmatch(argument)
        if found is None:
            return argument
        return found["key"] + found["quote"] + withhold(found["uri"]) + found["quote"]

    return [public(argument) for argument in arguments]


def with_password(uri: str) -> str:
    """Return the full form of a public URI, if the command line or the environment gave it."""
    known = (os.environ.get(name, "") for name in (_FULL_URI_VARIABLE, "MLFLOW_TRACKING_URI"))
    return next((full for full in known if public_uri(full) == uri), uri)


def remove_password_from_file(path: Path, uri: str) -> None:
    """Take the password out of a YAML file that Hydra has written."""
    text = path.read_text(encoding="utf-8")
    path.write_text(without_password(text.replace(uri, public_uri(uri))), encoding="utf-8")
