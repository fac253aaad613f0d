// Takes locks through baton's Go client, etcd's mutex, redsync or rueidislock, each with its defaults
// and a connection for every client, and prints the fields of `baton bench --json`.
//
//	peers baton|etcd|redsync|rueidislock ADDRESS,... CLIENTS NAMES SECONDS
package main

import (
	"context"
	"encoding/json"
	"errors"
	"log"
	"os"
	"slices"
	"strconv"
	"strings"
	"sync"
	"sync/atomic"
	"time"

	baton "baton.example/baton.git/client/go"
	"github.com/go-redsync/redsync/v4"
	"github.com/go-redsync/redsync/v4/redis/goredis/v9"
	"github.com/redis/go-redis/v9"
	"github.com/redis/rueidis"
	"github.com/redis/rueidis/rueidislock"
	etcd "go.etcd.io/etcd/client/v3"
	"go.etcd.io/etcd/client/v3/concurrency"
)

// A locker waits until it has the lock, and returns the function that releases it.
type locker func() (release func())

func must[T any](value T, err error) T {
	check(err)
	return value
}

func check(err error) {
	if err != nil {
		log.Fatal(err)
	}
}

func batonLocker(address, name string) locker {
	client := must(baton.NewClient(baton.WithURLs(address)))
	return func() func() {
		lease := must(client.Lock(context.Background(), name))
		return func() { check(lease.Release(context.Background())) }
	}
}

func etcdLocker(address, name string) locker {
	client := must(etcd.New(etcd.Config{Endpoints: []string{address}}))
	mutex := concurrency.NewMutex(must(concurrency.NewSession(client)), "/"+name)
	return func() func() {
		check(mutex.Lock(context.Background()))
		return func() { check(mutex.Unlock(context.Background())) }
	}
}

func redsyncLocker(address, name string) locker {
	client := redis.NewClient(&redis.Options{Addr: address})
	check(client.Ping(context.Background()).Err())
	mutex := redsync.New(goredis.NewPool(client)).NewMutex("redsync:" + name)
	return func() func() {
		// It gives up after 32 tries. The wait goes on, as it would for a caller that needs the lock.
		for err := mutex.Lock(); err != nil; err = mutex.Lock() {
			var taken *redsync.ErrTaken
			if !errors.Is(err, redsync.ErrFailed) && !errors.As(err, &taken) {
				check(err)
			}
		}
		return func() { must(mutex.Unlock()) }
	}
}

func rueidisLocker(address, name string) locker {
	// Its documentation gives these two options for a single Redis 7.
	client := must(rueidislock.NewLocker(rueidislock.LockerOption{
		ClientOption:   rueidis.ClientOption{InitAddress: []string{address}},
		KeyMajority:    1,
		NoLoopTracking: true,
	}))
	return func() func() {
		// Without a timeout, a run can hang with a waiter that is never woken.
		for {
			patience, giveUp := context.WithTimeout(context.Background(), 10*time.Second)
			_, cancel, err := client.WithContext(patience, name)
			if err == nil {
				return func() { cancel(); giveUp() }
			}
			if patience.Err() == nil {
				check(err)
			}
			giveUp()
		}
	}
}

// Returns each client's waits, and the number of grants within the duration. The last waiters may
// take long after it, which must not lower the rate.
func contend(lockers []locker, names int, duration time.Duration) ([][]time.Duration, int64) {
	waits := make([][]time.Duration, len(lockers))
	var inTime atomic.Int64
	until := time.Now().Add(duration)
	holdersOf := make([]atomic.Int32, names)
	var running sync.WaitGroup
	for index, lock := range lockers {
		holders := &holdersOf[index%names]
		running.Go(func() {
			for began := time.Now(); began.Before(until); began = time.Now() {
				release := lock()
				waits[index] = append(waits[index], time.Since(began))
				if time.Now().Before(until) {
					inTime.Add(1)
				}
				if holders.Add(1) != 1 {
					log.Fatal("two clients held the lock")
				}
				holders.Add(-1)
				release()
			}
		})
	}
	running.Wait()
	return waits, inTime.Load()
}

func main() {
	kinds := map[string]func(address, name string) locker{
		"baton": batonLocker, "etcd": etcdLocker, "redsync": redsyncLocker,
		"rueidislock": rueidisLocker,
	}
	if len(os.Args) != 6 || kinds[os.Args[1]] == nil {
		log.Fatal("usage: peers baton|etcd|redsync|rueidislock ADDRESS,... CLIENTS NAMES SECONDS")
	}
	addresses := strings.Split(os.Args[2], ",")
	lockers := make([]locker, must(strconv.Atoi(os.Args[3])))
	names := must(strconv.Atoi(os.Args[4]))
	for index := range lockers {
		name := "peer-" + strconv.Itoa(index%names)
		lockers[index] = kinds[os.Args[1]](addresses[index%len(addresses)], name)
	}
	duration := must(time.ParseDuration(os.Args[5] + "s"))
	waits, inTime := contend(lockers, names, duration)

	squares := 0.0
	for _, own := range waits {
		squares += float64(len(own)) * float64(len(own))
	}
	all := slices.Concat(waits...)
	slices.Sort(all)
	count := float64(len(all))
	check(json.NewEncoder(os.Stdout).Encode(map[string]float64{
		"operations": count,
		"ops_per_s":  float64(inTime) / duration.Seconds(),
		"p50_ms":     all[len(all)/2].Seconds() * 1000,
		"max_ms":     all[len(all)-1].Seconds() * 1000,
		"fairness":   count * count / (float64(len(waits)) * squares),
	}))
}
