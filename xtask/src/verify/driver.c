/* Runs probes on the target, as driver.ssa does in the interpreter. gcc compiles it, so it outlives any wrong rule. */
#include <pthread.h>
#include <setjmp.h>
#include <signal.h>
#include <stdint.h>
#include <stdio.h>
#include <string.h>
#include <sys/time.h>
#include <unistd.h>

struct run {
    uint32_t probe, area, window, first, count, pointers, callees, traps;
    uint64_t cells[];
};

extern void (*probes[])(uint64_t *);
extern char runs[], own[];
extern __thread char own_thread[];
_Alignas(16) char foreign[AREA_BYTES];
_Alignas(16) __thread char foreign_thread[AREA_BYTES];

static uint64_t state[ECHOES + ECHOES - INPUTS];
static sigjmp_buf back;
static volatile unsigned progress;

/* Values enough to fill any machine's registers. */
#define EIGHT(F, n) F(n##0) F(n##1) F(n##2) F(n##3) F(n##4) F(n##5) F(n##6) F(n##7)
#define ALL(F) EIGHT(F, 0) EIGHT(F, 01) EIGHT(F, 02) EIGHT(F, 03)
#define TAKE(n) long i##n = integers[n]; double f##n = floats[n];
#define GIVE(n) integers[n] = i##n; floats[n] = f##n;
#define CHANGED(n) || integers[n] != i##n || floats[n] != f##n
static volatile long integers[32];
static volatile double floats[32];

/* Overwrites every register that a call may. */
void callee(uint64_t *given) {
    ALL(TAKE) ALL(GIVE)
    given[MARK] = 77;
}

/* Holds a value in every register that a call preserves. */
__attribute__((noinline)) static void call(void (*probe)(uint64_t *)) {
    ALL(TAKE)
    probe(state);
    if (0 ALL(CHANGED)) state[STATUS] = NOT_PRESERVED;
    siglongjmp(back, 1);
}

static void stop(int signal) {
    static unsigned seen, stalls;
    if (signal == SIGVTALRM && seen != progress) {
        seen = progress;
        return;
    }
    if (signal == SIGVTALRM && ++stalls > 4) _exit(1);
    state[STATUS] = signal == SIGVTALRM ? ENDLESS : STOPPED;
    siglongjmp(back, 1);
}

static void *run_all(void *signals) {
    static char spare[1 << 17], *window;
    static struct run *run;
    sigaltstack(&(stack_t){.ss_sp = spare, .ss_size = sizeof spare}, 0);
    pthread_sigmask(SIG_UNBLOCK, signals, 0);
    for (run = (struct run *)runs; run->probe != UINT32_MAX; run = (struct run *)(run->cells + run->count)) {
        window = (char *[]){own, foreign, own_thread, foreign_thread}[run->area] + run->window;
        memset(state, 0, 8 * BYSTANDERS);
        for (int i = BYSTANDERS; i < ECHOES; i++) state[i] = i * 0x0123456701234567u >> 2;
        state[BASE] = (uintptr_t)window;
        for (uint32_t i = 0; i < run->count; i++) {
            uintptr_t base = run->pointers >> i & 1 ? (uintptr_t)window : run->callees >> i & 1 ? (uintptr_t)callee : 0;
            state[run->first + i] = run->cells[i] + base;
        }
        memcpy(state + ECHOES, state + INPUTS, 8 * (ECHOES - INPUTS));
        memcpy(window, state + IMAGE, WINDOW_BYTES);
        progress++;
        if (!sigsetjmp(back, 0)) call(probes[run->probe]);
        if (!state[STATUS] && memcmp(state + ECHOES, state + INPUTS, 8 * (ECHOES - INPUTS))) state[STATUS] = CLOBBERED;
        fwrite(state, 8, BASE, stdout);
        fwrite(window, 1, WINDOW_BYTES, stdout);
        if (state[STATUS]) fflush(stdout);
    }
    return 0;
}

int main(void) {
    static const int caught[] = {SIGSEGV, SIGBUS, SIGILL, SIGFPE, SIGTRAP, SIGVTALRM};
    struct sigaction action = {.sa_handler = stop, .sa_flags = SA_NODEFER | SA_ONSTACK | SA_RESTART};
    sigset_t signals;
    pthread_attr_t roomy;
    pthread_t thread;
    sigemptyset(&signals);
    for (int i = 0; i < 6; i++) sigaction(caught[i], &action, 0), sigaddset(&signals, caught[i]);
    for (int i = 0; i < 32; i++) integers[i] = 0x1234567 * (i + 1), floats[i] = 1.0 / (i + 3);
    pthread_sigmask(SIG_BLOCK, &signals, 0);
    setitimer(ITIMER_VIRTUAL, &(struct itimerval){{0, 500000}, {0, 500000}}, 0);
    pthread_attr_init(&roomy);
    pthread_attr_setstacksize(&roomy, 3 * MAX_FRAME_BYTES);
    return pthread_create(&thread, &roomy, run_all, &signals) || pthread_join(thread, 0);
}
