"""Decoding text files as editors and spreadsheets save them."""

import codecs

_BYTE_ORDER_MARKS = (
    (codecs.BOM_UTF32_LE, "utf-32"),  # before that of UTF-16, with which it begins
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF8, "utf-8-sig"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
)
_SAMPLE_BYTES = 400  # at the start of a file, in which zeros are counted
_MIN_UTF16_ZERO_SHARE = 0.25  # in UTF-16, half of the bytes of Latin text are zero
_MAX_STRAY_SHARE = 0.25  # of the letters beyond ASCII; text in a code page is UTF-8 only here and there, by chance
_REPLACEMENT = "\ufffd"


def detect_encoding(content: bytes) -> str:
    """By the byte-order mark; else UTF-16 if many bytes are zero; else UTF-8 if that decodes; else Windows-1252."""
    for mark, encoding in _BYTE_ORDER_MARKS:
        if content.startswith(mark):
            return encoding
    sample = content[:_SAMPLE_BYTES]
    if sample.count(0) > _MIN_UTF16_ZERO_SHARE * len(sample):
        zeros_come_second = content[1::2].count(0) > content[::2].count(0)
        return "utf-16-le" if zeros_come_second else "utf-16-be"
    try:
        content.decode("utf-8")
    except UnicodeDecodeError:
        return "cp1252"
    return "utf-8"


def line_of_stray_byte(content: bytes) -> int | None:
    """The first line that is not UTF-8, in a file of which most letters beyond ASCII are."""
    text = content.decode("utf-8", errors="replace")
    strays = text.count(_REPLACEMENT)
    beyond_ascii = len(text) - len(text.encode("ascii", errors="ignore"))
    if not strays or strays >= _MAX_STRAY_SHARE * beyond_ascii:
        return None
    return len(text[: text.index(_REPLACEMENT) + 1].splitlines())


def decode(content: bytes) -> str:
    return content.decode(detect_encoding(content), errors="replace")
