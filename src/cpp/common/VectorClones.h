#ifndef MP2CORTEX_VECTOR_CLONES_H
#define MP2CORTEX_VECTOR_CLONES_H

// Compiles a function for several instruction sets and picks one when the library loads. The choice needs glibc's
// indirect functions. Such a function must not throw, and is not inlined: give it a whole loop.
// MP2CORTEX_VECTOR_BYTES is the width of the registers in the one that is picked.
#include <cstdlib>
#if defined(__x86_64__) && defined(__GLIBC__) && defined(__GNUC__) && !defined(__clang__) && __GNUC__ >= 12
#define MP2CORTEX_VECTOR_CLONES __attribute__((target_clones("arch=x86-64-v4", "arch=x86-64-v3", "default")))
#define MP2CORTEX_VECTOR_BYTES \
  (__builtin_cpu_supports("x86-64-v4") ? 64 : __builtin_cpu_supports("x86-64-v3") ? 32 : 16)
#elif defined(__x86_64__) && defined(__GLIBC__) && defined(__GNUC__) && !defined(__clang__)
#define MP2CORTEX_VECTOR_CLONES __attribute__((target_clones("avx2", "default")))
#define MP2CORTEX_VECTOR_BYTES (__builtin_cpu_supports("avx2") ? 32 : 16)
#else
#define MP2CORTEX_VECTOR_CLONES
#define MP2CORTEX_VECTOR_BYTES 16
#endif

#endif
