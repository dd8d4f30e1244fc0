/* Two halves of one program, each of which may be compiled by gcc or by retile. */
#include <stdarg.h>
#include <stdbool.h>

typedef struct { float a, b; } two_floats;
typedef struct { float a, b, c; } three_floats;
typedef struct { double a[4]; } four_doubles;
typedef struct { long a; double b; } mixed;
typedef struct { float a; char b; } small_mixed;
typedef struct { char a[3]; } three_bytes;
typedef struct { char a[9]; } nine_bytes;
typedef struct { long long a, b; } two_longs;
typedef struct { int a[7]; } medium;
typedef struct { int a[40]; } large;
typedef struct { _Alignas(16) long long a; long long b; } aligned;
typedef struct __attribute__((packed)) { char a; double b; } packed;
typedef union { float a; int b; } either;
typedef _Complex float complex_float;
typedef _Complex double complex_double;
typedef signed char byte;
typedef unsigned short half;
typedef long long wide;

/* X(type, a value of it that depends on n, a number made from every part of v) */
#define COMMON_TYPES(X)                                          \
    X(two_floats, ((two_floats){n, 2}), v.a + 3 * v.b)           \
    X(three_floats, ((three_floats){n, 2, -n}), v.a + 3 * v.b + 5 * v.c) \
    X(four_doubles, ((four_doubles){{n, 2, 3, -n}}), v.a[0] + 3 * v.a[1] + 5 * v.a[2] + 7 * v.a[3]) \
    X(mixed, ((mixed){-n, 2.5}), v.a + 4 * v.b)                  \
    X(small_mixed, ((small_mixed){n, 9}), v.a + 3 * v.b)         \
    X(three_bytes, ((three_bytes){{n, 2, 3}}), v.a[0] + 3 * v.a[1] + 5 * v.a[2]) \
    X(nine_bytes, ((nine_bytes){{n, [7] = 2, 3}}), v.a[0] + 3 * v.a[7] + 5 * v.a[8]) \
    X(two_longs, ((two_longs){n, -(1ll << 33)}), v.a + 3 * v.b)  \
    X(medium, ((medium){{n, [3] = 2, [6] = 3}}), v.a[0] + 3 * v.a[3] + 5 * v.a[6]) \
    X(large, ((large){{n, [39] = 3}}), v.a[0] + 3 * v.a[39])     \
    X(aligned, ((aligned){n, 7}), v.a + 3 * v.b)                 \
    X(packed, ((packed){n, 1.5}), v.a + 4 * v.b)                 \
    X(either, ((either){.b = n}), v.b)                           \
    X(complex_float, __builtin_complex((float)n, 2.0f), __real__ v + 3 * __imag__ v) \
    X(complex_double, __builtin_complex((double)n, 2.0), __real__ v + 3 * __imag__ v) \
    X(byte, -n, v) X(half, -n, v) X(unsigned, -n, v) X(wide, -n * (1ll << 33), v) X(_Bool, n & 1, v) X(float, n, v)

#ifdef __SIZEOF_INT128__
typedef __int128 widest;
#define TYPES(X) COMMON_TYPES(X) X(widest, (widest)n << 64 | 3, (long)(v >> 64) * 5 + (long)v)
#else
#define TYPES(X) COMMON_TYPES(X)
#endif

/* The copies of the type land in registers, across their end, and on the stack. */
#define DECLARE(type, make, sum) type pass_##type(int, type, double, type, int, type, type, type, char, double *);
TYPES(DECLARE)

double add_up(const char *kinds, ...);
double add_up_list(const char *kinds, va_list list);
int call_back(int (*function)(int));
int from_main(int n);
int (*own_address(void))(int (*)(int));

extern int library_data[3], main_data;
extern _Thread_local int library_thread_data, main_thread_data;
int overridden(void);
