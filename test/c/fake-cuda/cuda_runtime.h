// As much of CUDA as the tests use. Streams are in order and run side by side, but one thread runs the host functions
// of all of them, as CUDA's manual allows, unless HOST_FUNCTIONS_IN_PARALLEL is set. The first launch of a kernel waits
// for all streams, as lazy loading may, unless CUDA_MODULE_LOADING is EAGER. So does cudaFree.
#pragma once

typedef struct CUstream_st *cudaStream_t;
typedef enum { cudaSuccess = 0, cudaErrorInvalidResourceHandle = 400 } cudaError_t;
typedef void (*cudaHostFn_t)(void *userData);

cudaError_t cudaStreamCreate(cudaStream_t *stream);
cudaError_t cudaStreamDestroy(cudaStream_t stream);
cudaError_t cudaLaunchHostFunc(cudaStream_t stream, cudaHostFn_t function, void *userData);
cudaError_t cudaFree(void *memory);
/// Stands for work on the device.
void launchKernel(cudaStream_t stream, cudaHostFn_t kernel, void *userData);
