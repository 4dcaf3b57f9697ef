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
_TOKEN = re.compile(rf"(?<![^,\[( ]){_QUOTED}(?= *(?:[,\])]|$))|\\[\\,]|[,()\[\]{{}}]", re.DOTALL)
_INTERPOLATION = r"\$\{[^{}]+\}"
_BARE = re.compile(rf"(?:{_INTERPOLATION}|[\w/.+$%*@?|: -])+", re.ASCII)
_NOT_TEXT = re.compile(r"[-+]?([\d_.]+(e[-+]?[\d_]+)?|inf|nan)|true|false|null", re.IGNORECASE)
_ESCAPE = re.compile(r"\\([\\()\[\]{}:=, \t])")
_CALL = re.compile(r"(choice|range|interval|glob|sort|shuffle|tag|str|int|float|bool) *\((.*)\)")
_MOST_COMMAS = 8  # in one name; it keeps the search linear in the length of a sweep


def quote(text: str) -> str:
    """Quote for Hydra, to which a backslash is special only before a quote."""
    return "'" + re.sub(r"(\\*)('|\Z)", lambda m: 2 * m[1] + (m[2] and "\\'"), text) + "'"


def for_hydra(override: str) -> str:
    """Return ``override`` with its text quoted. One that needs no quotes comes back as it is."""
    name, equals, value = override.partition("=")
    key = text_key(name.lstrip("+"))
    if key is None or not equals:
        return override
    return f"{name}={_sequence(key, value) if key.sweeps else _element(key, value)}"


def as_text(override: str) -> str:
    """Return the override of a key with one value for a command that does not use Hydra."""
    name, equals, value = override.partition("=")
    key = text_key(name)
    return f"{name}={_text(key, value)}" if key and equals and not key.sweeps else override


def _sequence(key: TextKey, value: str) -> str:
    return ",".join(_element(key, item) for item in _items(key, value))


def _element(key: TextKey, typed: str) -> str:
    word = typed.strip()
    if key.keeps_type(word):
        return typed
    if _is_list(key, word):
        return f"[{_sequence(key, word[1:-1])}]"
    call = _CALL.fullmatch(word)
    if call and (key.sweeps or call[1] in ("str", "int")) and not _exists(word):
        # choice() would drop the quotes, and a bare sequence means the same.
        items = _sequence(key, call[2]) if call[1] == "choice" else ""
        return items if "'" in items or '"' in items else typed
    text = _text(key, word)
    bare = text == word and _BARE.fullmatch(word) and not _NOT_TEXT.fullmatch(word)
    return typed if bare or text == _unquoted(word) else quote(text)


def _unquoted(word: str) -> str | None:
    if not re.fullmatch(_QUOTED, word, re.DOTALL):
        return None
    halved = re.sub(rf"(\\+)(?={word[0]})", lambda m: m[1][: len(m[1]) // 2], word[1:])
    return halved[:-1]


def _text(key: TextKey, word: str) -> str:
    """Return what one value says, without Hydra's quotes and escapes."""
    text = _unquoted(word)
    if text is None:
        # Backslashes separate folders in \\server\share, and in C:\(old), whose ")" has none.
        rest = re.sub(_INTERPOLATION, "", _ESCAPE.sub("", word))
        windows = re.match(r"\\\\[^\\]", word) or re.search(r"[()\[\]{}=]", rest)
        text = word if windows else _ESCAPE.sub(r"\1", word)
        if text != word and _exists(word) and not _exists(text):
            text = word
    return key.completed(text)


def _exists(name: str) -> bool:
    return os.path.lexists(expand_home(name))


def _is_list(key: TextKey, word: str) -> bool:
    if not (key.lists and word.startswith("[") and _outline(word)[1].get(0) == len(word) - 1):
        return False
    if key.name not in INPUTS or not _exists(word):
        return True
    return all(_found(key, item) for item in _items(key, word[1:-1]))


def _found(key: TextKey, typed: str) -> bool:
    word = typed.strip()
    return bool(word) and (_is_list(key, word) or bool(matches(_text(key, word))))


def _outline(value: str) -> tuple[list[int], dict[int, int]]:
    """Return the commas outside of quotes and paired brackets, and where each bracket closes."""
    commas: list[int] = []
    opened: list[int] = []
    closes = {}
    for token in _TOKEN.finditer(value):
        if token[0] == ",":
            commas.append(token.start())
        elif token[0] in ("(", "[", "{"):
            opened.append(token.start())
        elif opened and value[opened[-1]] + token[0] in ("()", "[]", "{}"):
            start = opened.pop()
            closes[start] = token.start()
            while commas and commas[-1] > start:
                commas.pop()
    return commas, closes


def _items(key: TextKey, value: str) -> list[str]:
    """Split at the commas, but for those that are part of a file's name."""
    cuts = [-1, *_outline(value)[0], len(value)]
    pieces = [value[cuts[i] + 1 : cuts[i + 1]] for i in range(len(cuts) - 1)]
    if key.name not in INPUTS or len(pieces) == 1 or all(_found(key, p) for p in pieces):
        return pieces
    # best[n] joins the first n pieces so that the fewest name no file; a tie splits the most.
    best: list[tuple[int, list[str]]] = [(0, [])]
    for end, piece in enumerate(pieces, start=1):
        options = [(best[-1][0] + (not _found(key, piece)), [*best[-1][1], piece])]
        for start in range(max(0, end - 1 - _MOST_COMMAS), end - 1):
            if _found(key, name := ",".join(pieces[start:end])):
                options.append((best[start][0], [*best[start][1], name]))
        best.append(min(options, key=lambda option: (option[0], -len(option[1]))))
    return best[-1][1]
