"""Tables of several runs, of single shots, of shares, of matrices and of singles."""

import csv
import io
import itertools
import json
import sys
import zipfile

import numpy as np
import openpyxl
import pytest
from hypothesis import given
from hypothesis import strategies as st
from openpyxl.styles import PatternFill

import qudit_tomo as tomo
from qudit_tomo.files.lab_sheets import sheets
from qudit_tomo.files.tables import read_table, reader
from qudit_tomo.files.tables.states import state_from_table

PLAN = tomo.Plan(3)
ONE = np.array([[613, 148, 239], [322, 71, 607], [95, 788, 117]])
TWO = np.array([[590, 171, 239], [341, 60, 599], [108, 770, 122]])
PAIR = tomo.Plan((2, 3), scheme="local")
COINCIDENCES = 200 + (np.arange(30).reshape(5, 6) * 37) % 101


def text_of(rows):
    return "".join(",".join(map(str, row)) + "\n" for row in rows)


def by_row(table, *before, after=(), labels=PLAN.labels):
    return [[*before, s, *row, *after] for s, row in zip(labels, table.tolist(), strict=False)]


def by_count(table, *before, labels=PLAN.labels):
    return [[*before, labels[s], k, n] for (s, k), n in np.ndenumerate(table)]


def by_column(table, *before):
    return [[*before, k, *row] for k, row in enumerate(table.T.tolist())]


def workbook(**sheets):
    book = openpyxl.Workbook()
    for name, rows in sheets.items():
        sheet = book.create_sheet(name)
        for row in rows:
            sheet.append(row)
    return book


@pytest.fixture(scope="module")
def read(tmp_path_factory):
    path = tmp_path_factory.mktemp("runs") / "counts"

    def read(content, plan=PLAN, **options):
        with path.open("wb") as file:
            if isinstance(content, openpyxl.Workbook):
                content.save(file)
            elif isinstance(content, np.ndarray):
                np.save(file, content)
            elif isinstance(content, dict):
                np.savez_compressed(file, **content)
            else:
                content = text_of(content) if isinstance(content, list) else content
                file.write(content.encode() if isinstance(content, str) else content)
        return read_table(path, plan, **options)

    return read


@pytest.fixture
def pooled(monkeypatch):
    """The runs that the reader hands to the pooling."""
    runs, pool = [], reader.pool
    monkeypatch.setattr(reader, "pool", lambda each: runs.extend(each) or pool(each))
    return runs


HEAD, LONG_HEAD = ["setting", 0, 1, 2], ["setting", "outcome", "count"]


@pytest.mark.parametrize("title", ["time", "Time (s)", "duration", "timestamp", "date", "run", ""])
@pytest.mark.parametrize("corner", ["setting", ""])
def test_a_leading_column_never_hides_the_header(read, title, corner):
    stamps = {"Time (s)": [0, 60, 120], "duration": [5, 5, 8], "run": [4, 5, 6], "": [0, 1, 2]}
    rows = zip(stamps.get(title, ["9:01", "9:02", "9:04"]), by_row(ONE[:, ::-1]), strict=True)
    found = read([["Tuesday"], [title, corner, *"feg"], *([t, *row] for t, row in rows)])
    assert found.counts.table.tolist() == ONE.tolist() and not found.warnings


@pytest.mark.parametrize(
    "header",
    [
        "setting,f,e",
        "setting,f,f,g",
        "# columns: f e g",
        "setting;f;e;g",
        "levels 2 1 0",
        "time,f,e,g",
        "f,e\nTuesday",
        "setting,up,down\nTuesday",
    ],
)
def test_a_header_that_cannot_be_used_is_an_error(read, header):
    with pytest.raises(ValueError, match=r"line 1: .* seems to name the outcomes"):
        read(f"{header}\n{text_of(by_row(ONE[:, ::-1]))}")


@pytest.mark.parametrize(
    "content",
    [
        [["run", *HEAD], *by_row(ONE, 1), *by_row(TWO, 2)],
        [
            [*HEAD, "Repeat"],
            *itertools.chain(*zip(by_row(ONE, after="a"), by_row(TWO, after="b"), strict=True)),
        ],
        [[*HEAD, "total"], *by_row(ONE, after=[1000]), *by_row(TWO, after=[1000])],
        [["Run 1"], HEAD, *by_row(ONE), [], ["Run 2"], HEAD, *by_row(TWO)],
        [["basis", *"gef"], *by_row(ONE), ["basis", *"feg"], *by_row(TWO[:, ::-1])],
        [["", *"gef"], *by_row(ONE), [], ["", *"feg"], *by_row(TWO[:, ::-1])],
        [HEAD, *by_row(ONE), ["sum", *ONE.sum(0)], HEAD, *by_row(TWO), ["sum", *TWO.sum(0)]],
        [*by_row(ONE), [], *by_row(TWO)],
        [row[::-1] for row in [HEAD, *by_row(ONE), HEAD, *by_row(TWO)]],
        [*ONE.tolist(), [], *TWO.tolist()],
        [["run", "level", *PLAN.labels], *by_column(ONE, 1), *by_column(TWO, 2)],
        [["", *PLAN.labels], *by_column(ONE), ["", *PLAN.labels[::-1]], *by_column(TWO[::-1])],
        [["level", *PLAN.labels * 2], *by_column(np.vstack([ONE, TWO]))],
        [["run", *LONG_HEAD], *by_count(ONE, "am"), *by_count(TWO, "pm")],
        [LONG_HEAD, *by_count(ONE), *by_count(TWO)],
        [
            LONG_HEAD,
            *by_count(ONE),
            ["Total", "", 3000],
            LONG_HEAD,
            *by_count(TWO),
            ["Total", "", 3000],
        ],
        [LONG_HEAD, ["Run", 1], *by_count(ONE), ["Run", 2], *by_count(TWO)],
        [["No background was subtracted"], ["Run 1"], *by_row(ONE), ["Run 2"], *by_row(TWO)],
        [
            [*LONG_HEAD[:2], "run 1", "Run 2"],
            *([*r, n] for r, n in zip(by_count(ONE), TWO.flat, strict=True)),
        ],
        [
            ["setting", "run", 0, 1, 2],
            *(
                r
                for s, a, b in zip(PLAN.labels, ONE, TWO, strict=True)
                for r in ([s, 1, *a], ["", 2, *b])
            ),
        ],
        np.array([ONE, TWO]),
    ],
)
def test_each_run_reaches_the_pooling_by_itself(read, pooled, content):
    found = read(content)
    assert [run.table.tolist() for run in pooled] == [ONE.tolist(), TWO.tolist()]
    assert found.counts == tomo.Counts(PLAN, ONE + TWO) and not found.warnings


@given(
    st.lists(st.tuples(st.integers(0, 2), st.integers(1, 4)), unique=True),
    st.randoms(use_true_random=False),
)
@pytest.mark.slow
def test_any_repeats_in_any_order_add_up(read, repeats, random):
    rows, total = [], np.zeros((3, 3), int)
    for setting, run in [(0, 0), (1, 0), (2, 0), *repeats]:
        counts = ONE[setting] + [run, 7 * run, -3 * run]
        total[setting] += counts
        rows += [[run, PLAN.labels[setting], k, n, 2 + run, 5] for k, n in enumerate(counts)]
    random.shuffle(rows)
    counts = read([["run", *LONG_HEAD, "exposure", "dark"], *rows]).counts
    tables = (array.reshape(-1, 3, 3).sum(0) for array in (counts.table, counts.background))
    times = 1 + np.bincount([setting for setting, _ in repeats], minlength=3)
    assert [table.tolist() for table in tables] == [
        total.tolist(),
        np.outer(times, [5] * 3).tolist(),
    ]


@pytest.mark.parametrize(
    ("rows", "message"),
    [
        ([HEAD, *by_row(ONE), *by_row(ONE)], "line 5: .* count twice"),
        ([HEAD, *by_row(ONE), by_row(ONE)[1]], "line 5: .* count twice"),
        ([HEAD, *by_row(ONE), *by_row(TWO), *by_row(ONE + TWO)], "line 8: .* count twice"),
        ([HEAD, *by_row(ONE), ["Dark counts"], HEAD, *by_row(TWO // 50)], "'Dark counts'"),
        ([["sample", *HEAD], *by_row(ONE, "plus"), *by_row(TWO, "minus")], "column 'sample'"),
        ([["setting", "outcome"], *(row[:2] for row in by_count(ONE))], "has no counts"),
        ([["setting", "outcome", "Anzahl"], *by_count(ONE), *by_count(TWO)], "head them"),
        ([["State A"], *by_row(ONE), ["State B"], *by_row(TWO)], "'State A'"),
        ([HEAD, *by_row(ONE / 1000)], "heading shots"),
        (
            [[*HEAD, "shots"], *by_row(ONE * [[1], [1], [0.8]] / 1000, after=[1000])],
            "add up to 0.8",
        ),
        (ONE.T.copy(), "rows or the columns"),
        (np.ones((4, 5)), r"shape \(4, 5\)"),
        (np.array([{}, 1], object), "pickled"),
    ],
)
def test_what_only_looks_like_runs_shots_or_counts_is_refused(read, rows, message):
    with pytest.raises(ValueError, match=message):
        read(rows)


def test_a_sparse_plan_may_repeat_one_setting(read):
    plan, ones = tomo.Plan(2**30, scheme="sparse"), 2**30 - 1
    tallies = [{0: 5, ones: 4}, {2: 1, 9: 2}, {3: 7}, {0: 3, ones: 8}]
    pairs = zip([*plan.labels, plan.labels[0]], tallies, strict=True)
    rows = [[s, f"{k:030b}", n] for s, tally in pairs for k, n in tally.items()]
    assert read([LONG_HEAD, *rows], plan).counts.tallies == ({0: 8, ones: 12}, *tallies[1:3])


def test_runs_of_a_qubit_and_of_projectors(read, pooled):
    rows = [["setting", 0, 1], *by_row(ONE[:, :2]), *by_row(TWO[:, :2])]
    assert read(rows, tomo.Plan(2)).counts.table.tolist() == (ONE + TWO)[:, :2].tolist()
    plan = tomo.Plan.from_labels(list("HDR"))
    rows = [["projector", "count"], *zip("HDRHDR", [70, 31, 55, 140, 66, 108], strict=True)]
    assert read(rows, plan).counts == tomo.Counts(plan, [210, 97, 163]) and len(pooled) == 4
    longer = tomo.Plan.from_labels(list("HDRH"))
    assert read(rows[:5], plan).counts == tomo.Counts(longer, [70, 31, 55, 140])


@pytest.mark.parametrize(
    "rows",
    [
        [["setting", "P0", "P1", "P2", "shots"], *by_row(ONE / 1000, after=[1000])],
        [["n_shots", "setting", "P(0)", "P(1)", "P(2)"], *by_row(ONE / 1000, 1000)],
        [["setting", "Pg", "Pe", "Pf", "Total"], *by_row(ONE / 1000, after=[1000])],
        [["setting", "0 (%)", "1 (%)", "2 (%)", "shots"], *by_row(ONE / 10, after=[1000])],
        [[*HEAD, "shots"], *by_row(np.char.add((ONE / 10).astype(str), "%"), after=[1000])],
        [["level", *PLAN.labels], *by_column(ONE / 1000), ["shots", 1000, 1000, 1000]],
        [["shots", "setting", "outcome", "probability"], *by_count(ONE / 1000, 1000)],
    ],
)
def test_shares_times_shots_are_counts(read, rows):
    found = read(rows)
    assert found.counts == tomo.Counts(PLAN, ONE) and not found.warnings
    assert found.counts.table.dtype.kind == "i"


def test_shares_with_too_few_digits_are_warned_of(read):
    found = read([[*HEAD, "shots"], *by_row((ONE / 1000).round(2), after=[10**6])])
    assert [warning.code for warning in found.warnings] == ["rounded-shares"]


def stacked(block):
    matrices = COINCIDENCES.reshape(5, 2, 3).tolist()
    return [row for s, m in zip(PAIR.labels, matrices, strict=True) for row in block(s, m)]


def named(matrix, names="012"):
    return [[name, *row] for name, row in zip(names, matrix, strict=False)]


@pytest.mark.parametrize(
    "content",
    [
        stacked(lambda s, m: [[s, 0, 1, 2], *named(m), []]),
        stacked(lambda s, m: [[f"Setting {s}"], ["A\\B", *"gef"], *named(m, "ge")]),
        stacked(lambda s, m: [[s], ["B\\A", 0, 1], *named(zip(*m, strict=True))]),
        stacked(lambda s, m: [[s, 2, 1, 0], *named(np.flip(m).tolist(), "10")]),
        stacked(lambda s, m: [[s], *m]),
        stacked(lambda s, m: [[s, 0.0, 1.0, 2.0], *named(m, [0.0, 1.0])]),
        stacked(lambda s, m: [[s, *m[0]], ["", *m[1]]]),
        stacked(
            lambda s, m: [
                [s, 0, 1, 2, "sum"],
                *named([[*r, sum(r)] for r in m]),
                ["sum", *np.sum(m, 0)],
            ]
        ),
        [
            [
                *itertools.chain(
                    *stacked(lambda s, m: [[s, 0, 1, 2, ""], *named([[*r, ""] for r in m])])[k::3]
                )
            ]
            for k in range(3)
        ],
        COINCIDENCES.reshape(5, 2, 3),
        COINCIDENCES.T,
        dict(zip(PAIR.labels, COINCIDENCES.reshape(5, 2, 3), strict=True)),
        json.dumps(dict(zip(PAIR.labels, COINCIDENCES.reshape(5, 2, 3).tolist(), strict=True))),
    ],
)
def test_a_matrix_for_each_setting_of_a_pair(read, content):
    found = read(content, PAIR)
    assert found.counts == tomo.Counts(PAIR, COINCIDENCES) and not found.warnings


def test_a_matrix_that_lacks_a_row_is_refused(read):
    rows = stacked(lambda s, m: [[s, 0, 1, 2], *named(m)])
    with pytest.raises(ValueError, match="line 13: setting B2b has no 2 x 3 matrix"):
        read(rows[:-1], PAIR)
    with pytest.raises(ValueError, match="line 1: there are 2 counts"):
        read([row[:-1] for row in rows], PAIR)


def test_parities_are_not_taken_for_bit_strings(read):
    with pytest.raises(ValueError, match="may be parities"):
        read([["basis", "outcome"], ["XZY" * 10, 1], ["ZZX" * 10, 0]], None)


FIRST, SECOND = np.array([400_000, 650_000]), np.array([300_000, 520_000, 710_000])
ACCIDENTALS = np.tile(np.outer(FIRST, SECOND).ravel() * 2e-9 / 5, (5, 1))


def with_singles(head, singles=1, rest=(), title=()):
    rows = [
        [PAIR.labels[s], a, b, n, FIRST[a] / singles, SECOND[b] / singles, *rest]
        for (s, a, b), n in np.ndenumerate(COINCIDENCES.reshape(5, 2, 3))
    ]
    return [*title, head.split(","), *rows]


@pytest.mark.parametrize(
    "rows",
    [
        with_singles(
            "setting,l_A,l_B,coincidences,singles A,singles B,time (s),window (ns)", 1, [5, 2]
        ),
        with_singles(
            "basis,Alice,Bob,cc,Singles 1 (Hz),Singles 2 (Hz),t [ms],window_ps", 5, [5000, 2000]
        ),
        with_singles(
            "basis,l_s,l_i,cc,signal singles/s,idler singles/s,time,window", 5, ["5 s", "2 ns"]
        ),
        with_singles(
            "basis,x,y,counts (5 s),singles A (kHz),singles B (kHz)",
            5000,
            title=[["Coincidence window: 2 ns"]],
        ),
        with_singles(
            "basis,A,B,counts,singles_A,singles_B",
            title=[["# window = 2 ns; integration time = 5 s"]],
        ),
        [
            ["window (ns)", 2],
            ["time (s)", 5],
            *stacked(
                lambda s, m: [
                    [s, 0, 1, 2, "singles A"],
                    *named([[*r, n] for r, n in zip(m, FIRST, strict=True)]),
                    ["singles B", *SECOND],
                ]
            ),
        ],
    ],
)
def test_accidentals_come_from_the_singles_and_the_window(read, rows):
    found = read(rows, PAIR)
    assert found.counts.table.tolist() == COINCIDENCES.tolist() and not found.warnings
    np.testing.assert_allclose(found.counts.background, ACCIDENTALS)


def test_singles_are_never_dropped_or_misread_in_silence(read):
    head = "setting,l_A,l_B,coincidences,singles A,singles B,time (s)"
    assert "accidental" in read(with_singles(head, 1, [5]), PAIR).warnings[0]
    with pytest.raises(ValueError, match=r"with its unit, but it is '2' under 'window'"):
        read(with_singles(f"{head},window", 1, [5, 2]), PAIR)
    with pytest.raises(ValueError, match="far below its"):
        read(with_singles(f"{head},window (us)", 1, [5, 2]), PAIR)
    given = read(with_singles(f"{head},window (ns),accidentals", 1, [5, 2, 7]), PAIR)
    assert (given.counts.background == 7).all()


def test_single_shots_are_tallied(read, pooled, rng):
    shots = [
        [run, s, k]
        for run, t in enumerate([ONE, TWO])
        for s, k, n in by_count(t)
        for _ in range(n // 20)
    ]
    shots = [shots[index] for index in rng.permutation(len(shots))]
    rows = [[n, 0.5 * n, run, s, "gef"[k]] for n, (run, s, k) in enumerate(shots)]
    found = read([["shot", "time", "run", "basis", "result"], *rows])
    assert found.counts == tomo.Counts(PLAN, ONE // 20 + TWO // 20) and not found.warnings
    assert len(pooled) == 2
    with pytest.raises(ValueError, match="line 3: the outcome is missing"):
        read([["id", "basis", "result"], [1, "Z", 0], [2, "B1"], [3, "B2", 1]])


def shadows_as(form, bases, bits):
    letters, signs, sites = np.array(list("XYZ"))[bases], 1 - 2 * bits, range(bases.shape[1])
    words = [["".join(map(str, row)) for row in pair] for pair in zip(letters, bits, strict=True)]
    in_turn = np.stack([letters, signs], axis=2).reshape(len(bases), -1).tolist()
    head = [f"{role}_{site}" for role in ("basis", "outcome") for site in sites]
    return {
        "words": [["basis", "outcome"], *words],
        "bare words": words,
        "signed words": [
            ["basis", "outcome"],
            *([s, k.translate({48: "+", 49: "-"})] for s, k in words),
        ],
        "records": json.dumps([{"basis": basis, "outcome": bits} for basis, bits in words]),
        "columns": [head, *np.hstack([bases, bits]).tolist()],
        "signs": [[f"q{site} {role}" for site in sites for role in ("basis", "result")], *in_turn],
        "pairs": f"{len(sites)}\n" + text_of(in_turn).replace(",", " "),
        "json": json.dumps({"bases": bases.tolist(), "outcomes": signs.tolist()}),
        "npz": {"recipes": bases.astype(float), "bits": bits.astype(bool)},
        "npy": np.array([bits, bases]),
    }[form]


def shots_in(counts):
    return sorted(zip(counts.plan.labels, counts.tallies, strict=True), key=lambda pair: pair[0])


@pytest.mark.parametrize("qubits", [2, 3, 70])
@pytest.mark.parametrize(
    "form",
    [
        "words",
        "bare words",
        "signed words",
        "records",
        "columns",
        "signs",
        "pairs",
        "json",
        "npz",
        "npy",
    ],
)
def test_shadows_are_the_counts_that_python_makes_of_them(read, rng, form, qubits):
    bases, bits = rng.integers(3, size=(40, qubits)), rng.integers(2, size=(40, qubits))
    content = shadows_as(form, bases, bits)
    for order in (None, "qiskit"):
        # A word is written as its SDK prints it, and column i is qubit i in any order.
        is_word = form.endswith("words") or form == "records"
        wanted = tomo.Counts.from_shots(bases, bits, order=None if is_word else order)
        found = read(content, None, order=order)
        assert shots_in(found.counts) == shots_in(wanted) and not found.warnings
        assert found.counts.is_listed == (qubits == 70)


@pytest.mark.parametrize("row", ["X,Y,0", "X,W,0,1", "3,1,0,1", "X,Y,0,2", ",Y,,1"])
def test_a_bad_shot_names_its_line(read, row):
    with pytest.raises(ValueError, match="line 3: "):
        read(f"basis 0,basis 1,bit 0,bit 1\nX,Z,0,1\n{row}\nZ,Z,1,1\n", None)


@pytest.mark.parametrize("qubits", [22, 40])
def test_wide_tallies_of_several_runs_keep_every_shot(read, qubits):
    a, b, zeros, ones = "XY" * (qubits // 2), "Z" * qubits, "0" * qubits, "1" * qubits
    rows = [[1, a, zeros, 7], [1, a, ones, 4], [1, b, ones, 9], [2, a, ones, 3]]
    counts = read([["run", *LONG_HEAD], *rows], None).counts
    assert counts.bit_strings() == [{zeros: 7, ones: 4}, {ones: 9}, {ones: 3}]
    assert counts.is_listed and counts.expectation(a).value == 1
    with pytest.raises(ValueError, match="line 3: "):
        read([LONG_HEAD, [a, zeros, 7], [b, "1" + ones, 2]], None)


def test_arrays_past_the_limit_are_refused(read):
    many = np.zeros((2**22 + 1, 1), np.int8)
    for arrays in ({"Z": many}, {"bases": many, "outcomes": many}):
        with pytest.raises(ValueError, match="the limit is 4,194,304"):
            read(arrays, None)


def test_sheets_are_pooled_when_they_are_named(read, pooled):
    book = workbook(
        am=[HEAD, *by_row(ONE)],
        pm=[LONG_HEAD, *by_count(TWO)],
        log=[["setting", "state"], ["laser", "on"]],
    )
    assert read(book, sheet=["am", "pm"]).counts == tomo.Counts(PLAN, ONE + TWO)
    assert len(pooled) == 2
    for names, message in (["am", "am"], "named twice"), (["am", "log"], "'log' is not a table"):
        with pytest.raises(ValueError, match=message):
            read(book, sheet=names)


def rewritten(book, old, new):
    before, after = io.BytesIO(), io.BytesIO()
    book.save(before)
    with zipfile.ZipFile(before) as source, zipfile.ZipFile(after, "w") as target:
        for name in source.namelist():
            content = source.read(name).replace(b"<v />", b"<v></v>").replace(b"<v/>", b"<v></v>")
            target.writestr(name, content.replace(old, new))
    return after.getvalue()


def test_a_formula_gives_its_saved_value_or_an_error(read):
    rows = [HEAD, *by_row(ONE)]
    book = workbook(data=[*rows, ["efficiency", 1, "=9/10", 0.8]])
    message = "sheet 'data', cell C5: the formula has no saved value. Open the workbook"
    for content in (book, rewritten(book, b"<v></v>", b"<v>0</v>")):
        with pytest.raises(ValueError, match=message):
            read(content)
    saved = read(rewritten(book, b"<v></v>", b"<v>0.9</v>")).counts
    assert saved.efficiency[0].tolist() == [1, 0.9, 0.8]
    with pytest.raises(ValueError, match="cell D4: the formula has no saved value"):
        read(workbook(data=[*rows[:-1], ["B2", 1, 2, "=1+2"]]))
    assert read(workbook(data=rows, costs=[["=1+2"]])).counts == tomo.Counts(PLAN, ONE)
    blank = workbook(data=[*rows, ['=""']])
    assert read(rewritten(blank, b'<c r="A5">', b'<c r="A5" t="str">')).counts.table[0, 0] == 613
    with pytest.raises(ValueError, match="cell A2: the formula"):
        state_from_table(rewritten(workbook(state=[[1], ["=SQRT(2)"]]), b"", b""), "state.xlsx")


def test_empty_formatted_cells_do_not_count_towards_the_limit(read, monkeypatch):
    monkeypatch.setattr("qudit_tomo.files.tables.containers.MAX_WORKBOOK_CELLS", 100)
    book = workbook(data=[HEAD, *by_row(ONE)])
    for row in (1, 2, 5000):
        book["data"].cell(row, 16384).fill = PatternFill("solid", fgColor="FFFF00")
    assert read(book).counts == tomo.Counts(PLAN, ONE)
    book["data"].cell(9, 100).value = 1
    with pytest.raises(ValueError, match="too large"):
        read(book)


@pytest.mark.parametrize(
    "row", [["pump", 3.5, 7], ["Z", "B1", "soon"], ["setting", "state"], [1, 2, 3]]
)
def test_the_steps_of_reading_grow_in_proportion_to_an_unrelated_sheet(read, row):
    def calls(rows):
        book, made = workbook(data=[HEAD, *by_row(ONE)], log=[row] * rows), itertools.count()
        sys.setprofile(lambda *_: next(made))
        try:
            assert read(book).counts == tomo.Counts(PLAN, ONE)
        finally:
            sys.setprofile(None)
        return next(made)

    _, small, medium, large = map(calls, (20, 20, 120, 220))
    assert large - medium < 1.1 * (medium - small)


def test_labels_that_a_spreadsheet_would_rewrite_stay_text(read):
    risky = [
        "TRUE",
        "false",
        "Jan-5",
        "5-Jan",
        "SEPT2",
        "March 3, 2020",
        "1 PM",
        "$5",
        "(5)",
        "Okt 3",
    ]
    labels = [*risky, "mark", "B1", "may be"]
    plan = tomo.Plan.from_projectors([[1, k + 1j] for k in range(len(labels))], labels=labels)
    head, *blank = sheets(plan).texts["counts"].splitlines()
    assert [row[0] for row in csv.reader(blank)] == [f"'{name}" for name in risky] + labels[-3:]
    filled = [head, *(f"{line}{count}" for count, line in enumerate(blank, 1))]
    assert read("\n".join(filled), plan).counts.table.ravel().tolist() == list(range(1, 14))
