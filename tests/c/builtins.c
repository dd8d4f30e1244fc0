/* Float comparisons and builtins, and memory intrinsics of each kind. */
#include <math.h>
#include <stdio.h>
#include <string.h>

#if !__has_builtin(__builtin_isfpclass)
#define __builtin_isfpclass(value, classes) 0
#endif

#define FLOATS(type, suffix)                                                                                 \
    static volatile type values_##type[] = {0.0, -0.0, 2.5, -3.5, 1e-40, 1e-310, INFINITY, -INFINITY, NAN};  \
    static void show_##type(type a, type b) {                                                                \
        printf("%d%d%d%d%d%d%d%d", a == b, a != b, a < b, !(a < b), a >= b, !(a >= b), !(a <= b), !(a > b)); \
        printf("%d%d%d", islessgreater(a, b), !islessgreater(a, b), isunordered(a, b));                      \
        if (a != b && !isnan(a)) printf(" %g %g %g", fmin##suffix(a, b), fmax##suffix(a, b), copysign##suffix(a, b)); \
        puts("");                                                                                            \
    }                                                                                                        \
    static void classify_##type(type a) {                                                                    \
        printf("%d %d%d%d", fpclassify(a), !!isnan(a), !!isfinite(a), !!isnormal(a)); \
        printf("%d%d%d", __builtin_isfpclass(a, 0x090), __builtin_isfpclass(a, 0x226), !!signbit(a));        \
        if (!isfinite(a)) return;                                                                            \
        int exponent;                                                                                        \
        type fraction = __builtin_frexp##suffix(a, &exponent);                                               \
        printf(" %g %g %g %g %g", floor##suffix(a), ceil##suffix(a), trunc##suffix(a), round##suffix(a), rint##suffix(a)); \
        printf(" %g %ld %g %g", sqrt##suffix(fabs##suffix(a)), lround##suffix(a), fma##suffix(a, a, 1), fmod##suffix(a, 2)); \
        printf(" %g %d %g %g\n", fraction, exponent, __builtin_ldexp##suffix(a, 3), __builtin_powi##suffix(a, size)); \
    }

static volatile int size = 5;
FLOATS(float, f)
FLOATS(double, )

static char buffer[400];
struct large { char bytes[150]; };
struct small { char bytes[7]; };

__attribute__((noinline)) static void digest(void) {
    unsigned hash = 0;
    for (unsigned i = 0; i < sizeof buffer; i++) hash = hash * 31 + (unsigned char)buffer[i], buffer[i] = i;
    printf("%x\n", hash);
}

int main(void) {
    for (int i = 0; i < 9; i++) {
        classify_float(values_float[i]);
        classify_double(values_double[i]);
        for (int j = 0; j < 8; j++) show_float(values_float[i], values_float[j]), show_double(values_double[i], values_double[j]);
    }
    digest();
    memset(buffer + 1, size - 6, 23), memset(buffer + 30, 7, 200), memset(buffer + 300, 1, size), digest();
    memmove(buffer + 1, buffer, 15), memmove(buffer + 20, buffer + 23, 13), memmove(buffer + 99, buffer + 90, 200), digest();
    memcpy(buffer, buffer + 100, 31), memcpy(buffer + 200, buffer, 180), memcpy(buffer + 50, buffer, size), digest();
    *(volatile struct large *)buffer = *(struct large *)(buffer + 200);
    *(struct small *)(buffer + 390) = *(volatile struct small *)(buffer + 3);
    __builtin_prefetch(buffer);
    digest();
    printf("%d %d\n", __builtin_constant_p(size), __builtin_dynamic_object_size((void *)(long)size, 0) == (size_t)-1);
}
