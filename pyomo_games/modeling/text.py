"""Read text files as people save them."""

import codecs
import os
import re
from pathlib import Path

from pyomo_games.modeling.errors import GameError

_MARKS = (
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
)


def read_text(path: str | os.PathLike[str], most_bytes: int | None = None) -> str:
    """The text of a UTF-8, UTF-16, UTF-32 or Windows-1252 file, with plain spaces and line ends."""
    try:
        if most_bytes is not None and os.stat(path).st_size > most_bytes:
            raise GameError(f"{path} is larger than the limit of {most_bytes // 2**20} MB for such a file.")
        raw = Path(path).read_bytes()
    except OSError as error:
        raise GameError(f"Cannot read {path}: {error.strerror}. Check the path.") from error
    encoding = next((name for mark, name in _MARKS if raw.startswith(mark)), "utf-8-sig")
    if encoding == "utf-8-sig" and b"\0" in raw[:2]:
        encoding = "utf-16-be" if raw[0] == 0 else "utf-16-le"
    try:
        text = raw.decode(encoding)
    except UnicodeDecodeError as error:
        text = raw.decode("cp1252", "replace")
        if encoding != "utf-8-sig" or not _is_western(raw, text):
            line = raw.count(b"\n", 0, error.start) + 1
            raise GameError(
                f"{path}, line {line}: the text is neither Unicode nor Windows-1252. Save the file as UTF-8."
            ) from None
    return text.replace("\r\n", "\n").replace("\r", "\n").replace("\xa0", " ").removesuffix("\x1a")


def _is_western(raw: bytes, text: str) -> bool:
    """Damaged UTF-8 still has whole characters, and other scripts give long runs of accented letters."""
    has_utf8 = not raw.decode("utf-8", "ignore").isascii() or raw.startswith(codecs.BOM_UTF8)
    return not has_utf8 and not re.search(r"[\0-\x08\ufffd]|[^\0-\x7f\xa0]{4}", text)
