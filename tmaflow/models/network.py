"""A small neural network, fitted for absolute error. It errs otherwise than trees, so their mean beats both.

scikit-learn's has no such loss, and PyTorch would double the install for these few lines.
"""

from collections.abc import Sequence
from dataclasses import dataclass
from itertools import pairwise
from pathlib import Path

import numpy as np
from numpy.typing import NDArray

from tmaflow.features.tracks import Floats
from tmaflow.models.encoding import Encoding
from tmaflow.models.inputs import Inputs, Matrix

_WIDTHS = (96, 48, 1)
_BATCH = 256
_RATE, _WARM_UP_STEPS, _DECAY = 4e-3, 100, 0.5
_CHUNK = 4096

Layers = Sequence[NDArray[np.floating]]
"""Each layer's weights, with its biases as the last row."""


@dataclass(frozen=True)
class Network:
    encoding: Encoding
    layers: Layers

    def __call__(self, matrix: Matrix) -> Floats:
        # In double precision, or a row's last digits would depend on the size of its batch.
        parts = np.array_split(matrix, len(matrix) // _CHUNK + 1)
        outputs = [_forward(self.layers, self.encoding(part).astype(np.float64))[-1] for part in parts]
        return np.concatenate(outputs, dtype=np.float64)[:, 0]

    def save(self, path: Path) -> None:
        np.savez(path, *self.layers, allow_pickle=False, **vars(self.encoding))

    @classmethod
    def load(cls, path: Path) -> "Network":
        with np.load(path) as file:
            arrays = dict(file)
        layers = [arrays.pop(name) for name in sorted(arrays) if name.startswith("arr_")]
        return cls(Encoding(**arrays), layers)


def fit_network(
    matrix: Matrix, inputs: Inputs, target: Floats, *, scale: Floats, smoothing: float, steps: int, seed: int
) -> Network:
    """Minimise the sum of |scale x error|, rounded off below `smoothing`.

    The method is AdamW (Loshchilov and Hutter, 2019), with a rate that falls to 0 in a straight line.
    """
    random, encoding = np.random.default_rng(seed), Encoding.learn(matrix, inputs)
    encoded = np.concatenate([encoding(part) for part in np.array_split(matrix, len(matrix) // _CHUNK + 1)])
    middle = np.median(target)
    spread = float(np.abs(target - middle).mean()) or 1.0
    wanted, weight = (
        ((target - middle) / spread).astype(np.float32),
        (scale / scale.mean()).astype(np.float32),
    )
    rounding = float(smoothing / spread / scale.mean()) ** 2

    shapes = [(before + 1, after) for before, after in pairwise((encoded.shape[1], *_WIDTHS))]
    ends = np.cumsum([rows * columns for rows, columns in shapes])
    values, slopes, momentum, squares = np.zeros((4, ends[-1]), dtype=np.float32)
    layers, gradients = (
        [part.reshape(shape) for part, shape in zip(np.split(whole, ends[:-1]), shapes, strict=True)]
        for whole in (values, slopes)
    )
    for layer in layers:
        layer[:-1] = random.normal(size=layer[:-1].shape) / np.sqrt(len(layer))
    layers[-1] /= 10

    for step in range(1, steps + 1):
        batch = random.integers(len(encoded), size=_BATCH)
        activations = _forward(layers, encoded[batch])
        error = (activations[-1][:, 0] - wanted[batch]) * weight[batch]
        slope = error / np.sqrt(error**2 + rounding) * weight[batch] / _BATCH
        _backward(layers, activations, slope[:, None], gradients)
        momentum += 0.1 * (slopes - momentum)
        squares += 0.01 * (slopes**2 + 1e-14 - squares)
        rate = _RATE * min(step / _WARM_UP_STEPS, 1) * (1 - step / steps)
        values -= rate * (momentum / np.sqrt(squares) + _DECAY * values)
        if step % 50 == 0:  # numbers that fade to subnormal ones would slow every product
            values[np.abs(values) < 1e-8] = momentum[np.abs(momentum) < 1e-15] = 0

    fitted = [layer.astype(np.float64) for layer in layers]
    fitted[-1] *= spread
    fitted[-1][-1] += middle
    return Network(encoding, fitted)


def _forward(layers: Layers, encoded: NDArray[np.floating]) -> Layers:
    """The input, and each layer's output."""
    activations = [encoded]
    for layer in layers:
        output = activations[-1] @ layer[:-1] + layer[-1]
        activations.append(output if layer is layers[-1] else np.maximum(output, 0, out=output))
    return activations


def _backward(layers: Layers, activations: Layers, slope: NDArray[np.floating], gradients: Layers) -> None:
    """Fill `gradients`, from the loss's slope by the last output."""
    for depth in reversed(range(len(layers))):
        gradients[depth][:-1], gradients[depth][-1] = activations[depth].T @ slope, slope.sum(axis=0)
        if depth:
            slope = np.dot(slope, layers[depth][:-1].T) * (activations[depth] > 0)
