import base64

import orjson
import pytest

from swingd.config.sections import FORMATS
from swingd.events import Op, Rejected
from tests.support.records import (
    ARRIVED,
    AT,
    AT_ISO,
    SAMPLES,
    SECOND,
    cloudevent,
    debezium,
    decode,
    ga4,
    ga4_event,
    gorse,
    metarank,
    personalize,
    segment,
    snowplow,
)

MUG = (Op.ADD, "ann", "mug", AT)
CUP = (Op.ADD, "ann", "cup", AT)
NO_MUG = (Op.REMOVE, "ann", "mug", AT)
MUG_ROW = {"id": 1, "user_id": "ann", "item_id": "mug"}
CUP_ROW = {**MUG_ROW, "item_id": "cup"}


def by(user):
    return (Op.ADD, user, "mug", AT)


def described(name, data):
    return {"schema": f"iglu:com.snowplowanalytics.snowplow/{name}/jsonschema/1-0-0", "data": data}


def ecommerce(action, *products):
    entities = [described("web_page", {"id": "p1"})]
    entities += [described("product", {"id": product}) for product in products]
    event = described("unstruct_event", described("snowplow_ecommerce_action", {"type": action}))
    contexts, event = (
        orjson.dumps(each).decode() for each in (described("contexts", entities), event)
    )
    return snowplow(
        {5: "unstruct", 52: contexts, 58: event, 68: "", 126: "snowplow_ecommerce_action"}
    )


ORDER = {"order_id": "o1", "products": [{"product_id": "mug"}, {"sku": "cup"}]}
CASES = {
    "segment": [
        (segment(userId=None), [by("anon-1")]),
        (segment("Order Completed", properties=ORDER), [MUG, CUP]),
        (segment("Product Removed"), [NO_MUG]),
        (segment("Product List Viewed", properties=ORDER), []),
        (segment("Signed Up", properties={"plan": "free"}), []),
        ({"type": "identify", "userId": "ann", "traits": {}}, []),
        ({"batch": [segment(), {"type": "page", "userId": "ann"}]}, [MUG]),
    ],
    "ga4": [
        (ga4(user_id=None), [by("12.34")]),
        (ga4(ga4_event("page_view"), ga4_event("purchase", "mug", "cup")), [MUG, CUP]),
        (ga4(ga4_event("remove_from_cart", "mug"), ga4_event("view_item", "cup")), [NO_MUG, CUP]),
        (ga4(ga4_event("view_item_list", "mug", "cup")), []),
        (
            ga4(ga4_event("view_item", "mug", timestamp_micros=AT // 1000 + 1)),
            [(*MUG[:3], AT + 1000)],
        ),
    ],
    "personalize": [
        (personalize(userId=None), [by("s1")]),
        (
            personalize(
                {"eventType": "view", "itemId": "mug", "sentAt": AT / SECOND, "impression": ["x"]},
                {"eventType": "search", "sentAt": AT_ISO},
                {"eventType": "buy", "properties": '{"itemId": "cup"}', "sentAt": AT_ISO},
            ),
            [MUG, CUP],
        ),
    ],
    "snowplow": [
        (snowplow({12: ""}), [by("cookie")]),
        (snowplow({124: ""}), [(*MUG[:3], AT + 7 * SECOND)]),
        (snowplow({5: "page_view", 68: "", 126: "page_view"}), []),
        (ecommerce("transaction", "mug", "cup"), [MUG, CUP]),
        (ecommerce("remove_from_cart", "mug"), [NO_MUG]),
        (ecommerce("list_view", "mug"), []),
    ],
    "gorse": [
        ([gorse(), gorse(ItemId="cup")], [MUG, CUP]),
        (gorse(Timestamp="0001-01-01T00:00:00Z"), [(*MUG[:3], ARRIVED)]),
    ],
    "metarank": [
        (metarank(user=None), [by("s1")]),
        ([metarank(event="item", fields=[]), metarank()], [MUG]),
        (metarank(event="ranking", item=None, items=[{"id": "mug"}]), []),
    ],
    "cloudevents": [
        (cloudevent(data={"userId": "ann", "productId": "mug", "op": "remove"}), [NO_MUG]),
        (
            cloudevent(data=None, data_base64=base64.b64encode(orjson.dumps(CUP_ROW)).decode()),
            [CUP],
        ),
        ([cloudevent(), cloudevent(data=CUP_ROW)], [MUG, CUP]),
    ],
    "debezium": [
        (debezium("r", after=MUG_ROW), [MUG]),
        (debezium("u", MUG_ROW, CUP_ROW), [NO_MUG, CUP]),
        (debezium("u", MUG_ROW, MUG_ROW), [MUG]),
        (debezium("u", None, CUP_ROW), [CUP]),
        (debezium("d", MUG_ROW), [NO_MUG]),
        ({"schema": {"type": "struct"}, "payload": debezium("d", MUG_ROW)}, [NO_MUG]),
        (debezium("c", after=orjson.dumps(MUG_ROW).decode()), [MUG]),
        (None, []),
        ({"schema": None, "payload": None}, []),
    ],
}


@pytest.mark.parametrize("name", FORMATS)
def test_each_format_reads_its_own_sample(name):
    assert decode(SAMPLES[name], format=name) == [MUG]


@pytest.mark.parametrize("name", FORMATS)
def test_each_format_rejects_a_foreign_record_and_does_not_ignore_it(name):
    with pytest.raises(Rejected):
        decode({"who": "ann", "what": "mug"}, format=name)


@pytest.mark.parametrize(
    ("name", "record", "events"),
    [
        pytest.param(name, *case, id=f"{name}-{number}")
        for name, cases in CASES.items()
        for number, case in enumerate(cases)
    ],
)
def test_a_format_reads_the_shapes_its_publisher_documents(name, record, events):
    assert decode(record, format=name) == events


def test_a_product_event_with_no_product_is_rejected():
    with pytest.raises(Rejected, match="no item"):
        decode(segment(properties={"name": "Mug"}), format="segment")


def test_settings_replace_parts_of_a_format():
    keys = {"format": "segment", "item": "properties.sku", "types": '{ "Product Added" = "add" }'}
    assert decode(segment("Product Added"), **keys) == [(Op.ADD, "ann", "M-1", AT)]
    assert decode(segment("Product Viewed"), **keys) == []


def test_cloudevents_in_binary_mode_have_their_attributes_in_headers():
    headers = [("ce_specversion", b"1.0"), ("ce_type", b"gone"), ("ce_time", AT_ISO.encode())]
    keys = {"format": "cloudevents", "types": '{ gone = "remove" }'}
    assert decode(MUG_ROW, None, headers, **keys) == [NO_MUG]


@pytest.mark.parametrize("path", ["owner", "after.owner"])
def test_a_debezium_column_is_found_on_both_sides_of_a_change(path):
    row = {"owner": "ann", "sku": "mug"}
    assert decode(debezium("d", row), format="debezium", user=path) == [NO_MUG]


def test_a_debezium_removal_has_the_time_of_the_change_not_of_the_row():
    row = {**MUG_ROW, "made": "2020-01-01"}
    assert decode(debezium("d", row), format="debezium", time="made") == [NO_MUG]


def test_a_row_that_changes_to_an_ignored_type_loses_its_edge():
    change = debezium("u", {**MUG_ROW, "state": "paid"}, {**MUG_ROW, "state": "void"})
    assert decode(change, format="debezium", type="state", types='{ paid = "add" }') == [NO_MUG]


@pytest.mark.parametrize(
    ("change", "reason"),
    [(debezium("d", {"id": 1}), "REPLICA IDENTITY"), (debezium("t"), "truncated")],
)
def test_a_debezium_change_that_cannot_be_applied_says_why(change, reason):
    with pytest.raises(Rejected, match=reason):
        decode(change, format="debezium")
