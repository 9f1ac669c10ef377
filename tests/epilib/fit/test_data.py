"""Tables as people save them."""

import numpy as np
import pytest

from epilib import ModelError
from epilib._fit.data import read_data


def read(tmp_path, text, encoding="utf-8", names=("S", "I"), start=None):
    (tmp_path / "data.csv").write_bytes(text.encode(encoding))
    return read_data(tmp_path / "data.csv", list(names), None, {}, start)


@pytest.mark.parametrize("encoding", ["utf-8-sig", "utf-16", "cp1252"])
@pytest.mark.parametrize(
    "text",
    [
        "t,I\n0,1.5\n2,\n14,1200\n",
        "Fälle, by day\r\n\r\nDAY;i;Notes\r\n14;1.200,0;école\r\n0;1,5\r\n2;NA;\r\n;;\r\n",
        "sep=\t\ntime\t I \n0\t1.5\n2\t-\n14\t1,200\n",
        "# ill by day\nday   I\n0   1.5\n2   NaN\n14  1.2e3\n",
        'date,I\n1978-01-22,"1,5"\n1978-01-24,\n1978-02-05T00:00:00,"1 200"\n',
        "Date|I\n22/01/1978|1.5\n24/01/1978|\n05/02/1978|1200\n",
        'date,I\n"Jan 22, 1978",1.5\n"Jan 24, 1978",\n"Feb 5, 1978",1200\n',
    ],
)
def test_every_form_gives_the_same_numbers(tmp_path, text, encoding):
    data = read(tmp_path, text, encoding)
    assert data.t.tolist() == [0, 2, 14]
    np.testing.assert_array_equal(data.series["I"], [1.5, np.nan, 1200])


def test_the_start_date_sets_time_zero(tmp_path):
    data = read(tmp_path, "date,I\n1.2.1978,1\n3.2.1978,2", start="1978-01-31")
    assert data.t.tolist() == [1, 3]


def test_serial_numbers_for_dates_get_a_note(tmp_path):
    assert "long after the model" in read(tmp_path, "date,I\n45301,1\n45303,2").notes[0]


def test_names_that_differ_only_in_case_are_kept_apart(tmp_path):
    data = read(tmp_path, "T,day,i\n5,1,7\n6,2,8", names=["T", "I", "i"])
    assert {name: list(y) for name, y in data.series.items()} == {"T": [5, 6], "i": [7, 8]}


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("t;I\n1;1.200\n2;3", "line 2, I: `1.200` may be 1.2 or 1200"),
        ('t,I\n1,"1,200"\n2,3', "may be 1.2 or 1200"),
        ("date,I\n01/02/2024,1\n01/03/2024,2", "may be 2024-02-01 or 2024-01-02"),
        ("t,I\n1,3\n2,4,5", "line 3: there are more cells"),
        ("t,I\n1,3\nTotal,3", "line 3, t: `Total` is not a number"),
        ("t,I\n1,3\n,4", "line 3: the row has no time"),
        ("t,I\n#DIV/0!,3\n2,4", "line 2, t: `#DIV/0!` is not a number\\."),
        ("t,I\n1,5%", "`5%` is not a number"),
        ("t,I,I\n1,3,4", "several columns"),
        ("t,cases\n1,3", "--observe"),
        ("1,3\n2,4", "no row of headings"),
        ("t,I\n-1,3\n2,4", "runs on from 0"),
    ],
)
def test_what_is_unclear_is_refused_with_its_place(tmp_path, text, message):
    with pytest.raises(ModelError, match=rf"data\.csv: .*{message}"):
        read(tmp_path, text)


@pytest.mark.parametrize(
    "text",
    [
        "# t I S\n1 3 9\n2 8 7\n",  # numpy
        "day,T (°C),T,time (hh:mm),I\n1,20,20,08:00,3\n2,25,25,09:00,8\n",
        "day,week,I\n1,52,3\n2,1,8\n",
        "t I # days, cases\n1 3\n2 8\n",
        "t I note\n1 3 early\n2 8\n",
        "Cases by day, I, S\n\nday;I\n1;3\n2;8\n",
        "Time (days),I\n1,3\n2,8\n",
        "date,day,I\n2020-03-13,1,3\n2020-03-14,2,8\n",
    ],
)
def test_each_cell_stands_under_its_own_heading(tmp_path, text):
    data = read(tmp_path, text)
    assert (data.t.tolist(), data.series["I"].tolist()) == ([1, 2], [3, 8])


def test_a_column_that_numbers_the_rows_is_no_state(tmp_path):
    assert list(read(tmp_path, "i,day,S\n1,1,9\n2,2,7\n3,3,4").series) == ["S"]


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ('"day" "I"\n"1" 1 3\n"2" 2 8\n', "Give each column a heading"),
        ("t S I\n1 9 3\n2   8\n", "line 3: a cell is empty"),
        ("t\tI\n1\t950\n2\t1.200\n", "may be 1.2 or 1200"),
        ("date,I\n31/12/68,1\n07/01/69,2\n", "years of two digits"),
        ("date,I\n20-03-13,1\n20-03-14,2\n", "years of two digits"),
        (
            "date,day,I\n1978-01-31,31,1\n1978-02-01,1,2\n1978-02-02,2,3\n",
            "day and date put the rows",
        ),
        ("year,week,I\n2019,52,1\n2020,1,2\n2020,2,3\n", "week and year put the rows"),
    ],
)
def test_a_table_with_two_readings_is_refused(tmp_path, text, message):
    with pytest.raises(ModelError, match=message):
        read(tmp_path, text)


def test_weeks_that_start_again_get_a_note(tmp_path):
    assert "start again" in read(tmp_path, "week,I\n51,1\n52,2\n1,3\n2,4").notes[0]
