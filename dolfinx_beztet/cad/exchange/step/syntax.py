"""A STEP text in one spelling, which OpenCASCADE reads rightly and which patterns can search."""

import re
from functools import lru_cache

import numpy as np

from dolfinx_beztet.cad.limits import DEEPEST_LIST, LONGEST_STRING, MOST_RECORDS, past_limit
from dolfinx_beztet.core.files import decoded

_STRING_OR_COMMENT = re.compile(
    rb"""(
        '(?:[^';]++|''|;(?!\s*\n\#\d+\s*=))*+'(?=\s*+(?:[,)]|/\*))  # as the standard has it
      | '.*?(?:'(?=\s*+[,)])|\Z)                                    # with apostrophes that were not doubled
      | /\*.*?(?:\*/|\Z)
    )""",
    re.DOTALL | re.VERBOSE,
)
# An escape that the text has already, a letter of the upper half of a code page, or a sign that is also syntax.
_SIGN = re.compile(rb"\\(?:X[024]?|P[A-I]|[NT])?\\|\\S\\(''|.)|(\\?)(''|['();#=])")
_SYNTAX = b"'();#="
_NOT_BRACKETS = bytes(set(range(256)) - set(b"()"))


def normalized(content: bytes) -> bytes:
    """The text in capitals, with one data section and without comments or blanks.

    Strings keep their letter case. They are in UTF-8, with an escape for each sign that is also syntax.
    """
    if content.count(b";") > MOST_RECORDS:
        raise past_limit("more than {} records", MOST_RECORDS)
    if content.count(b"'") + content.count(b"/*") > 10 * MOST_RECORDS:
        raise past_limit("more than {} strings and comments", 5 * MOST_RECORDS)
    pieces = _STRING_OR_COMMENT.split(content)
    pieces[::2] = [piece.upper().translate(None, b" \t\r\n\f\v\0") for piece in pieces[::2]]
    pieces[1::2] = map(_string, pieces[1::2])
    text = re.sub(rb";DATA\([^;]*;", b";DATA;", b"".join(pieces))
    header, data, rest = text.partition(b"ENDSEC;DATA;")
    header = re.split(rb"ENDSEC;(?:ANCHOR|REFERENCE);", header)[0]
    text = header + data + rest.replace(b"ENDSEC;DATA;", b"")
    _check_nesting(text)
    return text


def unescaped(string: bytes) -> str:
    """A string of a normalized text, for a message."""
    return re.sub(r"\\X\\([0-9A-F]{2})", lambda match: chr(int(match[1], 16)), string.decode())


@lru_cache(maxsize=1024)
def _string(piece: bytes) -> bytes:
    """A string without its line breaks, which only fold it. Of a comment, or a string that is cut off, nothing."""
    if not (piece.startswith(b"'") and piece.endswith(b"'")):
        return b""
    string = piece[1:-1].translate(None, b"\r\n\0")
    if len(string) > LONGEST_STRING:
        raise past_limit("a string of more than {} characters", LONGEST_STRING)
    if not string.isascii():
        string = decoded(string).encode()
    return b"'%s'" % _SIGN.sub(_escaped, string)


def _escaped(match: re.Match[bytes]) -> bytes:
    upper, backslash, sign = match.groups()
    if sign:
        return 2 * backslash + b"\\X\\%02X" % sign[0]
    return b"\\X\\%02X" % (upper[0] + 128) if upper and upper[0] in _SYNTAX else match[0]


def _check_nesting(text: bytes) -> None:
    brackets = text.replace(b"&SCOPE", b"(").replace(b"ENDSCOPE", b")").translate(None, _NOT_BRACKETS)
    opens = np.frombuffer(b")" + brackets, np.uint8) == ord("(")
    depths = np.cumsum(np.where(opens, np.int8(1), np.int8(-1)), dtype=np.int32)
    # A bracket that closes nothing makes no room for more.
    if (depths - np.minimum.accumulate(depths)).max() > DEEPEST_LIST:
        raise past_limit("lists that are nested more than {} deep", DEEPEST_LIST)
