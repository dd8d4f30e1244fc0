#include "corpus.h"
#include "lz4.h"
#include "lz4hc.h"

static void unpack(int size) {
    require(size > 0 && size < CORPUS_BYTES * 3 / 4, "compression");
    require_round_trip(LZ4_decompress_safe((char *)packed, (char *)restored, size, CORPUS_BYTES));
}

static void one_round(void) {
    /* The fast mode hashes by the machine's word size, so its output is not printed. */
    for (int repeat = 0; repeat < 8; repeat++)
        unpack(LZ4_compress_default((char *)corpus, (char *)packed, CORPUS_BYTES, PACKED_BYTES));
    for (int level = 4; level <= 10; level += 6) {
        int size = LZ4_compress_HC((char *)corpus, (char *)packed, CORPUS_BYTES, PACKED_BYTES, level);
        unpack(size);
        printf("level %d: %d bytes, %08x\n", level, size, digest(packed, size));
    }
}
