"""The usual names of the user, item and time fields, likeliest first."""

import re
from collections.abc import Sequence

USUAL = {
    "user": (
        "user", "user_id", "uid", "customer_id", "customer", "member_id", "visitor_id", "visitor",
        "shopper_id", "buyer_id", "reviewer_id", "profile_id", "account_id", "person_id",
        "username", "user_key", "id_user", "cust_id", "client_id", "user_pseudo_id", "distinct_id",
        "anonymous_id", "session_id", "session", "basket_id", "order_id",
    ),
    "item": (
        "item", "item_id", "iid", "product_id", "sku", "sku_id", "stock_code", "product", "asin",
        "parent_asin", "article_id", "movie_id", "movie", "book_id", "isbn", "track_id", "song_id",
        "video_id", "content_id", "business_id", "listing_id", "game_id", "anime_id", "recipe_id",
        "post_id", "artist_id", "venue_id", "location_id", "item_key", "id_item", "product_code",
        "item_code", "article", "item_ids", "product_ids", "item_list", "item_id_list", "items",
    ),
    "time": (
        "time", "timestamp", "ts", "event_time", "event_timestamp", "timestamp_ms", "ts_ms",
        "time_ms", "timestamp_micros", "datetime", "occurred_at", "created_at", "sent_at",
        "unix_time", "epoch", "unix_review_time", "event_date", "invoice_date", "order_date",
        "purchase_date", "transaction_date", "purchased_at", "viewed_at", "t_dat", "date",
        "created", "when", "at",
    ),
    "type": (
        "type", "event_type", "event_name", "event", "action", "action_type", "behavior",
        "behavior_type", "behaviour", "interaction", "interaction_type", "feedback_type",
        "activity", "activity_type", "kind", "op", "operation", "verb", "status", "order_status",
    ),
    # What tells one guest from another.
    "visit": (
        "session_id", "session", "user_session", "visit_id", "anonymous_id", "user_pseudo_id",
        "visitor_id", "cookie_id", "device_id", "order_id", "order", "order_number", "order_no",
        "basket_id", "cart_id", "invoice_id", "invoice_no", "invoice", "transaction_id",
        "receipt_id",
    ),
}  # fmt: skip


def plain_name(name: str) -> str:
    """Drops letter case, punctuation, a unit in brackets and RecBole's `:type`."""
    return re.sub(r":(token|float)\w*$|\(.*\)\s*$|[\W_]", "", name.lower())


_RANKS = {role: {plain_name(name): at for at, name in enumerate(USUAL[role])} for role in USUAL}


def usual_among(role: str, names: Sequence[str]) -> list[int]:
    """The positions of the names that are usual for the role, likeliest first."""
    ranks = _RANKS[role]
    found = [(ranks.get(plain_name(name)), at) for at, name in enumerate(names)]
    return [at for _, at in sorted((rank, at) for rank, at in found if rank is not None)]
