/* Every atomic operation at every size, then the same from threads that contend for one word. */
#include <pthread.h>
#include <stdatomic.h>
#include <stdio.h>

#define SHOW(value) printf("%llx ", (unsigned long long)(value))
#define EXERCISE(type)                                                                     \
    do {                                                                                   \
        static type cells[5] = {1, 2, -3, 4, 5};                                           \
        for (type *cell = cells + 1; cell < cells + 4; cell++) {                           \
            type expected = 9;                                                             \
            SHOW(__atomic_fetch_add(cell, 0x7f, __ATOMIC_SEQ_CST));                        \
            SHOW(__atomic_sub_fetch(cell, 200, __ATOMIC_RELAXED));                         \
            SHOW(__atomic_fetch_or(cell, 0x41, __ATOMIC_ACQUIRE));                         \
            SHOW(__atomic_fetch_and(cell, ~6, __ATOMIC_RELEASE));                          \
            SHOW(__atomic_fetch_xor(cell, -1, __ATOMIC_ACQ_REL));                          \
            SHOW(__atomic_fetch_nand(cell, 0x35, __ATOMIC_SEQ_CST));                       \
            SHOW(__atomic_fetch_max(cell, 3, __ATOMIC_SEQ_CST));                           \
            SHOW(__atomic_fetch_min(cell, -2, __ATOMIC_SEQ_CST));                          \
            SHOW(__atomic_compare_exchange_n(cell, &expected, 1, 0, 5, 5));                \
            SHOW(__atomic_compare_exchange_n(cell, &expected, -7, 0, 5, 5));               \
            SHOW(__atomic_exchange_n(cell, 8, __ATOMIC_SEQ_CST));                          \
            __atomic_store_n(cell, __atomic_load_n(cell, __ATOMIC_RELAXED) + 1, 5);        \
            __atomic_store_n(cell, __atomic_load_n(cell, 5) - 20, __ATOMIC_RELAXED);       \
        }                                                                                  \
        for (int i = 0; i < 5; i++) SHOW(cells[i]);                                        \
        puts("");                                                                          \
    } while (0)

static struct { _Atomic unsigned char low, high; _Atomic unsigned short half; } word;
static _Atomic long long total;
static _Atomic double weight;
static atomic_flag lock = ATOMIC_FLAG_INIT;
static int guarded;

static void *contend(void *unused) {
    for (int i = 0; i < 20001; i++) {
        word.low++, word.high += 3, word.half--;
        total += 1ll << 31;
        weight += 0.5;
        if (i % 64) continue;
        while (atomic_flag_test_and_set_explicit(&lock, memory_order_acquire)) {}
        guarded++;
        atomic_flag_clear_explicit(&lock, memory_order_release);
    }
    atomic_thread_fence(memory_order_seq_cst);
    return unused;
}

int main(void) {
    EXERCISE(signed char);
    EXERCISE(unsigned short);
    EXERCISE(int);
    EXERCISE(unsigned long long);
    pthread_t threads[3];
    for (int i = 0; i < 3; i++) pthread_create(&threads[i], NULL, contend, NULL);
    for (int i = 0; i < 3; i++) pthread_join(threads[i], NULL);
    printf("%d %d %d %lld %g %d\n", word.low, word.high, word.half, total, weight, guarded);
}
