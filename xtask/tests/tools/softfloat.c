/* What a machine without a float unit calls. The toolchain's own routines, if any, take floats in float registers. */
#define ARITHMETIC(T, m, f)                                                                    \
    T __add##m##3(T a, T b) { return a + b; }                                                  \
    T __sub##m##3(T a, T b) { return a - b; }                                                  \
    T __mul##m##3(T a, T b) { return a * b; }                                                  \
    T __div##m##3(T a, T b) { return a / b; }                                                  \
    int __eq##m##2(T a, T b) { return a != b; }                                                \
    int __lt##m##2(T a, T b) { return a < b ? -1 : a != b; }                                   \
    int __le##m##2(T a, T b) { return a < b ? -1 : a != b; }                                   \
    T sqrt##f(T a) { return __builtin_sqrt##f(a); }                                            \
    T fma##f(T a, T b, T c) { return __builtin_fma##f(a, b, c); }                              \
    T trunc##f(T a) { return __builtin_fabs##f(a) < 0x1p60 ? __builtin_copysign##f((long long)a, a) : a; } \
    T floor##f(T a) { T whole = trunc##f(a); return whole > a ? whole - 1 : whole; }           \
    T ceil##f(T a) { return -floor##f(-a); }
#define CONVERSIONS(T, m, I, i)                                                                \
    I __fix##m##i(T a) { return a; }                                                           \
    unsigned I __fixuns##m##i(T a) { return a; }                                               \
    T __float##i##m(I a) { return a; }                                                         \
    T __floatun##i##m(unsigned I a) { return a; }

ARITHMETIC(float, sf, f)
ARITHMETIC(double, df, )
CONVERSIONS(float, sf, int, si)
CONVERSIONS(float, sf, long long, di)
CONVERSIONS(double, df, int, si)
CONVERSIONS(double, df, long long, di)
double __extendsfdf2(float a) { return a; }
float __truncdfsf2(double a) { return a; }
