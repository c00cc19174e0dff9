/* cc embed.c $(pkg-config --cflags --libs bmocz). It is valid C++ too. */
#include <bmocz.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>

static void check(bmocz_status status) {
    if (status != BMOCZ_OK) {
        fprintf(stderr, "error: %s\n", bmocz_last_error());
        exit(1);
    }
}

int main(void) {
    bmocz_link *link;
    check(bmocz_link_new("{\"constellation\": {\"num_zeros\": 7}, \"channel\": \"rayleigh\"}", &link));

    /* One block: 7 bits are 8 complex samples. */
    uint8_t bits[7] = {1, 0, 1, 1, 0, 0, 1}, decoded[7];
    double sent[2 * 8], received[2 * 8];
    check(bmocz_encode(link, bits, 7, sent, 8));
    check(bmocz_apply_channel(link, 40.0, 1, sent, 8, received, 8));
    check(bmocz_decode(link, 8, 1, received, 8, decoded, 7, 1));
    printf("the block came through %s\n", memcmp(bits, decoded, 7) ? "damaged" : "whole");

    /* 100,000 blocks at 10 dB, with the seed 0, on two threads. */
    bmocz_counts counts = {0, 0, 0, 0, 0};
    check(bmocz_simulate(link, 10.0, 0, 100000, 0, 2, NULL, NULL, &counts));
    printf("BER %.5f\n", counts.bit_errors / (7.0 * counts.blocks));
    bmocz_link_free(link);
    return 0;
}
