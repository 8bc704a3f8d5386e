"""Tables of measurements, as people save them."""

import io

import numpy as np
import openpyxl
import pandas
import pytest

import kampen
from kampen.fitting.measurements import Names, read_measurements

NAMES = Names(["gfp"], "time", "cell", ["dose", "b", "size"], ["X"], False)
CLEAN = "cell,time,gfp\n1,0,1.5\n1,0.5,2.25\n1,1,-3\n2,0,4\n2,0.5,5.5\n"


def workbook(*rows, before=()):
    book, buffer = openpyxl.Workbook(), io.BytesIO()
    for row in before:
        book.active.append(row)
    sheet = book.create_sheet("traces") if before else book.active
    for row in rows:
        sheet.append(row)
    book.save(buffer)
    return buffer.getvalue()


def read(tmp_path, content, **changes):
    (tmp_path / "data").write_bytes(content.encode() if isinstance(content, str) else content)
    return read_measurements(tmp_path / "data", Names(**vars(NAMES) | changes))


def assert_is_clean(data):
    assert data.values.ravel().tolist() == [1.5, 2.25, -3, 4, 5.5]
    assert data.time.tolist() == [0, 0.5, 1, 0, 0.5] and data.cell.tolist() == [0, 0, 0, 1, 1]
    assert not data.set_names


@pytest.mark.parametrize(
    "content",
    [
        CLEAN,
        CLEAN.replace("gfp\n", "gfp\n,min,a.u.\n"),
        CLEAN.replace(",", ";").replace(".", ",").replace("\n", "\r\n").encode("utf-8-sig"),
        CLEAN.replace(",", "\t").replace("-", "\u2212").encode("utf-16"),
        "Experiment 7, time lapse\n\nwell,,reporter\n" + CLEAN + ",,\n2,1,NA\n2,1.5,\nsaved by hand,,\n",
        "gfp, note, time ,cell,X\n5.5,late,0.5,b,7\n-3,,1,a,2\n4,,0,b,1\n1.5,first,0,a,3\n2.25,,0.5,a,4\n",
        workbook(["made", "=TODAY()"], ["time", 1, 2], [0, 1.5, 4], [0.5, 2.25, 5.5], [1, -3]),
        "time,cell 1,cell 2\n0.5,2.25,5.5\n0,1.5,4\n1,-3,NaN\n,,\n",
        "Traces;;\n;control;control\ntime;1;2\n0;1,5;4\n0,5;2,25;5,5\n1;-3\n",
        workbook(["Title"], [], ["time", 1, 2], [0, 1.5, 4], [0.5, 2.25, "5.5"], [1, -3, "#N/A"], before=[["notes"]]),
    ],
    ids=["clean", "units", "german", "utf-16", "title", "unsorted", "dated", "columns", "german columns", "workbook"],
)
def test_every_form_gives_the_clean_result(tmp_path, content):
    assert_is_clean(read(tmp_path, content))


def test_frames():
    frame = pandas.read_csv(io.StringIO(CLEAN))
    wide = frame.pivot(index="time", columns="cell", values="gfp")
    for data in (
        frame,
        frame.set_index(["cell", "time"]),
        frame.astype(str),
        frame.convert_dtypes(),
        wide,
        frame.to_dict("list"),
    ):
        assert_is_clean(read_measurements(data, NAMES))
    assert frame.equals(pandas.read_csv(io.StringIO(CLEAN)))


def test_columns_that_set_parameters(tmp_path):
    data = read(tmp_path, "cell,time,gfp,dose,X\n1,0,1,5,2\n1,1,1,5,2\n2,0,1,0,2\n3,0,1,5,2\n")
    assert data.set_names == ["dose", "X"] and data.conditions[data.condition].tolist() == [[5, 2], [0, 2], [5, 2]]
    assert read(tmp_path, "cell,time,gfp,dose,dose (nM),b_mm\n1,0,1,5,50,2\n1,1,1,5,50,2\n").set_names == ["dose"]
    assert read(tmp_path, "gfp,X\n1,5\n2,6\n", cell=None).set_names == []


@pytest.mark.parametrize(
    ("content", "message"),
    [
        (CLEAN + "1,0.5,7\n", r"line 7: cell 1 has the time 0.5 twice, here and in line 3"),
        (CLEAN.replace("2.25", "high"), r"line 3: gfp is 'high', which is not a number"),
        (CLEAN.replace("2.25", "1e999"), "line 3: gfp is '1e999', and must be finite"),
        (CLEAN.replace("2.25", "2,25"), "line 3: '25' is in a column with no name"),
        (CLEAN.replace("1,0.5", "1,"), "line 3: time is empty"),
        (CLEAN.replace("1,0.5", ",0.5"), "line 3: cell is missing"),
        (CLEAN.replace("gfp", "GFP"), "no column 'gfp'; did you mean GFP"),
        (CLEAN.replace("time", "Time"), "no column 'time'; did you mean Time"),
        (CLEAN.replace("cell", "track"), "no column 'cell'; it has track, time, gfp. If each row"),
        ("time,gpf,area\n0,1,5\n1,2,5\n", "no column 'gfp'; did you mean gpf"),
        ("time,c1,c2\n0,1,5\n1,2,5\n2,1,1\n1,3,4\n", "line 5: cell c1 has the time 1 twice"),
        ("cell,time,gfp,Dose\n1,0,1,5\n1,1,2,5\n", "column Dose, which sets no parameter; did you mean dose"),
        ("cell,time,gfp,dose (uM)\n1,0,1,5\n1,1,2,5\n", "which sets no parameter; did you mean dose"),
        ("TIME,c1,c2\n0,1,5\n", "no column 'time'; did you mean TIME"),
        (
            workbook(["cell", "time", "gfp"], [1, 0, 2], [1, 1, "=C2*2"]),
            "row 3: gfp is .*, a formula that has no value yet",
        ),
        ("cell,time,gfp,dose\n1,0,1,5\n1,1,2,6\n", "line 3: cell 1 has two values of dose"),
        ("cell,time,gfp,gfp\n1,0,1,5\n", "two columns named gfp"),
        ("cell,time,gfp\n1,0,NA\n", "no measured value"),
        ("cell,time,gfp\n", "no measurements"),
        ('cell,time,gfp\n1,0,"5\n', "quote"),
        ("", "is empty"),
        (b"PK\x03\x04 and no more", "not an .xlsx workbook"),
        (
            workbook(["cell", "time", "gfp"], [1, 0, "#DIV/0!"]),
            "row 2: gfp is '#DIV/0!', which is a spreadsheet's error",
        ),
    ],
)
def test_faults_are_named_with_their_place(tmp_path, content, message):
    with pytest.raises(kampen.ArgumentError, match=message):
        read(tmp_path, content)


def test_what_is_guessed_is_said(tmp_path):
    with pytest.warns(kampen.ModelWarning, match="was left out: Mean, SD, Remarks"):
        assert_is_clean(read(tmp_path, "time,c1,c2,Mean,SD,Remarks\n0,1.5,4,2,1\n0.5,2.25,5.5,3,1,dim\n1,-3,,-3\n"))
    with pytest.warns(kampen.ModelWarning, match="each of left, right was taken as a cell"):
        assert_is_clean(read(tmp_path, "time,left,right\n0,1.5,4\n0.5,2.25,5.5\n1,-3,\n"))
    for content, message in (
        ("time,ch1,ch2\n0,1,2\n1,3,4\n", "each of ch1, ch2 was taken as a cell"),
        ("n,time,gfp\n1,0,1\n1,1,2\n2,0.1,3\n2,1.1,4\n", "one trace; if n tells cells apart"),
        ("dose,0,5\ntime,c1,c2\n0,1,2\n1,3,4\n", "line 1: dose stands above the header"),
    ):
        with pytest.warns(kampen.ModelWarning, match=message):
            read(tmp_path, content)
    with pytest.raises(kampen.ArgumentError, match="line 2: the time is -1, and a time course starts at 0"):
        read(tmp_path, CLEAN.replace("1,0,", "1,-1,"), needs_time=True)
    with pytest.raises(kampen.ArgumentError, match="data must be a DataFrame"):
        read_measurements(np.zeros((3, 3)), NAMES)
