// Reads lists from the keys that `swingd sink` keeps, and prints them as JSON.
//   npm install
//   node similar.mjs redis://127.0.0.1:6379/0 similar-items ITEM...
import { createClient } from "redis";

// Each item's neighbors, best first, in one round trip. An item with no list has none.
async function similar(client, topic, items) {
  if (items.length === 0) {
    return []; // Redis refuses an MGET of no keys
  }
  const records = await client.mGet(items.map((item) => `${topic}:${item}`));
  return records.map((record) => {
    const neighbors = record === null ? [] : JSON.parse(record).neighbors;
    return neighbors.map(({ item, score }) => ({ item, score }));
  });
}

const [url, topic, ...items] = process.argv.slice(2);
const client = await createClient({ url }).connect();
console.log(JSON.stringify(await similar(client, topic, items)));
await client.close();
