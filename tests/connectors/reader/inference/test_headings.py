"""The header is found among rows of units, types and settings, and so are the units."""

import pytest

from fpopstream.connectors.core.errors import ConnectorError
from fpopstream.connectors.core.parsing.columns import Columns
from fpopstream.connectors.reader import read_file
from fpopstream.connectors.reader.state.layout import Layout

A = [round(20 + (k * k % 13) / 4, 2) for k in range(24)]
B = [round(5 + (k * 7 % 11) / 8, 3) for k in range(24)]


def body(pattern):
    """Fill in a line for each pair of values. `k` counts from 0, and `t` is a date and time."""
    return "".join(
        pattern.format(k=k, t=f"2025-03-14 06:{k:02}:00", x=k / 1000, a=a, b=b) + "\n"
        for k, (a, b) in enumerate(zip(A, B, strict=True))
    )


def beside(lines, table, right=False):
    rows = table.splitlines()
    blank = "" if right else "," * lines[0].count(",")
    pairs = zip(lines + [blank] * (len(rows) - len(lines)), rows, strict=True)
    return "".join((row + side if right else side + row) + "\n" for side, row in pairs)


SEGMENT = (
    "Channels\t2\t\t\nSamples\t24\t24\t\nDate\t2025/03/14\t2025/03/14\t\n"
    "Y_Unit_Label\tV\tA\t\nX_Dimension\tTime\tTime\t\nX0\t0.0E+0\t0.0E+0\t\n"
    "Delta_X\t0.001\t0.001\t\n***End_of_Header***\t\t\t\nX_Value\ta\tb\tComment\n"
)
TABLES = {
    "settings with units": (
        "Measurement\t\nWriter_Version\t2\nTime_Pref\tAbsolute\n\t\n"
        + SEGMENT
        + body("\t{a}\t{b}"),
        ["", "V", "A", ""],
    ),
    "commented names and units": (
        "#when a    b\n#s    m/s  degC\n" + body("{x} {a} {b}"),
        ["s", "m/s", "degC"],
    ),
    "comment mark apart": ("# t a b\n# s W C\n" + body("{x} {a} {b}"), ["s", "W", "C"]),
    "comment mark apart, no units": ("# t a b\n" + body("{x} {a} {b}"), []),
    "commented units": ("time,a,b\n#UTC,V,mA\n" + body("{t},{a},{b}"), ["UTC", "V", "mA"]),
    "commented names": ("# time,a,b\ns,V,mA\n" + body("{x},{a},{b}"), ["s", "V", "mA"]),
    "settings after the units": (
        "X,a,b,Start,Increment,\nSequence,Volt,Volt,-6e-05,1e-06\n" + body("{k},{a},{b},"),
        ["Sequence", "Volt", "Volt"],
    ),
    "field formats": (
        "# provisional data\n#\nagency\tdatetime\ta\ta_cd\tb\n5s\t20d\t14n\t10s\t14n\n"
        + body("AB\t{t}\t{a}\tP\t{b}"),
        [],
    ),
    "four rows": (
        '"TOA5","mast","CR1000","1234","Std.32","CPU:x.CR1","5678","Min"\n'
        '"TIMESTAMP","RECORD","a","b"\n"TS","RN","Volts","Deg C"\n"","","Min","Smp"\n'
        + body('"{t}",{k},{a},{b}'),
        ["TS", "RN", "Volts", "Deg C"],
    ),
    "annotations": (
        "#group,false,false,false\n#datatype,dateTime:RFC3339,double,double\n#default,,,\n"
        ",time,a,b\n" + body(",{t},{a},{b}"),
        [],
    ),
    "types": ("when,a,b\ndatetime,float64,double\n" + body("{t},{a},{b}"), []),
    "settings above": (
        "Model,X2024\nSample Interval,1e-3\nVertical Units,V,A\nVertical Offset,0,0\n"
        "Vertical Scale,1,1\n,,\nLabel,,\nTIME,a,b\n" + body("{x},{a},{b}"),
        ["", "V", "A"],
    ),
    "settings below": (
        "time,a,b\nGain,1,10\nUnits,V,A\nSample rate,50,50\n" + body("{t},{a},{b}"),
        ["", "V", "A"],
    ),
    "settings on the left": (
        beside(
            ["Source,CH1,,", "Record Length,24,,", "Sample Interval,1e-3,,", "Units,V,,"],
            "t,a,b\n" + body("{x},{a},{b}"),
        ),
        [],
    ),
    "settings on the right": (
        beside(["", ",,Rate,1000", ",,Gain,10"], "t,a,b\n" + body("{x},{a},{b}"), right=True),
        [],
    ),
    "one row of settings": (
        "latitude,longitude,elevation\n52.5,13.4,38.0\n\ntime,a,b\n" + body("{t},{a},{b}"),
        [],
    ),
    "title with a date": ("2025-03-14 06:00\n\ntime,a,b\n" + body("{t},{a},{b}"), []),
    "units, then a blank": (
        "Time,a,b\n(ms),(V),(mV)\n\n" + body("{x},{a},{b}"),
        ["ms", "V", "mV"],
    ),
    "ruled": ("t     a     b\n----- ----- -----\n" + body("{x} {a} {b}"), []),
    "clock time": (
        "Linux 6.1.0 (host) \t03/14/25 \t_x86_64_\t(4 CPU)\n\n05:58:00  LINUX RESTART\t(4 CPU)\n\n"
        "05:59:00   CPU   a   b\n" + body("06:{k:02}:00   all   {a}   {b}"),
        [],
    ),
    "12-hour clock": ("05:59:00 AM  a  b\n" + body("06:{k:02}:00 AM  {a}  {b}"), []),
    "groups above": ("--memory-- -cpu-\n a  b\n" + body(" {a} {b}"), []),
    "label in front": ("avg-cpu:  a  b\n" + body("      {a} {b}"), []),
    "month name": ("time a b\n" + body("Mar  4 06:{k:02}:00 {a} {b}"), []),
    "month name, two names": ("date time a b\n" + body("4 Mar 2025 06:{k:02} {a} {b}"), []),
    "output of date": ("time a b\n" + body("Fri Mar 14 06:{k:02}:00 UTC 2025 {a} {b}"), []),
    "zone": ("time a b\n" + body("{t} +0900 {a} {b}"), []),
    "unnamed dates": ("a,b\n" + body("{t},{a},{b}"), []),
}


def layout_of(path):
    list(read_file(str(path), Columns(), layout=(layout := Layout())))
    return layout


@pytest.mark.parametrize("name", TABLES)
def test_the_names_and_units_are_found(values, recording, name):
    text, units = TABLES[name]
    assert values(text) == {"a": A, "b": B}
    assert layout_of(recording).units == units


def test_settings_beside_a_table_without_a_header_are_not_signals(values):
    settings = ["Record Length,2.4e+01,,", "Sample Interval,1e-3,,", ",,,", "Source,CH1,,"]
    assert values(beside(settings, body("{x},{a},"))) == {"default": A}


def test_names_may_be_one_of_several_labelled_rows(values, recording):
    heading = (
        "Model,X1\nTraceName,a,b\nSize,24,24\nVUnit,V,A\nRate,50,50\nDate,2025/03/14,2025/03/14\n"
    )
    assert values(heading + "\n" + body(",{a},{b}")) == {"a": A, "b": B}
    assert layout_of(recording).units == ["", "V", "A"]


def test_settings_above_a_table_without_a_header_are_not_its_names(values):
    assert values("Model,X\nSerial,123\n" + body("{t},{a},{b}")) == {"2": A, "3": B}


def test_labels_that_are_partly_numbers_are_not_settings(values):
    assert values("name,a\nA1,7.5\n" + body("10{k},{a}"), value="a", key="none") == {"a": [7.5, *A]}


def test_rows_with_a_label_and_gaps_are_not_a_heading(values):
    table = body("c{k}x,{a},ok").replace(f"c3x,{A[3]}", "c3x,NA").replace(f"c9x,{A[9]},ok", "c9x,,")
    expected = [None if k in (3, 9) else a for k, a in enumerate(A)]
    assert values("Model,X\nSerial,1\n\ncommit,a,note\n" + table) == {"a": expected}


def test_labelled_rows_may_be_short(values):
    streams = values(
        body("  used free\nMem: {a} 90\nSwap: {b}\n")
        .replace("used", "size used")
        .replace(": ", ": 100 ")
    )
    assert (streams["Mem:/used"], streams["Swap:/used"]) == (A, B)


def test_named_columns_that_run_out_are_not_settings(values):
    table = beside([",event,dose", ",start,5", ",again,7"], "t,a\n" + body("{x},{a}"), right=True)
    assert values(table.replace("\n", ",,\n"))["dose"][:3] == [5, 7, None]


@pytest.mark.parametrize("names", ["1m,5m", "MM,DD", "m,mm", "2023Q1,2023Q2"])
def test_names_that_look_like_values_stay_names(values, names):
    assert values(f"{names}\n" + body("{a},{b}")) == dict(
        zip(names.split(","), (A, B), strict=True)
    )


def test_a_first_row_with_a_time_and_bad_cells_is_not_a_header(values):
    table = body("06:{k:02}:30,{a},{b}")
    assert values("06:00:00,off,off\n" + table, on_error="skip")["2"] == [None, *A]
    assert values("t,a,b\n06:00:00,no,signal\n" + table, on_error="skip")["a"] == [None, *A]


def test_skipping_is_not_advised_for_what_may_be_a_setting(values):
    with pytest.raises(ConnectorError, match=r"line 2: .* use --skip-lines 2 --header no") as error:
        values("time,a,b\nPosition,3,4\n" + body("{t},{a},{b}"))
    assert "Use --on-error skip" not in str(error.value)
    assert values(skip_lines=2, header=False) == {"2": A, "3": B}


@pytest.mark.parametrize(
    ("text", "names"),
    [
        (body("{t}, {a} %, {b} MiB"), ["2", "3"]),
        (body("{t}, Card 3090, {a} %, {b} W"), ["3", "4"]),
        (body("{a} ms,{b} req/s"), ["1", "2"]),
        (body("{a} ms\t{b} V"), ["1", "2"]),
        ("a;b\n" + body("{a} °C;{b} hPa").replace(".", ","), ["a", "b"]),
        ("1m,5m\n" + body("{a} ms,{b} ms"), ["1m", "5m"]),
        ("time a b\n" + body("{t} {a} ms {b} MiB"), ["a", "b"]),
    ],
)
def test_cells_with_units_are_data(values, text, names):
    assert values(text) == dict(zip(names, (A, B), strict=True))


def test_a_unit_after_a_blank_is_converted(values):
    assert values("12 ms\n15 ms\n1.5 s\n11 ms\n") == {"default": [12, 15, 1500, 11]}
    assert values("reply time\n12 ms\n15 ms\n1.5 s\n") == {"reply time": [12, 15, 1500]}
    table = "2025-03-01 12 ms\n2025-03-02 N/A\n2025-03-03 2 s\n2025-03-04 11 ms\n"
    assert values(table) == {"default": [12, None, 2000, 11]}


def test_words_for_a_missing_value_in_the_first_row_are_data(values):
    table = body("{a},{b}")
    assert values("unknown,unavailable,5\n" + body("{a},{b},7"))["1"] == [None, *A]
    assert values("a,b\nundefined,undefined\n" + table)["a"] == [None, *A]
    assert values("a,b\nMM,MM\nMM,3\n" + table)["b"] == [None, 3, *B]
    assert values("a,b\nmm,mm\n" + table)["b"] == B
