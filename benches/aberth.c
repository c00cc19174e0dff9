/* The plain way to many roots: Aberth's iteration on one polynomial after another. It starts where
 * bmocz_fast does and accepts the same backward error, but neither sorts nor checks its roots. */
#include <complex.h>
#include <math.h>
#include <stddef.h>
#include <tgmath.h>

/* The compiler is given REAL, its EPSILON and DEGREE, so that it can unroll every loop. */
typedef REAL _Complex number;

static inline REAL power(number z) { return creal(z) * creal(z) + cimag(z) * cimag(z); }

void aberth(const number *rows, size_t count, number *found) {
    const REAL tolerance = pow(2 * (DEGREE + 1) * EPSILON, 2);
    number directions[DEGREE];
    for (int k = 0; k < DEGREE; k++) directions[k] = cexp(2 * M_PI * I * (k + 0.03) / DEGREE);

    for (size_t row = 0; row < count; row++) {
        const number *a = rows + row * (DEGREE + 1);
        number *z = found + row * DEGREE;
        REAL sizes[DEGREE + 1];
        char done[DEGREE] = {0};
        for (int k = 0; k <= DEGREE; k++) sizes[k] = power(a[k]);
        REAL radius = pow(sizes[0] / sizes[DEGREE], (REAL)0.5 / DEGREE);
        for (int k = 0; k < DEGREE; k++) z[k] = radius * directions[k];

        for (int round = 0, left = DEGREE; left && round < 100; round++) {
            for (int k = 0; k < DEGREE; k++) {
                if (done[k]) continue;
                number root = z[k], value = a[DEGREE], slope = 0, repulsion = 0;
                REAL bound = sizes[DEGREE], square = power(root);
                for (int n = DEGREE - 1; n >= 0; n--) {
                    slope = slope * root + value;
                    value = value * root + a[n];
                    bound = bound * square + sizes[n];
                }
                if (power(value) < tolerance * bound) {
                    done[k] = 1;
                    left--;
                    continue;
                }
                for (int other = 0; other < DEGREE; other++)
                    if (other != k) repulsion += conj(root - z[other]) / power(root - z[other]);
                number divisor = slope - value * repulsion;
                z[k] = root - value * conj(divisor) / power(divisor);
            }
        }
    }
}
