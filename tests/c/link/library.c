#include "interface.h"

#define DEFINE(type, make, sum)                                                                            \
    type pass_##type(int n, type a, double x, type b, int m, type c, type d, type e, char last, double *out) { \
        type all[] = {a, b, c, d, e};                                                                      \
        *out = x + m + last;                                                                               \
        for (int i = 0; i < 5; i++) {                                                                      \
            type v = all[i];                                                                               \
            *out = *out * 2 + (sum);                                                                       \
        }                                                                                                  \
        return make;                                                                                       \
    }
TYPES(DEFINE)

double add_up(const char *kinds, ...) {
    va_list list, copy;
    va_start(list, kinds);
    va_copy(copy, list);
    double sum = va_arg(list, int);
    sum += add_up_list(kinds, copy);
    va_end(copy);
    va_end(list);
    return sum;
}

int library_data[3] = {1, 2, 3};
_Thread_local int library_thread_data = 40;
static _Thread_local int calls;
static int *const pointers[] = {&main_data, &library_data[2]};

__attribute__((weak)) int overridden(void) { return -1; }

int call_back(int (*function)(int)) {
    library_thread_data += ++calls + main_thread_data;
    return function(*pointers[calls & 1]) + from_main(library_data[1]) + overridden() + 1000 * (function == from_main);
}

int (*own_address(void))(int (*)(int)) { return call_back; }
