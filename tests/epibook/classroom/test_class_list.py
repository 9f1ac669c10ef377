import pytest

from epibook.classroom.class_list import Student, read_class_list, safe_name
from epilib import ModelError

CLASS = [Student("007", "Zoë Müller"), Student("s2", "Seán O'Neill")]
PLAIN = "id,name\n007,Zoë Müller\ns2,Seán O'Neill\n"


def read(tmp_path, content):
    path = tmp_path / "class.csv"
    path.write_bytes(content.encode() if isinstance(content, str) else content)
    return read_class_list(path)


@pytest.mark.parametrize(
    "content",
    [
        PLAIN,
        PLAIN.replace(",", ";").replace("\n", "\r\n").encode("utf-8-sig"),
        PLAIN.replace(",", "\t").encode("utf-16"),
        "sep=;\nNames; autumn;\n;;\nStudent ID;Full Name;\n 007 ;Zoe\u0308  Müller;\n\n;;\n"
        "s2;Seán\u00a0O'Neill;",
        "Surname,E-mail,First name,ID number\nMüller,z@x,Zoë,007\nO'Neill,s@x,Seán,s2",
        "Nom;Prénom;Numéro étudiant\nMüller;Zoë;007\nO'Neill;Seán;s2",
        'id,name,remark\n007,Zoë Müller,"late,\nexcused"\ns2,Seán O\'Neill,',
    ],
)
def test_lists_as_spreadsheets_save_them(tmp_path, content):
    assert read(tmp_path, content) == (CLASS, [])


def test_a_guessed_code_page_is_reported(tmp_path):
    students, notes = read(tmp_path, PLAIN.encode("cp1252"))
    assert students == CLASS
    assert "cp1252" in notes[0]


def test_an_id_formatted_as_a_number_is_kept_and_reported(tmp_path):
    students, notes = read(tmp_path, "id;name\n2.024.001;A")
    assert students == [Student("2.024.001", "A")]
    assert "formatted it as a number" in notes[0]


def test_names_alone_serve_as_ids(tmp_path):
    students, notes = read(tmp_path, 'Name\nDoe, Jane\n"Roe; Sam"\n')
    assert students == [Student("Doe, Jane", "Doe, Jane"), Student("Roe; Sam", "Roe; Sam")]
    assert "one column serves as both" in notes[0]


def test_namesakes_with_their_own_ids_are_two_students(tmp_path):
    assert len(read(tmp_path, "id,name\n1,Li Wei\n2,Li Wei")[0]) == 2


@pytest.mark.parametrize(
    ("content", "message"),
    [
        ("id,name\nab1,A\n\nAB1,B", "lines 2 and 4 both have `AB1`"),
        ("name\nLi Wei\nli wei", "Add a column headed `id`"),
        ("id,name\n1,A\n,B", "line 3: the student has no id"),
        ("id,name\n1,Doe, Jane", "line 2: there are more cells"),
        ("id,name\n1,A\nTotal", "line 3: there are fewer cells"),
        ('id,name\n1,"A\n2,B\n3,C', "line 2: a quotation mark is not closed"),
        ("id;name\n2,02401E+11;A", "rounded the id"),
        ("id,name\n1,A\n1234,Total", "line 3: this row is a total"),
        ("id,name\n-,-\n1,A", "line 2: the student has no id"),
        ("1,A\n2,B", "no row of headings"),
        ("", "no row of headings"),
        ("id,name\n", "no students"),
        (b"PK\x03\x04", "workbook"),
    ],
)
def test_a_doubtful_list_is_refused_with_its_line(tmp_path, content, message):
    with pytest.raises(ModelError, match=message):
        read(tmp_path, content)


@pytest.mark.parametrize(
    ("text", "name"),
    [
        ("../../up", "up"),
        ("a/b\\c:d", "a_b_c_d"),
        ("NUL.txt", "_NUL.txt"),
        ("..", "student"),
        ("Zoë Müller.", "Zoë_Müller"),
        ("ศิวพร", "ศิวพร"),
        ("x" * 300, "x" * 50),
    ],
)
def test_folder_names_are_safe_and_still_readable(text, name):
    assert safe_name(text) == name
