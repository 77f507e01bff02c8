from swingd.kernels.live_types import OutgoingList

def pack_lists(
    lists: list[OutgoingList], headers: dict[bytes, list[tuple[str, bytes]]], batch_bytes: int
) -> list[tuple[int, int, bytes]]:
    """For each batch: its partition, its number of records, and the bytes of those records.

    `headers` are by item. No other thread may change the arguments during the call.
    """
