/* Initialisers, linkages, sections, aliases, constructors and thread-local variables. */
#include <pthread.h>
#include <stdint.h>
#include <stdio.h>
#include <string.h>

struct node { char tag; struct node *next; double weight; short pair[2]; };
struct node ring[3] = {{'a', &ring[1], 0.1, {-1, 2}}, {'b', ring + 2, -0.0}, {'c', ring, 1e300}};
struct __attribute__((packed)) { char first; const char *text; int last; } tight = {1, "quote \" slash \\ \xff" + 2, -2};
struct { unsigned a : 3; signed b : 13; unsigned long long c : 41; } fields = {5, -77, 1ull << 40};
union { char small; long long large; } variant = {'x'};
int sparse[5000] = {[7] = 1, [4998] = 2};
float floats[] = {0.1f, -__builtin_inff(), 1e-42f};
uintptr_t as_integer = (uintptr_t)&sparse[7];
long double precise[2] = {1.25L, -3e10L};
_Alignas(512) char aligned = 1;
int renamed __asm__("a.name") = 4;
__attribute__((common)) int tentative;
extern int absent __attribute__((weak));
extern int absent_function(void) __attribute__((weak));
__attribute__((weak)) int replaceable(void) { return 11; }
__attribute__((visibility("hidden"))) int hidden = 12;
int second_name(void) __attribute__((alias("replaceable")));
extern int hidden_too __attribute__((alias("hidden")));

__attribute__((used, section("registry"))) static int entry_one = 20;
__attribute__((used, section("registry"))) static int entry_two = 22;
extern int __start_registry[], __stop_registry[];
__attribute__((section(".text.elsewhere"), noinline)) int far(void) { return hidden; }

__attribute__((constructor)) static void last(void) { puts("constructor"); }
__attribute__((constructor(200))) static void middle(void) { puts("constructor 200"); }
__attribute__((constructor(101))) static void first(void) { puts("constructor 101"); }
__attribute__((destructor)) static void goodbye(void) { puts("destructor"); }

_Thread_local int counter = 5;
static _Thread_local long scratch[4];

static void *count(void *step) {
    counter += (intptr_t)step;
    scratch[2] += counter;
    return (void *)scratch[2];
}

int main(void) {
    struct node *volatile node = ring;
    for (int i = 0; i < 4; i++, node = node->next) printf("%c %g %d\n", node->tag, node->weight, node->pair[0]);
    printf("%s %d %d %d %llx %c\n", tight.text, tight.last, fields.a, fields.b, fields.c + 0ull, variant.small);
    printf("%d %d %a %f %a\n", *(int *)as_integer, sparse[4998], floats[0], floats[1], floats[2]);
    long double copy;
    unsigned char bytes[sizeof copy];
    copy = precise[1];
    precise[0] = copy;
    memcpy(bytes, precise, sizeof bytes);
    for (unsigned i = 0; i < 8; i++) printf("%02x", bytes[i]);
    char *volatile address = &aligned;
    printf(" %d %d %d\n", (int)((uintptr_t)address % 512), renamed, tentative);
    printf("%d %d %d %d\n", &absent ? absent : -1, absent_function ? absent_function() : -2, second_name(), hidden_too + far());
    int registered = 0;
    for (int *entry = __start_registry; entry < __stop_registry; entry++) registered += *entry;
    pthread_t thread;
    void *result;
    count((void *)1);
    pthread_create(&thread, NULL, count, (void *)100);
    pthread_join(thread, &result);
    printf("%d %ld %d %ld\n", registered, (long)result, counter, scratch[2]);
}
