"""The text of a file, in whichever encoding it was saved."""

import os
import re
from pathlib import Path

# The code pages that instruments and spreadsheets write. The first is by far the commonest.
_CODE_PAGES = (
    *("cp1252", "cp1250", "cp1251", "cp1253", "cp1254", "cp1255", "cp1256"),
    *("cp850", "cp866", "mac_roman", "cp932", "gb18030", "cp949", "big5"),
)
_UNIT_SIGNS = re.compile(r"(?<![^\W\d_])(?:[µμ][mAVW]\b|°\s?[CF]\b|℃|Å(?![^\W\d_]))|(?<=m)²")
# What other code pages look like in 1252: rare signs, runs of accents, or a sign within a word.
_NOT_WESTERN = re.compile(
    r"[^\0-\x7fÀ-ÿŒœµ°º²³±·©®€£§«»¿\u2013\u2014\u2018-\u201d\xa0]|[À-ÿ]{3}|[A-Za-z][³±£¿][a-z]"
)
_SAMPLE_LINES = 200


def text_of(file: str | os.PathLike[str]) -> str:
    """A file's text, decoded by its byte-order mark, as UTF-8, or in its likeliest code page."""
    raw = Path(file).read_bytes()
    return raw.decode(encoding_of(raw), errors="replace")


def encoding_of(raw: bytes) -> str:
    """The name of the codec that those bytes were most likely written with."""
    if raw[:4] in (b"\xff\xfe\0\0", b"\0\0\xfe\xff"):
        return "utf-32"
    if raw[:2] in (b"\xff\xfe", b"\xfe\xff"):
        return "utf-16"
    if b"\0" in raw[:2]:
        return "utf-16-be" if raw[0] == 0 else "utf-16-le"
    try:
        raw.decode("utf-8")
    except UnicodeDecodeError:
        # UTF-8 with a stray byte still holds pairs of bytes that no code page would make.
        lenient = raw.decode("utf-8", errors="replace")
        if len(re.findall(r"[^\0-\x7f\ufffd]", lenient)) > 2 * lenient.count("\ufffd"):
            return "utf-8-sig"
        accented = [line for line in raw.splitlines() if not line.isascii()]
        return _code_page(b"\n".join(accented[:_SAMPLE_LINES]))
    return "utf-8-sig"


def _code_page(sample: bytes) -> str:
    """The code page of some lines that are not ASCII.

    A detector needs whole words, and a table may have only the µ of "µm". So the pages that make
    sense of the most unit signs are found first, and the detector chooses among those.
    """
    texts = {}
    for page in _CODE_PAGES:
        try:
            texts[page] = sample.decode(page)
        except UnicodeDecodeError:
            continue
    signs = {page: len(_UNIT_SIGNS.findall(text)) for page, text in texts.items()}
    candidates = [page for page in texts if signs[page] == max(signs.values())]
    if "cp1252" in candidates and not _NOT_WESTERN.search(texts["cp1252"]):
        return "cp1252"

    import charset_normalizer

    best = charset_normalizer.from_bytes(sample, cp_isolation=candidates).best()
    return best.encoding if best else candidates[0]
