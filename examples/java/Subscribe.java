// Loads every list from swingd's output topic and prints it, on Apache's own client.
//
//   mvn -q dependency:copy-dependencies
//   java -cp 'target/dependency/*' Subscribe.java 127.0.0.1:9092 similar-items

import com.fasterxml.jackson.databind.DeserializationFeature;
import com.fasterxml.jackson.databind.ObjectMapper;
import java.io.IOException;
import java.io.PrintStream;
import java.nio.charset.StandardCharsets;
import java.time.Duration;
import java.util.List;
import java.util.Map;
import java.util.TreeMap;
import org.apache.kafka.clients.consumer.ConsumerRecord;
import org.apache.kafka.clients.consumer.KafkaConsumer;
import org.apache.kafka.common.TopicPartition;
import org.apache.kafka.common.serialization.StringDeserializer;

public class Subscribe {
  public record Neighbor(String item, double score) {}

  public record Value(List<Neighbor> neighbors) {}

  record Entry(List<Neighbor> neighbors, int partition, long timestamp) {}

  static final ObjectMapper JSON =
      new ObjectMapper().disable(DeserializationFeature.FAIL_ON_UNKNOWN_PROPERTIES);

  static void apply(Map<String, Entry> lists, ConsumerRecord<String, String> record)
      throws IOException {
    // A topic that gained partitions can hold one item in two of them. The later record wins.
    Entry held = lists.get(record.key());
    if (held != null
        && held.partition() != record.partition()
        && held.timestamp() > record.timestamp()) {
      return;
    }
    List<Neighbor> neighbors =
        record.value() == null // a tombstone
            ? List.of()
            : JSON.readValue(record.value(), Value.class).neighbors();
    lists.put(record.key(), new Entry(neighbors, record.partition(), record.timestamp()));
  }

  public static void main(String[] args) throws IOException {
    if (args.length != 2) {
      System.err.println("usage: Subscribe BROKERS TOPIC");
      System.exit(2);
    }
    String topic = args[1];
    Map<String, Object> config =
        Map.of(
            "bootstrap.servers", args[0],
            // Required: an aborted record is a list from a worker that had lost its turn.
            "isolation.level", "read_committed",
            "auto.offset.reset", "earliest",
            "allow.auto.create.topics", false);

    Map<String, Entry> lists = new TreeMap<>();
    var text = new StringDeserializer();
    try (var consumer = new KafkaConsumer<>(config, text, text)) {
      // No consumer group: every subscriber needs every partition.
      var partitions =
          consumer.partitionsFor(topic).stream()
              .map(info -> new TopicPartition(topic, info.partition()))
              .toList();
      if (partitions.isEmpty()) {
        throw new IOException("there is no topic " + topic);
      }
      consumer.assign(partitions);
      // Compare positions, not records' offsets: a log may end in a transaction marker.
      // A service would go on polling after this loop, to keep its lists fresh.
      var ends = consumer.endOffsets(partitions);
      while (partitions.stream().anyMatch(p -> consumer.position(p) < ends.get(p))) {
        for (var record : consumer.poll(Duration.ofMillis(100))) {
          apply(lists, record);
        }
      }
    }

    var out = new PrintStream(System.out, true, StandardCharsets.UTF_8);
    lists.forEach(
        (item, entry) -> {
          for (Neighbor neighbor : entry.neighbors()) {
            out.println(item + "\t" + neighbor.item() + "\t" + neighbor.score());
          }
        });
  }
}
