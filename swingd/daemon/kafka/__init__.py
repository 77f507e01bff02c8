"""The daemon's ends on Kafka.

reader      reads every input partition, from the store's own offsets
member      holds this worker's place in the group, and so its share of the output partitions
tenure      publishes for one generation of the group, through a reconciler and a publisher
"""

from swingd.daemon.kafka.ends import KafkaEnds

__all__ = ["KafkaEnds"]
