import pytest

from xapp.errors import InputError
from xapp.files import Table, read_table

CLEAN = [(0, "north", 1.5), (250, "south", 1200.0)]


def rows(text):
    table = Table(text, "t.csv", ["time_ms", "cell"], ["load_mbps"])
    return [
        (row.integer("time_ms", least=0), row.text("cell"), row.number("load_mbps", 0.0)) for row in table
    ]


SAVED_AS = {
    "plain": "time_ms,cell,load_mbps\n0,north,1.5\n250,south,1200\n",
    "headings": "Time MS, CELL ,Load-Mbps\n0, north ,1.5\n250.0,south,1.2E+03",
    "semicolons": "time_ms;cell;load_mbps\n0;north;1,5\n250;south;1200,0\n",
    "tabs": "time_ms\tcell\tload_mbps\n0\tnorth\t1.5\n250\tsouth\t1200\n",
    "declared": "sep=:\ntime_ms:cell:load_mbps\n0:north:1.5\n250:south:1200\n",
    "titles": "Load, May;;\n\ncell;2\ntime_ms;cell;load_mbps\n;;\n0;north;1,5\n\n250;south;1200\n;;\n",
    "quoted": '"time_ms","cell","load_mbps"\n"0", "north","1,5"\n"250","south","1200"\n',
    "more columns": ',note,load_mbps,cell,time_ms,\n0,"a\nb",1.5,north,0,\n1,,1200,south,250\n',
    "joined": "time_ms,cell,load_mbps\n0,north,1.5\n# part 2\ntime_ms,cell,load_mbps\n250,south,1200,\n",
}


@pytest.mark.parametrize("text", SAVED_AS.values(), ids=list(SAVED_AS))
def test_a_table_reads_the_same_however_it_was_saved(text):
    assert rows(text) == CLEAN


def test_a_spreadsheets_unicode_text_is_read_with_true_line_numbers(tmp_path):
    (tmp_path / "t.txt").write_bytes("Title\r\nCell\tx\r\n\r\nnörd\t1\r\n".encode("utf-16"))
    table = read_table(tmp_path / "t.txt", ["cell"], ["load"])
    assert table.columns == ("cell",)
    assert [(row.line, row.text("cell"), row.integer("load", 7)) for row in table] == [(4, "nörd", 7)]


@pytest.mark.parametrize(
    ("delimiter", "doubtful", "other", "value"),
    [
        (",", "1.234", "2", 1.234),
        (";", "1,234", "0,5", 1.234),
        ("\t", "1.234", "0.500", 1.234),
        (";", "1,234", "2", None),
        (";", "1.234", "2", None),
        (";", "1.234", "0,5", None),
        (",", '"1,234"', "2", None),
        (",", "1.234", '"0,5"', None),
    ],
)
def test_three_digits_after_a_mark_are_a_fraction_only_where_the_file_shows_it(
    delimiter, doubtful, other, value
):
    lines = (("time_ms", "cell", "load_mbps"), ("0", "1.1", doubtful), ("1", "1.2", other))
    text = "\n".join(map(delimiter.join, lines))
    if value:
        assert rows(text)[0][2] == value
    else:
        with pytest.raises(InputError, match=r"line 2: column load_mbps: .* is ambiguous; write 1234"):
            rows(text)


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("\n\n", "the file is empty"),
        ("0,north\n", "no header row names the columns time_ms, cell"),
        ("time_ms,cel\n", "line 1: unknown column 'cel'; did you mean 'cell'"),
        ("time_ms,cell,load_mpbs\n", "did you mean 'load_mbps'"),
        ("time_ms,site\n", "the column 'cell' is missing"),
        ("time_ms,cell,Cell\n", "'cell' is given twice"),
        ("time_ms,cell,load_mbps\n0,a,1,5\n", "line 2: the row has 4 fields, but the header has 3"),
        ("time_ms,cell,load_mbps\n0,a\n", "line 2: the row has 2 fields"),
        ('time_ms,cell\n0,"a\n1,b\n', "line 2: not valid CSV"),
        ("time_ms,cell\n0,\n", "line 2: column cell: the field is empty"),
        ("time_ms,cell\nNaN,a\n", "'NaN' is not a number"),
        ("time_ms,cell\n1_0,a\n", "'1_0' is not a number"),
        ("time_ms,cell\n1e999,a\n", "too large"),
        ("time_ms,cell\n0.5,a\n", "not a whole number"),
        ("time_ms,cell\n-1,a\n", "must be at least 0, not -1"),
    ],
)
def test_a_bad_table_is_refused_with_its_line_column_and_cause(text, message):
    with pytest.raises(InputError, match=f"^t.csv.*{message}"):
        rows(text)
