#include "corpus.h"
#include "bzlib.h"

void bz_internal_error(int code) {
    printf("internal error %d\n", code);
    exit(1);
}

static void one_round(void) {
    unsigned size = PACKED_BYTES, length = CORPUS_BYTES;
    require(BZ2_bzBuffToBuffCompress((char *)packed, &size, (char *)corpus, CORPUS_BYTES, 3, 0, 0) == BZ_OK, "compress");
    require(BZ2_bzBuffToBuffDecompress((char *)restored, &length, (char *)packed, size, 0, 0) == BZ_OK, "decompress");
    require_round_trip(length);
    printf("%u bytes, %08x\n", size, digest(packed, size));
}
