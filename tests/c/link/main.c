#include <stdio.h>

#include "interface.h"

int main_data = 7;
_Thread_local int main_thread_data = 300;

int overridden(void) { return 50; }
int from_main(int n) { return n * main_data; }

double add_up_list(const char *kinds, va_list list) {
    double sum = 0;
    for (; *kinds; kinds++) {
        sum *= 2;
        if (*kinds == 'i') sum += va_arg(list, int);
        if (*kinds == 'l') sum += va_arg(list, long long);
        if (*kinds == 'd') sum += va_arg(list, double);
        if (*kinds == 'm') sum += va_arg(list, mixed).b;
        if (*kinds == 'f') sum += va_arg(list, three_floats).c;
        if (*kinds == 'L') sum += va_arg(list, large).a[39];
    }
    return sum;
}

#define CALL(type, make, sum)                                                          \
    {                                                                                  \
        type all[5];                                                                   \
        double out;                                                                    \
        for (int n = 1; n <= 5; n++) all[n - 1] = make;                                \
        type v = pass_##type(9, all[0], 0.5, all[1], -4, all[2], all[3], all[4], 'a', &out); \
        printf(#type " %.1f %.1f\n", out, (double)(sum));                              \
    }

int main(void) {
    TYPES(CALL)
    mixed m = {1, 2};
    three_floats f = {3, 4, 5};
    large l = {{[39] = 6}};
    printf("%.1f\n", add_up("idlmfLdidldmfddddi", 1, 2.0, 3ll, m, f, l, 4.0, 5, 6.0, 7ll, 8.0, m, f, 1.0, 2.0, 3.0, 4.0, -9));
    library_data[1] = 20;
    for (int i = 0; i < 2; i++) printf("%d\n", call_back(from_main));
    printf("%d %d\n", library_thread_data, own_address() == call_back);
}
