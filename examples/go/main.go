// Reads lists from the keys that `swingd sink` keeps, and prints them as JSON.
//
//	go run . redis://127.0.0.1:6379/0 similar-items ITEM...
package main

import (
	"context"
	"encoding/json"
	"fmt"
	"log"
	"os"

	"github.com/redis/go-redis/v9"
)

type Neighbor struct {
	Item  string  `json:"item"`
	Score float64 `json:"score"`
}

// Similar gives each item's neighbors, best first, in one round trip. An item with no list has none.
func Similar(ctx context.Context, client *redis.Client, topic string, items []string) ([][]Neighbor, error) {
	lists := make([][]Neighbor, len(items))
	if len(items) == 0 {
		return lists, nil // Redis refuses an MGET of no keys
	}
	keys := make([]string, len(items))
	for i, item := range items {
		keys[i] = topic + ":" + item
	}
	values, err := client.MGet(ctx, keys...).Result()
	if err != nil {
		return nil, err
	}
	for i, value := range values {
		record := struct{ Neighbors []Neighbor }{[]Neighbor{}}
		if text, found := value.(string); found {
			if err := json.Unmarshal([]byte(text), &record); err != nil {
				return nil, fmt.Errorf("key %q: %w", keys[i], err)
			}
		}
		lists[i] = record.Neighbors
	}
	return lists, nil
}

func main() {
	if len(os.Args) < 3 {
		log.Fatal("give URL TOPIC ITEM...")
	}
	options, err := redis.ParseURL(os.Args[1])
	if err != nil {
		log.Fatal(err)
	}
	client := redis.NewClient(options)
	defer client.Close()
	lists, err := Similar(context.Background(), client, os.Args[2], os.Args[3:])
	if err != nil {
		log.Fatal(err)
	}
	if err := json.NewEncoder(os.Stdout).Encode(lists); err != nil {
		log.Fatal(err)
	}
}
