"""Records as people save them give the same lives, or a message with the row and the cure."""

import datetime as dt
import warnings

import numpy as np
import openpyxl
import pandas as pd
import pytest

from maint_envs import InputError, fit

pytestmark = pytest.mark.filterwarnings("ignore:.*(under 10|no maximum|not read|passed over)")
ROWS = [(1234.5, 1, 0), (800, 0, 100.25), (950.125, 1, 0), (2000, 0, 1500), (1700, 1, 20)]
PLAIN = "time,event,entry\n" + "".join(f"{t},{e},{s}\n" for t, e, s in ROWS)
COMMAS = PLAIN.replace(",", ";").replace(".", ",")


@pytest.fixture
def read(tmp_path):
    def lives(text, encoding="utf-8", **keys):
        (tmp_path / "r.csv").write_bytes(text.encode(encoding))
        return fit(tmp_path / "r.csv", distribution="exponential", **keys)[0]._lives

    return lives


def assert_plain(lives):
    assert list(zip(lives.time, lives.failed, lives.entry, strict=True)) == ROWS


def events(failed, running):
    return PLAIN.replace(",1,", f",{failed},").replace(",0,", f",{running},")


@pytest.mark.parametrize(
    "text",
    [
        PLAIN,
        COMMAS,
        "sep=;\n" + COMMAS.replace("1234,5", "1.234,5").replace("2000", "2 000"),
        PLAIN.replace(",", "\t"),
        PLAIN.replace(",", "  "),
        PLAIN.replace(",", " , ").replace("\n", "\r\n"),
        PLAIN.replace("1234.5", '"1,234.5"').replace("2000", "2E+03").replace(",0\n", ",\n"),
        "Failure log, by time\ntime\n\n" + PLAIN.replace("\n", "\n,,\n\n"),
        PLAIN.replace("time,event,entry", "Time (h),EVENT,Entry_Age").replace("\n", ",,\n"),
        PLAIN.replace("2000", "# second site\ntime,event,entry\n2000"),
        events("Yes", "no"),
        events("FAILED", "Running"),
        events("F", "S"),
        events("T", "F"),
        events("1.0", "0.0"),
    ],
)
def test_other_spellings(read, text):
    assert_plain(read(text))


@pytest.mark.parametrize("encoding", ["utf-8-sig", "utf-16", "utf-16-le", "cp1252"])
def test_encodings(read, encoding):
    with warnings.catch_warnings(action="ignore"):
        assert_plain(read("Pumpwerk Süd\n" + COMMAS, encoding))


def test_flags_name_columns_and_words(read):
    text = events("leak", "planned").replace("time,event,entry", "h (run),why,from")
    assert_plain(read(text, columns={"time": "H", "event": "why", "entry": "from"}, failed="Leak"))
    inverted = events("no", "yes").replace("event", "censored")
    with pytest.raises(InputError, match=r"row 2: censored 'no'.*--failed"):
        read(inverted, columns={"event": "censored"})
    assert_plain(read(inverted, columns={"event": "censored"}, failed=["no"]))
    assert read("time\n3\n4\n", columns={"event": "none"}).failed.all()


@pytest.mark.parametrize(
    ("text", "keys", "remark"),
    [
        (PLAIN.replace("entry", "start"), {}, "not read: start"),
        ("time,event\n3.098,1\n950,1\n", {}, "row 2: 3.098 is read with a decimal point"),
        (PLAIN + PLAIN[17:] + "999999,0,\n", {}, "row 12: the age 999999"),
        (events("leak", "leakage"), {"failed": "leak"}, "count as not failed: leakage"),
        (
            "installed,removed,event\n" + "2019-01-01,2020-01-01,1\n" * 2 + "2020-01-01,,0\n",
            {"until": "2042-01-01"},
            "after the last record",
        ),
    ],
)
def test_what_may_be_a_slip_is_remarked(read, text, keys, remark):
    with pytest.warns(UserWarning, match=remark):
        read(text, **keys)


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("", "it is empty"),
        ("time,event\n", "no records"),
        ("hours,event\n3,1\n", "no column `time`.*--time.*hours, event"),
        ("time,kind\n3,1\n", "no column `event`.*--event none"),
        ("time,Time,event\n3,4,1\n", "columns 1 .* and 2"),
        ("time;event\n800;0\n1,234;1\n", "row 3: time '1,234': is it 1.234 or 1234.*--decimal"),
        ("time;event\n1.234;1\n", "row 2.*--decimal"),
        ("time;event\n1.5;1\n2,5;1\n", "row 3: time '2,5'.*decimal mark"),
        ("time (days),event,entry (weeks)\n9,1,1\n", "differ in unit"),
        ("time,event\nx,1\n3,1\ny,0\n", r"row 2.*see also row 4"),
        ("time,event\n1,5,1\n", "row 2 has 3 cells"),
        ('time,event\n3,1\n"4,1\n5,1\n', "row 3.*quote"),
        (PLAIN + "Total,3,\n", "row 7: time 'Total'"),
        (PLAIN + ",0,\n", "row 7: time is empty"),
        (PLAIN + "5,,\n", "row 7: event is empty"),
        (PLAIN + "5,2,\n", "row 7: event '2'.*--failed"),
        (PLAIN + "-5,1,\n", "row 7.*negative"),
        (PLAIN + "inf,0,\n", "row 7: time 'inf'.*last_working"),
        (PLAIN + "inf,1,\n", "row 7: time 'inf'.*event is a failure"),
        (PLAIN + "-inf,0,\n", "row 7.*not a number"),
        (PLAIN + "5,0,inf\n", "row 7: entry 'inf'"),
        ("time,event,last_working\ninf,0,inf\n", "row 2: last_working 'inf'"),
        *(
            (f"time,event,count\n5,1,2\n6,1,{count}\n", "row 3: count .*whole number")
            for count in ("-1", "2.5", "", "many", "inf", "nan", "1e30")
        ),
        ("time,event,count\n5,1,0\n", "count is 0 in every row"),
        ("time,event,count\n5,1,0\n-5,1,1\n", "row 3.*negative"),
        ("time;event;count\n5;1;1.200\n", "row 2: count '1.200'.*--decimal"),
        (PLAIN + "5 h,1,\n", "row 7.*no unit"),
        (PLAIN + "0,1,\n", "row 7.*age 0"),
        (PLAIN + "5,1,6\n", "row 7: entry '6'"),
        ("time,event,last_working\n5,1,6\n", "row 2: last_working"),
        ("time,event,component\n5,1,a\n6,1,\n", "row 3: component is empty"),
        ("installed,removed,event\n01/02/2020,03/04/2021,1\n", "row 2.*--dates day-first"),
        ("installed,removed,event\n13/02/2020,03/14/2021,1\n", "day first, row 2.*\nmonth first"),
        ("installed,removed,event\n2020-02-30,2021-01-01,1\n", "row 2.*no such date"),
        ("installed,removed,event\n2020-01-01,2019-01-01,1\n", "row 2.*before the installation"),
        ("installed,removed,event\n2020-01-01,,0\n", "row 2.*--until"),
        ("installed,removed,event\n2020-01-01,9999-12-31,0\n", "row 2.*leave the cell empty"),
    ],
)
def test_refusals_name_the_row_and_the_cure(read, text, message):
    with pytest.raises(InputError, match=message):
        read(text)


def test_a_flag_settles_what_is_ambiguous(read):
    text = "time;event\n1,234;1\n2;1\n"
    assert read(text, decimal="comma").time[0] == 1.234
    assert read(text, decimal="point").time[0] == 1234
    text = "installed,removed,event\n" + "01/02/20,01/03/21,1\n" * 2
    for order, days in (("day-first", 394), ("month-first", 367), ("year-first", 29)):
        assert read(text, dates=order).time[0] == days


LIVES = [("2019-01-05", "2020-03-17", 1), ("2018-11-30", "2021-02-01", 1), ("2020-06-02", "", 0)]


@pytest.mark.parametrize(
    "spelling",
    [
        *("%Y-%m-%d", "%Y/%m/%d", "%Y%m%d", "%d.%m.%Y", "%d/%m/%y", "%m/%d/%Y", "%d-%b-%y"),
        *("%B %d, %Y", "%A %dth of %B %Y", "%Y-%m-%dT%H:%M:%SZ", "%m/%d/%Y %I:%M %p"),
        *("%d.%m.%Y 02:00 +02:00", "%Y年%m月%d日"),
    ],
)
def test_spellings_of_dates(read, spelling):
    def spelt(day):
        return day and dt.datetime.fromisoformat(day).strftime(spelling)

    rows = "".join(f"{spelt(start)};{spelt(end)};{event}\n" for start, end, event in LIVES)
    lives = read("installed;removed;event\n" + rows, until="2021-06-02", since="2019-01-01")
    assert (lives.time.tolist(), lives.entry.tolist()) == ([437, 794, 365], [0, 32, 0])


def test_workbooks_and_data_frames(tmp_path):
    book = openpyxl.Workbook()
    book.active.append(["Notes"])
    sheet = book.create_sheet("log")
    for row in (["Pump log"], [], ["Installed", "Removed", "Failed"]):
        sheet.append(row)
    for start, end, event in LIVES:
        sheet.append([dt.date.fromisoformat(start), end or None, bool(event)])
    book.save(tmp_path / "r.xlsx")
    frame = pd.DataFrame(LIVES, columns=["installed", "removed", "event"])
    frame["removed"] = pd.to_datetime(frame["removed"])
    keys = {"distribution": "exponential", "until": dt.date(2021, 6, 2), "unit": "weeks"}
    for source in (tmp_path / "r.xlsx", frame):
        (only,) = fit(source, **keys)
        assert only.lifetime["scale"] == pytest.approx((437 + 794 + 365) / 2 / 7)

    book.copy_worksheet(sheet)
    book.save(tmp_path / "r.xlsx")
    with pytest.raises(InputError, match=r"several sheets.*--sheet"):
        fit(tmp_path / "r.xlsx", **keys)
    assert fit(tmp_path / "r.xlsx", sheet="LOG", **keys) == [only]
    sheet["XFD1000000"] = 1
    book.save(tmp_path / "r.xlsx")
    with pytest.raises(InputError, match="reaches to cell XFD1000000"):
        fit(tmp_path / "r.xlsx")
    (tmp_path / "r.xlsx").write_bytes((tmp_path / "r.xlsx").read_bytes()[:900])
    with pytest.raises(InputError, match="not a workbook"):
        fit(tmp_path / "r.xlsx")


def test_counts_by_any_name(read):
    text = "time;event;count\n3,5;1;1.200\n0;1;0\n4;0;2\n"
    for title in ("count", "Quantity", "Quantity (pcs)"):
        assert read(text.replace("count", title)).counts.tolist() == [1200, 2]
    assert read(text.replace("count", "n"), columns={"count": "n"}).counts.tolist() == [1200, 2]
    assert read("time,event,count\n3,1,x\n4,1,7\n", columns={"count": "none"}).parts == 2
    assert read("time,event,quantity in stock\n3,1,5\n4,1,7\n").parts == 2
    assert read("time,event,count (cycles)\n3,1,5\n4,1,7\n").parts == 2
    text = "installed,removed,event,count\n2020-01-01,2020-01-11,1,3\n2020-01-01,,0,2\n"
    lives = read(text, until="2020-01-15")
    assert (lives.time.tolist(), lives.counts.tolist()) == ([10, 14], [3, 2])


@pytest.mark.parametrize("end", [np.inf, "inf", "Inf", "+INF", " Infinity", "\N{INFINITY}"])
def test_an_infinite_end_is_a_blank(read, tmp_path, end):
    rows = [("last_working", "time", "event"), (0, 4, 1), (4, 8, 1), (9, end, 0)]
    book = openpyxl.Workbook()
    for row in rows:
        book.active.append([str(cell) if cell == np.inf else cell for cell in row])
    book.save(tmp_path / "r.xlsx")
    table = {title: cells for title, *cells in zip(*rows, strict=True)}
    text = "".join(f"{lower},{upper},{event}\n" for lower, upper, event in rows)
    for lives in (
        *(
            fit(source, distribution="exponential")[0]._lives
            for source in (table, tmp_path / "r.xlsx")
        ),
        read(text),
        read(text, columns={"event": "none"}),
    ):
        assert (lives.time.tolist(), lives.failed.tolist()) == ([4, 8, 9], [True, True, False])
    text = "installed,removed,event\n" + "2020-01-01,2020-01-11,1\n" * 2 + f"2020-01-01,{end},0\n"
    assert read(text, until="2020-01-21").time.tolist() == [10, 10, 20]


def test_a_failure_found_later_lies_after_the_entry_and_the_last_sighting(read):
    lives = read("time,event,entry,last seen working\n9,1,0,7\n9,1,5,2\n9,1,0,\n,0,0,4\n")
    assert np.array_equal([lives.working, lives.time], [[7, 5, 9, 4], [9, 9, 9, 4]])
