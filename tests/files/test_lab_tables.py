"""Tables as labs keep them. Each is read to the right counts, or refused, and never in silence."""

import itertools
import json
import re

import numpy as np
import openpyxl
import pytest
from hypothesis import given
from hypothesis import strategies as st

import qudit_tomo as tomo
from qudit_tomo.files.tables import read_table
from qudit_tomo.files.tables.confusions import confusions_from_table
from qudit_tomo.files.tables.states import state_from_table

PLAN = tomo.Plan(3)
TABLE = [[1025, 461, 514], [1259, 30, 711], [283, 501, 1216]]


def lines(text):
    return text.replace(" / ", "\n") + "\n"


@pytest.fixture(scope="module")
def read(tmp_path_factory):
    folder = tmp_path_factory.mktemp("lab")

    def read(content, plan=PLAN, **options):
        if isinstance(content, str):
            (path := folder / "counts.csv").write_text(lines(content), encoding="utf-8")
        else:
            book = openpyxl.Workbook()
            for name, rows in content.items():
                sheet = book.create_sheet(name)
                for row in rows:
                    sheet.append(row)
            book.save(path := folder / "counts.xlsx")
        return read_table(path, plan, **options)

    return read


def joined(rows, delimiter=","):
    return " / ".join(delimiter.join(map(str, row)) for row in rows)


def in_each_layout(labels, names, table):
    wide = [["setting", *names], *([s, *row] for s, row in zip(labels, table, strict=True))]
    long = [(s, k, n) for s, *row in wide[1:] for k, n in zip(names, row, strict=True)]
    return {
        "rows": joined(wide),
        "columns": joined(zip(*wide, strict=True)).replace("setting", ""),
        "long": joined([("setting", "outcome", "count"), *long]),
        "json": json.dumps({s: dict(zip(names, row, strict=True)) for s, *row in wide[1:]}),
    }


@pytest.mark.parametrize("layout", ["rows", "columns", "long", "json"])
@pytest.mark.parametrize(
    ("names", "order"),
    [
        ("g e f", ""),
        ("|g> |e> |f>", ""),
        ("-1 0 +1", ""),
        ("ch9 ch10 ch11", ""),
        ("D1 D2 D3", ""),
        ("count_0 count_1 count_2", ""),
        ("S t dark", "S t dark"),
        ("1 0 -1", "1 0 -1"),
        ("f g e", "f g e"),
    ],
)
def test_outcomes_are_placed_by_their_names_and_never_by_position(read, layout, names, order):
    backwards = in_each_layout(PLAN.labels, names.split()[::-1], np.fliplr(TABLE).tolist())
    found = read(backwards[layout], outcomes=order.split())
    assert found.counts.table.tolist() == TABLE
    assert not found.warnings
    assert order or "count" in names or "--outcomes" in found.notes[0]


@pytest.mark.parametrize("layout", ["rows", "columns", "long", "json"])
def test_names_with_no_plain_order_and_tables_of_another_plan_are_refused(read, layout):
    with pytest.raises(ValueError, match="--outcomes"):
        read(in_each_layout(PLAN.labels, ["up", "mid", "down"], TABLE)[layout])
    with pytest.raises(ValueError, match="'c' is not among --outcomes"):
        read(in_each_layout(PLAN.labels, "abc", TABLE)[layout], outcomes=["a", "b", "x"])
    for names in ("012", "026"):
        with pytest.raises(ValueError, match="has 3 outcomes, but the plan has 7"):
            read(in_each_layout(PLAN.labels, names, TABLE)[layout], tomo.Plan(7))


def test_counts_that_are_left_out_are_never_zero_without_a_word(read):
    text = in_each_layout(PLAN.labels, "012", TABLE)["long"].replace("B1,1,30 / ", "")
    with pytest.raises(ValueError, match="has 3 outcomes, but the plan has 7"):
        read(text, tomo.Plan(7))
    assert "setting B1, outcome 1" in read(text).notes[0]
    assert [w.code for w in read(text.replace("461", "0")).warnings] == ["missing-counts"]


BY_COLUMN = "0,1025,1259,283 / 1,461,30,501 / 2,514,711,1216"
BY_ROW = "Z,1025,461,514 / B1,1259,30,711 / B2,283,501,1216"
BLOCKS = "Z,0,1025 / ,1,461 / ,2,514 / B1,0,1259 / ,1,30 / ,2,711 / B2,0,283 / ,1,501 / ,2,1216"
LONG = in_each_layout(PLAN.labels, "012", TABLE)["long"].partition(" / ")[2]


@pytest.mark.parametrize(
    ("text", "said"),
    [
        (f",Z,B1,B2 / {BY_COLUMN}", ""),
        (f"Z,B1,B2 / {BY_COLUMN}", ""),
        ("B2,B1,Z, / 283,1259,1025,0 / 501,30,461,1 / 1216,711,514,2", ""),
        (f"setting,\uff10,1,2 / {BY_ROW}", ""),
        (f"level,Z (10 s),B1 (5 s),B2 (5 s) / {BY_COLUMN} / Total,2000,2000,2000", ""),
        ("Z,B1,B2 / 1025,1259,283 / 461,30,501 / 514,711,1216", "in order"),
        (f"g,e,f / {BY_ROW}", "g, e, f"),
        ("Z,B1,B2,name / 514,711,1216,f / 461,30,501,e / 1025,1259,283,g", "g, e, f"),
        ("Z,B1,B2,notes / f,514,711,1216 / e,461,30,501 / g,1025,1259,283", "g, e, f"),
        (f"setting,0,1,2 / {BY_ROW} / Total counts:,6000 / Mean,855.7,330.7,813.7", "Mean"),
        (f"setting,outcome,shots / {LONG} / Total,6000 / Temperature (K),,4.2", "Temperature"),
        (f"0,1,2 / {BY_ROW} / ,2567,992,2441", ""),
        (f"Basis,ch0 (10 s),ch1 (10 s),ch2 (10 s) / {BY_ROW}", "ch0"),
        (f"Run,7 / ,Counts / Basis,0,1,2 / ,n,n,n / {BY_ROW} / T,4.2", "T 4.2"),
        (f"Operator,Ann / {BY_ROW}", "in order"),
        ("f,e,g / 514,461,1025 / 711,30,1259 / 1216,501,283", "read as Z, B1, B2"),
        (
            "setting,0,1,2,Total,Notes / Z,1025,461,514,2000,ok / B1,1259,30,711,2000 / "
            "B2,283,501,1216,2000,relocked 2 times / Total,2567,992,2441,6000",
            "'Notes' is not used",
        ),
        (f"Basis,Projector,Coincidences / {LONG}", ""),
        (f"Setting;Outcome;Counts (10 s) / {LONG.replace(',', ';')}", ""),
        (
            f"Counts by setting and outcome / basis level counts (10 s) / {LONG}".replace(",", " "),
            "by",
        ),
        (f"# setting outcome count / {LONG}".replace(",", " "), ""),
        (f"setting,outcome,count / {LONG} / Total,,6000 / Exported on 3 May", "Exported"),
        (f"setting,outcome,count / {LONG},lamp flickered", "column 4"),
        (f"setting,outcome,count / {BLOCKS}", ""),
        (f"setting,outcome,count / {BLOCKS}".replace("514", "514 / ,total,2000"), ""),
        (f"setting,outcome,count / {BLOCKS}".replace("514", "514 / Z total,,2000"), ""),
        ("setting,outcome,count / " + re.sub(r"(Z|B\d),", r"\1 / ,", BLOCKS), ""),
        (re.sub(r"(Z|B\d),", r"Basis \1 / outcome,count / ", BLOCKS).replace("/ ,", "/ "), ""),
    ],
)
def test_ordinary_layouts(read, text, said):
    found = read(text)
    assert found.counts.table.tolist() == TABLE
    assert said in " ".join(found.notes) and bool(said) == bool(found.notes)
    assert not found.warnings


@given(
    st.sampled_from(["rows", "columns", "long"]),
    st.sampled_from([(3,), (7,), (2, 3), (3, 3), (2, 2, 2)]),
    st.booleans(),
    st.randoms(use_true_random=False),
)
def test_any_order_of_settings_and_outcomes_gives_the_same_counts(read, layout, dims, book, random):
    plan = tomo.Plan(dims, scheme="local" if len(dims) > 1 else "tree")
    names = ["".join(map(str, digits)) for digits in itertools.product(*map(range, dims))]
    table = 1 + np.arange(len(plan.labels) * len(names)).reshape(-1, len(names)) ** 2
    rows, columns = (random.sample(range(size), size) for size in table.shape)
    shuffled = table[np.ix_(rows, columns)].tolist()
    text = in_each_layout([plan.labels[i] for i in rows], [names[k] for k in columns], shuffled)
    cells = [line.split(",") for line in text[layout].split(" / ")]
    found = read({"Data": cells} if book else text[layout], plan)
    assert found.counts.table.tolist() == table.tolist()


def test_a_workbook_is_searched_for_its_one_table(read):
    rows = [["Run 7"], [], [None, "Basis", 0, 1, 2]]
    rows += [[None, label, *row] for label, row in zip(PLAN.labels, TABLE, strict=True)]
    found = read({"Cover": [["Qutrit", 2024]], "Counts": rows})
    assert found.counts.table.tolist() == TABLE
    assert "'Cover'" in found.notes[-1]
    other = [*rows[:-1], [None, "B2", 1.234, 2, 3]]
    with pytest.raises(ValueError, match="--sheet"):
        read({"One": rows, "Two": other})
    assert read({"One": rows, "Two": other}, sheet="Two").counts.table[2, 0] == 1.234
    with pytest.raises(ValueError, match="sheet 'One', cell D6: the count 'n/a'"):
        read({"One": [*rows[:-1], [None, "B2", 1, "n/a", 3]]})
    with pytest.raises(ValueError, match=r"not an \.xlsx workbook"):
        read("PK\x03\x04 cut short")


EXPOSURE, EFFICIENCY, DARK = [[1], [2.5], [10]], [0.6, 0.8, 1], [100, 90, 1.5]
DETECTORS = [
    (s, k, TABLE[i][k], EXPOSURE[i][0], EFFICIENCY[k], DARK[k])
    for i, s in enumerate(PLAN.labels)
    for k in range(3)
]
MARGINS = [
    ["setting", 0, 1, 2, "time (s)"],
    *([s, *row, *time] for s, row, time in zip(PLAN.labels, TABLE, EXPOSURE, strict=True)),
    ["Efficiency", *EFFICIENCY, ""],
    ["Dark counts", *DARK, ""],
]


@pytest.mark.parametrize(
    "text",
    [
        "setting,outcome,count,exposure,efficiency,background / " + joined(DETECTORS),
        "basis;outcome;counts;time_s;eta;dark / " + joined(DETECTORS, ";").replace(".", ","),
        "setting,outcome,count,Integration time [ms],Efficiency (%),Accidentals / "
        + joined((*r[:3], 1000 * r[3], 100 * r[4], r[5]) for r in DETECTORS),
        "setting,outcome,count,exposure,efficiency,bg / "
        + joined(
            ("" if k else s, k, n, "" if k else f"{t} s", f"{e:.0%}", b)
            for s, k, n, t, e, b in DETECTORS
        ),
        joined(MARGINS),
        joined(zip(*MARGINS, strict=True)),
    ],
)
def test_exposure_efficiency_and_background_reach_the_counts(read, text):
    found = read(text)
    assert found.counts.table.tolist() == TABLE and not found.warnings
    for name, wanted in (("exposure", EXPOSURE), ("efficiency", EFFICIENCY), ("background", DARK)):
        np.testing.assert_allclose(getattr(found.counts, name), np.broadcast_to(wanted, (3, 3)))


def test_numbers_that_may_bear_on_the_counts_are_not_dropped_in_silence(read):
    def fourth(title, values):
        rows = ((*row[:3], value) for row, value in zip(DETECTORS, values, strict=True))
        return read(f"setting,outcome,count,{title} / {joined(rows)}")

    assert [w.code for w in fourth("Messzeit", [5, 7, 9] * 3).warnings] == ["ignored-data"]
    assert [w.code for w in fourth("time", range(10, 19)).warnings] == ["exposure-or-clock"]
    for title in "T (mK)", "T [K]", "T (°C)":
        assert not fourth(title, [12, 14, 13] * 3).counts.response
    assert "exposure" in fourth("T (ms)", [12, 14, 13] * 3).counts.response
    assert not fourth("time", ["12:30"] * 9).counts.response
    assert "100" in read(f"Dark counts: 100 / {BY_ROW}").warnings[0]
    with pytest.raises(ValueError, match="is a rate"):
        fourth("dark rate (Hz)", [5] * 9)


@pytest.mark.parametrize(
    ("other", "number"), [("461.25", 1.025), ('"461,25"', 1025), ('"1,000.5"', 1.025)]
)
def test_another_cell_may_show_what_a_mark_means(read, other, number):
    assert read(BY_ROW.replace("1025", "1.025").replace("461", other)).counts.table[0, 0] == number


@pytest.mark.parametrize(
    "text",
    [
        "projector,count / HH,10 / HV,0 / DR,30 / LA,40",
        "HH,10 / HV,0 / DR,30 / LA,40",
        "HH,HV,DR,LA / 10,0,30,40",
        "Basis,Projector,Coincidences / ZZ,HH,10 / ZZ,HV,0 / XY,DR,30 / YX,LA,40",
        "Photon 2,Photon 1,Singles 1,Coincidences / H,H,9,10 / V,H,9,0 / R,D,9,30 / A,L,9,40",
        "State,Counts (10 s) / |HH>,10 / |HV>,0 / |DR>,30 / |LA>,40 / Total,80",
        '{"HH": 10, "HV": 0, "DR": 30, "LA": 40}',
    ],
)
@pytest.mark.parametrize("has_plan", [False, True])
def test_polarisation_labels_say_what_was_measured(read, text, has_plan):
    plan = tomo.Plan.from_labels(["HH", "HV", "DR", "LA"])
    found = read(text, plan if has_plan else None)
    assert found.counts.plan == plan and not found.warnings
    assert found.counts.table.tolist() == [[10], [0], [30], [40]]


@pytest.mark.parametrize("names", ["00 01 10 11", "++ +- -+ --", "0 1 2 3"])
@pytest.mark.parametrize("layout", ["rows", "columns", "long", "json"])
def test_pauli_labels_say_what_was_measured(read, names, layout):
    labels, table = ["XY", "ZZ", "YZ"], np.arange(1, 13).reshape(3, 4).tolist()
    counts = read(in_each_layout(labels, names.split(), table)[layout], None).counts
    assert counts == tomo.Counts(tomo.Plan.from_labels(labels), table)
    with pytest.raises(ValueError, match="give --plan"):
        read(in_each_layout(PLAN.labels, names.split(), table)[layout], None)


def test_a_repeated_projector_is_a_further_measurement(read):
    counts, notes, _ = read("projector,count / HH,5 / HV,6 / hh,7", None)
    assert counts == tomo.Counts(tomo.Plan.from_labels(["HH", "HV", "HH"]), [5, 6, 7])
    assert "HH#2" in notes[0]


def test_a_whole_outcome_of_gaps_is_a_bad_count(read):
    gaps = [[row[0], "n/a", row[2]] for row in TABLE]
    for text in in_each_layout(PLAN.labels, "gef", gaps).values():
        with pytest.raises(ValueError, match=r"the count 'n/a' \(setting Z, outcome e\)"):
            read(text)


def test_a_register_takes_the_names_of_one_qudits_levels(read):
    plan = tomo.Plan((2, 3), scheme="local")
    table = np.arange(1, 31).reshape(5, 6).tolist()
    for words, order in (("gef", ""), ("xab", "xab"), ("123", "123")):
        names = [first + second for first in words[:2] for second in words]
        text = in_each_layout(plan.labels, names, table)["rows"]
        assert read(text, plan, outcomes=list(order)).counts.table.tolist() == table


def test_calibration_circuits_in_a_table_become_its_readout(read):
    labels = ["Z", "B1", "B2", "calibration0", "calibration1"]
    text = in_each_layout(labels, "01", [[5, 5], [6, 4], [1, 9], [90, 10], [20, 80]])["json"]
    (wire,) = read(text, tomo.Plan(2)).counts.readout[0]
    np.testing.assert_allclose(wire.matrix, [[0.9, 0.2], [0.1, 0.8]], atol=0.01)


@pytest.mark.parametrize(
    "text",
    [
        "0.6 / -0.48j / 0.64i",
        "(6.0e-01+0j), (0-0.48j), (0+0.64j)",
        "0.6,0 / 0,-0.48 / 0,0.64",
        "Target / level;Re;Im / 2;0;0,64 / 0;0,6;0 / 1;0;-0,48",
        "im,re,note / 0,0.6,ground / -0.48,0 / 0.64,0",
        "ket,amplitude / |0>,0.6 / |1>,0 - 0.48i / |2>,0.64i",
        "modulus,phase (deg) / 0.6,0 / 0.48,-90 / 0.64,90",
    ],
)
def test_a_state_in_a_table(text):
    state, _ = state_from_table(lines(text).encode(), "target.csv")
    np.testing.assert_allclose(state, [0.6, -0.48j, 0.64j], atol=1e-12)


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("0,0.6 / 1,0.8", "not plain"),
        ("0.6 / n/a / 0.8", "line 2"),
        ("0.6 / (0.8)", "line 2"),
        ("0,6 / 0,8", "not plain"),
        ("re,im / 0.6,0 / n/a,n/a / 0.8,0", "line 3"),
        ("level,amplitude / 00,1 / 11,1 / 22,1", "every level once"),
        ("1,0,0 / 0,0,0 / 0,0,0", "not plain"),
    ],
)
def test_a_state_that_is_not_plain_is_refused(text, message):
    with pytest.raises(ValueError, match=message):
        state_from_table(lines(text).encode(), "target.csv")


@pytest.mark.parametrize(
    "text",
    [
        "90,20 / 10,80",
        ",0,1 / 0,90,20 / 1,10,80",
        "Calibration / e,g / e,80,10 / g,20,90",
        "prepared,read 0,read 1 / 0,90,10 / 1,20,80",
        "prepared\\read,g,e / g,90,10 / e,20,80",
        "prepared 0,prepared 1 / 90,20 / 10,80",
        "prepared,read,count / 0,0,90 / 0,1,10 / 1,0,20 / 1,1,80",
    ],
)
def test_confusion_matrices_in_a_table(text):
    matrices, _ = confusions_from_table(lines(f"{text} /  / {text}").encode(), "readout.csv")
    assert np.array(matrices).tolist() == [[[90, 20], [10, 80]]] * 2
