/* ---- Loops ---- */

#define COUNT(array) (sizeof(array) / sizeof *(array))

/* Left to themselves, compilers unroll a loop over lanes and then vectorise the loop around it, with shuffles. And
 * they vectorise loops over a few species, whose loads then wait for the scalar stores before them. */
#if defined(__clang__)
#define AS_VECTOR _Pragma("clang loop unroll(disable)")
#define UNROLLED _Pragma("unroll")
#define ALONE __attribute__((noinline))
#elif defined(__GNUC__) && __GNUC__ >= 8
#define AS_VECTOR _Pragma("GCC unroll 4")
#define UNROLLED _Pragma("GCC unroll 16")
#define ALONE __attribute__((noipa)) /* a tuned loop must not be rearranged for one caller's constants */
#else
#define AS_VECTOR
#define UNROLLED
#define ALONE
#endif
#if NX <= 8 && defined(__GNUC__)
#define AS_SCALARS UNROLLED
#define INLINE_IF_SMALL inline __attribute__((always_inline))
#else
#define AS_SCALARS
#define INLINE_IF_SMALL
#endif
#define EACH_LANE(l) AS_VECTOR for (int l = 0; l < LANES; ++l)
#define EACH_SPECIES(i) AS_SCALARS for (int i = 0; i < NX; ++i)
