"""Ids that are not what their names say: a row's own id, and one id for all guests."""

import hashlib
import re

import pyarrow as pa
import pytest

from swingd.history import HistoryOptions, Tally, read_history
from tests.support.history import json_lines, parquet, rows, write


def as_csv(records):
    return "".join(
        f"{','.join(map(str, row))}\n" for row in [records[0], *map(dict.values, records)]
    )


def as_parquet(records):
    return parquet(pa.Table.from_pylist(records))


def scattered(n):
    return hashlib.md5(str(n).encode()).hexdigest()


def order_lines(count=24, line_id=lambda n: n + 1, other="product_id"):
    return [{"item_id": line_id(n), "order_id": n // 2, other: f"p{n % 5}"} for n in range(count)]


def notes(outcome):
    return "\n".join(re.findall("note: .*", outcome.said))


@pytest.fixture
def tallied(tmp_path):
    """The notes on a file, without the cost of a state."""

    def tallied(content):
        options = HistoryOptions()
        tally = Tally("log", options)
        for chunk in read_history(str(write(tmp_path / "log", content)), options):
            tally.add(chunk)
        return "\n".join(tally.notes)

    return tallied


@pytest.mark.parametrize("form", [as_csv, json_lines, as_parquet])
def test_a_line_s_own_id_gives_way_to_the_product_unless_it_is_chosen(load, form):
    guessed = load(form(order_lines()))
    assert "12 users, 5 items" in guessed.said
    assert re.search("'item_id' never repeats.*'product_id'.*--item item_id", notes(guessed))
    for flags in ("--item item_id", "--set input.user=order_id --set input.item=item_id"):
        chosen = load(form(order_lines()), flags)
        assert "12 users, 24 items" in chosen.said
        assert re.search("'item_id' never repeats.*--item product_id", notes(chosen))


@pytest.mark.parametrize(
    "lines",
    [
        order_lines(700, lambda n: 9_000_000 - 37 * n),
        order_lines(line_id=lambda n: 7 * n % 24),
        order_lines(line_id=lambda n: f"gid://shop/Line/{5 * n}"),
        order_lines(40, scattered, "sku"),
    ],
    ids=["falling", "shuffled", "prefixed", "finer than a SKU"],
)
def test_line_ids_are_known_in_other_spellings(tallied, lines):
    assert "so the item is taken from" in tallied(as_csv(lines))


@pytest.mark.parametrize("form", [json_lines, as_parquet])
def test_nested_lines_give_their_products(load, form):
    orders = [
        {"order_id": n, "lines": [{"item_id": 2 * n + at, "sku": f"p{at}"} for at in range(2)]}
        for n in range(6)
    ]
    assert "6 users, 2 items" in load(form(orders)).said


@pytest.mark.parametrize("form", [as_csv, json_lines])
@pytest.mark.parametrize(("sizes", "items"), [((24, 2), 5), ((2, 24), 24)])
def test_the_first_part_decides_for_all(run, tmp_path, form, sizes, items):
    parts = {f"part-{at}": form(order_lines(size)) for at, size in enumerate(sizes)}
    outcome = run("import", write(tmp_path / "parts", parts), "--state", tmp_path / "state")
    assert f"12 users, {items} items" in outcome.said
    assert "'item_id' never repeats" in outcome.said or items == 24


def test_a_row_s_own_id_is_not_taken_for_the_user(load):
    content = "uid,customer_id,sku\n" + rows(lambda n: f"{n},c{n // 3},p{n % 5}", 12)
    assert "4 users, 5 items" in load(content).said
    assert re.search("'uid' never repeats.*--user customer_id", notes(load(content, "--user uid")))


@pytest.mark.parametrize(
    "lines", [order_lines(12, other="colour"), order_lines(600, scattered, "colour")], ids=len
)
def test_with_no_better_column_it_is_said_that_the_item_never_repeats(tallied, lines):
    assert f"in {len(lines)} rows, 'item_id' never repeats" in tallied(as_csv(lines))


@pytest.mark.parametrize(
    ("lines", "other"),
    [
        (order_lines(line_id=scattered), "product_id"),
        (order_lines(other="parent_asin"), "parent_asin"),
    ],
    ids=["no counter", "a coarser id"],
)
def test_in_doubt_the_guess_stands_and_the_other_column_is_offered(tallied, lines, other):
    assert tallied(as_csv(lines)).endswith(f"to take another item, pass --item {other}")


@pytest.mark.parametrize(
    "content",
    [
        as_csv(order_lines(1400, lambda n: scattered(n % 700))),
        as_csv(order_lines(1400, lambda n: n % 700, "product")),
        as_csv(order_lines(300, scattered, "colour")),
        "user,item_id,product_id\n" + rows(lambda n: f"u{n // 600},{n % 600},{n % 7}", 1200),
        "user_id,order_id,item\n" + rows(lambda n: f"{n % 600},{n % 7},i{n // 600}", 1200),
        json_lines(
            {"user_id": n, "session": n // 2, "items": [{"sku": "a"}, {"sku": f"b{n}"}]}
            for n in range(20)
        ),
    ],
    ids=["large catalog", "numbered", "short", "by user", "by item", "a record for each user"],
)
def test_real_ids_that_do_not_repeat_at_first_are_left_alone(tallied, content):
    assert tallied(content) == ""


def orders(guest, count=60, is_guest=lambda n: n % 3):
    return [
        {"order_id": n, "customer_id": guest if is_guest(n) else f"c{n // 6}", "sku": f"p{n % 7}"}
        for n in range(count)
    ]


@pytest.mark.parametrize("form", [as_csv, json_lines, as_parquet])
def test_a_guest_id_is_named_with_its_share_and_a_remedy(load, form):
    assert re.search("user '0' has 67% of 60 rows.*--user order_id", notes(load(form(orders("0")))))
    assert "guests" not in load(form(orders("0")), "--user order_id").said


@pytest.mark.parametrize(
    "guest", ["-1", "0.0", "undefined", "Guest", "00000000-0000-0000-0000-000000000000"]
)
def test_guests_are_known_in_other_spellings(tallied, guest):
    assert f"the user '{guest}' has 67%" in tallied(as_csv(orders(guest)))


@pytest.mark.parametrize("guest", ["0", "walk-in"])
@pytest.mark.parametrize(
    "is_guest", [lambda n: n < 1000, lambda n: n >= 3000], ids=["first", "last"]
)
def test_a_guest_id_is_judged_by_the_whole_file(tallied, guest, is_guest):
    said = tallied(as_csv(orders(guest, 4000, is_guest)))
    assert re.search(f"'{guest}' has 25% of 4,000 rows.*--user order_id", said)


def test_a_guest_id_is_counted_over_all_parts(tallied):
    parts = {"a": "user,item\n" + rows(lambda n: f"u{n // 2},i{n % 7}"), "b": "user,item\n"}
    parts["b"] += rows(lambda n: f"guest,i{n % 7}", 20)
    assert re.search("'guest' has 25% of 80 rows.*--user FIELD", tallied(parts))


@pytest.mark.parametrize(
    "content",
    [
        rows(lambda n: f"{0 if n < 600 else n // 20},{n % 700}", 6000),
        rows(lambda n: f"{0 if n < 120 else n // 40},{n % 130}", 500),
        rows(lambda n: f"{n // 500},{n % 500}", 520),
        "0,a\n0,b\n1,a\n",
        "guest,a\nguest,b\n",
    ],
    ids=["long", "cut short", "two users", "tiny", "tiny with guests"],
)
def test_a_first_user_in_a_sorted_or_tiny_file_is_no_guest(tallied, content):
    assert tallied(f"user,item\n{content}") == ""
