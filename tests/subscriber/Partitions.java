// Sends keys to a topic with Apache's producer, which picks their partitions.
// Arguments: brokers, the file of keys in hex (one a line), the topic.

import java.nio.file.Files;
import java.nio.file.Path;
import java.util.HexFormat;
import java.util.Map;
import org.apache.kafka.clients.producer.KafkaProducer;
import org.apache.kafka.clients.producer.ProducerRecord;
import org.apache.kafka.common.serialization.ByteArraySerializer;

public class Partitions {
  public static void main(String[] args) throws Exception {
    var bytes = new ByteArraySerializer();
    Map<String, Object> config = Map.of("bootstrap.servers", args[0]);
    try (var producer = new KafkaProducer<>(config, bytes, bytes)) {
      for (String hex : Files.readAllLines(Path.of(args[1]))) {
        producer.send(new ProducerRecord<>(args[2], HexFormat.of().parseHex(hex), new byte[0]));
      }
    }
  }
}
