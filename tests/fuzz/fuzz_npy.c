/* Fuzzes the .npy reader. */
#include "pcap/npy.h"
#include "tests/fuzz/fuzz.h"

#include <stdlib.h>

int LLVMFuzzerTestOneInput(const uint8_t *bytes, size_t size)
{
    for (enum npy_type type = NPY_COMPLEX64; type <= NPY_FLOAT32; type++) {
        struct npy_array array;
        struct error error;
        if (npy_parse(bytes, size, type, &array, &error) < 0)
            continue;
        /* Each element takes at least a byte of the file. */
        if (array.count > size)
            abort();
        npy_refuse_shape("input", &array, "another", &error);
        free(array.data);
    }
    return 0;
}
