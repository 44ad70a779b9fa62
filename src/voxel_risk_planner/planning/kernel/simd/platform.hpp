// Which files of this folder apply to the processor that the compiler targets.
#pragma once

#if defined(VRP_GENERIC)  // Set by hand, to test generic.cpp.
#elif defined(__x86_64__)
#define VRP_X86
#elif defined(__aarch64__)
#define VRP_NEON
#else
#define VRP_GENERIC
#endif
