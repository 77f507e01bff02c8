"""The failure that every way of starting a broker shares."""

from swingd.errors import SwingdError


class BrokerUnavailable(SwingdError):
    """No broker can start on this machine. The message says what is missing."""
