"""Attributes from files and from `set_item` records, and the commands that show them."""

import gzip

import orjson
import pyarrow as pa
import pytest
from pyarrow import parquet

from swingd.cli.main import main
from tests.support.processes import swingd
from tests.support.reference import adds, as_lines, lists_of

BASKETS = as_lines(adds({"u1": "ABCD", "u2": "ABCD", "u3": "AB"}))
ROWS = [
    {"sku": "A", "title": "Tent", "kind": ["x", "y"], "stock": 3},
    {"sku": "B", "title": "Bag", "kind": ["x"], "stock": 0},
    {"sku": "C", "title": "Caf\u00e9\x1b", "kind": ["y"], "stock": 1},
    {"sku": "D", "title": None, "kind": [], "stock": None},
]
CSV = 'sku,title,kind,stock\nA,Tent,"[""x"",""y""]",3\nB,Bag,x,0\nC,Caf\u00e9\x1b,y,1.0\nD,,,\n'
KINDS = {"A": "x", "B": "y", "C": "x", "D": "x"}
WRITERS = {
    "csv": lambda path: path.write_text(CSV),
    "excel": lambda path: path.write_text(CSV.replace("\n", "\r\n"), "utf-16"),
    "gzip": lambda path: path.write_bytes(gzip.compress(CSV.encode())),
    "jsonl": lambda path: path.write_bytes(b"\n".join(map(orjson.dumps, ROWS))),
    "parquet": lambda path: parquet.write_table(pa.Table.from_pylist(ROWS), path),
}


@pytest.fixture
def run(tmp_path, capsys):
    """Gives what the command printed. The state has BASKETS, and a rule."""

    def run(*words, code=0):
        assert main([*map(str, words), "--state", str(tmp_path / "state")]) == code
        out, err = capsys.readouterr()
        return err if code else out

    (tmp_path / "baskets").write_bytes(BASKETS)
    run("import", tmp_path / "baskets", "--set", "swing.same=kind")
    return run


@pytest.mark.parametrize("kind", WRITERS)
def test_a_catalog_file_sets_titles_rules_and_availability(run, tmp_path, kind):
    WRITERS[kind](file := tmp_path / "catalog")
    assert "4 catalog rows" in run("import", "--catalog", file, "--set", "catalog.available=stock")
    assert run("similar", "A") == "C\t0.2\tCaf\u00e9\\x1b\n"


@pytest.mark.parametrize("unknown", [float("nan"), "NaN"])
def test_an_item_whose_stock_is_not_a_number_is_available(run, tmp_path, unknown):
    rows = {"sku": ["B", "C"], "stock": [type(unknown)(0), unknown]}
    parquet.write_table(pa.table(rows), file := tmp_path / "catalog")
    run("import", "--catalog", file, "--set", "catalog.available=stock")
    assert [line.split()[0] for line in run("similar", "A").splitlines()] == ["C", "D"]


@pytest.mark.parametrize(
    ("text", "flags", "hint"),
    [
        ("sku,kind\nB,x\nA,y,extra\n", "", "line 3: it has 3 fields"),
        ("sku,kind\n,y\n,x\n", "", "no row has an item in 'sku'"),
        ("sku,kind,kind\nA,y,z\n", "", "twice"),
        ("A,y\nB,x\n", "", "pass --item"),
        ("id,sku,kind\n1,A,y\n", "", "pass --item"),
        ("sku,kind\n", "", "no rows"),
        ("sku,kind\nA,y\n", "--item code", "not one of"),
        ("sku,kind\nA,y\n", "--user sku", "does not go with"),
        ("sku,kind\nA,y\n", "--set catalog.available=stok", "catalog.available"),
        ("sku,kind\nA,y\n", "--set catalog.attributes.kind=knd", "catalog.attributes.kind"),
        ("sku,Sort\nA,y\n", "--set catalog.attributes.kind=kind", "'sku', 'Sort'"),
        ("sku,kind\nA,y\n", "--set catalog.split.knd=,", "catalog.split.knd"),
        ("sku,kind\nA,y\n", "--set catalog.require=on", "catalog.require on"),
        ("sku,kind\nA,soon\n", "--set catalog.available=kind", "catalog.words"),
        ("sku,kind\nA,y\n4.00638E+12,x\n", "", "line 3: a spreadsheet has rounded"),
        ("sku,kind\nA,y\n", "--complete", "leaves out 3 available"),
        ("sku,kind\nA,y\n", "--max-left-out 1", "goes with --complete"),
    ],
    ids=lambda value: value[:20],
)
def test_a_bad_catalog_changes_nothing(run, tmp_path, capsys, text, flags, hint):
    (file := tmp_path / "catalog").write_text(text)
    before = run("similar", "A")
    assert main(
        ["import", "--catalog", str(file), "--state", str(tmp_path / "state"), *flags.split()]
    )
    assert hint in capsys.readouterr().err
    assert run("similar", "A") == before


def test_set_item_records_are_read_by_run_and_import_and_survive_a_backup(run, tmp_path):
    records = [
        {"op": "set_item", "item": "A", "attributes": {"kind": 7}},
        {"op": "set_item", "item": "D", "attributes": {"kind": ["7"], "title": "Dish"}},
    ]
    bad = [{"op": "set_item", "item": "B", "attributes": each} for each in (None, 3, {"a": {}})]
    lines = b"\n".join(map(orjson.dumps, records + bad))
    flags = ["--state", tmp_path / "other", "--set", "swing.same=kind"]
    done = swingd("run", "--input", "-", *flags, stdin=BASKETS + lines)
    assert lists_of(done.stdout.splitlines())["A"] == [("D", 0.2)]
    assert done.stderr.count("rejected: ") == len(bad)

    (file := tmp_path / "history").write_bytes(BASKETS + b"\n".join(map(orjson.dumps, records)))
    run("import", file)
    run("backup", tmp_path / "backup")
    swingd("restore", tmp_path / "backup", "--state", tmp_path / "restored")
    assert swingd("similar", "A", "--state", tmp_path / "restored").stdout == b"D\t0.2\tDish\n"


def test_an_import_refreshes_lists_that_only_a_neighbors_level_has_changed(tmp_path):
    flags = ["--state", tmp_path, "--set", "swing.popularity_discount=1"]
    swingd("run", "--input", "-", *flags, stdin=as_lines(adds({"u1": "AB", "u2": "AB"})))
    swingd("import", "-", *flags, stdin=as_lines(adds({"v1": "B", "v2": "B"})))
    lists = lists_of(swingd("run", "--input", "-", *flags).stdout.splitlines())
    assert lists == {"A": [("B", pytest.approx(1 / 12))]}


def test_export_writes_parquet_with_a_row_for_each_neighbor(run, tmp_path):
    expected = [
        (item, rank, neighbor, score)
        for item, ranked in sorted(lists_of(run("export").splitlines()).items())
        for rank, (neighbor, score) in enumerate(ranked, 1)
    ]
    run("export", "--output", file := tmp_path / "lists.parquet")
    table = parquet.read_table(file)
    assert table.column_names == ["item", "rank", "neighbor", "score", "exact", "updated_at"]
    assert sorted(tuple(row.values())[:4] for row in table.to_pylist()) == expected
    assert len(expected) == 12
    piped = swingd("export", "--format", "parquet", "--state", tmp_path / "state").stdout
    assert parquet.read_table(pa.BufferReader(piped)).num_rows == 12
    assert "cannot write" in run("export", "--output", tmp_path / "no" / "such.parquet", code=1)
    assert main(["export", "--output", str(file), "--state", str(tmp_path / "none")])
    assert parquet.read_table(file) == table


def listed(run, item="A"):
    return "".join(line.split()[0] for line in run("similar", item).splitlines())


def test_the_summary_counts_items_and_those_that_the_graph_has(run, tmp_path):
    (file := tmp_path / "catalog").write_text("Handle,Title,qty\nB,Bag,0\nB,,\nZ,Zip,1\nC,Cup,2\n")
    summary = run("import", "--catalog", file, "--set", "catalog.available=qty")
    assert "imported 3 items from 4 catalog rows; 3 of the items changed" in summary
    assert "1 of the items are unavailable" in summary
    assert "the graph has 2 of the items, and 2 others" in summary
    assert run("similar", "A").splitlines()[0] == "C\t0.2\tCup"
    file.write_text("sku,title\n17,Bag\n")
    assert "warning: the graph's items have other ids, such as 'A'" in run(
        "import", "--catalog", file
    )


def test_check_shows_a_catalog_and_changes_nothing(run, tmp_path):
    (file := tmp_path / "catalog").write_text("sku,kind,stock\nB,x|y,0\nC,y|z,\n")
    shown = run("check", "--catalog", file, "--set", "catalog.available=stock")
    assert "item 'B': unavailable\n    kind: 'x|y'" in shown
    assert "--set 'catalog.split.kind=|'" in shown
    assert "the graph has 2 of the items" in shown
    assert listed(run) == "BCD"
    assert "--set catalog.available=stock" in run("check", "--catalog", file)
    file.write_text("sku,kind\n" + "A,x\n" * 999 + "B,x,y\n")
    assert "line 1001" in run("check", "--catalog", file, code=1)
    assert main(["check", "--catalog", str(file), "--max-skipped=1", f"--state={tmp_path}/no"]) == 0
    assert not (tmp_path / "no").exists()


def test_a_split_cell_meets_a_rule_whatever_its_columns_letter_case(run, tmp_path):
    (file := tmp_path / "catalog").write_text("SKU,KIND\nA,x|y\nB,y|z\nC,z\nD,w|x\n")
    run("import", "--catalog", file, "--set", "swing.same=kind", "--set", "catalog.split.kind=|")
    assert listed(run) == "BD"


def test_a_complete_catalog_withdraws_what_it_leaves_out_until_it_is_back(run, tmp_path):
    file = tmp_path / "catalog"

    def load(items, *flags, code=0):
        file.write_text("sku,kind\n" + "".join(f"{each},{KINDS[each]}\n" for each in items))
        return run("import", "--catalog", file, "--complete", *flags, code=code)

    assert "1 items that it leaves out" in load("ABC")  # D is only in the graph
    assert listed(run, "C") == "A"
    assert "0 items that it leaves out" in load("ABC")
    load("ABCD")
    assert listed(run, "C") == "AD"
    assert "--max-left-out 0.5" in load("AC", code=1)
    assert listed(run, "C") == "AD"
    load("AC", "--max-left-out", 0.5)
    assert listed(run, "C") == "A"
    assert listed(run, "D") == "AC"  # by the kind that it had


def test_an_index_that_goes_by_no_stock_loses_a_withdrawn_item_too(tmp_path):
    flags = ["--state", tmp_path / "state", "--set", "catalog.available=stock"]
    flags += ["--set", "index.all.catalog.available=", "--set", "index.on.catalog.require=on"]
    (file := tmp_path / "catalog").write_text("sku,stock,on\nA,1,1\nB,0,1\nC,1,0\n")
    swingd("import", "-", *flags, stdin=BASKETS)
    swingd("import", "--catalog", file, "--complete", *flags)
    assert swingd("similar", "A", "--index", "all", *flags).stdout.split()[::2] == [b"B", b"C"]
    assert swingd("similar", "B", "--index", "on", *flags).stdout.split()[::2] == [b"A"]
