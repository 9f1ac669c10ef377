"""Read a class list as a spreadsheet saves it."""

from __future__ import annotations

import re
import unicodedata
from dataclasses import dataclass
from pathlib import Path

from epilib._fit.table import Sheet, key, read_table
from epilib._model.errors import ModelError
from epilib._model.names import at
from epilib._model.text import excerpt

# Headings without accents, spaces or punctuation. Where two columns fit, the earlier word wins.
_HEADINGS = {
    "id": "id studentid studentnumber studentno idnumber sisuserid matriculationnumber "
    "matrikelnummer matricula numeroetudiant username login email emailaddress",
    "name": "name fullname studentname student nom nombre nome",
    "first": "firstname firstnames givenname givennames forename forenames vorname prenom",
    "last": "lastname surname familyname nachname apellido apellidos cognome",
}
_ROUNDED = re.compile(r"\d([.,]\d+)?E\+\d+", re.I)
_FORMATTED = re.compile(r"\d{1,3}([ .,]\d{3})+|\d+[.,]0+")
_WINDOWS_DEVICE = re.compile(r"(con|prn|aux|nul|com\d|lpt\d)(\.|$)", re.I)


@dataclass(frozen=True)
class Student:
    """One row of the class list. With no column of ids, the name serves as the id."""

    id: str
    name: str


def fold(text: str) -> str:
    """Return the form in which ids and file names are compared."""
    return unicodedata.normalize("NFKC", text).casefold()


def safe_name(text: str) -> str:
    """Return a name for a folder that every common system accepts, keeping letters and digits."""
    kept = "".join(c if unicodedata.category(c)[0] in "LMN" or c in ".@-" else "_" for c in text)
    name = re.sub("_+", "_", kept)[:50].strip("._-@") or "student"
    return f"_{name}" if _WINDOWS_DEVICE.match(name) else name


def read_class_list(path: Path) -> tuple[list[Student], list[str]]:
    """Return the students of a CSV file, and notes on what was assumed in reading it."""
    with at(f"The class list {path}"):
        table = read_table(path, lambda cells: len(_columns(cells)), "`id,name`")
        students = _students(table)
    notes = []
    if table.encoding.startswith("cp"):
        notes.append(
            f"{path} is not UTF-8, and was read as {table.encoding}. If an accent in a name "
            'looks wrong, save it as "CSV UTF-8" and assign into a new folder.'
        )
    if all(student.id == student.name for student in students):
        notes.append(f"{path} has no separate ids and names, so one column serves as both.")
    if formatted := next((s.id for s in students if _FORMATTED.fullmatch(s.id)), None):
        notes.append(
            f"The id {excerpt(formatted)} looks as if a spreadsheet has formatted it as a number. "
            "Ids are kept exactly as they stand in the file."
        )
    return students, notes


def _columns(cells: list[str]) -> dict[str, int]:
    """Say which cell of a row of headings is the id, the name, the first and the last name."""
    words = list(map(key, cells))
    found = {}
    for meaning, known in _HEADINGS.items():
        if word := next((word for word in known.split() if word in words), None):
            found[meaning] = words.index(word)
    return found


def _students(table: Sheet) -> list[Student]:
    columns = _columns(table.headings)
    students: list[Student] = []
    lines: dict[str, int] = {}
    for line, cells in table.rows.items():
        with at(f"line {line}"):
            student = _student(cells, columns, len(table.headings))
        if earlier := lines.get(fold(student.id)):
            advice = "Remove or change one" if "id" in columns else "Add a column headed `id`"
            raise ModelError(
                f"lines {earlier} and {line} both have {excerpt(student.id)}. {advice}."
            )
        lines[fold(student.id)] = line
        students.append(student)
    if not students:
        raise ModelError("there are no students under the headings.")
    return students


def _student(cells: list[str], columns: dict[str, int], width: int) -> Student:
    if any(cells[width:]):
        raise ModelError("there are more cells than headings. Put a name with a comma in quotes.")
    if len(cells) <= max(columns.values()):
        raise ModelError("there are fewer cells than headings. Complete the row or remove it.")
    row = {meaning: cells[column] for meaning, column in columns.items()}
    if "first" in row and "last" in row:
        parts = [row["first"], row["last"]]
    else:  # "Prénom, Nom" and "Name, Surname" each use the word for a name for one part of it.
        parts = [row.get(meaning, "") for meaning in ("first", "name", "last")]
    name = " ".join(filter(None, parts))
    student_id = row.get("id", name)
    if "total" in (fold(student_id), fold(name)):
        raise ModelError("this row is a total, not a student. Remove it.")
    if not any(character.isalnum() for character in student_id):
        raise ModelError("the student has no id." if "id" in row else "the student has no name.")
    if _ROUNDED.fullmatch(student_id):
        raise ModelError(
            f"the spreadsheet has rounded the id to {excerpt(student_id)}. "
            "Format that column as text, enter the ids again and save."
        )
    return Student(student_id, name or student_id)
