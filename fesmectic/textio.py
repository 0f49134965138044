"""Text files as editors and spreadsheets save them."""

from __future__ import annotations

import codecs
import csv
import math
import os
import re

import numpy as np

from fesmectic.arrays import Floats
from fesmectic.errors import InputError

# UTF-32's little-endian mark begins with UTF-16's, so it comes first.
_MARKS = (
    (codecs.BOM_UTF32_LE, "utf-32-le"),
    (codecs.BOM_UTF32_BE, "utf-32-be"),
    (codecs.BOM_UTF16_LE, "utf-16-le"),
    (codecs.BOM_UTF16_BE, "utf-16-be"),
)
_SEPARATORS = ",;\t| "


def read_text(path: str | os.PathLike[str], max_bytes: int = 1_000_000_000) -> str:
    """A file in UTF-8, UTF-16, UTF-32 or a legacy code page, with lines ended by \\n."""
    try:
        with open(path, "rb") as file:
            too_large = os.fstat(file.fileno()).st_size > max_bytes
            data = b"" if too_large else file.read(max_bytes + 1)
    except OSError as error:
        raise InputError(f"{path}: cannot be read: {error.strerror}.") from None
    if too_large or len(data) > max_bytes:
        raise InputError(f"{path}: is larger than the limit of {max_bytes:,} bytes.")
    text = _decoded(data).replace("\ufeff", "").rstrip("\x1a")
    if "\0" in text:
        raise InputError(f"{path}: is not a text file. Save it as plain text in UTF-8.")
    return re.sub("\r{1,2}\n|\r", "\n", text)


def _decoded(data: bytes) -> str:
    for mark, encoding in _MARKS:
        if data.startswith(mark):
            return data.decode(encoding, errors="replace")
    # In UTF-16, every other byte of a Latin letter or a digit is zero.
    even, odd = data[0::2].count(0), data[1::2].count(0)
    if max(even, odd) > len(data) / 8:
        return data.decode("utf-16-be" if even > odd else "utf-16-le", errors="replace")
    # Line by line, so that a comment in a legacy code page cannot garble a path in UTF-8.
    return "".join(map(_decoded_line, data.splitlines(keepends=True)))


def _decoded_line(line: bytes) -> str:
    try:
        return line.decode("utf-8")
    except UnicodeDecodeError:
        return line.decode("cp1252", errors="replace")


def read_points(path: str | os.PathLike[str]) -> Floats:
    """Shape (n, 2): the columns headed x and y of a CSV file."""
    lines = read_text(path).split("\n")
    try:
        header, separator, names = _header(lines)
        columns = [names.index(axis) for axis in "xy"]
        rows = csv.reader(_tidy(lines[header + 1 :], separator), **_dialect(separator))
        points = []
        for row in rows:
            # A comment has a space after its #. A spreadsheet's #N/A must not lose its row.
            if not "".join(row).strip() or row[0].split()[:1] == ["#"]:
                continue
            try:
                points.append(_point(row, columns, len(names), separator))
            except InputError as error:
                raise InputError(f"line {header + 1 + rows.line_num}: {error}") from None
    except (InputError, csv.Error) as error:
        raise InputError(f"{path}: {error}") from None
    return np.array(points, dtype=float).reshape(-1, 2)


def _dialect(separator: str) -> dict:
    return {"delimiter": separator, "skipinitialspace": True, "strict": False}


def _tidy(lines: list[str], separator: str) -> list[str]:
    return [" ".join(line.split()) for line in lines] if separator == " " else lines


def _header(lines: list[str]) -> tuple[int, str, list[str]]:
    """The header's line, its separator and its names. A title or `sep=;` above it is skipped."""
    for separator in _SEPARATORS:
        for index, line in enumerate(_tidy(lines[:100], separator)):
            # NumPy's savetxt puts "# " in front of its header.
            cells = next(csv.reader([line.lstrip("# ")], **_dialect(separator)), [])
            names = [cell.strip().strip("'").lower() for cell in cells]
            if "x" in names and "y" in names:
                if names.count("x") + names.count("y") > 2:
                    raise InputError(f"line {index + 1}: two columns have the same name, x or y.")
                return index, separator, names
    raise InputError('no header names the columns x and y. Make the first line "x,y".')


def _point(row: list[str], columns: list[int], width: int, separator: str) -> list[float]:
    if "".join(row[width:]).strip():
        raise InputError(
            f"has {len(row)} values, and the header has {width}. "
            "Decimal commas need semicolons between the columns."
        )
    point = []
    for axis, column in zip("xy", columns, strict=True):
        text = row[column].strip() if column < len(row) else ""
        plain = text.replace("−", "-")
        try:
            value = float(plain if separator == "," else plain.replace(",", "."))
        except ValueError:
            value = math.nan
        if not math.isfinite(value):
            raise InputError(f"{axis} must be a finite number such as 1.5, not {text[:40]!r}.")
        point.append(value)
    return point
