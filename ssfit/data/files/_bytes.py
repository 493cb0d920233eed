"""The bytes of a file or of standard input, and the text that they hold."""

import codecs
import gzip
import io
import re
import sys
import zlib
from os import PathLike
from pathlib import Path
from typing import Any, NamedTuple

from ssfit._errors import DataError
from ssfit._output import as_path, printable
from ssfit.data.files._options import MOST_BYTES, option

_MARKS = {
    codecs.BOM_UTF32_LE: "utf-32",
    codecs.BOM_UTF32_BE: "utf-32",
    codecs.BOM_UTF16_LE: "utf-16",
    codecs.BOM_UTF16_BE: "utf-16",
    codecs.BOM_UTF8: "utf-8",
}
_GZIP = b"\x1f\x8b"
_OTHER_SCRIPTS = ["cp1251", "cp1253", "cp1255", "cp1256", "cp874", "cp932", "gbk", "cp949", "cp950"]


class Content(NamedTuple):
    """A file's name and bytes, since standard input can be read only once."""

    name: str
    data: bytes


def is_file(source: Any) -> bool:
    """Whether it is a path, an open file, or the content of one."""
    return isinstance(source, str | PathLike | Content) or callable(getattr(source, "read", None))


def paths_among(*sources: Any) -> tuple[Path, ...]:
    """The files that were read, which no output may replace."""
    paths = (x for x in sources if isinstance(x, str | PathLike))
    return tuple(as_path(path).resolve() for path in paths)


def content_of(source: Any) -> Content:
    """Of a path, standard input or an open file, unpacked if it is gzip."""
    if isinstance(source, Content):
        return source
    opened = not isinstance(source, str | PathLike)
    path = getattr(source, "name", None) if opened else source
    path = path if isinstance(path, str | PathLike) and path else "the open file"
    name = "standard input" if str(path) == "-" else printable(Path(path).name)
    try:
        if opened or str(path) == "-":
            data = (source if opened else sys.stdin.buffer).read(MOST_BYTES + 1)
        elif (size := as_path(path).stat().st_size) > MOST_BYTES:
            raise too_large(name)
        else:
            with as_path(path).open("rb") as file:
                data = file.read(size or MOST_BYTES + 1)
        if isinstance(data, str):
            # The mark of UTF-8 outranks any encoding that was named.
            data = data.encode("utf-8-sig", errors="replace")
        if data.startswith(_GZIP):
            data = gzip.GzipFile(fileobj=io.BytesIO(data)).read(MOST_BYTES + 1)
    except (OSError, ValueError, EOFError, zlib.error) as error:
        if isinstance(error, DataError):
            raise
        reason = getattr(error, "strerror", None) or error
        raise DataError(printable(f"Cannot read {path}: {reason}.")) from None
    if len(data) > MOST_BYTES:
        raise too_large(name)
    return Content(name, data)


def too_large(name: str) -> DataError:
    return DataError(f"{name} is larger than the limit, {MOST_BYTES // 2**20} MiB.")


def as_utf8(content: Content, encoding: str | None) -> tuple[bytes, str | None]:
    """The text in UTF-8 with plain line ends, and the code page if one had to be guessed."""
    data, guess = content.data, None
    encoding = next((name for mark, name in _MARKS.items() if data.startswith(mark)), encoding)
    if encoding is None and data[:200].count(0) > len(data[:200]) // 4:
        encoding = "utf-16-le" if data[1:200:2].count(0) > data[:200:2].count(0) else "utf-16-be"
    if encoding is not None or not data.isascii():
        try:
            try:
                text = data.decode(encoding or "utf-8")
            except UnicodeDecodeError:
                if encoding:
                    raise
                text = data.decode(guess := _code_page(data), errors="replace")
        except (ValueError, LookupError):
            raise DataError(
                f"{content.name} is not valid {encoding} text. Name its "
                f"{option('encoding', 'cp1252')}."
            ) from None
        data = text.replace("\ufeff", "").encode(errors="replace")
    data = data.rstrip(b"\x1a\0")
    if b"\0" in data:
        raise DataError(f"{content.name} is neither text nor a workbook. Save it as CSV or xlsx.")
    return data.replace(b"\r\n", b"\n").replace(b"\r", b"\n") if b"\r" in data else data, guess


def _code_page(data: bytes) -> str:
    """Western, unless whole words lie outside ASCII. Only labels and headers depend on it."""
    sample = b"\n".join(re.findall(rb"[^\n]{0,80}[\x80-\xff][^\n]{0,200}", data[: 2**16]))
    if not re.search(rb"[\x80-\xff]{4}", sample):
        return "cp1252"
    from charset_normalizer import from_bytes

    best = from_bytes(sample, cp_isolation=_OTHER_SCRIPTS).best()
    return best.encoding if best else "cp1252"
