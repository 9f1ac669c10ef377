"""Turn bytes and pasted text into the plain characters that the readers expect."""

import codecs
import re
import unicodedata

_MARKS = (
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF8, "utf-8-sig"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
)
_LOOKALIKES = {
    "-": "\u2212\u2010\u2011\u2012\u2013\u2014",
    "*": "\u00b7\u22c5\u2219\u00d7\u2217\u2022\u0387",
    "/": "\u00f7\u2215\u2044",
    "'": "\u2032\u2019\u2018\u02b9\u00b4",
    "^": "\u02c6",
    "<=": "\u2264\u2a7d",
    ">=": "\u2265\u2a7e",
    "!=": "\u2260",
    "->": "\u2192\u27f6",
    "\u0394": "\u2206",
    "": "\u200b\u200c\u200d\u2060\u2061\ufeff\u00ad",
}
_PLAIN = {ord(odd): plain for plain, odds in _LOOKALIKES.items() for odd in odds}
_SUPERSCRIPT = re.compile("[\u207a\u207b]?[\u2070\u00b9\u00b2\u00b3\u2074-\u2079]+")
_FRACTION = re.compile("[\u00bc-\u00be\u2150-\u215e]")  # one character, so it binds as one number


def encoding_of(data: bytes) -> str:
    """Name the encoding of a file. A name that starts with ``cp`` is a guess."""
    for mark, encoding in _MARKS:
        if data.startswith(mark):
            return encoding
    if data.count(0) > len(data) // 4:
        return "utf-16-le" if data[1::2].count(0) > data[::2].count(0) else "utf-16-be"
    try:
        data.decode("utf-8")
    except UnicodeDecodeError:
        lossy = data.decode("utf-8", errors="replace")
        if 2 * lossy.count("\ufffd") < len(re.findall(r"[^\x00-\x7f]", lossy)) and (
            lossy.count("\ufffd") <= 2
        ):
            return "utf-8"  # with a stray byte or two
        # Western accents stand inside Latin words; Greek letters stand apart from them.
        letters = re.findall(rb"[\xc1-\xd6\xd8-\xf6\xf8\xf9]", data)
        accents = re.findall(rb"[A-Za-z][\xc0-\xff]|[\xc0-\xff][a-z]", data)
        return "cp1253" if len(set(letters)) > 1 and len(letters) > 3 * len(accents) else "cp1252"
    return "utf-8"


def decode(data: bytes) -> str:
    """Decode a file as editors and spreadsheets save it, with plain line ends."""
    text = data.decode(encoding_of(data), errors="replace")
    return re.sub("\r+\n|\r", "\n", text).lstrip("\ufeff").rstrip("\x1a")


def is_xml(text: str) -> bool:
    """Say whether a file's text is XML, as SBML is. No model file starts with ``<``."""
    return text.lstrip().startswith("<")


def plain(text: str) -> str:
    """Replace typographic minus signs, dots, primes, superscripts and letter variants."""
    text = _SUPERSCRIPT.sub(r"^(\g<0>)", text.translate(_PLAIN))
    text = _FRACTION.sub(r"(\g<0>)", text)
    return unicodedata.normalize("NFKC", text).translate(_PLAIN)


def excerpt(text: object, width: int = 60) -> str:
    """Quote the user's text in a message, on one line and cut short."""
    line = " ".join(str(text).split())
    line = "".join(c if c.isprintable() else "?" for c in line[: width + 1])
    return f"`{line if len(line) <= width else line[:width] + '...'}`"
