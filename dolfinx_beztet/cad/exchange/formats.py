"""Telling STEP from IGES by content, and saying what is wrong with a file that is neither or is cut short."""

import codecs
import gzip
import re
import zipfile
import zlib
from collections import Counter
from io import BytesIO
from pathlib import Path
from typing import IO, Literal

from dolfinx_beztet.cad.exchange.step.syntax import normalized, unescaped
from dolfinx_beztet.cad.limits import MOST_BYTES, MOST_RECORDS, past_limit
from dolfinx_beztet.core.errors import InputError
from dolfinx_beztet.core.files import decoded

_GZIP, _ZIP = b"\x1f\x8b", b"PK\x03\x04"
_MARKS = (codecs.BOM_UTF8, codecs.BOM_UTF16_LE, codecs.BOM_UTF16_BE, codecs.BOM_UTF32_BE)
_UNPACKED = "more than {} MB once unpacked"
_SIGNATURES = {
    _GZIP: "a gzip archive within an archive; unpack it first",
    _ZIP: "a zip archive within an archive; unpack it first",
    b"solid": "an STL mesh, which has no CAD faces",
    b"version https://git-lfs": "a Git LFS pointer; run `git lfs pull`",
}


def load(path: Path) -> tuple[Literal["STEP", "IGES"], bytes]:
    """The format and the content of a whole CAD file, unpacked, without a byte order mark, normalized if STEP."""
    try:
        with path.open("rb") as stream:
            content = _within_limit(stream, "more than {} MB")
    except FileNotFoundError as error:
        raise InputError(f"The CAD file {path} is missing: it does not exist. Check its name and folder.") from error
    except OSError as error:
        raise InputError(f"The CAD file {path} cannot be read: {error.strerror}.") from error
    if content.startswith((_GZIP, _ZIP)):
        content = _unpacked(path, content)
    if content.startswith(_MARKS):  # saved by a text editor
        content = decoded(content).encode()
    if not content.strip():
        raise InputError(f"The CAD file {path} is empty. Export the part again.")
    truncated = f"The CAD file {path} is truncated: it ends before its {{}}. Copy or export it again."
    if re.match(rb"\s*+(?>/\*.*?\*/\s*)*+ISO-10303-21\s*;", content[:65536], re.DOTALL | re.IGNORECASE):
        content = normalized(content)
        if b"END-ISO-10303-21" not in content:
            raise InputError(truncated.format("last line, END-ISO-10303-21"))
        if _is_only_triangles(content):
            raise InputError(
                f"{path} is a tessellated STEP file: it holds triangles, and no CAD faces. "
                "Export the solid again with its exact geometry (B-rep)."
            )
        return "STEP", content
    if re.match(rb"[^\r\n]{72}[SG][ 0]{6}1", content):
        counts = re.search(rb"S[ \d]{7}G[ \d]{7}D( *\d+)P( *\d+).{40}T", content[-4096:])
        if counts is None:
            raise InputError(truncated.format("terminate section"))
        if content.count(b"\n") + content.count(b"\r") > 2 * MOST_RECORDS:
            raise past_limit("more than {} lines", MOST_RECORDS)
        sections = Counter(line[72:73] for line in content.splitlines())
        lost = int(counts[1]) + int(counts[2]) - sections[b"D"] - sections[b"P"]
        if lost > 0 and sections[b"T"]:  # some systems write no line breaks at all
            raise InputError(f"The IGES file {path} is damaged: {lost} of its lines are lost. Export the part again.")
        return "IGES", content
    found = next((f" It is {what}." for start, what in _SIGNATURES.items() if content.startswith(start)), "")
    raise InputError(f"{path} is not a STEP or IGES file.{found} Export the solid as STEP from your CAD system.")


def _unpacked(path: Path, archive: bytes) -> bytes:
    """The one file in a gzip or zip archive. Both go by the suffix .stpZ."""
    try:
        with gzip.open(BytesIO(archive)) if archive.startswith(_GZIP) else _only_member(path, archive) as stream:
            return _within_limit(stream, _UNPACKED)
    except EOFError as error:
        raise InputError(f"The archive {path} is truncated. Copy or export it again.") from error
    except (OSError, RuntimeError, zlib.error, zipfile.BadZipFile) as error:
        raise InputError(f"The archive {path} cannot be unpacked ({error}). Copy or export it again.") from error


def _within_limit(stream: IO[bytes] | gzip.GzipFile, found: str) -> bytes:
    content = stream.read(MOST_BYTES + 1)
    if len(content) > MOST_BYTES:
        raise past_limit(found, MOST_BYTES // 10**6)
    return content


def _only_member(path: Path, archive: bytes) -> IO[bytes]:
    folder = zipfile.ZipFile(BytesIO(archive))
    members = [member for member in folder.infolist() if not member.is_dir()]
    if len(members) != 1:
        raise InputError(f"{path} is a zip archive of {len(members)} files. Unpack it, and name the part's file.")
    if members[0].file_size > MOST_BYTES:  # bzip2 and LZMA are unpacked whole, however little is read
        raise past_limit(_UNPACKED, MOST_BYTES // 10**6)
    return folder.open(members[0])


def _is_only_triangles(step: bytes) -> bool:
    has_triangles = re.search(rb"TRIANGULATED_(FACE|SURFACE_SET)\s*\(", step)
    return bool(has_triangles) and not re.search(rb"(ADVANCED_FACE|FACE_SURFACE)\s*\(", step)


def external_references(step: bytes) -> list[str]:
    """The names of the other files that a STEP assembly takes its parts from."""
    names = re.findall(rb"(?:DOCUMENT_FILE|APPLIED_EXTERNAL_IDENTIFICATION_ASSIGNMENT)\s*\(\s*'([^']+)'", step)
    return [unescaped(name) for name in dict.fromkeys(names)]
