"""Lists, and the making of recommendations from them."""
