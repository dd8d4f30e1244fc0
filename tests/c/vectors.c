/* Explicit vectors, and loops that clang -O2 vectorises by itself. */
#include <stdio.h>

typedef int int4 __attribute__((vector_size(16)));
typedef float float4 __attribute__((vector_size(16)));
typedef unsigned char byte16 __attribute__((vector_size(16)));
typedef long long long2 __attribute__((vector_size(16)));

int4 table = {1, -2, 300000, 4};
volatile int count = 67, place = 2;
int ints[67];
short shorts[67];
unsigned char bytes[67];
double doubles[67];
int *pointers[67];

static int4 blend(int4 a, int4 b) { return ((a > b) & a) | ((a <= b) & (b << 1)); }

int main(void) {
    int4 mixed = blend(table, __builtin_shufflevector(table, -table, 3, 6, 1, 4));
    float4 scaled = __builtin_convertvector(mixed, float4) * 0.5f;
    byte16 raw = (byte16)mixed / 3 + (byte16)scaled;
    long2 halves = (long2)raw >> 5;
    mixed[place] = raw[place * 5];
    printf("%d %d %g %llx %llx %d\n", mixed[2], mixed[place + 1], scaled[1], halves[0], halves[1], __builtin_reduce_max(mixed));

    int n = count, sum = 0, least = 1 << 30, any = 0, above = 0;
    for (int i = 0; i < n; i++) ints[i] = (i * 7919) ^ (i << 20), bytes[i] = i * 37, pointers[i] = &ints[n - 1 - i];
    for (int i = 0; i < n; i++) shorts[i] = ints[i] > 32767 ? 32767 - i : ints[i];
    for (int i = 0; i < n; i++) bytes[i] = bytes[i] + 90 > 255 ? 255 : bytes[i] + 90;
    for (int i = 0; i < n; i++) doubles[i] = shorts[n - 1 - i] * 0.25;
    for (int i = 0; i < n; i++) sum += __builtin_abs(bytes[i] - shorts[i]);
    for (int i = 1; i < n; i++) least = ints[i] < least ? ints[i] : least;
    for (int i = 0; i < n; i++) any = bytes[i] == 127 ? 1 : any;
    for (int i = 0; i < n; i++) above += doubles[i] > 8180;
    printf("%d %d %d %d %d\n", sum, least, any, above, *pointers[place]);
}
