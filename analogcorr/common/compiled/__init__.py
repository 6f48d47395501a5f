"""Loops that run as machine code.

A *kernel* is a plain Python function under `@kernel`, which loops over arrays and writes its
results into some of them. numba compiles it when it is first called, and the machine code is kept
on disk. A later process loads that code through llvmlite alone, in about 50 ms. numba's own cache
would take 0.7 s, which is as long as a whole Monte-Carlo of `mp`.

A kernel allocates nothing, raises nothing and returns nothing. It may call functions that are
marked `@inlined`. It runs without the interpreter's lock, so threads can run kernels side by side.

| Module | Does |
|---|---|
| `kernel` | The two decorators |
| `signature` | Reads the annotations, and checks each call against them |
| `compiler` | Makes the machine code. Only this module imports numba |
| `store` | Keeps the machine code on disk |
| `loader` | Makes the machine code callable |
"""
