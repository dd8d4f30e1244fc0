/* What the compressors' drivers share: input that is part prose, part records and part noise. */
#include <stdint.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>

enum { CORPUS_BYTES = 400000, PACKED_BYTES = 2 * CORPUS_BYTES };
static unsigned char corpus[CORPUS_BYTES], packed[PACKED_BYTES], restored[CORPUS_BYTES];

static uint32_t draw(uint32_t *state) {
    *state = *state * 747796405u + 2891336453u;
    return *state >> 12;
}

static void fill_corpus(uint32_t seed) {
    char words[512][10], line[64];
    for (int i = 0; i < 512; i++) {
        int length = 2 + draw(&seed) % 7;
        for (int j = 0; j < length; j++) words[i][j] = "eeettaaoinshrdlucmwfg"[draw(&seed) % 21];
        strcpy(&words[i][length], " ");
    }
    for (size_t at = 0; at < CORPUS_BYTES;) {
        uint32_t kind = draw(&seed) % 32, a = draw(&seed), b = draw(&seed);
        size_t length = 4;
        if (kind == 0) {
            for (int i = 0; i < 4; i++) line[i] = (char)draw(&seed);
        } else if (kind < 3) {
            length = sprintf(line, "\n{\"id\": %u, \"size\": %u}\n", (unsigned)at / 64, (unsigned)a % 100);
        } else {
            length = strlen(strcpy(line, words[a % 512 * (b % 512) / 512]));
        }
        for (size_t i = 0; i < length && at < CORPUS_BYTES; i++) corpus[at++] = line[i];
    }
}

static unsigned digest(const unsigned char *bytes, size_t length) {
    uint32_t hash = 2166136261u;
    while (length--) hash = (hash ^ *bytes++) * 16777619u;
    return hash;
}

static void require(int holds, const char *what) {
    if (!holds) {
        printf("failed: %s\n", what);
        exit(1);
    }
}

static void require_round_trip(size_t length) {
    require(length == CORPUS_BYTES && !memcmp(corpus, restored, length), "the round trip");
    memset(restored, 0, sizeof restored);
}

static void one_round(void);

int main(int argc, char **argv) {
    for (int round = 0; round < (argc > 1 ? atoi(argv[1]) : 1); round++) {
        fill_corpus(round);
        one_round();
    }
    return 0;
}
