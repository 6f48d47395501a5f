"""Guess the code page of text that is not Unicode, and so does not state its encoding."""

import re

WESTERN = "cp1252"
_CYRILLIC = "cp1251"

# Japanese, Chinese, Korean, Cyrillic, Greek, Central European and DOS.
_OTHER_PAGES = ("cp932", "gbk", "cp949", "big5", "euc_jp", _CYRILLIC, "cp1253", "cp1250", "cp850")
# The guess is made from this much of the lines that are not ASCII, and of each such line.
_SAMPLE_BYTES = 20_000
_SAMPLE_BYTES_PER_LINE = 1000

_LETTER = "[A-Za-zА-я]"
# A unit such as µA or мкА, or a µ after a digit, that is not part of a longer word.
_PREFIXED_UNIT = re.compile(
    rf"(?<!{_LETTER})(?:[µμ][AVsmFSW]|(?:мк|[мнп])[АВ]|(?<=\d)[µμ])(?!{_LETTER})"
)
_ACCENTED = "À-ÖØ-öø-ÿŠšŽžŒœ"
_SIGNS = "µ°±²³·×÷–—‘’‚“”„…•€£§©®™«»º¼½‰´\xa0"
# Micro, degree and the no-break space, which headings hold in any position and number.
_UNIT_SIGNS = "µ°\xa0"
# Western text has its accents inside Latin words, and its signs outside them.
_WESTERN_USAGE = re.compile(
    rf"(?<=[A-Za-z])[{_ACCENTED}’´–—\xa0]{{1,2}}|[{_ACCENTED}]{{1,2}}(?=[A-Za-z])|\b[àèéÀØ]\b"
    rf"|(?<![A-Za-z])[{_SIGNS}]{{1,3}}|[{_SIGNS}]{{1,3}}(?![A-Za-z])|[µ°·×]"
)
# A run of anything but digits, ASCII punctuation and the signs that Russian text uses.
_WORD = re.compile(r"[^\x00-@\[-`{-\x7f«»№°µ–—]+")
# A word with a vowel and no capital inside, a single letter, or a unit such as мкА.
_RUSSIAN_WORD = re.compile(
    r"(?=.*[аеёиоуыэюяАЕИОУЭЮЯ])[А-ЯЁ]?[а-яё]+|[А-Яа-я]|(?:мк|[мнп])[АВ]",
)

# With "surrogateescape", each byte that is not valid UTF-8 decodes to one of these characters.
_STRAY_BYTE = "[\udc80-\udcff]"
_NOT_ASCII = "[^\x00-\x7f]"
# Accented Latin, Greek, Cyrillic, punctuation and mathematical signs.
_EUROPEAN_CHARACTER = "[\x80-\u017f\u0370-\u04ff\u2000-\u22ff]"


def _is_western(text: str) -> bool:
    """Whether every run of non-ASCII characters stands where Western text would have it."""
    usual_spans = {match.span() for match in _WESTERN_USAGE.finditer(text)}
    runs = re.finditer(f"{_NOT_ASCII}+", text)
    return all(run.span() in usual_spans or not run[0].strip(_UNIT_SIGNS) for run in runs)


def _is_russian(text: str) -> bool:
    """Whether every non-ASCII word is spelled like a Russian one, and one has over two letters."""
    words = [word for word in _WORD.findall(text) if not word.isascii()]
    has_long_word = any(len(word) > 2 for word in words)
    return has_long_word and all(_RUSSIAN_WORD.fullmatch(word) for word in words)


def mend_utf8(data: bytes) -> str | None:
    """Decode text that is UTF-8 except for a few bytes that a Western editor added.

    Returns None if the bytes look more like a code page than like UTF-8.
    """
    text = data.decode("utf-8", "surrogateescape")
    stray_runs = len(re.findall(f"{_STRAY_BYTE}+", text))
    valid_characters = len(re.findall(_EUROPEAN_CHARACTER, text))
    if valid_characters < stray_runs:
        return None
    # The two-byte letters of East Asian code pages pass for UTF-8 by chance, in runs.
    if re.search(f"{_NOT_ASCII}{_STRAY_BYTE}|{_STRAY_BYTE}{_NOT_ASCII}", text):
        return None

    def as_western(stray: re.Match[str]) -> str:
        """The Western character for a byte that decoding left as a surrogate."""
        return bytes([ord(stray[0]) & 0xFF]).decode(WESTERN, "replace")

    return re.sub(_STRAY_BYTE, as_western, text)


def _decodings(sample: bytes) -> dict[str, str]:
    """The sample's text by code page, for the Western one and each other that can decode it."""
    texts = {WESTERN: sample.decode(WESTERN, "replace")}
    for page in _OTHER_PAGES:
        text = sample.decode(page, "replace")
        # The end of the sample may cut its last character in two.
        if "\N{REPLACEMENT CHARACTER}" not in text[:-1]:
            texts[page] = text
    return texts


def code_page(data: bytes) -> tuple[str, bool]:
    """Return the likeliest code page of the bytes, and whether that is only a guess.

    A heading is too short for statistics, so the code page that spells a unit such as µA wins.
    """
    lines = [line[:_SAMPLE_BYTES_PER_LINE] for line in data.splitlines() if not line.isascii()]
    sample = b"\n".join(lines)[:_SAMPLE_BYTES]
    texts = _decodings(sample)
    unit_counts = {page: len(_PREFIXED_UNIT.findall(text)) for page, text in texts.items()}
    candidates = [page for page in texts if unit_counts[page] == max(unit_counts.values())]
    if WESTERN in candidates and _is_western(texts[WESTERN]):
        return WESTERN, False
    if len(candidates) == 1:
        return candidates[0], True
    if _CYRILLIC in candidates and _is_russian(texts[_CYRILLIC]):
        return _CYRILLIC, True
    from charset_normalizer import from_bytes

    best = from_bytes(sample, cp_isolation=candidates).best()
    return best.encoding if best else candidates[0], True
