"""A file's bytes as text, in the encoding that the file shows or that the user names."""

import codecs
import contextlib
import re

from dadrl_jax.inputs.notices import warn
from dadrl_jax.inputs.tables.headers import TOPICS, match_any
from dadrl_jax.problem.axes import NAMED, fold
from dadrl_jax.support.errors import InputError
from dadrl_jax.support.phrases import quoted

# The mark of UTF-32 begins with that of UTF-16, so it comes first.
_BYTE_ORDER_MARKS = {
    codecs.BOM_UTF8: "utf-8",
    codecs.BOM_UTF32_LE: "utf-32",
    codecs.BOM_UTF32_BE: "utf-32",
    codecs.BOM_UTF16_LE: "utf-16",
    codecs.BOM_UTF16_BE: "utf-16",
}
_CODE_PAGES = ("cp1252", "gb18030", "cp932", "cp949", "cp950", "cp874", *(f"cp125{n}" for n in "0134567"))
# A few words fit many code pages, and then it matters which are common.
_PRIOR = {"cp1252": 1.5, "cp1255": 0.5, "cp1256": 0.5, "cp1257": 0.5, "cp874": 0.5}
_CELL = r'[^\t\r\n,;"]+'
_SAMPLE = 200_000  # bytes
_HEAD = 2000  # bytes that show a binary file, or UTF-16
_CONTROL_BYTE = re.compile(rb"[\x01-\x08\x0e-\x1a]")
_MAX_CONTROL_BYTES = 3  # in the head; a text may have a stray one, or end in Ctrl-Z
_ESCAPED_BYTE = re.compile("[\udc80-\udcff]")


def decode(name: str, data: bytes, encoding: str | None = None) -> str:
    """The text of the file `name`, with Unix line ends. A guessed code page is warned about."""
    declared = declared_encoding(data)
    binary = declared is None and len(_CONTROL_BYTE.findall(data[:_HEAD])) > _MAX_CONTROL_BYTES
    if data.startswith(b"%PDF") or binary:
        raise InputError(f"{name} is not a text table, nor in any other format that can be read")
    # Excel and Notepad mark their Unicode files, so one --encoding can serve a mix of files.
    encoding = declared or encoding
    if encoding is None:
        text = (_utf8(name, data) or data.decode(guess_encoding(name, data))) if data else ""
    else:
        try:
            text = data.decode(encoding)
        except UnicodeError as error:
            line = data.count(b"\n", 0, getattr(error, "start", 0)) + 1
            raise InputError(f"{name}, row {line}: the text is not {encoding} (see --encoding)") from None
    # Fixed-width exports pad with NUL, and DOS programs end a file with Ctrl-Z.
    return text.replace("\0", "").strip("\ufeff\x1a").replace("\r\n", "\n").replace("\r", "\n")


def check_encoding(encoding: str) -> None:
    """Refuse a name that is not that of a text encoding."""
    try:
        "a".encode(encoding)
    except (LookupError, TypeError, ValueError):
        raise InputError(f"--encoding={encoding} is unknown: try utf-8, cp1252, gbk or cp932") from None


def declared_encoding(data: bytes) -> str | None:
    """The encoding that a byte-order mark shows, or the zero bytes of UTF-16 without one."""
    for mark, encoding in _BYTE_ORDER_MARKS.items():
        if data.startswith(mark):
            return encoding
    even, odd = data[:_HEAD:2].count(0), data[1:_HEAD:2].count(0)
    if abs(even - odd) > len(data[:_HEAD]) / 5:
        return "utf-16-be" if even > odd else "utf-16-le"
    return None


def _utf8(name: str, data: bytes) -> str | None:
    """The text if it is UTF-8, or mostly so, as after a few letters were pasted in from elsewhere."""
    text = data.decode("utf-8", "surrogateescape")
    strays = _ESCAPED_BYTE.findall(text)
    if not strays:
        return text
    # Other code pages also make a valid sequence now and then, but not more often than an invalid one.
    if len(re.findall("[^\0-\x7f]", text)) < 3 * len(strays):
        return None
    line = text.count("\n", 0, text.index(strays[0])) + 1
    warn(f"{name}, row {line}: a byte in this UTF-8 file is not UTF-8, and was read as cp1252")
    return _ESCAPED_BYTE.sub(lambda byte: bytes([ord(byte[0]) & 0xFF]).decode("cp1252", "replace"), text)


def guess_encoding(name: str, data: bytes) -> str:
    """UTF-8 or the likeliest code page. Numbers are the same in all of them, but names are not."""
    with contextlib.suppress(UnicodeError):
        data.decode("utf-8")
        return "utf-8"
    cells = [cell for cell in re.findall(_CELL.encode(), data[:_SAMPLE]) if not cell.isascii()]
    for page in _ranked_pages(cells or [data]):
        try:
            text = data.decode(page)
        except UnicodeError:
            continue
        example = next((cell for cell in re.findall(_CELL, text[:_SAMPLE]) if not cell.isascii()), "")
        warn(
            f"{name} is not UTF-8, and was read as {page}, which gives {quoted(example)}: "
            "if that is wrong, pass --encoding"
        )
        return page
    raise InputError(f"{name} is not UTF-8 or in a Windows code page: name its encoding with --encoding")


def _ranked_pages(cells: list[bytes]) -> list[str]:
    """The code pages, by the headers that they reveal and then by how much like a language they read."""
    import chardet  # most files are UTF-8, and need not wait for it

    # The detector sees only the cells that differ between code pages; the numbers would drown them.
    guesses = chardet.detect_all(
        b" ".join(dict.fromkeys(cells)),
        ignore_threshold=True,
        include_encodings=_CODE_PAGES,
        compat_names=False,
    )
    guesses.sort(key=lambda guess: guess["confidence"] * _PRIOR.get(str(guess["encoding"]), 1), reverse=True)
    likely = [guess["encoding"] for guess in guesses if guess["encoding"]]

    def known_headers(page: str) -> int:
        headers = [cell.decode(page, "replace") for cell in cells[:12]]
        # Garbled text often leaves a stray x or w.
        headers = [header for header in headers if len(fold(header)) > 3 or not fold(header).isascii()]
        return sum(match_any(header, *TOPICS) == NAMED for header in headers)

    return sorted(dict.fromkeys([*likely, *_CODE_PAGES]), key=known_headers, reverse=True)
