/* Control flow and the stack: switches, computed goto, dynamic and over-aligned slots, setjmp. */
#include <alloca.h>
#include <setjmp.h>
#include <stdint.h>
#include <stdio.h>
#include <string.h>

static volatile int opaque = 3;

const char *name_of(int n) {
    switch (n) {
    case 0: return "zero";
    case 1: return "one";
    case 2: return "two";
    case 3: return "three";
    case 5: return "five";
    default: return "many";
    }
}

int narrow_switch(signed char c, unsigned long long wide) {
    switch (c) {
    case -128: return 1;
    case -1: return 2;
    case 7 ... 9: return printf("range ");
    }
    switch (wide) {
    case 1ull << 32: return 4;
    case ~0ull: return 5;
    case 0: return 6;
    }
    return 0;
}

int threaded(const char *code) {
    static void *const labels[] = {&&stop, &&add, &&twice};
    static const int distances[] = {&&stop - &&stop, &&add - &&stop, &&twice - &&stop};
    int sum = 0;
    goto *labels[*code++ - '0'];
add:
    sum += 3;
    goto *(&&stop + distances[*code++ - '0']);
twice:
    sum *= 2;
    goto *labels[*code++ - '0'];
stop:
    return sum;
}

__attribute__((noinline)) int misalignment(void *volatile address, int align) { return (uintptr_t)address % align; }

long stack_use(int n) {
    _Alignas(256) char fixed[3] = {1, 2, 3};
    long sum = misalignment(fixed, 256) + misalignment(__builtin_alloca_with_align(n, 1024), 128);
    /* This would take 4 GB if the arrays were never freed. */
    for (int i = 0; i < 40000; i++) {
        int array[n * 9000];
        array[i % n] = i;
        sum += misalignment(array, 4) + array[i % n];
    }
    char *list[4];
    for (int i = 0; i < 4; i++) memset(list[i] = alloca(n + i), i, n);
    return sum + list[1][0] + list[3][2] + fixed[n - 1];
}

static jmp_buf escape;

__attribute__((noinline)) static void dive(int depth) {
    if (depth == 0) longjmp(escape, 7);
    dive(depth - 1);
    opaque++;
}

int rotate(int n) {
    int a = 1, b = 2, c = 3;
    while (__builtin_expect(n-- > 0, 1)) {
        int first = a;
        a = b, b = c, c = first;
    }
    if (n > 5) __builtin_trap();
    return a * 100 + b * 10 + c;
}

int main(void) {
    for (int i = -1; i < opaque + 4; i++) printf("%s ", name_of(i));
    static volatile struct { signed char c; unsigned long long wide; } cases[] = {
        {-128}, {-1}, {8}, {127, 1ull << 32}, {0, ~0ull}, {0, 0}, {0, 0xffffffff}};
    for (int i = 0; i < 7; i++) printf("%d ", narrow_switch(cases[i].c, cases[i].wide));
    const char *volatile code = "1121220";
    printf("\n%d %ld %d\n", threaded(code), stack_use(opaque), rotate(opaque + 1));
    volatile int visits = 0;
    int kept = opaque * 5;
    if (setjmp(escape) == 0 || visits < 3) {
        visits++;
        dive(visits);
    }
    printf("%d %d\n", visits, kept);
}
