/* The one MEX file, for MATLAB and Octave alike.
 *
 * The two store complex arrays differently, so the package passes real ones, with real and
 * imaginary parts in turn and a block to a column.
 */
#include <bmocz.h>
#include <math.h>
#include <stdlib.h>
#include <string.h>
#include <time.h>

#include "mex.h"

/* A sweep returns to the interpreter this often, which then sees Ctrl-C. */
#define SLICE_SECONDS 0.1

/* The last link is kept, since its tables take time to build. */
static bmocz_link *kept_link;
static char *kept_text;

static void forget(void) {
    bmocz_link_free(kept_link);
    free(kept_text);
    kept_link = NULL;
    kept_text = NULL;
}

static void require(int holds, const char *message) {
    if (!holds) mexErrMsgIdAndTxt("bmocz:invalidArgument", "%s", message);
}

static void check(bmocz_status status) {
    static const char *const names[] = {"", "bmocz:invalidArgument", "bmocz:badValue",
        "bmocz:unsolved", "bmocz:interrupted", "bmocz:outOfMemory", "bmocz:internalError"};
    if (status != BMOCZ_OK) mexErrMsgIdAndTxt(names[status], "%s", bmocz_last_error());
}

static const bmocz_link *link_of(const mxArray *description) {
    require(mxIsChar(description), "a link's description must be text");
    char *text = mxArrayToString(description);
    if (!kept_text || strcmp(text, kept_text)) {
        forget();
        mexAtExit(forget);
        check(bmocz_link_new(text, &kept_link));
        kept_text = malloc(strlen(text) + 1);
        if (kept_text) strcpy(kept_text, text);
    }
    mxFree(text);
    return kept_link;
}

static const double *doubles(const mxArray *array) {
    require(mxIsDouble(array) && !mxIsComplex(array) && !mxIsSparse(array), "expected real doubles");
    return mxGetPr(array);
}

static uint64_t whole(double value) {
    require(value >= 0 && value < 18446744073709551616.0 && value == floor(value), "expected a count");
    return (uint64_t)value;
}

static double now(void) {
#ifdef _WIN32
    return (double)clock() / CLOCKS_PER_SEC; /* There this is the wall time. */
#else
    struct timespec time;
    timespec_get(&time, TIME_UTC);
    return (double)time.tv_sec + 1e-9 * (double)time.tv_nsec;
#endif
}

static int is_late(void *start) { return fabs(now() - *(double *)start) > SLICE_SECONDS; }

/* `data` has the counts so far, and so has the result, with whether they are complete. */
static mxArray *simulate(const bmocz_link *link, const mxArray *data, const double *numbers) {
    require(mxGetNumberOfElements(data) == 6, "expected six counts");
    const double *old = doubles(data);
    bmocz_counts counts = {whole(old[0]), whole(old[1]), whole(old[2]), whole(old[3]), whole(old[4])};
    double start = now();
    bmocz_status status = bmocz_simulate(link, numbers[1], whole(numbers[2]), whole(numbers[3]),
        whole(numbers[4]), whole(numbers[0]), is_late, &start, &counts);
    if (status != BMOCZ_INTERRUPTED) check(status);
    double values[] = {(double)counts.blocks, (double)counts.bit_errors, (double)counts.block_errors,
        (double)counts.squared_bit_errors, (double)counts.chunks, status == BMOCZ_OK};
    mxArray *result = mxCreateDoubleMatrix(6, 1, mxREAL);
    memcpy(mxGetPr(result), values, sizeof values);
    return result;
}

/* gateway(command, description, data, numbers). The first of the five numbers is the threads. */
void mexFunction(int outputs, mxArray *output[], int inputs, const mxArray *input[]) {
    char command[16];
    require(inputs == 4 && outputs <= 1 && !mxGetString(input[0], command, sizeof command)
        && mxGetNumberOfElements(input[3]) == 5, "call the functions of the bmocz package instead");
    const mxArray *data = input[2];
    const double *numbers = doubles(input[3]);
    size_t threads = whole(numbers[0]), rows = mxGetM(data), columns = mxGetN(data);
    size_t count = rows * columns / 2;

    if (!strcmp(command, "roots")) {
        require(rows >= 4, "a polynomial needs two coefficients or more");
        output[0] = mxCreateDoubleMatrix(rows - 2, columns, mxREAL);
        check(bmocz_find_roots(rows / 2 - 1, doubles(data), count, mxGetPr(output[0]),
            (rows / 2 - 1) * columns, threads));
        return;
    }
    const bmocz_link *link = link_of(input[1]);
    bmocz_sizes sizes;
    size_t width;
    check(bmocz_link_sizes(link, &sizes));
    check(bmocz_link_samples(link, &width));
    if (!strcmp(command, "sizes")) {
        output[0] = mxCreateDoubleMatrix(1, 4, mxREAL);
        mxGetPr(output[0])[0] = (double)sizes.num_zeros;
        mxGetPr(output[0])[1] = (double)sizes.message_bits;
        mxGetPr(output[0])[2] = (double)sizes.blocks;
        mxGetPr(output[0])[3] = (double)width;
    } else if (!strcmp(command, "encode")) {
        require(mxIsUint8(data) && !mxIsComplex(data), "expected bytes");
        size_t blocks = sizes.blocks * columns;
        output[0] = mxCreateDoubleMatrix(2 * width, blocks, mxREAL);
        check(bmocz_encode(link, mxGetData(data), rows * columns, mxGetPr(output[0]), width * blocks));
    } else if (!strcmp(command, "decode")) {
        size_t messages = columns / sizes.blocks;
        output[0] = mxCreateNumericMatrix(sizes.message_bits, messages, mxUINT8_CLASS, mxREAL);
        check(bmocz_decode(link, whole(numbers[1]), whole(numbers[2]), doubles(data), count,
            mxGetData(output[0]), sizes.message_bits * messages, threads));
    } else if (!strcmp(command, "soft")) {
        output[0] = mxCreateDoubleMatrix(sizes.num_zeros, columns, mxREAL);
        check(bmocz_soft_decode(link, whole(numbers[1]), whole(numbers[2]), numbers[3], doubles(data),
            count, mxGetPr(output[0]), sizes.num_zeros * columns, threads));
    } else {
        require(!strcmp(command, "simulate"), "unknown command");
        output[0] = simulate(link, data, numbers);
    }
}
