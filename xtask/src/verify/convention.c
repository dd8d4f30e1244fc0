/* The start of the C side of the convention's check. Each line of output is one wrong value. */
#include <setjmp.h>
#include <signal.h>
#include <stdarg.h>
#include <stddef.h>
#include <stdio.h>
#include <string.h>
#include <sys/mman.h>
#include <unistd.h>

/* The arguments of the signature that is being tried, and then its result. */
void *values[40];
static sigjmp_buf back;
static int signature, sender, position;

/* A value at the very end of a page, so that a read past it faults. */
static void fresh(int index, size_t size) {
    static char *ends[40];
    static unsigned state = 1;
    size_t page = sysconf(_SC_PAGESIZE);
    if (!ends[index]) {
        ends[index] = (char *)mmap(0, 2 * page, PROT_READ | PROT_WRITE, MAP_PRIVATE | MAP_ANONYMOUS, -1, 0) + page;
        mprotect(ends[index], page, PROT_NONE);
    }
    values[index] = ends[index] - size;
    /* Any bytes but those that would make a NaN. */
    while (size) ends[index][-size--] = (state = state * 1103515245 + 12345) >> 16 & 0xbf;
}

static void show(unsigned char *bytes, size_t size) {
    putchar(' ');
    while (size--) printf("%02x", *bytes++);
}

/* `from_il` says who sent the value. */
__attribute__((noinline)) void check(int from_il, int index, int (*same)(void *, void *), void *got, size_t size) {
    max_align_t local, *volatile address = &local;
    sender = from_il, position = index + 1;
    if ((size_t)address % _Alignof(max_align_t)) printf("%d %d %d misaligned\n", signature, from_il, index);
    if (same(got, values[index])) return;
    printf("%d %d %d wrong", signature, from_il, index);
    show(values[index], size), show(got, size), putchar('\n');
}

/* gcc relies on the sender to have extended a narrow integer, where the convention says so. */
__attribute__((noinline)) void check_wide(int index, long long got, long long expected) {
    if (got != expected) printf("%d 1 %d unextended %llx %llx\n", signature, index, expected, got);
}

static void stop(int signal) {
    printf("%d %d %d crash\n", signature, sender, position);
    siglongjmp(back, 1);
}

extern void (*tries[])(void);

int main(void) {
    static char spare[1 << 17];
    static const int caught[] = {SIGSEGV, SIGBUS, SIGILL, SIGFPE, SIGTRAP, SIGALRM};
    setvbuf(stdout, 0, _IOLBF, 0);
    sigaltstack(&(stack_t){.ss_sp = spare, .ss_size = sizeof spare}, 0);
    for (int i = 0; i < 6; i++) sigaction(caught[i], &(struct sigaction){.sa_handler = stop, .sa_flags = SA_ONSTACK}, 0);
    for (; tries[signature]; signature++) {
        sender = position = 0;
        alarm(10);
        if (!sigsetjmp(back, 1)) tries[signature](), siglongjmp(back, 1);
    }
    puts("done");
}
