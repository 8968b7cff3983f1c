"""Telling STEP from IGES by content, and saying what is wrong with a file that is neither or is cut short."""

import codecs
import re
from collections import Counter
from pathlib import Path
from typing import Literal

from dolfinx_beztet.errors import InputError

_SIGNATURES = {
    b"\x1f\x8b": "a gzip archive; unpack it first",
    b"PK\x03\x04": "a zip archive; unpack it first",
    b"solid": "an STL mesh, which has no CAD faces",
    b"version https://git-lfs": "a Git LFS pointer; run `git lfs pull`",
}


def load(path: Path) -> tuple[Literal["STEP", "IGES"], bytes]:
    """The format and the content of a whole CAD file, without a byte order mark."""
    try:
        content = path.read_bytes()
    except FileNotFoundError as error:
        raise InputError(f"The CAD file {path} is missing: it does not exist. Check its name and folder.") from error
    except OSError as error:
        raise InputError(f"The CAD file {path} cannot be read: {error.strerror}.") from error
    if content.startswith((codecs.BOM_UTF16_LE, codecs.BOM_UTF16_BE)):
        content = content.decode("utf-16", "replace").encode()
    content = content.removeprefix(codecs.BOM_UTF8)
    if not content.strip():
        raise InputError(f"The CAD file {path} is empty. Export the part again.")
    truncated = f"The CAD file {path} is truncated: it ends before its {{}}. Copy or export it again."
    if re.match(rb"\s*(/\*.*?\*/\s*)?ISO-10303-21\s*;", content[:65536], re.DOTALL):
        if b"END-ISO-10303-21" not in content:
            raise InputError(truncated.format("last line, END-ISO-10303-21"))
        return "STEP", content
    if re.match(rb"[^\r\n]{72}[SG][ 0]{6}1", content):
        counts = re.search(rb"S[ \d]{7}G[ \d]{7}D( *\d+)P( *\d+).{40}T", content[-4096:])
        if counts is None:
            raise InputError(truncated.format("terminate section"))
        sections = Counter(line[72:73] for line in content.splitlines())
        lost = int(counts[1]) + int(counts[2]) - sections[b"D"] - sections[b"P"]
        if lost > 0 and sections[b"T"]:  # some systems write no line breaks at all
            raise InputError(f"The IGES file {path} is damaged: {lost} of its lines are lost. Export the part again.")
        return "IGES", content
    found = next((f" It is {what}." for start, what in _SIGNATURES.items() if content.startswith(start)), "")
    raise InputError(f"{path} is not a STEP or IGES file.{found} Export the solid as STEP from your CAD system.")


def external_references(step: bytes) -> list[str]:
    """The names of the other files that a STEP assembly takes its parts from."""
    names = re.findall(rb"(?:DOCUMENT_FILE|APPLIED_EXTERNAL_IDENTIFICATION_ASSIGNMENT)\s*\(\s*'([^']+)'", step)
    return [name.decode(errors="replace") for name in dict.fromkeys(names)]
