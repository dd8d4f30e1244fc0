#include "corpus.h"
#include "zlib.h"

static void one_round(void) {
    for (int level = 1; level <= 9; level += 4) {
        uLongf size = PACKED_BYTES, length = CORPUS_BYTES;
        require(compress2(packed, &size, corpus, CORPUS_BYTES, level) == Z_OK, "compress2");
        require(uncompress(restored, &length, packed, size) == Z_OK, "uncompress");
        require_round_trip(length);
        printf("level %d: %lu bytes, %08x, crc %08lx\n", level, size, digest(packed, size), crc32(0, packed, size));
    }
}
