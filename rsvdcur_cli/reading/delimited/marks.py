"""Finding the delimiter and the decimal mark of a text file from a sample of its lines."""

import re

from ...journal import warn
from ..opened import Opened
from .cells import GLANCE, CellKind, Row, first_kinds, kind, number, shown, split

_NAME_AND_VALUE = re.compile(r"\s*+[^\W\d][^:,;\t]*+:\s*+[^\s:;]++\s*+")
_MAYBE_THOUSANDS = re.compile(r"[+\-−]?[1-9]\d{0,2}[.,]\d{3}")
_TWO_INTEGERS = re.compile(r"[+\-−]?\d++,\d++")
_ONE_WITH_THOUSANDS = re.compile(r"[+\-−]?[1-9]\d{0,2}(?:,\d{3}(?:\.\d++)?|\.\d{3},\d++)")
_UNBROKEN_THOUSANDS = re.compile(r"\d[\xa0\u202f]\d{3}")


def find_delimiter(lines: list[str], decimal: str | None) -> str | None:
    """Return the delimiter that best splits `lines` into numbers, or None for a single column."""
    lines = [line[:2000] for line in lines]
    every = lines
    lines = [line for line in lines if re.search(r"\d", line)] or lines
    # Titles and headers are at the top, and may have any punctuation.
    top, lines = lines[: len(lines) // 2][:10], lines[len(lines) // 2 :][-20:]
    if all(_NAME_AND_VALUE.fullmatch(line) for line in lines) and _score(lines, ":"):
        return ":"
    candidates = ["\t", ";", "|", ",", " "]
    if decimal == "," and not any('"' in line for line in lines):
        candidates.remove(",")
    if any(_UNBROKEN_THOUSANDS.search(line) for line in lines):
        candidates.remove(" ")
    splitting = [
        d for d in candidates if 2 * sum(len(split(line, d)) > 1 for line in lines) >= len(lines)
    ]
    best = max(splitting, key=lambda d: (_score(lines, d), _score(top, d)), default=None)
    if best and _score(lines, best) < len(lines):
        return _among_words(every, lines, splitting)
    if best == " " and (mark := _despite_blanks(every[:10], lines, splitting)):
        return mark
    # The blanks in 1 + 2i are inside a cell.
    spaced_complex = all(isinstance(number(line.strip()), complex) for line in lines)
    return None if best == " " and spaced_complex else best


def _numbers(lines: list[str], delimiter: str) -> int:
    return sum(first_kinds(split(line, delimiter)).count(CellKind.NUMBER) for line in lines)


def _widths(lines: list[str], delimiter: str) -> set[int]:
    return {min(len(split(line, delimiter)), GLANCE) for line in lines}


def _among_words(every: list[str], lines: list[str], splitting: list[str]) -> str | None:
    """Return the delimiter of a table that has text beyond its first column, or None if the lines
    are better read as one column. `splitting` lists the candidate delimiters. Blanks are the last
    resort, since they also occur inside cells.
    """
    best = max(splitting, key=lambda d: (len(_widths(lines, d)) == 1, _numbers(lines, d)))
    if best != " ":
        return best
    # Blanks are as likely to lie inside a cell, as in 'T cell' or 'Flight 7 delayed'.
    marks = [d for d in splitting if d != " " and len(_widths(every, d)) == 1]
    is_table = _numbers(lines, " ") or len(every) == 1 or all(x.startswith('"') for x in lines)
    return marks[0] if marks else " " if is_table else None


def _despite_blanks(top: list[str], lines: list[str], splitting: list[str]) -> str | None:
    """Return the true delimiter of lines like '3,4,Apollo 11', which blanks would wrongly split
    into a label and a number. Return None if no other delimiter fits a header and the lines.
    """
    for mark in splitting:
        headers = (line for line in top if not _numbers([line], mark))
        fits = any(len(_widths([header, *lines], mark)) == 1 for header in headers)
        if fits and mark != " " and _numbers(lines, mark) >= _numbers(lines, " "):
            return mark
    return None


def _score(lines: list[str], delimiter: str) -> int:
    """Return how well a delimiter splits the lines: 3 points for each line that becomes all numbers
    or gaps, and 2 for each that does so after a label.
    """
    score = 0
    for line in lines:
        cells = split(line, delimiter)
        if len(line) == 2000 and len(cells) > 2:
            cells.pop()  # it may have been cut in two
        texts = [kind(cell) is CellKind.TEXT or cell.endswith(",") for cell in cells[:GLANCE]]
        if len(texts) > 1 and not any(texts[1:]):
            score += 2 if texts[0] else 3
    return score


def find_decimal(file: Opened, body: list[Row], labelled: int, delimiter: str) -> tuple[str, bool]:
    """Return the decimal mark, and whether there may be marks between thousands."""
    if file.text.decimal:
        return file.text.decimal, True
    cells = [(row.line, cell) for row in body for cell in row.cells[labelled:GLANCE]]
    if mark := _mark_of_grouped({cell for _, cell in cells if "," in cell or "." in cell}):
        return mark, True
    return _mark_of_plain(file, cells, delimiter), False


def _mark_of_grouped(cells: set[str]) -> str | None:
    """Return the decimal mark if a cell with marks between thousands, like 3,750.00, proves it and
    no other cell contradicts it. Otherwise return None.
    """
    readable = {mark: {c for c in cells if number(c, mark, True) is not None} for mark in ".,"}
    for mark, other in (".,", ",."):
        proofs = (cell for cell in readable[mark] - readable[other] if number(cell, mark) is None)
        if readable[other] <= readable[mark] and any(proofs):
            return mark
    return None


def _mark_of_plain(file: Opened, cells: list[tuple[int, str]], delimiter: str) -> str:
    """Return the decimal mark that most cells use, and refuse the file if its only evidence is
    cells like 1,234, which can be read in two ways.
    """
    commas = [(line, c) for line, c in cells if "," in c and number(c, ",") is not None]
    points = [(line, c) for line, c in cells if "." in c and number(c) is not None]
    sure_commas = sum(not _MAYBE_THOUSANDS.fullmatch(cell) for _, cell in commas)
    sure_points = sum(not _MAYBE_THOUSANDS.fullmatch(cell) for _, cell in points)
    if sure_commas or sure_points:
        return "," if sure_commas > sure_points else "."
    # Semicolons come from the countries where 1.234 is over a thousand.
    if doubtful := commas or (points if delimiter == ";" else []):
        line, cell = doubtful[0]
        mark, other = ",." if commas else ".,"
        raise file.error(
            f"{shown(cell)} on line {line} may have a decimal mark or a mark between thousands. "
            f"Give --decimal {mark} for the first or --decimal {other} for the second."
        )
    return "."


def check_aligning_tabs(file: Opened, table: list[Row], width: int) -> None:
    """Refuse a file whose repeated tabs may either align the columns or mark missing values. That
    is so if every line has the same number of filled cells.
    """
    filled = {sum(map(bool, row.cells[1:])) for row in table}
    inner = [row for row in table if "" in row.cells[1 : row.width]]
    if not file.text.delimiter and inner and len(filled) == 1 and min(filled) < width - 1:
        raise file.error(
            f"line {inner[0].line} has several tabs in a row. Give --delimiter space if they only "
            "align the columns, or --delimiter tab if values are missing."
        )


def check_lone_commas(file: Opened, body: list[Row], names: int | None) -> None:
    """Check a file whose lines look like 1,5, which may be two columns or one number with a comma.

    Refuse it if a one-name header, lines without a comma or cells like 1,05 suggest one number.
    Warn if every comma could separate thousands. `names` is the number of cells in the header.
    """
    if file.text.delimiter or file.text.decimal or names == 2:
        return
    pairs = [row for row in body if _TWO_INTEGERS.fullmatch(row.text)]
    singles = [row for row in body if row.text.lstrip("-").isdigit()]
    first = (pairs or body)[0]
    doubt = f"{shown(first.text)} on line {first.line} may be two numbers or one"
    advice = (
        "Give --delimiter , for two, --decimal , for a decimal comma, or "
        "--delimiter tab --decimal . for thousands."
    )
    padded = any(re.search(r",0\d|-0,", row.text) for row in pairs)
    if pairs and len(pairs + singles) == len(body) and (names == 1 or singles or padded):
        raise file.error(f"{doubt}. {advice}")
    if all(_ONE_WITH_THOUSANDS.fullmatch(row.text) for row in body):
        warn(f"{file.name}: {doubt}, and is read as two. {advice}")
