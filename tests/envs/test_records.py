"""Records as people save them give the same lives, or a message with the row and the cure."""

import datetime as dt
import json
import re
import warnings
import zipfile

import numpy as np
import openpyxl
import pandas as pd
import pytest
from typer.testing import CliRunner

from maint_envs import InputError, fit
from maint_experiments.cli import app

pytestmark = pytest.mark.filterwarnings("ignore:.*(under 10|no maximum|not read|not UTF|count as)")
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
        "# time,event,entry\n" + PLAIN,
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
        (PLAIN.replace("\n", ",x\n"), {}, "not read: x"),
        (PLAIN + PLAIN[17:] + "54321,0,\n", {}, "row 12: the age 54321"),
        (events("leak", "seized"), {"failed": "leak"}, "count as not failed: seized"),
    ],
)
def test_what_is_read_as_written_may_be_remarked(read, text, keys, remark):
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
        ("time;event\n800;0\n1,234;1\n", "row 3: time '1,234'.*--decimal point or --decimal comma"),
        ("time;event\n1.234;1\n", "row 2.*--decimal"),
        ("time;event\n1.5;1\n2,5;1\n", "point, row 3: time '2,5'.*\n.*comma, row 2"),
        ("time (days),event,entry (weeks)\n9,1,1\n", "differ in unit"),
        ("time,event\nx,1\n3,1\ny,0\n", r"row 2.*see also row 4"),
        ("time,event\n1,5,1\n", "row 2 has 3 cells"),
        ('time,event\n3,1\n"4,1\n5,1\n', "row 3.*quote"),
        (PLAIN + "Total,3,\n", "row 7: 'Total' sums up"),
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
            (f"time,event,count\n5,1,2\n6,1,{count}\n", "row 3: count .* number")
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
        ("installed,removed,event\n13/02/2020,03/14/2021,1\n", "day-first, row 2.*\n.*month-first"),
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
    sheet["XFD1000000"].number_format = "0.0"
    book.save(tmp_path / "r.xlsx")
    assert fit(tmp_path / "r.xlsx", sheet="log", **keys) == [only]
    sheet["XFD1000000"] = 1
    book.save(tmp_path / "r.xlsx")
    with pytest.raises(InputError, match=r"limit exceeded.*save it as CSV"):
        fit(tmp_path / "r.xlsx")
    (tmp_path / "r.xlsx").write_bytes((tmp_path / "r.xlsx").read_bytes()[:900])
    with pytest.raises(InputError, match="not a workbook"):
        fit(tmp_path / "r.xlsx")


def test_counts_by_any_name(read):
    text = "time;event;count\n3,5;1;1.200\n0;1;0\n4;0;2\n"
    for title in ("count", "counts", "Qty.", "Quantity", "Quantity (pcs)", "Number of units"):
        assert read(text.replace("count", title)).counts.tolist() == [1200, 2]
    assert read(text.replace("count", "n"), columns={"count": "n"}).counts.tolist() == [1200, 2]
    assert read("time,event,count\n3,1,x\n4,1,7\n", columns={"count": "none"}).parts == 2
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


def table(header, *rows):
    return "".join(f"{line}\n" for line in (header, *rows))


DATED = "installed,removed,event"
YEAR_FIRST = table(DATED, "21-01-05,22-03-07,1", "21-02-03,23-01-09,1")
FROM_1904 = table(DATED, "39447,39547,1", "39447,39647,1", "39447,,0")  # 1 January 2012
TWO_READINGS = [  # the records, what is given, the refusal, what settles it, and the ages
    (table("time,event", "1.234,1", "950,1"), {}, "row 2", {"decimal": "comma"}, [1234, 950]),
    (table("time,event", "1.234,1", "9.500,1"), {}, "row 2", {"decimal": "point"}, [1.234, 9.5]),
    (table("time\tevent", "1.234\t1", "9.500\t1"), {}, "row 2", {"decimal": ","}, [1234, 9500]),
    (YEAR_FIRST, {}, "row 2", {"dates": "year-first"}, [426, 705]),
    (
        table(DATED, "05-Jan-21,07-Mar-22,1", "03-Feb-21,09-Jan-23,1"),
        *({}, "row 2", {"dates": "day-first"}, [426, 705]),
    ),
    (
        table(DATED, "21-01-25,22-03-07,1", "21-02-03,23-01-09,1"),
        *({}, "row 2", {"dates": "year-first"}, [406, 705]),
    ),
    (FROM_1904, {"until": "2013-01-01"}, "row 4", {"epoch": 1904}, [100, 200, 366]),
    (FROM_1904, {"until": "2013-01-01"}, "row 4", {"epoch": 1900}, [100, 200, 366 + 1462]),
    (
        table(DATED, "39447,2012-01-11,1", "39447,2012-01-21,1"),
        *({}, "row 2", {"epoch": "1904"}, [10, 20]),
    ),
    (
        table(DATED, "2198-01-01,2198-01-11,1", "2198-01-01,2198-01-21,1"),
        *({}, "row 2.*future", {"until": "2198-01-31"}, [10, 20]),
    ),
    (
        table(DATED + ",duration", "2020-01-01,2020-01-11,1,3", "2020-01-01,2020-01-21,1,4"),
        *({}, "--time or --installed", {"columns": {"installed": "installed"}}, [10, 20]),
    ),
    (
        table("time (since repair),event", "3,1", "4,1"),
        *({}, "extra words", {"columns": {"time": "time (since repair)"}}, [3, 4]),
    ),
]


@pytest.mark.parametrize(("text", "given", "message", "settled", "ages"), TWO_READINGS)
def test_two_readings_are_refused_until_a_flag_settles_them(
    read, text, given, message, settled, ages
):
    with pytest.raises(InputError, match=message) as refusal:
        read(text, **given)
    assert f"--{next(iter(settled.get('columns', settled)))}" in str(refusal.value)
    assert read(text, **given, **settled).time.tolist() == ages


def test_a_rare_reading_that_changes_nothing_or_is_impossible_needs_no_flag(read):
    assert read(table(DATED, "39447,39547,1", "39447,39647,1")).time.tolist() == [100, 200]
    assert read(FROM_1904, until="2009-01-01").time.tolist() == [100, 200, 367]
    text = table(DATED, "25-Jan-21,07-Mar-22,1", "03-Feb-21,09-Jan-23,1")
    assert read(text).time.tolist() == [406, 705]


@pytest.mark.parametrize(
    "end", ["5. März 2019", "05-Mär-2019", "5 mars 2019", "5 de marzo de 2019"]
)
def test_months_in_other_languages(read, end):
    assert read(table("installed;removed;event", *[f"2019-03-01;{end};1"] * 2)).time[0] == 4


@pytest.mark.parametrize(
    "end",
    [
        *("Mar 2019", "3/2019", "5 March", "2019", "190305", "12.5", "10:30", "31.02.2019"),
        *("2019-03-05 - 2019-04-05", "2019-13-05", "5.3.2019 10:00 EST", "2099-12-31", "1/1/1900"),
    ],
)
def test_no_part_of_a_date_is_made_up(read, end):
    with pytest.raises(InputError, match="row 3: removed"):
        read(table(DATED, "1950-01-01,2019-01-01,1", f"1950-01-01,{end},1"))


def test_dates_that_a_spreadsheet_half_converted():
    records = {"installed": [dt.date(2019, 2, 1)] * 2, "event": [1, 1]}
    with pytest.raises(InputError, match=r"row 2: removed.*swapped"):
        fit(records | {"removed": [dt.date(2020, 3, 4), "25/01/2020"]})
    removed = [dt.date(2019, 2, 14), "25/02/2019"]
    (only,) = fit(records | {"removed": removed}, distribution="exponential")
    assert only._lives.time.tolist() == [13, 24]


def test_a_stated_order_holds_for_every_date(read):
    text = table(DATED, "2019-01-02,01/02/2020,1", "2019-01-02,01/13/2020,1")
    with pytest.raises(InputError, match="row 3: removed"):
        read(text, dates="day-first")
    assert read(text, dates="month-first").time.tolist() == [365, 376]
    with pytest.raises(InputError, match="--until is in the future"):
        read(text, until="2192-01-01")


@pytest.mark.parametrize(
    "title",
    ["status (0=failed)", "status (1=ok)", "event [1: censored]", "failed (0)", "ok", "not_failed"],
)
def test_a_title_that_may_turn_the_events_round(read, title):
    columns = {"event": title}
    text = table(f"time,{title},entry", *(f"{t},{1 - e},{s}" for t, e, s in ROWS))
    with pytest.raises(InputError, match=r"row 2.*--failed 0"):
        read(text, columns=columns if "(" not in title else {})
    assert_plain(read(text, columns=columns, failed=0))


@pytest.mark.parametrize("title", ["Failed?", "failed (yes/no)", "status (1=failed; 0 = running)"])
def test_a_usual_legend_is_understood(read, title):
    assert_plain(read(PLAIN.replace("event", title)))


@pytest.mark.parametrize("word", ["leakage", "leak.", "laek", "failed", "unknown"])
def test_a_word_that_may_be_a_failure_too(read, word):
    text = events("leak", word)
    with pytest.raises(InputError, match=r"row 3.*--failed or --censored"):
        read(text, failed="leak")
    assert_plain(read(text, failed="leak", censored=word))
    assert read(text, failed=["leak", word]).failed.all()


@pytest.mark.parametrize(
    ("time", "entry"),
    [("age_years", "entry_months"), ("Age (a)", "entry in months"), ("Jahre", "Eintritt [Monate]")],
)
def test_units_that_differ_are_converted_on_request(read, time, entry):
    text, columns = table(f"{time},event,{entry}", "2,1,9", "3,1,6"), {"time": time, "entry": entry}
    with pytest.raises(InputError, match=r"differ in unit.*--unit"):
        read(text, columns=columns)
    lives = read(text, columns=columns, unit="years")
    assert np.allclose([lives.time, lives.entry], [[2, 3], [0.75, 0.5]])
    lives = read(text, columns=columns, unit="months")
    assert np.allclose([lives.time, lives.entry], [[24, 36], [9, 6]])


@pytest.mark.parametrize(("time", "entry"), [("t (1000 h)", "s (h)"), ("t (km)", "s (days)")])
def test_units_that_cannot_be_converted(read, time, entry):
    text, columns = table(f"{time},event,{entry}", "2,1,1", "3,1,1"), {"time": time, "entry": entry}
    for unit in (None, "hours"):
        with pytest.raises(InputError, match="differ in unit"):
            read(text, columns=columns, unit=unit)


@pytest.mark.parametrize(
    "title",
    [
        "frequency",
        "n",
        "Anzahl",
        "count (cycles)",
        "quantity in stock",
        "batch size",
        "start",
        "age",
    ],
)
def test_a_column_of_numbers_is_read_or_ignored_by_name(read, title):
    text = table(f"time,event,{title}", "9,1,5", "8,1,7")
    with pytest.raises(InputError, match=r"could change the fit.*--count.*--ignore"):
        read(text)
    assert read(text, ignore=title).parts == 2
    assert read(text, columns={"count": title}).parts == 12


@pytest.mark.parametrize(
    "text",
    [
        table("time,event,part", "9,1,seal", "8,1,seal", "7,1,shaft"),
        table("time,event,Type", "9,1,seal", "8,1,seal", "7,1,shaft"),
        table("time,status,censored", "9,1,no", "8,1,yes", "7,1,no"),
        table("time,event,", "9,1,5", "8,1,7"),
        table("time,event,n", "9,1,#REF!", "8,1,#REF!"),
        table(DATED + ",seen since", *["2019-01-01,2020-01-01,1,5 May 2019"] * 2),
    ],
)
def test_other_columns_that_could_change_the_fit(read, text):
    with pytest.raises(InputError, match="could change the fit"):
        read(text)


def test_columns_that_cannot_change_the_fit(read):
    header = ",unit,Serial No.,pump_id,cost (EUR),site,logged,time,event,entry"
    rows = [f"{n},{n + 1},7{n},4,90,A,2020-01-31,{t},{e},{s}" for n, (t, e, s) in enumerate(ROWS)]
    assert_plain(read(table(header, *rows)))


def test_aligned_columns(read):
    header = "time  event  entry  last_working  "
    with pytest.raises(InputError, match=r"row 3 has 3 cells.*empty cell as -"):
        read(table(header, "9     1      2      5", "8     1             6  "))
    lives = read(table(header, "9     1      2      5 ", "8     1      -      6"))
    assert (lives.entry.tolist(), lives.working.tolist()) == ([2, 0], [5, 6])


@pytest.mark.parametrize(
    ("text", "keys", "message"),
    [
        (table("time", "3", "#N/A", "4"), {"columns": {"event": "none"}}, "row 3.*error"),
        (table("time,event", "3,1", "#REF!,", "4,1"), {}, "row 3.*error"),
        (table("time,event", "3,leak", "4,#NV", "5,leak"), {"failed": "leak"}, "row 3.*error"),
        (table("time,event,component", "3,1,a", "4,1,#WERT!"), {}, "row 3.*error"),
        (table("id,time,event", "a,3,1", "#b,4,1", "c,5,1"), {}, "row 3.*comment or a record"),
        (table("id,time", "a,3", "b,4", "Total,7"), {"columns": {"event": "none"}}, "row 4.*sums"),
        (table("time,event", "3,1", "time,event,entry", "4,1,2", "5,1,2"), {}, "row 3 has 3"),
        (PLAIN + PLAIN[17:] + "999999,0,\n", {}, "row 12.*unknown age"),
        (table("time,event,component", "3,1,Räder", "4,1,RÃ¤der"), {}, "row 3.*another encoding"),
    ],
)
def test_no_row_is_lost_or_taken_for_what_it_is_not(read, text, keys, message):
    with pytest.raises(InputError, match=message):
        read(text, **keys)


@pytest.mark.parametrize(
    ("names", "encoding", "stated"),
    [(["válvula ñ", "Ø20 €"], "cp1252", None), (["колёса", "вал"], "cp1251", "cp1251")],
)
def test_names_in_a_code_page(tmp_path, names, encoding, stated):
    rows = [f"{name};1\u00a023{n},5;1" for name in names for n in range(2)]
    (tmp_path / "r.csv").write_bytes(table("component;time;event", *rows).encode(encoding))
    fits = fit(tmp_path / "r.csv", distribution="exponential", encoding=stated)
    assert [each.component for each in fits] == names
    assert fits[0]._lives.time.tolist() == [1230.5, 1231.5]


def test_gaps_in_lists_and_arrays():
    for entry in (
        [1.234, ""],
        np.ma.array([1.234, 2], mask=[0, 1]),
        pd.array([1.234, None]),
        [np.float64(1.234), None],
    ):
        (only,) = fit({"time": [3, 4], "event": [1, 1], "entry": entry}, distribution="exponential")
        assert only._lives.entry.tolist() == [1.234, 0]
    with pytest.raises(InputError, match=r"row 1.*not a number"):
        fit({"time": pd.to_timedelta([3, 4], unit="D"), "event": [1, 1]})


def workbook(folder, entries, merge=None, edit=(b"", b"")):
    book = openpyxl.Workbook()
    book.active.append(["time", "event", "entry", "remarks"])
    for age, entry in zip((7, 8, 9), entries, strict=True):
        book.active.append([age, 1, entry, "#REF!"])
    if merge:
        book.active.merge_cells(merge)
    book.save(folder / "plain.xlsx")
    with (
        zipfile.ZipFile(folder / "plain.xlsx") as old,
        zipfile.ZipFile(folder / "r.xlsx", "w") as new,
    ):
        for name in old.namelist():
            new.writestr(name, re.sub(*edit, old.read(name)))
    return folder / "r.xlsx"


NO_VALUE = rb"<v ?/>|<v></v>"


@pytest.mark.parametrize(
    ("entries", "keys", "message"),
    [
        ([1, "#REF!", 1], {}, "row 3: entry '#REF!'"),
        ([1, 1, 1], {"merge": "C2:C4"}, "row 3: entry.*merged"),
        ([1, 1, 1], {"merge": "B3:C3"}, "row 3: entry.*merged"),
        ([1, "=A3/2", 1], {}, "row 3: entry.*no stored value"),
        ([1, "=A3/2", 1], {"edit": (NO_VALUE, b"<v>0</v>")}, "row 3: entry.*no stored value"),
    ],
)
def test_a_cell_with_no_value_of_its_own_is_not_empty(tmp_path, entries, keys, message):
    with pytest.raises(InputError, match=message):
        fit(workbook(tmp_path, entries, **keys))


def test_stored_results_of_formulas_and_merges_elsewhere_are_read(tmp_path):
    file = workbook(tmp_path, [1, "=A3/2", None], "D2:D4", (NO_VALUE, b"<v>4</v>"))
    assert fit(file, distribution="exponential")[0]._lives.entry.tolist() == [1, 4, 0]
    file = workbook(tmp_path, [1, '=""', 2], edit=(b'<c r="C3">', b'<c r="C3" t="str">'))
    assert fit(file, distribution="exponential")[0]._lives.entry.tolist() == [1, 0, 2]


@pytest.mark.parametrize(
    ("cell", "message"),
    [
        ("<table:covered-table-cell/>", "merged"),
        ('<table:table-cell table:formula="of:=1+1"/>', "no stored value"),
        ('<table:table-cell table:formula="of:=T(1)"><text:p/></table:table-cell>', None),
        ("<table:table-cell/>", None),
    ],
)
def test_open_documents(tmp_path, cell, message):
    def row(*texts, last=""):
        start = '<table:table-cell office:value-type="string"><text:p>'
        cells = "".join(f"{start}{text}</text:p></table:table-cell>" for text in texts)
        return f"<table:table-row>{cells}{last}</table:table-row>"

    rows = row("time", "event", "entry") + row(7, 1, 2) + row(8, 1, last=cell)
    with zipfile.ZipFile(tmp_path / "r.ods", "w") as book:
        book.writestr("mimetype", "application/vnd.oasis.opendocument.spreadsheet")
        book.writestr("META-INF/manifest.xml", "<manifest/>")
        book.writestr("content.xml", f'<table:table table:name="log">{rows}</table:table>')
    if message:
        with pytest.raises(InputError, match=f"row 3: entry.*{message}"):
            fit(tmp_path / "r.ods")
    else:
        (only,) = fit(tmp_path / "r.ods", distribution="exponential")
        assert only._lives.entry.tolist() == [2, 0]


def test_the_command_has_the_flags_that_refusals_name(tmp_path):
    rows = ["39447;39547;leak;5", "39447;39647;leak;5", "39447;;leakage;5"]
    (tmp_path / "r.csv").write_bytes(table("installed;removed;event;вес", *rows).encode("cp1251"))
    flags = "--epoch 1904 --until 2013-01-01 --failed leak --censored leakage --ignore вес"
    flags += " --encoding cp1251 --distribution exponential --json"
    run = CliRunner().invoke(app, ["fit", str(tmp_path / "r.csv"), *flags.split()])
    assert json.loads(run.stdout)[0]["lifetime"]["scale"] == pytest.approx(333)
