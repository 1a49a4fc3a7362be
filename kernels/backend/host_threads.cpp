// The CPU's stand-in for the GPU's block scheduler: a pool of threads that share a launch's blocks.
//
// Each thread works through its own share first, so it meets the same data launch after launch, and then helps
// with the others'. The caller waits only for slices that have been started. With OpenMP it would wait for every
// thread at every launch, which makes a run tens of times slower as soon as another program wants a core.
//
// The threads are POSIX's. Those of C++ need a library as new as the compiler, and Python may have loaded an older one,
// as it does under conda. Nor can they be given a stack of a chosen size.
#include <atomic>
#include <chrono>
#include <new>

#include <pthread.h>
#include <sched.h>

namespace {

typedef void (*Blocks)(const void* arguments, int begin, int end);

constexpr int MAX_THREADS = 1024, SLICES_A_SHARE = 8;
constexpr int STACK_BYTES = 8 << 20;  // a block's shared memory is on the stack, and macOS would give only 512 KB
constexpr std::chrono::microseconds SPIN(300);  // before an idle thread sleeps: longer than Python between launches

struct alignas(64) Counter {
  std::atomic<int> value{0};
};

struct Pool {
  Counter unclaimed[MAX_THREADS], unfinished, launch, sharers, sleepers, numbered;
  Blocks run;
  const void* arguments;
  int blocks, slices, started = 1;
  pthread_mutex_t in_use = PTHREAD_MUTEX_INITIALIZER;
  pthread_mutex_t bed = PTHREAD_MUTEX_INITIALIZER;
  pthread_cond_t bell = PTHREAD_COND_INITIALIZER;

  // A launch's description is read only after a claim, which keeps the caller from starting the next.
  void work(int thread) {
    const int shares = sharers.value;
    for (int turn = 0; thread < shares && turn < shares; turn++) {
      const int share = (thread + turn) % shares;
      std::atomic<int>& left = unclaimed[share].value;
      for (int count = left; count > 0; count = left) {
        if (!left.compare_exchange_weak(count, count - 1)) continue;
        const long long slice = (share + 1) * slices - count, total = sharers.value * slices;
        run(arguments, slice * blocks / total, (slice + 1) * blocks / total);
        unfinished.value--;
      }
    }
  }

  void* serve() {
    const int thread = ++numbered.value;  // the caller is thread 0
    for (int seen = 0;; work(thread)) {
      const auto bedtime = std::chrono::steady_clock::now() + SPIN;
      while (launch.value == seen && std::chrono::steady_clock::now() < bedtime) {}
      if (launch.value == seen) {
        pthread_mutex_lock(&bed);
        sleepers.value++;
        while (launch.value == seen) pthread_cond_wait(&bell, &bed);
        sleepers.value--;
        pthread_mutex_unlock(&bed);
      }
      seen = launch.value;
    }
  }

  bool start_thread() {
    pthread_attr_t attributes;
    pthread_attr_init(&attributes);
    pthread_attr_setstacksize(&attributes, STACK_BYTES);
    pthread_attr_setdetachstate(&attributes, PTHREAD_CREATE_DETACHED);
    pthread_t thread;
    const int error = pthread_create(&thread, &attributes, [](void* pool) { return ((Pool*)pool)->serve(); }, this);
    pthread_attr_destroy(&attributes);
    return !error;
  }

  void share_out(int threads) {
    // The shares of threads that could not start fall to the others.
    while (started < threads && start_thread()) started++;
    slices = blocks / threads < SLICES_A_SHARE ? blocks / threads : SLICES_A_SHARE;
    sharers.value = threads;
    unfinished.value = threads * slices;
    for (int share = 0; share < threads; share++) unclaimed[share].value = slices;
    launch.value++;
    if (sleepers.value) {
      pthread_mutex_lock(&bed);
      pthread_cond_broadcast(&bell);
      pthread_mutex_unlock(&bed);
    }
    work(0);
    for (int spins = 0; unfinished.value; spins++)
      if (spins > 100000) sched_yield();
  }
};

// It is never destroyed, as its threads never end. A forked child has none of them, and gets a new one.
Pool* pool = (pthread_atfork(nullptr, nullptr, [] { pool = new Pool; }), new Pool);

void launch(Blocks run, const void* arguments, int blocks, int threads) {
  if (threads > blocks) threads = blocks;
  if (threads == 1 || pthread_mutex_trylock(&pool->in_use) != 0) return run(arguments, 0, blocks);
  pool->run = run;
  pool->arguments = arguments;
  pool->blocks = blocks;
  pool->share_out(threads);
  pthread_mutex_unlock(&pool->in_use);
}

// The kernel's arguments follow it, and `bytes` counts both.
struct Call {
  Blocks run;
  int blocks, bytes;
};

}  // namespace

extern "C" void run_calls(const char* packed, int count, int threads) {
  for (int k = 0; k < count; k++) {
    const Call* call = (const Call*)packed;
    launch(call->run, call + 1, call->blocks, threads);
    packed += call->bytes;
  }
}

// Returns how many times they ran.
extern "C" int repeat_calls(const char* packed, int count, int threads, int times, const double* is_over) {
  int done = 0;
  for (; done < times && !*is_over; done++) run_calls(packed, count, threads);
  return done;
}
