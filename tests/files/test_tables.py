import csv
import io
import json

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

import qudit_tomo as tomo
from qudit_tomo.core import disk
from qudit_tomo.files.lab_sheets import sheets
from qudit_tomo.files.tables import read_table

PLAN = tomo.Plan(4)
TABLE = [[1234, 0, 56, 7], [8, 910, 11, 1213], [14, 15, 0, 1617]]
ROWS = [(s, k, n) for s, row in zip(PLAN.labels, TABLE, strict=True) for k, n in enumerate(row)]


def long(cell=lambda s, k, n: f"{s},{k},{n}", rows=ROWS, head="setting,outcome,count"):
    return "\n".join([head, *(cell(*row) for row in rows)]) + "\n"


def wide(head=""):
    return head + "".join(
        f"{s},{','.join(map(str, r))}\n" for s, r in zip(PLAN.labels, TABLE, strict=True)
    )


@pytest.fixture(scope="module")
def read(tmp_path_factory):
    path = tmp_path_factory.mktemp("tables") / "counts.csv"

    def read(text, encoding="utf-8", plan=PLAN):
        path.write_bytes(text.encode(encoding))
        return read_table(path, plan).counts

    return read


@given(
    st.sampled_from(",;\t"),
    st.sampled_from(["utf-8", "utf-8-sig", "utf-16", "utf-16-le", "utf-16-be", "cp1252"]),
    st.sampled_from(["\n", "\r\n", "\r"]),
    st.sampled_from([str.lower, str.upper, str.title]),
    st.permutations(range(3)),
    st.sampled_from([[], [["Run 7, café"], [], ["", "", ""]]]),
    st.sampled_from([csv.QUOTE_MINIMAL, csv.QUOTE_ALL]),
    st.sampled_from([int, float]),
    st.permutations([row for row in ROWS if row[2]]),
)
def test_files_as_people_save_them(
    read, delimiter, encoding, ending, case, order, title, quoting, number, rows
):
    lines = [("setting", "outcome", "count"), *((s, number(k), number(n)) for s, k, n in rows)]
    text = io.StringIO()
    writer = csv.writer(text, delimiter=delimiter, lineterminator=ending, quoting=quoting)
    writer.writerows([*title, *([case(str(line[i])) for i in order] for line in lines), []])
    assert read(text.getvalue(), encoding).table.tolist() == TABLE


@pytest.mark.parametrize(
    "text",
    [
        wide(),
        wide("setting,0,1,2,3\n"),
        wide("My run\n\n,00,01,10,11\n"),
        wide("basis,1,2,3,4\n"),
        "\n".join(" ".join(map(str, row)) for row in TABLE),
        "outcome;Z;B1;B2\n"
        + "".join(f"{k};{a};{b};{c}\n" for k, (a, b, c) in enumerate(zip(*TABLE, strict=True))),
        long(lambda s, k, n: f"{s},{k + 1},{n}"),
        long(lambda s, k, n: f"{s},{k:.18e},{n:.18e}"),
        long(lambda s, k, n: f"{s},{k:02b},{n}"),
        long(lambda s, k, n: f"{s},{k:b},{n}"),
        long(lambda s, k, n: f"{s},|{k}>,{n:_}".replace("_", " ")),
        long(lambda s, k, n: f"{s};{k};{n},0", head="setting;outcome;count"),
        long(lambda s, k, n: f"7,{s},{k},{n},ok", head=",setting,outcome,count,note"),
        json.dumps([{f"{k:02b}": n for k, n in enumerate(row) if n} for row in TABLE]),
        json.dumps({s: dict(enumerate(r)) for s, r in zip(PLAN.labels, TABLE, strict=True)}),
        json.dumps(TABLE),
    ],
)
def test_other_layouts_and_provably_clear_forms(read, text):
    assert read(text).table.tolist() == TABLE


@pytest.mark.parametrize(
    ("text", "message"),
    [
        (long() + "z,0,5\n", "line 14: .* repeated .first at line 2"),
        (long().replace("1234", '"1,234"'), "line 2: .* thousands separator"),
        (long().replace("1234", "1.234"), "line 2: .* thousands separator"),
        (long().replace("1234", "1,234"), "line 2: .* thousands separator"),
        (long().replace("1234", "1.2E+03"), "line 2: .* rounded"),
        (long().replace("910", "n/a"), "column 3, line 7: the count 'n/a' .setting B1, outcome 1"),
        (wide().replace("910", "n/a"), "column 3, line 2: the count 'n/a'"),
        (wide("basis,0,1,2,3\n").replace("1234,0,56", "n/a,-,#N/A"), "column 2, line 2: .* 'n/a'"),
        (long(lambda s, k, n: f"{n or '#N/A'},{s},{k}", head="count,basis,outcome"), "'#N/A'"),
        (long(head="setting,outcome,count,notes").replace("1234", "1,234"), "thousands separator"),
        (wide("setting,0,1,2,3\n").replace("1234", "1,234"), "thousands separator"),
        (long(head="setting,outcome,counts/s"), "is a rate"),
        (long(head="setting,outcome,count,Counts"), "count column is repeated"),
        (long() + "Total,,5000\n", "line 14: the total is 5000, but .* 5085"),
        (long() + "B2,total,1645\n", "the total is 1645, but .* 1646"),
        (wide(",0,1,2,3\n") + "sum,1256,925,68,2837\n", "column 4, line 5: the total is 68"),
        (wide(",0,1,2,3,all\n").replace(",7\n", ",7,1298\n"), "the total is 1298"),
        (wide("setting,a,b,c,d\n"), "--outcomes"),
        (wide("setting,ch0 (1 s),ch1 (2 s),ch2 (1 s),ch3 (1 s)\n"), "--outcomes"),
        (long() + "outcome,setting,count\n", "a second table"),
        (long().replace("910", "-9"), "line 7: .* negative.* background"),
        (long().replace("910", "=1+1"), "line 7: .* not a number"),
        (long().replace("910", ""), "line 7: a count is missing"),
        (long().replace("B2,3", "B2,9"), "line 13: .* outside"),
        (long().replace("B2,3", "X,3"), "line 13: the setting 'X'"),
        (long(rows=[row for row in ROWS if row[1]]), "from 0 or from 1"),
        (long(rows=ROWS[:8]), "no counts for setting B2"),
        (wide().replace(",1617", ""), "line 3: there are 3 counts"),
        ('{"Z": {"0": 1, "0": 2}, "B1": {"1": 1}, "B2": {"3": 1}}', "repeated"),
        ("Dear diary", "not a table of counts"),
    ],
)
def test_an_ambiguous_or_wrong_form_names_its_line_and_cause(read, text, message):
    with pytest.raises(ValueError, match=message):
        read(text)


def test_bit_strings_that_lost_their_zeros_are_not_guessed_at(read):
    rows = [(label, outcome, 5) for label in PLAN.labels for outcome in (0, 1, 10, 11)]
    with pytest.raises(ValueError, match="leading zeros"):
        read(long(rows=rows), plan=tomo.Plan(16))


def test_a_file_past_the_limit_is_refused(tmp_path):
    with (tmp_path / "huge.csv").open("wb") as file:
        file.truncate(disk.MAX_INPUT_BYTES + 1)
    with pytest.raises(ValueError, match="64 MiB"):
        read_table(tmp_path / "huge.csv", PLAN)


@pytest.mark.parametrize(
    "plan", [tomo.Plan(5), tomo.Plan(8, scheme="local"), tomo.Plan.random(6, seed=1)], ids=repr
)
def test_a_labs_vectors_and_rotations_are_the_plans_bases(plan):
    size, texts = plan.outcomes, sheets(plan).texts
    vectors = {label: np.zeros((size, size), complex) for label in plan.labels}
    for row in csv.DictReader(io.StringIO(texts["vectors"])):
        vectors[row["setting"]][int(row["level"]), int(row["outcome"])] = float(
            row["re"]
        ) + 1j * float(row["im"])
    circuits = {label: np.eye(size, dtype=complex) for label in plan.labels}
    for row in csv.DictReader(io.StringIO(texts["rotations"])):
        half, turn = float(row["theta"]) / 2, np.exp(-1j * float(row["phi"]))
        block = np.array(
            [[np.cos(half), np.sin(half) * turn], [np.sin(half), -np.cos(half) * turn]]
        )
        assert float(row["u01_im"]) == pytest.approx(block[0, 1].imag, abs=1e-9)
        step, levels = np.eye(size, dtype=complex), [int(row["first"]), int(row["second"])]
        step[np.ix_(levels, levels)] = block
        if row["qubit"]:
            below = 2 ** int(row["qubit"])
            step = np.kron(np.eye(size // below // 2), np.kron(block, np.eye(below)))
        circuits[row["setting"]] = step @ circuits[row["setting"]]
    for label, matrix in zip(plan.labels, plan.matrices(), strict=True):
        np.testing.assert_allclose(vectors[label], matrix, atol=1e-9)
        np.testing.assert_allclose(circuits[label], matrix.conj().T, atol=1e-9)


def test_a_bare_square_is_read_only_if_its_totals_show_which_way_round_it_lies(read):
    plan, table = tomo.Plan(3), np.array([[50, 30, 20], [10, 25, 65], [5, 90, 5]])

    def bare(rows):
        return "".join(",".join(map(str, row)) + "\n" for row in rows)

    uneven = table + np.diag([1, 2, 3])
    assert (read(bare(table), plan=plan).table == table).all()
    assert (read("0,1,2\n" + bare(uneven), plan=plan).table == uneven).all()
    for rows in (table.T, uneven):
        with pytest.raises(ValueError, match=r"line 1: .* rows or the columns"):
            read(bare(rows), plan=plan)
