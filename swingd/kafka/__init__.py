"""All that knows kafka-python.

clients, probe           make connected clients from settings, and say why that failed
tokens                   get OAuth tokens for them
source, decoding         read every input partition, from the store's own offsets
polling, expansion       take records in bulk, and bound what compressed batches expand to
positions, continuity    check the stored offsets against the cluster
member, group            keep this worker's place in the group, and its share of the output
sink, session            publish for one generation of the group, by a reconciler and a publisher
claims, claimant         tell whose lists the output topic holds, and whether ours may replace them
inspection, rehearsal    what `swingd check` asks of a cluster
follower                 reads the output topic for a `Subscriber`
workarounds              the library's private parts and faults
"""
