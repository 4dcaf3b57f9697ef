"""From an override as people type it to one that Hydra's grammar reads as they meant.

The grammar refuses ``~``, brackets, ``=`` and umlauts, and reads ``2025_02_12`` as a number. So the
values of text keys are quoted first. Hydra's own notation keeps its meaning, and where a comma or a
bracket could be either, the files that exist decide.
"""

import os
import re

from eit_runner.readers.paths import expand_home, matches
from eit_runner.runner.config.text_keys import INPUTS, TextKey, text_key

_QUOTED = r"""(?:'(?:[^'\\]|\\.)*'|"(?:[^"\\]|\\.)*")"""
# A whole quoted item, an escaped backslash or comma, or a comma or bracket.
_TOKEN = re.compile(rf"(?<![^,\[( ]){_QUOTED}(?= *(?:[,\])]|$))|\\[\\,]|[,()\[\]{{}}]", re.DOTALL)
_INTERPOLATION = r"\$\{[^{}]+\}"
_NEEDS_NO_QUOTES = re.compile(rf"(?:{_INTERPOLATION}|[\w/.+$%*@?|: -])+", re.ASCII)
_NUMBER_OR_KEYWORD = re.compile(
    r"[-+]?([\d_.]+(e[-+]?[\d_]+)?|inf|nan)|true|false|null", re.IGNORECASE
)
_ESCAPE = re.compile(r"\\([\\()\[\]{}:=, \t])")
_HYDRA_FUNCTION = re.compile(
    r"(choice|range|interval|glob|sort|shuffle|tag|str|int|float|bool) *\((.*)\)"
)
# A limit on the commas in one file name keeps the search linear in the length of a sweep.
_MAX_COMMAS_IN_NAME = 8


def quote(text: str) -> str:
    """Quote for Hydra, to which a backslash is special only before a quote."""

    def escape(match: re.Match[str]) -> str:
        backslashes, quote_mark = match.groups()
        return 2 * backslashes + ("\\'" if quote_mark else "")

    return "'" + re.sub(r"(\\*)('|\Z)", escape, text) + "'"


def for_hydra(override: str) -> str:
    """Return ``override`` with its text quoted. One that needs no quotes comes back as it is."""
    name, equals, value = override.partition("=")
    key = text_key(name.lstrip("+"))
    if key is None or not equals:
        return override
    quoted = _quote_items(key, value) if key.can_be_swept else _quote_item(key, value)
    return f"{name}={quoted}"


def as_text(override: str) -> str:
    """Return an override without Hydra's quotes, for the commands that do not use Hydra.

    They take only ``output_root`` and ``tracking.uri``, so a key that can be swept is left alone.
    """
    name, equals, value = override.partition("=")
    key = text_key(name)
    if key is None or not equals or key.can_be_swept:
        return override
    return f"{name}={_plain_text(key, value)}"


def _quote_items(key: TextKey, value: str) -> str:
    return ",".join(_quote_item(key, item) for item in _split_items(key, value))


def _quote_item(key: TextKey, typed: str) -> str:
    """Quote one value, or each item if it is a list, unless Hydra would read it as it is meant."""
    word = typed.strip()
    if key.keeps_type(word):
        return typed
    if _is_list(key, word):
        return f"[{_quote_items(key, word[1:-1])}]"
    call = _HYDRA_FUNCTION.fullmatch(word)
    if call and (key.can_be_swept or call[1] in ("str", "int")) and not _exists(word):
        # choice() would drop the quotes, and a bare sequence means the same.
        items = _quote_items(key, call[2]) if call[1] == "choice" else ""
        return items if "'" in items or '"' in items else typed
    text = _plain_text(key, word)
    bare = (
        text == word and _NEEDS_NO_QUOTES.fullmatch(word) and not _NUMBER_OR_KEYWORD.fullmatch(word)
    )
    return typed if bare or text == _unquoted(word) else quote(text)


def _unquoted(word: str) -> str | None:
    """Return the text between a word's quotes, or ``None`` if it has none."""
    if not re.fullmatch(_QUOTED, word, re.DOTALL):
        return None
    halved = re.sub(rf"(\\+)(?={word[0]})", lambda m: m[1][: len(m[1]) // 2], word[1:])
    return halved[:-1]


def _plain_text(key: TextKey, word: str) -> str:
    """Return what one value says, without Hydra's quotes and escapes."""
    text = _unquoted(word)
    if text is None:
        # Backslashes separate folders in \\server\share, and in C:\(old), whose ")" has none.
        rest = re.sub(_INTERPOLATION, "", _ESCAPE.sub("", word))
        windows = re.match(r"\\\\[^\\]", word) or re.search(r"[()\[\]{}=]", rest)
        text = word if windows else _ESCAPE.sub(r"\1", word)
        if text != word and _exists(word) and not _exists(text):
            text = word
    return key.expanded(text)


def _exists(name: str) -> bool:
    return os.path.lexists(expand_home(name))


def _is_list(key: TextKey, word: str) -> bool:
    """Whether ``word`` is a list in brackets, and not the name of a file such as ``[old]``."""
    if not (key.takes_list and word.startswith("[")):
        return False
    _, closing = _commas_and_brackets(word)
    if closing.get(0) != len(word) - 1:
        return False
    if key.name not in INPUTS or not _exists(word):
        return True
    return all(_names_files(key, item) for item in _split_items(key, word[1:-1]))


def _names_files(key: TextKey, typed: str) -> bool:
    """Whether ``typed`` is a list, or a path or glob that matches something."""
    word = typed.strip()
    return bool(word) and (_is_list(key, word) or bool(matches(_plain_text(key, word))))


def _commas_and_brackets(value: str) -> tuple[list[int], dict[int, int]]:
    """Return the commas outside of quotes and paired brackets, and where each bracket closes."""
    commas: list[int] = []
    opened: list[int] = []
    closing = {}
    for token in _TOKEN.finditer(value):
        if token[0] == ",":
            commas.append(token.start())
        elif token[0] in ("(", "[", "{"):
            opened.append(token.start())
        elif opened and value[opened[-1]] + token[0] in ("()", "[]", "{}"):
            start = opened.pop()
            closing[start] = token.start()
            while commas and commas[-1] > start:
                commas.pop()
    return commas, closing


def _split_items(key: TextKey, value: str) -> list[str]:
    """Split at the commas, except those that are part of a file's name."""
    cuts = [-1, *_commas_and_brackets(value)[0], len(value)]
    pieces = [value[cuts[i] + 1 : cuts[i + 1]] for i in range(len(cuts) - 1)]
    if key.name not in INPUTS or len(pieces) == 1 or all(_names_files(key, p) for p in pieces):
        return pieces
    # Dynamic programming: best[n] is the count of items that name no file, and the items, for the
    # way of joining the first n pieces that has the fewest such. A tie goes to the most items.
    best: list[tuple[int, list[str]]] = [(0, [])]
    for end, piece in enumerate(pieces, start=1):
        n_missing, items = best[-1]
        options = [(n_missing + (not _names_files(key, piece)), [*items, piece])]
        for start in range(max(0, end - 1 - _MAX_COMMAS_IN_NAME), end - 1):
            name = ",".join(pieces[start:end])
            if _names_files(key, name):
                n_missing, items = best[start]
                options.append((n_missing, [*items, name]))
        best.append(min(options, key=lambda option: (option[0], -len(option[1]))))
    return best[-1][1]
