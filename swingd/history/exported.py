"""The form in which `swingd export --edges` writes a graph.

Every record is in swingd's own format and bears a mark. By that an import knows to use no other
mapping, and to take an id such as NA for what it says.
"""

from swingd.config import InputSettings

MARK = "swingd_export"
LINK = "link"  # the type of a record that has a user and an owner, and no item
MAPPING = InputSettings(types={LINK: "ignore", "*": "add"}, owner=("owner",))
