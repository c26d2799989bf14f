"""How large a file may be. Each limit is checked before the memory for it is taken."""

from pathlib import Path

from jpalb_opt.files.refusal import Refusal

MAX_VALUES = 2**26  # 131,072 spots by 512 APs
MAX_BYTES = 2**30  # of a text file, or of one MATLAB variable once unpacked
MAX_LINES = 2**24
MAX_WORKBOOK_BYTES = 2**28  # once unpacked


def check_size(path: Path, count: int, limit: int | None, what: str) -> None:
    """Raise if the file has `count` of `what`, or more, and that is over the limit."""
    if limit is not None and count > limit:
        raise Refusal(f"{path} is too large: it has {count:,} or more {what}, and the limit is {limit:,}")
