"""How this package's functions are compiled. None allocates, so none need count references, which is slow."""

from tmaflow import compiling


def kernel(function: compiling.Function) -> compiling.Function:
    return compiling.compiled(function, _nrt=False)


def inner(function: compiling.Function) -> compiling.Function:
    return compiling.inner(function, _nrt=False, forceinline=True)
