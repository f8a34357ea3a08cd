/* The CUDA tests are one program, in several files. */
#ifndef MT_TESTS_CUDA_PARTS_H
#define MT_TESTS_CUDA_PARTS_H

#include "kernels/cuda/cuda.h"
#include "tests/support/support.h"

#ifdef CUDA_MODEL
#include "tests/cuda_model/controls.h"
#endif

mt_backend *open_gpu(int device);
/* On the model: 108 multiprocessors, or one. */
void have_processors(bool many);

void add_shape_tests(TCase *tests);
void add_runtime_tests(TCase *tests);

#endif
