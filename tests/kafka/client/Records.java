// Writes records with Apache's producer: in each codec, a committed and an aborted transaction.
// Arguments: brokers, the topic.

import java.util.Map;
import org.apache.kafka.clients.producer.KafkaProducer;
import org.apache.kafka.clients.producer.ProducerRecord;
import org.apache.kafka.common.serialization.StringSerializer;

public class Records {
  public static void main(String[] args) throws Exception {
    var text = new StringSerializer();
    for (String codec : new String[] {"none", "gzip", "snappy", "lz4", "zstd"}) {
      Map<String, Object> config =
          Map.of(
              "bootstrap.servers", args[0],
              "compression.type", codec,
              "transactional.id", args[1] + codec,
              "batch.size", 100_000,
              "linger.ms", 1000);
      try (var producer = new KafkaProducer<>(config, text, text)) {
        producer.initTransactions();
        for (String fate : new String[] {"aborted", "committed"}) {
          producer.beginTransaction();
          for (int n = 0; n < 200; n++) {
            String value = n % 50 == 0 ? null : fate.repeat(n % 70);
            var record = new ProducerRecord<>(args[1], n % 2, codec + " " + fate, value);
            record.headers().add("n", n % 3 == 0 ? null : new byte[n]);
            producer.send(record);
          }
          producer.flush();
          if (fate.equals("aborted")) {
            producer.abortTransaction();
          } else {
            producer.commitTransaction();
          }
        }
      }
    }
  }
}
