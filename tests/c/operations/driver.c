/* Runs each function of a generated table on edge and random operands, and prints a digest of its results. */
#include <stdint.h>
#include <stdio.h>
#include <string.h>

enum { BYTES = 32, SAMPLES = 22 };
typedef unsigned char sample[BYTES];

extern const struct operation {
    const char *name;
    int bits;
    void (*run)(sample out, sample a, sample b, sample c);
} operations[];

#ifdef __SIZEOF_INT128__
/* On some targets clang's code calls this, and libgcc lacks it. */
__int128 __muloti4(__int128 a, __int128 b, int *overflow) {
    __int128 product;
    *overflow = __builtin_mul_overflow(a, b, &product);
    return product;
}
#endif

static void make_samples(sample *samples, int bits) {
    uint32_t state = bits;
    for (int i = 0; i < SAMPLES; i++) {
        /* 0 to 3 and their complements, the same with the sign flipped, then random numbers of any length. */
        for (int j = 0; j < BYTES; j++) {
            state = state * 1664525 + 1013904223;
            samples[i][j] = i < 12 ? (j ? 0 : i % 3) ^ -(i / 3 % 2) : j * 8 * 6 <= bits * (i - 11) ? state >> 24 : 0;
        }
        if (i >= 6 && i < 12) samples[i][(bits - 1) / 8] ^= 1 << (bits - 1) % 8;
    }
}

int main(void) {
    for (const struct operation *operation = operations; operation->name; operation++) {
        sample samples[SAMPLES], out;
        uint32_t hash = 0;
        make_samples(samples, operation->bits);
        for (int a = 0; a < SAMPLES; a++) {
            for (int b = 0; b < SAMPLES; b++) {
                memset(out, 0x5a, BYTES);
                operation->run(out, samples[a], samples[b], samples[(a * 7 + b * 3) % SAMPLES]);
                for (int i = 0; i < BYTES; i++) hash = (hash ^ out[i]) * 16777619;
            }
        }
        printf("%s: %08x\n", operation->name, (unsigned)hash);
    }
}
