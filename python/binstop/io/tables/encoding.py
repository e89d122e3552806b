"""The character encoding of a text table."""

import codecs
import re
from pathlib import Path

_SAMPLE_BYTES = 1 << 16

# The little-endian mark of UTF-32 starts with that of UTF-16, so it is tried first.
_MARKS = {
    codecs.BOM_UTF8: "utf-8-sig",
    codecs.BOM_UTF32_LE: "utf-32",
    codecs.BOM_UTF32_BE: "utf-32",
    codecs.BOM_UTF16_LE: "utf-16",
    codecs.BOM_UTF16_BE: "utf-16",
}
_JAPANESE_WORD = re.compile("[\u3040-\u30ff\u4e00-\u9fff]{2}")


def find_encoding(path: Path) -> str:
    """By the byte-order mark, or else by the bytes. The choice among 8-bit encodings affects headings only."""
    with path.open("rb") as file:
        sample = file.read(_SAMPLE_BYTES)
    for mark, encoding in _MARKS.items():
        if sample.startswith(mark):
            return encoding
    for encoding, high_bytes in (("utf-16-le", sample[1::2]), ("utf-16-be", sample[::2])):
        if high_bytes.count(0) > len(high_bytes) / 2:
            return encoding
    if _decoded(sample, "utf-8") is not None:
        return "utf-8"
    return "cp932" if _JAPANESE_WORD.search(_decoded(sample, "cp932") or "") else "cp1252"


def _decoded(sample: bytes, encoding: str) -> str | None:
    try:
        return codecs.getincrementaldecoder(encoding)().decode(sample)
    except UnicodeDecodeError:
        return None
