"""Read text files as people save them."""

import codecs
import os
from pathlib import Path

from pyomo_games.modeling.errors import GameError

_MARKS = (
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
)


def read_text(path: str | os.PathLike[str], most_bytes: int | None = None) -> str:
    """The text of a UTF-8, UTF-16 or UTF-32 file, with plain spaces and line ends."""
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
        line = raw.count(b"\n", 0, error.start) + 1
        raise GameError(f"{path}, line {line}: the text is not Unicode. Save the file as UTF-8.") from None
    return text.replace("\r\n", "\n").replace("\r", "\n").replace("\xa0", " ").removesuffix("\x1a")
