"""The array type that the whole package passes around, and a quick product of arrays."""

import math
from typing import Any, TypeAlias

from numpy.typing import NDArray

Array: TypeAlias = NDArray[Any]


def times_matrix(rows: Array, matrix: Array) -> Array:
    """`rows @ matrix`, as one large product. numpy would make a small one for each leading
    index."""
    product: Array = rows.reshape(math.prod(rows.shape[:-1]), len(matrix)) @ matrix
    return product.reshape(*rows.shape[:-1], matrix.shape[1])
